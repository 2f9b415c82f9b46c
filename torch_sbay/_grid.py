"""Grids, checked."""

import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._times import as_times
from ._types import Array, Numbers


def _merged_by_rounding(values: Array, dtype: np.dtype) -> str | None:
    distinct = np.unique(values)
    if dtype not in (np.float16, np.float32) or len(distinct) == len(values):
        return None
    coarsest = np.spacing(np.abs(values).max().astype(dtype))
    if len(distinct) > 1 and np.diff(distinct).min() > 2 * coarsest:
        return None  # it repeats a point on purpose
    return (
        f"grid is {dtype}, whose rounding has merged its {len(values)} points into {len(distinct)}. "
        "Make it in float64, or subtract its first point before converting."
    )


def is_pair(grid: Any, axis: Any = None) -> bool:
    """Whether these are the grids of two axes."""
    if isinstance(axis, tuple | list):
        return True
    return isinstance(grid, tuple | list) and len(grid) == 2 and 1 in map(np.ndim, grid)


def has_own_grids(grid: Any) -> bool:
    """Whether it has a row for each sample."""
    if grid is None or is_pair(grid):
        return False
    try:
        return np.ndim(grid) > 1
    except ValueError:
        raise ValueError(
            "grid has rows of different lengths. Pad them with NaN to one length, and the curves too. "
            "If these are the grids of several axes, pass at most two."
        ) from None


def as_own_grids(grid: Numbers) -> Array:
    """A checked float64 copy of the samples' own grids ``[n, ..., T]``. NaN is padding."""
    values = np.array(
        grid.detach().cpu().double().numpy() if isinstance(grid, Tensor) else grid, float
    )
    known = values[~np.isnan(values)]
    if np.isinf(known).any() or known.size == 0 or np.ptp(known) == 0:
        raise ValueError(
            f"grid, of shape {values.shape}, holds an infinity or spans nothing. Pass 2 or more finite "
            "points for each row, and pad them with NaN."
        )
    return values


def as_grid(grid: Numbers) -> Array:
    """A checked float64 copy of one grid. Timestamps and durations become numbers."""
    grid = as_times(grid)[0]
    if isinstance(grid, Tensor):
        grid = grid.detach().cpu().to(torch.promote_types(grid.dtype, torch.float32)).numpy()
    try:
        values = np.array(grid, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"grid cannot be read as numbers ({error}). Pass numbers.") from None
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(f"grid has shape {values.shape}. Pass a vector of at least 2 points.")
    (bad,) = np.nonzero(~np.isfinite(values))
    if len(bad):
        raise ValueError(f"grid[{bad[0]}] is {values[bad[0]]}. Pass finite points.")
    merged = _merged_by_rounding(values, np.asarray(grid).dtype)
    if values.min() == values.max():
        raise ValueError(
            f"Every point of grid is {values[0]}. {merged or 'Pass at least 2 different points.'}"
        )
    if merged:
        warnings.warn(merged, stacklevel=2)
    (bad,) = np.nonzero(np.diff(values) * (1 if values[-1] >= values[0] else -1) < 0)
    if len(bad):
        raise ValueError(
            f"grid[{bad[0] + 1}] is {values[bad[0] + 1]}, which is out of order. Sort the grid, "
            "ascending or descending, and the curves' columns with it."
        )
    return values
