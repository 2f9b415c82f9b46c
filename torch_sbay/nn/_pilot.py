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

from .._checks import LEAST_ROWS
from .._types import Array
from ._tuning import CHAINS, MOST_CURVES
from .gate import RegionGate


class Sample(NamedTuple):
    """The training rows of one network."""

    curves: Tensor  # as the gate takes them
    response: Tensor  # [n, outputs]: y, or the slopes of its loss
    groups: Array | None = None


def _leading(response: Tensor, ranked: bool) -> Array:
    """``[n]``: its leading component. Any ``ranked`` one becomes normal scores."""
    response = response.double().cpu()
    values = (response * torch.linalg.svd(response - response.mean(0), False).Vh[0]).sum(1)
    if not ranked:
        return values.numpy()
    _, places, counts = values.unique(return_inverse=True, return_counts=True)
    middles = counts.cumsum(0) - counts.double() / 2
    return torch.special.ndtri(middles / len(values))[places].numpy()


def pilot(gate: RegionGate, samples: Sequence[Sample], dependence: float, ranked: bool) -> Array:
    """``[channels, splines]``: the mean of the samples' inclusions.

    So many rows count as one as ``dependence`` says. A user's own loss is ``ranked``, as a hazard's
    slopes have a long tail, whose few rows would earn regions of their own.
    """
    from .._bridge import engine  # it brings pandas, which the layers otherwise do without

    shape = torch.atleast_2d(gate.gates).shape
    grid, knots = gate.unit_grid.cpu().numpy(), gate.knots.cpu().numpy()
    # A region is the support of its splines, so both ends of a spline must be expected.
    inward = 0.5 / (gate.n_basis - gate.degree)
    ends = np.concatenate([knots[: gate.n_basis] + inward, knots[gate.degree + 1 :] - inward])

    def inclusion(curves: Tensor, response: Tensor, groups: Array | None) -> Array:
        count = math.prod(curves.shape[1:]) // len(grid)
        if count > MOST_CURVES or shape[0] not in (1, count) or len(curves) < LEAST_ROWS:
            return np.zeros(shape)
        curves = curves.movedim(gate.axis, -1).reshape(len(curves), count, -1).double().cpu()
        # Its seeds are fixed, so that the chains' agreement tells all that another seed would change.
        found = engine.call_watched(
            "pilot",
            ([("X", own.numpy(), grid) for own in curves.unbind(1)], np.zeros((len(curves), 0))),
            _leading(response, ranked),
            [] if groups is None else groups,
            dependence,
            ends,
            (CHAINS + 1) // len(samples),
            session=engine.call("session", torch.get_num_threads(), False),
        )
        found = found.reshape(count, 2, -1).min(1)
        return found if shape[0] > 1 else found.max(0, keepdims=True)

    return np.mean([inclusion(*sample) for sample in samples], 0)
