"""A prior for the gate, from the estimators' sampler.

Note [The pilot]
Neighbouring points of a curve are alike, so a few narrow stretches predict nearly as well as the wide
one that matters, and a few hundred held-out rows cannot tell them apart. A model whose weights are
smooth can. So it goes first, and the network's chains add what it cannot see.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._types import Array
from .gate import RegionGate
from .scoring import HeldOutRows, default_loss, slope_of

_MOST_ROWS = 3000
_MOST_CURVES = 12


class Sample(NamedTuple):
    curves: Tensor  # as the gate takes them
    y: Tensor
    groups: Array | None


def _response(rows: HeldOutRows, output: Tensor, y: Tensor) -> Array:
    """``[n]``: the leading component of the loss's slopes at the best constant, as in boosting."""
    constant = rows.constant(output)[:1].expand(len(y), *output.shape[1:])
    slopes = slope_of(rows.criterion, constant, y.to(output.device)).reshape(len(y), -1).cpu()
    leading = torch.linalg.svd(slopes - slopes.mean(0), full_matrices=False).Vh[0]
    values = (slopes * leading).sum(1)
    if rows.criterion is default_loss:
        return values.numpy()
    # Normal scores. A hazard's slopes have a long tail, whose few rows would earn regions of their own.
    _, places, counts = values.unique(return_inverse=True, return_counts=True)
    return torch.special.ndtri((counts.cumsum(0) - counts.double() / 2) / len(y))[places].numpy()


def pilot(gate: RegionGate, sample: Sample, rows: HeldOutRows, output: Tensor) -> Array:
    """``[channels, splines]``, of probabilities. ``output`` is a model's, for the held-out rows."""
    from .._bridge import engine  # it brings pandas, which the layers otherwise do without

    shape = torch.atleast_2d(gate.gates).shape
    # Its seeds are fixed, so that the chains' agreement tells all that another seed would change.
    some = np.sort(np.random.default_rng(0).permutation(len(sample.y))[:_MOST_ROWS])
    count = sample.curves[0].numel() // len(gate.unit_grid)
    if count > _MOST_CURVES or shape[0] not in (1, count) or len(some) < 8:
        return np.zeros(shape)
    curves = sample.curves[some].movedim(gate.axis, -1).reshape(len(some), count, -1)
    grid, knots = gate.unit_grid.cpu().numpy(), gate.knots.cpu().numpy()
    # A region is the support of its splines, so both ends of a spline must be expected.
    inward = 0.5 / (gate.n_basis - gate.degree)
    ends = np.concatenate([knots[: gate.n_basis] + inward, knots[gate.degree + 1 :] - inward])
    found = engine.call_watched(
        "pilot",
        (
            [("X", own.double().cpu().numpy(), grid) for own in curves.unbind(1)],
            np.zeros((len(some), 0)),
        ),
        _response(rows, output, sample.y[some]),
        [] if sample.groups is None else sample.groups[some],
        len(output) / rows.scale(output).rows,
        ends,
        0,
        session=engine.call("session", torch.get_num_threads(), False),
    )
    found = found.reshape(count, 2, -1).min(1)
    return found if shape[0] > 1 else found.max(0, keepdims=True)
