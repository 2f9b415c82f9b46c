"""What X looked like in ``fit``, and how a later X is matched to it."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._bridge.stored import saved_as
from ..._checks import listed
from ..._headers import COLUMN_NUMBER, AmbiguousAxis, find_curves, read_axis
from ..._inputs.arrays import as_array, as_numbers, check_finite, within
from ..._inputs.curves import Curve, Inputs, read_inputs
from ..._inputs.frames import as_pandas
from ..._times import in_unit
from ..._types import Array, Grids

MAX_LEVELS = 200


@saved_as("CurveSpec", "name grid domain columns readable unit resampled")
@dataclass
class CurveSpec:
    name: str
    grid: Array | None  # None if each curve had its own
    domain: tuple[float, float]
    columns: Array
    readable: Array | None = None  # [K, 2]: no point outside these moves a prediction
    unit: str | None = None
    resampled: bool = False  # see Note [The ends of a support]

    @classmethod
    def of(cls, curve: Curve) -> "CurveSpec":
        if curve.grid is None:
            if curve.values.shape[1] < 2:
                raise ValueError(
                    f"{curve.label} has 1 feature(s). Pass curves of 2 or more points."
                )
            curve.grid, curve.unit = np.arange(curve.values.shape[1], dtype=float), COLUMN_NUMBER
        finite = curve.grid[np.isfinite(curve.grid)]
        if finite.size == 0 or finite.min() == finite.max():
            raise ValueError(f"The grids of {curve.label} span nothing. Pass 2 or more points.")
        shared = curve.grid.copy() if curve.grid.ndim == 1 else None
        domain = float(finite.min()), float(finite.max())
        return cls(curve.name, shared, domain, curve.columns, unit=curve.unit)

    @property
    def is_idle(self) -> bool:
        return self.readable is not None and len(self.readable) == 0

    def absent(self, rows: int) -> Curve:
        """Stands in for a curve that the model does not read."""
        grid = np.array(self.domain) if self.grid is None else self.grid
        return Curve(self.name, np.broadcast_to(np.nan, (rows, len(grid))), grid, self.columns)

    def conform(self, curve: Curve, owner: str) -> None:
        if curve.grid is not None:
            curve.grid = in_unit(curve.grid, curve.unit, self.unit, self.domain)
        if curve.grid is None and self.grid is not None and self.readable is not None:
            read = self.grid[within(self.grid, self.readable)]
            curve.grid = read if curve.values.shape[1] == len(read) > 0 else None
        if curve.grid is None:
            if self.grid is None:
                raise ValueError(
                    "The model was fitted on per-curve grids, but grid is None. Pass grid=..., or X "
                    "as a list of (grid, values) pairs."
                )
            if curve.values.shape[1] != len(self.grid):
                raise ValueError(
                    f"{curve.label} has {curve.values.shape[1]} features, but {owner} is expecting "
                    f"{len(self.grid)} features as input. For another grid, pass grid=..."
                )
            curve.grid = self.grid


@saved_as("CovariateSpec", "name column levels")
@dataclass
class CovariateSpec:
    name: str
    column: int
    levels: list[str] | None  # None for a number

    @classmethod
    def of(cls, name: str, column: int, values: pd.Series) -> "CovariateSpec":
        if values.infer_objects().dtype.kind in "fiubmM":
            return cls(name, column, None)
        levels = sorted(set(_as_text(values.dropna())))
        if len(levels) > MAX_LEVELS:
            raise ValueError(
                f"Covariate {name!r} has {len(levels)} categories. Use at most {MAX_LEVELS}; "
                "identifiers belong in groups=, and numbers should be stored as numbers."
            )
        return cls(name, column, levels)

    def encode(self, values: pd.Series) -> Array:
        """The number itself, or the category's position in ``levels``."""
        label = f"Covariate {self.name!r}"
        if self.levels is None:
            return check_finite(as_numbers(values, label).astype(float), label)
        codes = pd.Index(self.levels).get_indexer(pd.Index(_as_text(values)))
        if (codes < 0).any():
            row = int((codes < 0).argmax())
            raise ValueError(
                f"{label} is {values.iloc[row]!r} in row {row} (counting from 0). Use one of the "
                f"fitted categories: {listed(self.levels, 10)}."
            )
        return codes.astype(float)


