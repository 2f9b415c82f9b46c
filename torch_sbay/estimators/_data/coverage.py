"""Where on its domain a curve can tell us anything."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..._types import Array
from .inputs import Curve

# A hole is wide enough to hide a spline, and far wider than the steps around it: a grid that merely
# thins out has none.
_HOLE_SPANS = 2
_HOLE_STEPS = 3
_NEIGHBOURS = 9


@dataclass
class Coverage:
    points: Array  # those that some curve has observed, ascending
    varies: Array  # at each point: whether the curves differ
    resolution: int  # how many points the curves can resolve

    @classmethod
    def of(cls, curve: Curve) -> "Coverage":
        assert curve.grid is not None
        if curve.grid.ndim == 2:
            seen = [
                (grid[~np.isnan(values)], np.isfinite(values).sum(1).max())
                for values, grid in curve.chunks()
            ]
            points = np.unique(np.concatenate([points for points, _ in seen]))
            longest = int(max(size for _, size in seen))
            return cls(points, np.ones(len(points), bool), min(len(points), 2 * longest))
        low = high = np.full(len(curve.grid), np.nan)
        count = np.zeros(len(curve.grid), int)
        for values, _ in curve.chunks():
            low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
            count += np.isfinite(values).sum(0)
        differs = (high > low) | (count == 1)
        points, where = np.unique(curve.grid[count > 0], return_inverse=True)
        return cls(points, np.bincount(where, differs[count > 0]) > 0, len(points))

    def intervals(self, knot_spacing: float) -> Array:
        """``[K, 2]``: the domain without its holes and its constant stretches."""
        steps = np.diff(self.points)
        if len(steps) == 0:
            return np.empty((0, 2))
        usual = median_filter(steps, _NEIGHBOURS, mode="mirror")
        hole = (steps > _HOLE_SPANS * knot_spacing) & (steps > _HOLE_STEPS * usual)
        joined = self.varies[:-1] & self.varies[1:] & ~hole
        alone = self.varies & ~np.r_[False, joined] & ~np.r_[joined, False]
        # Each step has two halves; a varying point with no varying neighbour keeps those beside it.
        halves = np.column_stack(
            [joined | (alone[:-1] & ~hole), joined | (alone[1:] & ~hole)]
        ).ravel()
        edges = np.r_[
            np.column_stack([self.points[:-1], self.points[:-1] + steps / 2]).ravel(),
            self.points[-1],
        ]
        return edges[np.flatnonzero(np.diff(np.r_[False, halves, False]))].reshape(-1, 2)
