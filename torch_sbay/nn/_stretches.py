"""A gate's regions and support, in the form that a summary takes."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._headers import channel_name
from .._regions.summary import Stretches
from .._types import Array
from ._masks import Boxes, boxes_of, opened
from .gate import RegionGate


def _as_tuples(values: Any) -> Any:
    return tuple(map(_as_tuples, values)) if isinstance(values, list) else values


def by_channel(stretches: Tensor | list[Tensor]) -> list[list[Any]]:
    lists = [stretches] if isinstance(stretches, Tensor) else stretches
    return [list(_as_tuples(own.tolist())) for own in lists]


def channel_names(gate: RegionGate) -> list[str]:
    count = gate._mask_shape()[0]
    return list(gate.names) or [channel_name(c, count) for c in range(count)]


def region_masks(gate: RegionGate, threshold: float) -> Array:
    """``[K, channels, ...]``, of bool: the splines of each region, channel after channel."""
    shape = gate._mask_shape()
    owners, starts, ends = boxes_of(gate.probability.view(shape).cpu().numpy() > threshold)
    if gate.across is None and len(owners):  # runs whose supports touch make one region
        first = np.r_[True, (np.diff(owners) > 0) | (starts[1:, 0] > ends[:-1, 0] + gate.degree)]
        owners, starts, ends = owners[first], starts[first], ends[np.roll(first, -1)]
    boxes = Boxes(owners, starts, ends)
    return np.array([opened(shape, boxes.picked([k])) for k in range(len(owners))], bool).reshape(
        -1, *shape
    )


def stretches_of(gate: RegionGate, threshold: float) -> list[Stretches]:
    shape, sides = gate._mask_shape(), gate._sides()
    regions, supports = (
        by_channel(gate._stretches(gate.pip(), threshold)),
        by_channel(gate.support()),
    )
    probability = gate.probability.view(shape).cpu().numpy()
    peaks = iter([float(probability[own].max()) for own in region_masks(gate, threshold)])
    widths, found = tuple(float(own.domain.diff()) for own in sides), []
    for name, own, support in zip(channel_names(gate), regions, supports, strict=True):
        ends = torch.tensor(support, dtype=torch.float64, device="cpu").view(-1, len(sides), 2)
        points = math.prod(side._to_unit(ends[:, k]).diff() for k, side in enumerate(sides))
        found.append(
            Stretches(
                name, own, [next(peaks) for _ in own], support, widths,
                float(torch.as_tensor(points).sum()), gate.unit or None,
            )
        )  # fmt: skip
    return found