def _as_text(values: pd.Series) -> list[str]:
    """Categories are matched as text, in which 1 and 1.0 must agree."""
    return [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v) for v in values]


@saved_as("Schema", "curves covariates labels n_columns")
@dataclass
class Schema:
    curves: list[CurveSpec]
    covariates: list[CovariateSpec]
    labels: list[str] | None  # a DataFrame's headers
    n_columns: int

    @classmethod
    def of(cls, inputs: Inputs) -> "Schema":
        """Also gives a curve with no grid the grid 0, 1, 2, ..."""
        return cls(
            [CurveSpec.of(curve) for curve in inputs.curves],
            [CovariateSpec.of(name, *entry) for name, entry in inputs.covariates.items()],
            inputs.labels,
            inputs.n_columns,
        )

    def name_units(self, unit: str | Mapping[str, str] | None) -> None:
        names = [spec.name for spec in self.curves]
        units = unit if isinstance(unit, Mapping) else dict.fromkeys(names if unit else [], unit)
        if not set(units) <= set(names) or not all(isinstance(u, str) for u in units.values()):
            raise ValueError(
                f'unit is {unit!r}. Pass text such as "nm", or a dict of it for the curves {listed(names)}.'
            )
        for spec in self.curves:
            spec.unit = units.get(spec.name, spec.unit)

    @property
    def plain(self) -> bool:
        """One curve and nothing else."""
        return len(self.curves) == 1 and not self.covariates

    def columns_read(self) -> Array:
        """``[n_columns]``: whether each can move a prediction."""
        read = np.ones(self.n_columns, bool)
        for spec in self.curves:
            if spec.readable is not None and spec.grid is not None:
                read[spec.columns] = within(spec.grid, spec.readable)
        return read

    def read(self, X: Any, grid: Grids, owner: str) -> Inputs:
        """The curves of X in the fitted order, each with a grid."""
        inputs = self._read_any(X, grid)
        if getattr(X, "ndim", None) == 3 and len(inputs.curves) < len(self.curves):
            # An array's channels have no names, so they must be all of them, or just those that are read.
            read = [spec.name for spec in self.curves if not spec.is_idle]
            if len(read) != len(inputs.curves):
                raise ValueError(
                    f"X has {len(inputs.curves)} channels. Pass all {len(self.curves)}, with NaN for any "
                    f"that are not read, or just those that are: {listed(read, 10)}."
                )
            inputs.curves = [
                replace(own, name=name) for own, name in zip(inputs.curves, read, strict=True)
            ]
        if len(inputs.curves) > 1 or len(self.curves) > 1:
            given = {spec.name: spec.absent(len(inputs)) for spec in self.curves if spec.is_idle}
            given |= {curve.name: curve for curve in inputs.curves}
            names = [spec.name for spec in self.curves]
            if set(given) != set(names):
                found = listed([curve.name for curve in inputs.curves])
                raise ValueError(
                    f"X has {len(inputs.curves)} curve(s), {found}, but the fit had {len(names)}. "
                    f"Pass those fitted: {listed(names)}."
                )
            inputs.curves = [given[name] for name in names]
        for spec, curve in zip(self.curves, inputs.curves, strict=True):
            spec.conform(curve, owner)
        return inputs

    def encode_covariates(self, inputs: Inputs) -> Array:
        """``[n, covariates]``"""
        columns = [spec.encode(inputs.covariates[spec.name][1]) for spec in self.covariates]
        return np.column_stack(columns) if columns else np.empty((len(inputs), 0))

    def encode(self, inputs: Inputs) -> tuple[list[tuple[str, Array, Array | None]], Array]:
        """As the engine takes them."""
        return [(c.label, c.values, c.grid) for c in inputs.curves], self.encode_covariates(inputs)

    def _read_any(self, X: Any, grid: Grids) -> Inputs:
        names = [spec.name for spec in self.covariates]
        if isinstance(X := as_pandas(X, "X"), pd.DataFrame):
            labels = [str(label) for label in X.columns]
            if self.labels is not None and sorted(labels) == sorted(self.labels):
                same = labels == self.labels
                return self._read_as_fitted(X, grid) if same else self._read_reordered(X, grid)
            read = np.array(self.labels or [], object)[
                self.columns_read()[: len(self.labels or [])]
            ]
            if 0 < len(read) < self.n_columns and set(read) <= set(labels) <= set(
                self.labels or []
            ):
                return self._read_reordered(X, grid)
            if not X.columns.equals(pd.RangeIndex(X.shape[1])):
                self._check_headers_are_grids(labels, grid)
                return read_inputs(X, grid, names)
        if (
            self.plain
            or hasattr(X, "data_matrix")
            or getattr(X, "ndim", None) == 3
            or (hasattr(X, "items") and not hasattr(X, "iloc"))
        ):
            return read_inputs(X, grid, names)
        array, wanted = as_array(X, "X"), np.flatnonzero(self.columns_read())
        if narrow := array.shape[1:] == wanted.shape:
            array = (
                pd.DataFrame(array, columns=wanted)
                .reindex(columns=range(self.n_columns))
                .to_numpy()
            )
        if array.ndim != 2 or array.shape[1] != self.n_columns:
            raise ValueError(
                f"X has shape {array.shape}. Pass the {self.n_columns} columns that were fitted, "
                "or a DataFrame or dict that names them."
            )
        inputs = self._read_as_fitted(pd.DataFrame(array).infer_objects(), grid)
        return replace(inputs, given=wanted if narrow else None)

    def _read_reordered(self, table: pd.DataFrame, grid: Any) -> Inputs:
        table = table.rename(columns=str)
        if table.columns.has_duplicates:
            raise ValueError(
                "X has repeated headers in a new order. Pass them in the fitted order."
            )
        inputs = self._read_as_fitted(table.reindex(columns=self.labels), grid)
        places = {label: column for column, label in enumerate(self.labels or [])}
        return replace(inputs, given=np.array([places[label] for label in table.columns]))

    def _read_as_fitted(self, table: pd.DataFrame, grid: Any) -> Inputs:
        inputs = read_inputs(
            table.set_axis(range(self.n_columns), axis=1),
            grid,
            [spec.column for spec in self.covariates],
            {spec.name: spec.columns for spec in self.curves},
        )
        inputs.covariates = {s.name: inputs.covariates[str(s.column)] for s in self.covariates}
        return inputs

    def _check_headers_are_grids(self, labels: list[str], grid: Any) -> None:
        """New headers are read as a new grid, but only if the fitted ones were one."""
        if self.labels is None or grid is not None:
            return
        found, _ = find_curves(enumerate(self.labels))
        for spec in self.curves:
            headers, positions = found.get(spec.name, {}), np.array(np.nan)
            if set(headers) == set(spec.columns):
                with contextlib.suppress(AmbiguousAxis):
                    read = dict(
                        zip(headers, read_axis(list(headers.values())).positions, strict=True)
                    )
                    positions = np.array([read[column] for column in spec.columns])
            span = spec.domain[1] - spec.domain[0]
            if spec.grid is None or not np.allclose(positions, spec.grid, 0, 1e-3 * span):
                raise ValueError(
                    f"The columns of X differ from those fitted in {listed(sorted(set(labels) ^ set(self.labels)))}. "
                    "Pass the same columns, or give the new grid with grid=..."
                )
