"""A gate's regions and support, in the form that a summary takes."""

from functools import partial

import torch
from torch import Tensor

from .._regions.summary import Stretches
from .._types import Array, Intervals
from .gate import RegionGate


def by_channel(stretches: Tensor | list[Tensor]) -> list[Intervals]:
    lists = [stretches] if isinstance(stretches, Tensor) else stretches
    return [list(map(tuple, own.tolist())) for own in lists]


def stretches_of(gate: RegionGate, threshold: float) -> list[Stretches]:
    def inclusion(channel: int, t: Array) -> Array:
        return torch.atleast_2d(gate.inclusion(torch.from_numpy(t)))[channel].cpu().numpy()

    regions, width = by_channel(gate._regions(gate.pip(), threshold)), float(gate.domain.diff())
    return [
        Stretches(f"channel {c}", regions[c], support, width, partial(inclusion, c), gate.n_basis)
        for c, support in enumerate(by_channel(gate.support()))
    ]
