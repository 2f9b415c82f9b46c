"""From the columns that a model reads to all of its columns."""

import numpy as np
import torch
from torch import Tensor

from ._types import Array


def places_among_read(read: Array) -> Array:
    """Each column's place among those that are ``read``. The others get the place after the last."""
    return np.where(read, read.cumsum() - 1, read.sum())


def spread_out(x: Tensor, places: Tensor) -> Tensor:
    """``[..., columns read] -> [..., columns]``, with zeros in the others."""
    return torch.cat([x, torch.zeros_like(x.narrow(-1, 0, 1))], -1).index_select(-1, places)
