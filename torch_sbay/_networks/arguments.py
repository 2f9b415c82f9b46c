"""A user's X, as the tensors that a model is called with."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import LEAST_ROWS, check_integer
from .._grid import has_own_grids, is_pair
from .._inputs.arrays import as_array, as_numbers, check_finite
from .._types import Numbers
from .batch import Batch, has_rows


def _tensor(values: Any, name: str, dtype: torch.dtype | None, curves: bool) -> Any:
    if not curves and (values is None or np.isscalar(values)):
        return values
    array = as_numbers(values, name)
    tensor = torch.from_numpy(np.require(array, requirements=["C", "W"]))
    if dtype is None:  # a model that takes arrays gets them as they came
        return tensor.double() if curves and not tensor.is_floating_point() else tensor
    return tensor.to(dtype) if curves or tensor.is_floating_point() else tensor


def read_inputs(X: Any, dtype: torch.dtype | None, name: str = "X") -> Batch:
    """A tuple or a dict holds several. A long tuple is the rows of one, as for NumPy."""
    several = isinstance(X, Mapping) or (
        isinstance(X, tuple) and 0 < len(X) < LEAST_ROWS and getattr(X[0], "ndim", 0) >= 2
    )
    given = Batch.of(X if several else (X,))
    if not given.values:
        raise ValueError(
            f"{name} is an empty dict. Pass the network's arguments, the curves first."
        )
    labels = [
        f"{name}[{key!r}]" if several else name for key in given.names or range(len(given.values))
    ]
    values = [_tensor(v, labels[i], dtype, i == 0) for i, v in enumerate(given.values)]
    if values[0].dim() < 2:
        raise ValueError(
            f"{labels[0]} has shape {tuple(values[0].shape)}. Pass the curves, with a row for each: "
            "[n, T], [n, channels, T], or more."
        )
    if values[0].isinf().any():
        check_finite(as_array(values[0].masked_fill(values[0].isnan(), 0), name), labels[0])
    for label, value in zip(labels, values, strict=True):
        if has_rows(value) and len(value) != len(values[0]):
            raise ValueError(
                f"{label} has shape {tuple(value.shape)} but {labels[0]} has {len(values[0])} rows. "
                "Pass one for each row."
            )
    return Batch(tuple(values), given.names)


def read_axes(axis: Any, curves: Tensor, grid: Any, name: str = "X") -> list[int]:
    """One or two, counted from the end."""
    if not is_pair(grid, axis):
        if has_own_grids(grid):  # each sample's own
            along = (
                np.ndim(grid) == curves.dim() and isinstance(axis, int) and abs(axis) < curves.dim()
            )
            grid = range(np.shape(grid)[axis if along else -1])
        return [_read_axis(axis, curves, grid, name)]
    axes, grids = (-2, -1) if axis is None else axis, (None, None) if grid is None else grid
    if curves.dim() < 3 or not all(
        isinstance(own, tuple | list) and len(own) == 2 for own in (axes, grids)
    ):
        raise ValueError(
            f"axis is {axis!r}, grid is a {type(grid).__name__}, and {name} has shape {tuple(curves.shape)}. For "
            "two axes, pass a pair of axes, a pair of grids, and images [n, ..., T1, T2]."
        )
    if len({_read_axis(own, curves, None, name) for own in axes}) == 1:
        raise ValueError(f"axis is {axis}. Pass two different ones.")
    try:
        return [
            _read_axis(own, curves, points, name) for own, points in zip(axes, grids, strict=True)
        ]
    except ValueError as error:
        raise ValueError(
            f"axis is {tuple(axes)}, and must name the two grids' axes in their order. For one of them: {error}"
        ) from None


def _read_axis(axis: int | None, curves: Tensor, grid: Numbers | None, name: str) -> int:
    shape, rank = tuple(curves.shape), curves.dim()
    place = rank - 1 if axis is None else check_integer("axis", axis, -rank, rank - 1) % rank
    if place == 0:
        raise ValueError(
            f"axis is {axis}, which holds the rows. Pass the one that the curves run along."
        )
    points = shape[place] if grid is None else max(np.shape(grid), default=0)
    if points != shape[place]:
        remedy = (
            f"axis={shape.index(points, 1)}"
            if points in shape[1:]
            else "curves of which the grid has that many"
        )
        raise ValueError(
            f"{name} has shape {shape}, with {shape[place]} points along axis {place}, but grid has "
            f"{points}. Pass {remedy}."
        )
    # A short last axis after a longer one probably holds channels.
    if axis is None and grid is None and rank > 2 and shape[-1] < min(shape[-2], 16):
        warnings.warn(
            f"{name} has shape {shape}, which is read as curves of {shape[-1]} points. If time comes "
            f"before the channels, pass axis={rank - 2}; if not, axis=-1.",
            stacklevel=5,
        )
    return place - rank
