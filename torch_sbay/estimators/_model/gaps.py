"""Which new curves lack so many points that their predictions rest on bridged gaps."""

import numpy as np

from ..._types import Array
from .._data.arrays import within
from .._data.inputs import Inputs
from .fitted import Fitted

_PROBES = 200  # across the domain, and across each region
_REACH = 1.5  # usual steps: so far from a point, a curve still counts as seen
_LEAST_REACH = 0.01  # of the domain
_TOO_BLIND = 0.4  # the share of a stretch that is unseen, beyond what any training curve left


def _unseen(grid: Array, values: Array, probes: Array, reach: float) -> Array:
    """``[n, stretches]``: the share of each stretch's probes with no point within reach."""
    shares = []
    for points, curve in zip(np.broadcast_to(grid, values.shape), values, strict=True):
        seen = np.sort(points[np.isfinite(curve)])
        near = np.searchsorted(seen, probes + reach) - np.searchsorted(seen, probes - reach)
        shares.append(np.mean(near == 0, axis=1))
    return np.reshape(shares, (len(values), len(probes)))


def lacks_points(fitted: Fitted, inputs: Inputs) -> Array:
    """``[n]``: whether much of the domain or of a region is unseen, as it was not in training."""
    found = np.zeros(len(inputs), bool)
    for curve, spec, (grid, examples) in zip(
        inputs.curves, fitted.schema.curves, fitted.examples, strict=True
    ):
        assert curve.grid is not None
        rows = np.arange(len(found))
        if np.array_equal(curve.grid, grid):
            rows = np.flatnonzero(np.isnan(np.sum(curve.values, axis=1, dtype=float)))
        if not len(rows):
            continue
        stretches = np.vstack([spec.domain, fitted.regions()[spec.name]])
        probes = np.linspace(stretches[:, 0], stretches[:, 1], _PROBES, axis=1)
        if spec.readable is not None:
            probes[~within(probes, spec.readable)] = np.nan  # unseen by all alike
        span = np.ptp(spec.domain)
        reach = max(_REACH * span / np.median(np.isfinite(examples).sum(1)), _LEAST_REACH * span)
        own = curve.grid if curve.grid.ndim == 1 else curve.grid[rows]
        worst = _unseen(grid, examples, probes, reach).max(0)
        found[rows] |= (_unseen(own, curve.values[rows], probes, reach) > worst + _TOO_BLIND).any(1)
    return found
