"""Mean curves, and curves on one grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array

_MOST_ROWS = 2000  # of a class: enough for its mean
_CHUNK = 64  # rows at a time, so that a memory map stays on disk


class Profile(NamedTuple):
    """The mean and standard deviation of some sets of curves, such as classes. An empty set has NaN."""

    grid: Array  # [T]
    means: Array  # [sets, T]
    deviations: Array  # [sets, T]


def dense_points(grid: Array, count: int) -> Array:
    """So many across a grid, with as many in each of its steps."""
    points = np.unique(common_grid(grid))
    return np.interp(np.linspace(0, len(points) - 1, count), np.arange(len(points)), points)


def common_grid(grid: Array) -> Array:
    """For curves that each have their own, an even one across them all."""
    return grid if grid.ndim == 1 else np.linspace(np.nanmin(grid), np.nanmax(grid), grid.shape[1])


def on_grid(values: Array, grid: Array, points: Array) -> Array:
    """Each row at ``points``, by straight lines between those that it has. A row with none is NaN.

    ``grid`` and ``points`` are each ``[T]`` or ``[n, T]``.
    """
    same = grid.ndim == 1 and np.array_equal(grid, points)
    result = values.astype(float) if same else np.full((len(values), points.shape[-1]), np.nan)
    grid, points = np.broadcast_to(grid, values.shape), np.broadcast_to(points, result.shape)
    for i in np.flatnonzero(np.isnan(result).any(1)):
        known = np.flatnonzero(~np.isnan(values[i] + grid[i]))
        if len(known):
            known = known[np.argsort(grid[i, known])]
            result[i] = np.interp(points[i], grid[i, known], values[i, known])
    return result


def profile_of(values: Array, grid: Array, sets: Sequence[Array]) -> Profile:
    """``sets`` holds the rows of each."""
    points = common_grid(grid)
    means, deviations = np.full((2, len(sets), len(points)), np.nan)
    for k, rows in enumerate(sets):
        rows = rows[:: max(1, -(-len(rows) // _MOST_ROWS))]
        count, sums, first = 0, np.zeros((2, len(points))), None
        for start in range(0, len(rows), _CHUNK):
            chunk = rows[start : start + _CHUNK]
            own = on_grid(values[chunk], grid if grid.ndim == 1 else grid[chunk], points)
            if len(own := own[np.isfinite(own).all(1)]):
                first = own[0].copy() if first is None else first
                own -= first  # or a large offset would swamp the squares
                count += len(own)
                with np.errstate(over="ignore"):
                    sums += own.sum(0), np.square(own).sum(0)
        if count:
            mean, squares = sums / count
            with np.errstate(over="ignore", invalid="ignore"):
                means[k], deviations[k] = first + mean, np.sqrt((squares - mean**2).clip(min=0))
    return Profile(points, means, deviations)
