"""The one place where X enters: any accepted form becomes named curves and covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import listed
from .._grid import as_grid, is_pair
from .._headers import (
    COLUMN_NUMBER,
    DEFAULT_CURVE,
    AmbiguousAxis,
    find_curves,
    grid_order,
    parse_header,
    read_axis,
)
from .._times import as_times
from .._types import Array
from .arrays import as_array, as_numbers
from .forks import settle_after_fork
from .frames import as_pandas


@dataclass
class Curve:
    name: str
    values: Array  # [n, T], of any numeric type; NaN is a missing point
    grid: Array | None  # [T], [n, T], or None if X does not say
    columns: Array  # [T]: where the values stand in X
    unit: str | None = None  # of the grid

    @property
    def label(self) -> str:
        return "X" if self.name == DEFAULT_CURVE else f"Curve {self.name!r} of X"


@dataclass
class Inputs:
    curves: list[Curve]
    covariates: dict[str, tuple[int, pd.Series]] = field(default_factory=dict)  # with its column
    labels: list[str] | None = None  # a DataFrame's headers
    given: Array | None = None  # if X was put into the fitted order: where its columns went

    def __len__(self) -> int:
        return len(self.curves[0].values)

    def picked(self, rows: Array) -> "Inputs":
        def of(curve: Curve) -> Curve:
            grid = curve.grid if curve.grid is None or curve.grid.ndim == 1 else curve.grid[rows]
            return replace(curve, values=curve.values[rows], grid=grid)

        covariates = {name: (j, own.iloc[rows]) for name, (j, own) in self.covariates.items()}
        return replace(self, curves=list(map(of, self.curves)), covariates=covariates)

    @property
    def n_columns(self) -> int:
        return sum(len(curve.columns) for curve in self.curves) + len(self.covariates)


def _is_ragged(values: Any) -> bool:
    if isinstance(values, list | tuple) or (
        getattr(values, "dtype", None) == np.dtype(object) and values.ndim == 1
    ):
        return len({len(row) if hasattr(row, "__len__") else -1 for row in values}) > 1
    return False


def _padded(values: Any, name: str) -> Array:
    """Rows of any lengths as a matrix, with NaN after each row's end."""
    if isinstance(values, pd.Series | np.ndarray) and values.dtype == object and values.ndim == 1:
        values = list(values)
    if not _is_ragged(values):
        return as_numbers(values, name)
    rows = [as_numbers(row, f"Row {i} of {name}") for i, row in enumerate(values)]
    matrix = np.full((len(rows), max(row.size for row in rows)), np.nan)
    for i, row in enumerate(rows):
        if row.ndim != 1:
            raise ValueError(
                f"Row {i} of {name} has shape {row.shape}. Pass a vector for each row."
            )
        matrix[i, : len(row)] = row
    return matrix


def _is_pairs(values: Any) -> bool:
    return (
        isinstance(values, list | tuple)
        and len(values) > 0
        and all(isinstance(row, tuple) and len(row) == 2 and np.ndim(row[0]) == 1 for row in values)
    )


def _matrix(values: Any) -> Array:
    matrix = _padded(values, "X")
    if matrix.ndim != 2:
        raise ValueError(
            f"X has shape {matrix.shape}. Reshape your data to one curve in each row: use "
            "X.reshape(1, -1) for a single curve, and [n, C, T] or a dict for several of each subject."
        )
    return matrix


def _curve(name: str, values: Any, grid: Any, columns: Array | None = None) -> Curve:
    if _is_pairs(values):
        grid, values = [row[0] for row in values], [row[1] for row in values]
    matrix = _matrix(values)
    curve = Curve(name, matrix, None, np.arange(matrix.shape[1]) if columns is None else columns)
    for count, what, least in [(len(matrix), "sample(s)", 1), (matrix.shape[1], "feature(s)", 1)]:
        if count < least:
            raise ValueError(
                f"{curve.label} has {count} {what} (shape={matrix.shape}) while a minimum of "
                f"{least} is required. Pass one curve in each row."
            )
    if grid is None:
        if _is_ragged(values):
            raise ValueError(
                f"{curve.label} has rows of different lengths, but grid is None. Pass a grid for "
                "each row, or X as a list of (grid, values) pairs."
            )
        return curve
    grid, curve.unit = as_times(grid)
    points = _padded(grid, "grid")
    if points.shape not in (matrix.shape, matrix.shape[1:]):
        raise ValueError(
            f"grid has shape {points.shape} but {curve.label} has shape {matrix.shape}. Pass one "
            "grid point for each column, or a grid for each row."
        )
    if _is_ragged(values) or _is_ragged(grid):
        grids = grid if points.ndim == 2 else [points] * len(matrix)
        for i, (row, own) in enumerate(zip(values, grids, strict=True)):
            if len(row) != len(own):
                raise ValueError(
                    f"{curve.label}: row {i} has {len(row)} values but its grid has {len(own)} "
                    "points. Pass one point for each value."
                )
    curve.grid = as_grid(points) if points.ndim == 1 else points.astype(float, copy=False)
    return curve


