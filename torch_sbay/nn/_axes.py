"""The arguments of a RegionGate that describe its one or two axes."""

import reprlib
from typing import Any, NamedTuple

import numpy as np
import torch

from .._checks import check_image, check_integer
from .._grid import has_own_grids, is_pair
from ._splines import DEFAULT_SIZE, IMAGE_SIZE, cell_count, default_size


class SplineArguments(NamedTuple):
    grid: Any
    n_basis: int
    degree: int
    domain: tuple[float, float] | None


def _pair(name: str, value: Any, rank: int | None = None) -> tuple[Any, Any]:
    fits = isinstance(value, tuple | list) and len(value) == 2
    if not fits or (rank is not None and {*map(np.ndim, value)} != {rank}):
        raise ValueError(
            f"{name} is {reprlib.repr(value)}, but there are two axes. Pass a pair, with one for each."
        )
    return value[0], value[1]


def _place(axis: Any) -> int:
    return check_integer("axis", axis, -64, 63)


def splines_of(
    grid: Any, n_basis: Any, degree: int | None, domain: Any, axis: Any
) -> tuple[list[SplineArguments], list[int]]:
    """For each axis: the arguments of its splines, and its place among the input's axes."""
    if not is_pair(grid, axis):
        degree, place = 1 if degree is None else degree, _place(-1 if axis is None else axis)
        if (
            has_own_grids(grid) and np.ndim(grid) > 2
        ):  # each sample's own, in the shape of the curves
            grid = torch.as_tensor(grid).movedim(place, -1)
        size = default_size(grid, DEFAULT_SIZE, degree) if n_basis is None else n_basis
        return [SplineArguments(grid, size, degree, domain)], [place]
    grids, degree = _pair("grid", grid, 1), degree or 0
    places = list(map(_place, _pair("axis", (-2, -1) if axis is None else axis)))
    if places[0] == places[1]:
        raise ValueError(f"axis is {axis}. Pass two different ones.")
    check_image((len(grids[0]), len(grids[1])))
    sizes = _pair("n_basis", n_basis if isinstance(n_basis, tuple | list) else (n_basis, n_basis))
    splines = []
    for points, size, ends in zip(
        grids, sizes, _pair("domain", domain or (None, None)), strict=True
    ):
        usual = max(cell_count(len(points), IMAGE_SIZE), degree + 1)
        splines.append(SplineArguments(points, usual if size is None else size, degree, ends))
    return splines, places
