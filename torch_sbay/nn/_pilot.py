"""A prior for the gate, from the estimators' sampler.

Note [The pilot]
Neighbouring points of a curve are alike, so a few narrow stretches predict nearly as well as the wide
one that matters, and a few hundred held-out rows cannot tell them apart. A model whose weights are
smooth can. So it goes first, on a network's training rows, and the chains add what it cannot see.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._checks import LEAST_ROWS, MAX_CHANNELS
from .._types import Array
from ._tuning import CHAINS
from .gate import RegionGate


class Sample(NamedTuple):
    """The training rows of one network."""

    curves: Tensor  # as the gate takes them
    response: Tensor  # [n, outputs]: y, or the slopes of its loss
    groups: Array | None = None
    grid: Tensor | None = None  # as the gate takes it, if it is given one


def _leading(response: Tensor, ranked: bool) -> Array:
    """``[n]``: its leading component. Any ``ranked`` one becomes normal scores."""
    response = response.double().cpu()
    values = (response * torch.linalg.svd(response - response.mean(0), False).Vh[0]).sum(1)
    if not ranked:
        return values.numpy()
    _, places, counts = values.unique(return_inverse=True, return_counts=True)
    middles = counts.cumsum(0) - counts.double() / 2
    return torch.special.ndtri(middles / len(values))[places].numpy()


def pilot(
    gate: RegionGate, samples: Sequence[Sample], dependence: float, ranked: bool
) -> tuple[Array, Array]:
    """The mean of the samples' inclusions ``[channels, splines]``, and the channels that any would read.

    So many rows count as one as ``dependence`` says. A user's own loss is ``ranked``, as a hazard's
    slopes have a long tail, whose few rows would earn regions of their own.
    """
    from .._bridge import engine  # it brings pandas, which the layers otherwise do without

    shape, knots = gate._mask_shape(), gate.knots.cpu().numpy()
    # A region is the support of its splines, so both ends of a spline must be expected.
    inward = 0.5 / (gate.n_basis - gate.degree)
    ends = np.concatenate([knots[: gate.n_basis] + inward, knots[gate.degree + 1 :] - inward])

    def inclusion(
        curves: Tensor, response: Tensor, groups: Array | None, grid: Tensor | None
    ) -> tuple[Array, Array]:
        x = gate._curves(curves)
        count = math.prod(x.shape[1:-1])
        if count > MAX_CHANNELS or shape[0] not in (1, count) or len(x) < LEAST_ROWS:
            return np.zeros(shape), np.arange(shape[0])
        unit = gate.unit_grid if grid is None else gate._places(grid, curves)
        grids = [unit.cpu()] * count
        if unit.dim() > 1:
            grids = list(unit.cpu().expand(x.shape).reshape(len(x), count, -1).unbind(1))
        x = x.reshape(len(x), count, -1).double().cpu()
        # Its seeds are fixed, so that the chains' agreement tells all that another seed would change.
        found, channels = engine.call_watched(
            "pilot",
            (
                [("X", x[:, c].numpy(), grids[c].numpy()) for c in range(count)],
                np.zeros((len(x), 0)),
            ),
            _leading(response, ranked),
            [] if groups is None else groups,
            dependence,
            ends,
            (CHAINS + 1) // len(samples),
            session=engine.call("session", torch.get_num_threads(), False),
        )
        found = found.reshape(count, 2, -1).min(1)
        return (found, channels) if shape[0] > 1 else (found.max(0, keepdims=True), np.arange(1))

    inclusions, channels = zip(*(inclusion(*sample) for sample in samples), strict=True)
    # A sample that cannot tell the channels apart has no vote.
    narrowed = [own for own in channels if len(own) < shape[0]] or channels
    return np.mean(inclusions, 0), np.unique(np.hstack(narrowed))
