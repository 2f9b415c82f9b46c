"""The new curves, with some stretches replaced by their regression on the rest.

Note [Three stand-ins]
A stand-in has faults of its own, and they alone can raise a model's loss. So a stretch is needed
only if the loss rises with each of three:

1. The regression that trusts the quiet points of the rest.
2. The same, plus another row's residual. A regression varies less than real curves do, and that
   misleads a model which reads a norm or a distance.
3. The regression that trusts the points near the stretch. The first may be poor beside the stretch
   that matters, or where some parts of a curve are far noisier than others.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from .._bridge import engine
from .._inputs.arrays import within
from .._inputs.curves import Curve
from .._regions.profiles import common_grid, on_grid
from .._types import Array, Intervals

_NEAR = 0.02  # of the domain: the distance at which a point's weight has halved
_LEAST_NOISE = 1e-4  # of a point's standard deviation
_SMOOTHING = 2  # points, over which the noise is averaged


def covers(grid: Array, spans: Intervals) -> Array:
    """Whether each point is in one of the spans, but for rounding."""
    slack = 1e-9 * (np.nanmax(grid) - np.nanmin(grid))
    return within(grid, np.reshape(spans, (-1, 2)) + np.array([-slack, slack]))


class _Columns(NamedTuple):
    """One curve of the new rows and the reference, on one grid."""

    parts: list[Curve]
    points: Array  # those that some new row has
    mean: Array
    deviation: Array
    quiet: Array  # each point's standard deviation over its noise

    @classmethod
    def of(cls, parts: list[Curve]) -> "_Columns":
        grid = np.asarray(parts[0].grid)
        seen = ~np.isnan(parts[0].values).all(0)
        points = grid[seen] if grid.ndim == 1 else common_grid(grid)[: seen.any() * grid.shape[1]]
        x = _stacked(parts, points, [])
        x = x[~np.isnan(x).any(1)]
        if x.size == 0:
            return cls(parts, *np.empty((4, 0)))
        varies = np.ptp(x, axis=0) > 0
        deviation = x.std(0) + 1e-3 * x.std(0).mean() if varies.any() else np.ones(len(points))
        noise = deviation
        if len(points) > 2:  # a second difference takes out what is smooth
            variance = np.pad(np.diff(x, 2).var(0), 1, "edge")
            noise = np.sqrt(gaussian_filter1d(variance, _SMOOTHING)) + _LEAST_NOISE * deviation
        return cls(parts, points, x.mean(0), deviation, varies * deviation / noise)

    def standardized(self, kept: Array, hidden: Intervals) -> Array:
        """At those points. No gap is filled from the ``hidden`` spans."""
        x = _stacked(self.parts, self.points[kept], hidden)
        x -= self.mean[kept]
        x /= self.deviation[kept]
        return np.nan_to_num(x, copy=False)

    def places(self) -> Array:
        """On [0, 1]."""
        grid = np.asarray(self.parts[0].grid)
        return (self.points - np.nanmin(grid)) / (np.nanmax(grid) - np.nanmin(grid))


def _stacked(parts: list[Curve], points: Array, hidden: Intervals) -> Array:
    found = []
    for curve in parts:
        values, grid = curve.values, np.asarray(curve.grid)
        shown = ~covers(grid, hidden)
        if grid.ndim == 2:
            values = np.where(shown, values, np.nan)
        else:
            if np.isin(points, grid[shown]).all() and not np.isnan(values[:, shown]).any():
                shown &= np.isin(grid, points)  # no row then needs interpolating
            values, grid = values[:, shown], grid[shown]
        found.append(on_grid(values, grid, points))
    return np.vstack(found)


class StandIns:
    """They are learnt from the new rows and any reference, and never from y."""

    def __init__(
        self, curves: list[Curve], reference: list[Curve], groups: Array, lines: int = 1
    ) -> None:
        """So many curves in turn are the ``lines`` of one image."""
        self.curves, self._lines = curves, lines
        self._parts = [[curve, *reference[c : c + 1]] for c, curve in enumerate(curves)]
        self._columns: list[_Columns] = []  # made at the first test, as there may be none
        more = len(reference[0].values) if reference else 0
        self._groups = np.append(groups, groups.max() + 1 + np.arange(more))
        self.units = int(self._groups.max()) + 1

    def without(self, spans: list[Intervals], near: bool) -> Iterator[list[Array]]:
        """Each curve's values, with its ``spans`` replaced. See Note [Three stand-ins].

        It yields the third stand-in if ``near``, and otherwise the first two.
        """
        columns = self._columns = self._columns or [_Columns.of(own) for own in self._parts]
        inside = [
            covers(own.points, pairs) if len(own.points) else np.zeros(0, bool)
            for own, pairs in zip(columns, spans, strict=True)
        ]
        replaced = np.hstack(inside)
        if not replaced.any():
            yield [curve.values for curve in self.curves]
            return
        weights = np.hstack([own.quiet for own in columns])[~replaced]
        if near:
            places = np.vstack(
                [
                    np.c_[own.places(), np.full(len(own.points), c % self._lines / self._lines)]
                    for c, own in enumerate(columns)
                ]
            )
            weights = 1 / (KDTree(places[replaced]).query(places[~replaced])[0] + _NEAR)
        triples = list(zip(columns, inside, spans, strict=True))
        rest = np.hstack([own.standardized(~kept, hidden) for own, kept, hidden in triples])
        stretch = np.hstack([own.standardized(kept, []) for own, kept, _ in triples])
        n = len(self.curves[0].values)
        session = engine.call("session", 1, False)
        found = engine.call_watched(
            "regressed", rest, weights, stretch, self._groups, n, session=session
        )
        for stand_in in [found] if near else [found, found + _swapped(stretch[:n] - found)]:
            parts = np.split(stand_in, np.cumsum([kept.sum() for kept in inside])[:-1], 1)
            yield [_replaced(*triple, part) for triple, part in zip(triples, parts, strict=True)]


def _swapped(residuals: Array) -> Array:
    """Each row gets another's. Their later digits shuffle them, so the rows' order does not matter."""
    order = np.argsort(100 * residuals.sum(1) % 1)
    return residuals[np.roll(order, len(order) // 2)[order.argsort()]]


def _replaced(columns: _Columns, kept: Array, spans: Intervals, stand_in: Array) -> Array:
    """The new rows keep their gaps."""
    values, grid = columns.parts[0].values, np.asarray(columns.parts[0].grid)
    if not kept.any():
        return values
    stand_in = stand_in * columns.deviation[kept] + columns.mean[kept]
    result = values.astype(float)
    if grid.ndim == 1:
        result[:, covers(grid, spans) & ~np.isnan(values).all(0)] = stand_in
    else:
        np.copyto(result, on_grid(stand_in, columns.points[kept], grid), where=covers(grid, spans))
    return np.where(np.isnan(values), np.nan, result)
