"""The one rule for a support: the least of some nested masks whose loss is close to the best."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from .._types import Array
from ._masks import boxed
from ._tuning import BLUR, CELLS, WIDER
from .scoring import HeldOutRows


def blurred(probability: Array) -> Array:
    """Within each channel. Its tails reach everywhere, so that nearness to a region breaks ties."""
    for axis in range(1, probability.ndim):
        lines = np.moveaxis(probability, axis, -1)
        places = np.linspace(0, 1, lines.shape[-1]) / BLUR
        probability = np.stack([lines @ np.exp(-abs(places - own)) for own in places], axis)
    return probability


def nested_masks(needed: Array, merit: Array) -> Array:
    """``[m, ...]``: what is ``needed``, and then ever more by its ``merit``, up to all.

    With several dimensions, the first is the channels.
    """
    ranks = np.lexsort((-merit.ravel(), ~needed.ravel())).argsort().reshape(needed.shape)
    cells = CELLS * (len(needed) if needed.ndim > 1 else 1)
    shares = WIDER ** -np.arange(math.log(cells, WIDER) + 1)
    counts = sorted({max(needed.sum(), round(share * needed.size)) for share in (0, *shares)})
    masks = np.array([ranks < count for count in counts], float)
    if needed.ndim < 3:
        return masks
    masks = boxed(masks)
    return masks[np.unique(masks.sum((1, 2, 3)), return_index=True)[1]]


def least_within(losses: Array, allowance: float) -> int:
    return int(np.argmax(losses <= losses.min() + allowance))


class Support(NamedTuple):
    masks: Array  # the least that passes, and the wider ones
    bar: float  # the loss that passes, or infinity if the regions alone do
    predicts: bool  # whether the models beat a constant behind any mask


def gate_support(
    rows: HeldOutRows,
    models: Sequence[torch.nn.Module],
    probability: Array,
    threshold: float,
    strict: bool,
) -> Support:
    """The rule, for models behind gates. ``strict`` is as for ``HeldOutRows.allowance``."""
    masks = nested_masks(probability > threshold, blurred(probability))
    outputs = rows.outputs_behind(models, masks)
    losses = rows.losses(outputs)
    best = outputs[losses.argmin()]
    null = rows.gate_nulls(models, best)[-1]
    allowance = rows.allowance(best, null, strict)
    least = least_within(losses, allowance)
    bar = float(losses.min() + allowance) if least else math.inf
    return Support(masks[least:], bar, rows.beats(best, null))