def _grid_of(grid: Any, name: str, names: Sequence[str]) -> Any:
    if not isinstance(grid, Mapping):
        return grid
    if unknown := [key for key in grid if str(key) not in names]:
        raise ValueError(
            f"grid names {listed(unknown)}, but the curves are {listed(names)}. Use those."
        )
    return {str(key): value for key, value in grid.items()}.get(name)


def _locate(table: pd.DataFrame, wanted: Any, argument: str) -> list[int]:
    """Columns by header, or else by position."""
    where = {str(label): column for column, label in enumerate(table.columns)}
    found = []
    for key in wanted:
        if str(key) in where:
            found.append(where[str(key)])
        elif isinstance(key, int | np.integer) and -table.shape[1] <= key < table.shape[1]:
            found.append(int(key) % table.shape[1])
        else:
            raise ValueError(f"{argument} names {key!r}, which is not a column of X. Correct it.")
    return found


def _table_curve(
    table: pd.DataFrame, name: str, columns: list[int], grid: Any, named: bool
) -> Curve:
    unit = None
    if grid is None and named:
        headers = [found for column in columns if (found := parse_header(table.columns[column]))]
        if len(headers) < len(columns) or not headers:
            raise ValueError(
                f"The headers of curve {name!r} are not all numbers. Pass grid={{{name!r}: ...}}."
            )
        try:
            positions, unit, _ = read_axis(headers)
        except AmbiguousAxis as error:
            raise ValueError(f"In X, {error}") from None
        order = grid_order(positions)
        columns, grid = [columns[i] for i in order], positions[order]
    part = table.iloc[:, columns]
    for label, dtype in part.dtypes.items():
        if dtype.kind not in "fiub":
            as_numbers(part[label], f"Column {label!r} of X")
    curve = _curve(name, part, grid, np.array(columns, int))
    return replace(curve, unit=unit or curve.unit)


def _from_table(table: pd.DataFrame, grid: Any, covariates: Sequence[Any], curves: Any) -> Inputs:
    named = not table.columns.equals(pd.RangeIndex(table.shape[1]))
    scalars = _locate(table, covariates, "covariates")
    rest = [column for column in range(table.shape[1]) if column not in scalars]
    if curves is not None:
        groups = {str(name): _locate(table, wanted, "curves") for name, wanted in curves.items()}
        used = [column for columns in groups.values() for column in columns] + scalars
        if len(set(used)) < len(used):
            raise ValueError("curves and covariates share a column. Give each column one role.")
        strays = sorted(set(rest) - set(used))
    elif named:
        found, strays = find_curves((column, table.columns[column]) for column in rest)
        groups = {name: list(columns) for name, columns in found.items()}
        # With a grid, headers that are no axis, such as "a1_1" or "00:00", need not make a curve.
        plain = all("_" in h.number or h.is_time for own in found.values() for h in own.values())
        if grid is not None and not isinstance(grid, Mapping) and plain and len(groups) < 2:
            groups, strays = {DEFAULT_CURVE: rest}, []
    else:
        groups, strays = {DEFAULT_CURVE: rest}, []
    if strays or not groups:
        raise ValueError(
            f"X has the column(s) {listed([table.columns[c] for c in strays]) or 'of no curve'}, "
            "which are not points of a curve. Drop them, name them in covariates=[...], or say "
            "which columns form each curve with curves={...} and grid."
        )
    return Inputs(
        [
            _table_curve(table, name, columns, _grid_of(grid, name, list(groups)), named)
            for name, columns in groups.items()
        ],
        {str(table.columns[column]): (column, table.iloc[:, column]) for column in scalars},
        [str(label) for label in table.columns] if named else None,
    )


def curves_of_table(table: pd.DataFrame, grid: Any, name: str) -> list[Curve]:
    """For a user's own model. The headers give the curves, or else all the columns of numbers are one."""
    table = table.infer_objects()
    found, others = find_curves(enumerate(table.columns))
    counted = [len(own) for own in found.values()]
    if grid is not None and not isinstance(grid, Mapping) and np.size(grid) not in counted:
        found = {}
    if found and not table.columns.equals(pd.RangeIndex(table.shape[1])):
        return read_inputs(table, grid, list(table.columns[others])).curves
    columns = np.flatnonzero([dtype.kind in "fiub" for dtype in table.dtypes])
    grid, unit = (np.arange(len(columns)), COLUMN_NUMBER) if grid is None else as_times(grid)
    if np.size(grid) != len(columns) or len(columns) < 2:
        raise ValueError(
            f"{name} has {len(columns)} columns of numbers, and grid has {np.size(grid)} points. Pass "
            "a point for each of 2 or more columns, or give the curve headers such as 850, 852."
        )
    values = table.iloc[:, columns].to_numpy(float, na_value=np.nan)
    return [Curve(DEFAULT_CURVE, values, as_grid(grid), columns, unit)]


