"""Where on its domain a curve can tell us anything."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..._types import Array
from .arrays import runs_of
from .inputs import Curve

# A hole is wide enough to hide a spline, and far wider than the steps around it: a grid that merely
# thins out has none.
_HOLE_SPANS = 2
_HOLE_STEPS = 3
_NEIGHBOURS = 9
_COARSEST = 60  # splines, for curves on their own grids, whose steps are random
_SLACK = 0.25  # of a step, so that a point beside a hole survives rounding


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

    @property
    def share(self) -> float:
        """Of the points' range, that lies outside holes."""
        steps = np.diff(self.points)
        if len(steps) == 0:
            return 1.0
        holes = self._holes(np.ptp(self.points) / _COARSEST)
        return float(steps[~holes].sum() / steps.sum())

    def _holes(self, knot_spacing: float) -> Array:
        """For each step between points."""
        steps = np.diff(self.points)
        usual = median_filter(steps, _NEIGHBOURS, mode="mirror")
        return (steps > _HOLE_SPANS * knot_spacing) & (steps > _HOLE_STEPS * usual)

    def readable(self, grid: Array | None) -> Array | None:
        """``[K, 2]``: all but the holes and the points of a shared grid that no curve has.

        The features bridge those in training, so what a new curve holds there must not reach them.
        """
        if len(self.points) < 2:
            return None
        ends = np.r_[-np.inf, self.points, np.inf]
        cut = np.r_[
            False, self._holes(np.ptp(self.points) / _COARSEST if grid is None else 0), False
        ]
        if grid is not None:
            cut[np.searchsorted(self.points, np.setdiff1d(grid, self.points))] = True
        if not cut.any():
            return None
        margin = _SLACK * np.diff(self.points).min()
        starts, stops = (
            np.r_[-np.inf, ends[1:][cut] - margin],
            np.r_[ends[:-1][cut] + margin, np.inf],
        )
        return np.column_stack([starts, stops])[starts < stops]

    def intervals(self, knot_spacing: float) -> Array:
        """``[K, 2]``: the domain without its holes and its constant stretches."""
        steps = np.diff(self.points)
        if len(steps) == 0:
            return np.empty((0, 2))
        hole = self._holes(knot_spacing)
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
        return edges[runs_of(halves)]
