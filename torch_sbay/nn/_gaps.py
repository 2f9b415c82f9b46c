"""Finding a curve's observed points, in operators that every export has."""

import torch
from torch import Tensor


def ranked(seen: Tensor, columns: Tensor) -> tuple[Tensor, Tensor]:
    """From ``seen [n, T]``, of 0 and 1, and ``columns = arange(T)``, two of ``[n, T + 1]``.

    The first counts the observed points before each column. The second holds at r the column of
    the r-th observed point, from 1.
    """
    counts = torch.cat([torch.zeros_like(seen[:, :1]), seen.cumsum(1)], 1)
    return counts, torch.zeros_like(counts).scatter(1, counts[:, 1:] * seen, columns * seen)