def _from_channels(array: Array, grid: Any, names: Sequence[str | None] = ()) -> Inputs:
    """``[n, C, T]``"""
    _, count, size = array.shape
    if count == 0 or size == 1:
        raise ValueError(f"X has shape {array.shape}. Pass [n, channels, points], or [n, points].")
    given = [str(name or f"{DEFAULT_CURVE}{i}") for i, name in enumerate(names or [None] * count)]
    given = given if count > 1 else [DEFAULT_CURVE]
    if is_pair(grid) and len(array) != 2:
        raise ValueError(
            "grid is a pair, but the estimators take one axis. Pass the last one's grid, which makes the "
            "other axis channels, or use find_regions for boxes."
        )
    grids = [_grid_of(grid, name, given) for name in given]
    if getattr(grid, "ndim", None) == 3 and grid.shape[1] in (1, count):  # each sample's own
        grids = [grid[:, i % grid.shape[1]] for i in range(count)]
    return Inputs(
        [
            _curve(name, array[:, i], grids[i], i * size + np.arange(size))
            for i, name in enumerate(given)
        ]
    )


def _from_fdatagrid(data: Any) -> Inputs:
    if len(data.grid_points) != 1:
        raise ValueError(f"X has {len(data.grid_points)} domain dimensions. Pass curves, with one.")
    return _from_channels(
        data.data_matrix.swapaxes(1, 2), data.grid_points[0], data.coordinate_names
    )


def _from_mapping(blocks: Mapping[Any, Any], grid: Any, covariates: Sequence[Any]) -> Inputs:
    if missing := [key for key in covariates if key not in blocks]:
        raise ValueError(f"covariates names {listed(missing)}, which X lacks. Add or drop them.")
    names = [str(key) for key in blocks if key not in covariates]
    if not names:
        raise ValueError(f"X holds only {listed(list(blocks))}. Pass at least one curve.")
    inputs = Inputs([])
    for key, values in blocks.items():
        name, start = str(key), inputs.n_columns
        values = as_pandas(values, f"X[{key!r}]")
        if key in covariates:
            column = values if isinstance(values, pd.Series) else as_array(values, name)
            if column.ndim != 1:
                raise ValueError(f"Covariate {name!r} has shape {column.shape}. Pass a vector.")
            inputs.covariates[name] = (start, pd.Series(column))
            continue
        try:
            found = read_inputs(values, _grid_of(grid, name, names)).curves
        except ValueError as error:
            raise ValueError(f"In X[{key!r}], which is not in covariates: {error}") from None
        if len(found) != 1:
            raise ValueError(f"X[{key!r}] holds {len(found)} curves. Give each its own entry.")
        inputs.curves.append(replace(found[0], name=name, columns=found[0].columns + start))
    sizes = {curve.name: len(curve.values) for curve in inputs.curves}
    sizes |= {name: len(column) for name, (_, column) in inputs.covariates.items()}
    if len(set(sizes.values())) > 1:
        raise ValueError(f"The entries of X have {sizes} rows. Pass the same subjects in each.")
    return inputs


def read_inputs(X: Any, grid: Any = None, covariates: Any = None, curves: Any = None) -> Inputs:
    """The estimators' ``fit`` lists the forms that X can take."""
    settle_after_fork()
    if curves is not None and not isinstance(curves, Mapping):
        raise TypeError(f"curves is {curves!r}. Pass a dict from each curve's name to its columns.")
    scalars = (
        [] if covariates is None else [covariates] if np.isscalar(covariates) else list(covariates)
    )
    if isinstance(X, Mapping) and not sparse.issparse(X):
        return _from_mapping(X, grid, scalars)
    if isinstance(X := as_pandas(X, "X"), pd.DataFrame):
        return _from_table(X, grid, scalars, curves)
    is_fdatagrid = hasattr(X, "data_matrix") and hasattr(X, "grid_points")  # scikit-fda's
    if is_fdatagrid or getattr(X, "ndim", None) == 3:
        if scalars or (curves and not is_fdatagrid):
            raise ValueError(
                f"covariates and curves are {covariates!r} and {curves!r}, but X has no columns. "
                "Pass X as a dict."
            )
        return _from_fdatagrid(X) if is_fdatagrid else _from_channels(as_array(X, "X"), grid)
    if scalars or curves is not None:
        array = as_array(X, "X")
        table = pd.DataFrame(array if array.ndim == 2 else _matrix(array), copy=False)
        return _from_table(table.infer_objects(), grid, scalars, curves)
    return Inputs([_curve(DEFAULT_CURVE, X, _grid_of(grid, DEFAULT_CURVE, [DEFAULT_CURVE]))])
