"""The curves within X, and X again with other values in their place."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import torch
from torch import Tensor

from .._grid import as_grid, as_own_grids
from .._headers import COLUMN_NUMBER, channel_name
from .._inputs.arrays import as_array
from .._inputs.curves import Curve, curves_of_table
from .._inputs.frames import as_pandas
from .._networks.arguments import read_axes, read_inputs
from .._times import as_times
from .._types import Array
from ..nn import RegionGate
from ..nn._layout import aligned_grid, curves_in, put_back


class Arrays:
    """An array or tensor ``[n, ..., T]``, or a tuple or dict of inputs whose first is one.

    On two axes, each line along the second is a curve, and ``across`` is the grid of the first. A ``gate``
    gives the names, the unit, and any columns of a table.
    """

    across: Array | None = None

    def __init__(
        self, X: Any, grid: Any, axis: Any, name: str, gate: RegionGate | None = None
    ) -> None:
        if isinstance(X, list) and len({np.shape(own) for own in X}) > 1:
            raise ValueError(
                f"{name} is a list of parts with different shapes. Pass several inputs as a tuple, and "
                "pad curves of different lengths with NaN."
            )
        self._X, self._batch = X, read_inputs(X, None, name)
        x = self._batch.curves
        self._columns = torch.zeros(0, device="cpu") if gate is None else gate.columns.cpu()
        self._axes = [-1] if len(self._columns) else read_axes(axis, x, grid, name)
        moved = curves_in(x, self._axes, self._columns)
        self._shape, size = moved.shape[1:], moved.size(-1)
        if size < 2:
            raise ValueError(
                f"{name} has shape {tuple(x.shape)}, which gives curves of {size} point(s). Pass axis=, "
                "for the one that the curves run along."
            )
        lines = moved.reshape(len(x), self._shape[:-1].numel(), size).numpy().swapaxes(0, 1)
        names = list(gate.names if gate else ()) or [
            channel_name(c, len(lines)) for c in range(len(lines))
        ]
        if len(self._axes) == 2:
            across, grid = (None, None) if grid is None else grid
            self.across = as_grid(range(moved.size(-2)) if across is None else across)
            names = [f"line {k}" for k in range(len(lines))]
        grid, unit = (range(size), COLUMN_NUMBER) if grid is None else as_times(grid)
        unit = gate.unit if gate is not None and gate.unit else unit
        if np.ndim(grid) > 1:
            own = aligned_grid(torch.from_numpy(as_own_grids(grid)), x, self._axes).expand(
                moved.shape
            )
            grids = list(own.reshape(len(x), -1, size).numpy().swapaxes(0, 1))
        else:
            grids = [as_grid(grid)] * len(lines)
        self.curves = [
            Curve(names[c], values, grids[c], c * size + np.arange(size), unit)
            for c, values in enumerate(lines)
        ]

    def rebuilt(self, values: list[Array], rows: Array) -> Any:
        given = self._batch[torch.from_numpy(rows)]
        x = (
            torch.from_numpy(np.stack(values, 1))
            .to(given.curves.dtype)
            .view(len(rows), *self._shape)
        )
        batch = given.with_curves(put_back(x, given.curves, self._axes, self._columns))
        several = len(batch.values) > 1 or isinstance(self._X, Mapping)
        olds = (self._X.values() if batch.names else self._X) if several else [self._X]
        parts = [_like(new, old) for new, old in zip(batch.values, olds, strict=True)]
        if batch.names:
            return dict(zip(batch.names, parts, strict=True))
        return tuple(parts) if several else parts[0]


def _like(new: Any, old: Any) -> Any:
    if isinstance(old, Tensor):
        return new.to(old if old.is_floating_point() else old.device)
    return as_array(new, "X_new") if isinstance(new, Tensor) else new


class Frame:
    """A table. Its headers give the curves, or else all its columns of numbers are one."""

    across = None

    def __init__(self, X: Any, grid: Any, name: str) -> None:
        self._X, self._table = X, as_pandas(X, name)
        self.curves = curves_of_table(self._table, grid, name)

    def rebuilt(self, values: list[Array], rows: Array) -> Any:
        table = self._table.iloc[rows]
        columns: dict[int, Any] = dict(enumerate(own.array for _, own in table.items()))
        for curve, own in zip(self.curves, values, strict=True):
            dtype = np.float32 if curve.values.dtype == np.float32 else float
            columns.update(zip(curve.columns.tolist(), own.astype(dtype).T, strict=True))
        if isinstance(self._X, pd.DataFrame):
            return pd.DataFrame(columns, table.index).set_axis(table.columns, axis=1)
        frame = nw.from_native(self._X, eager_only=True)[rows]
        changed = np.concatenate([curve.columns for curve in self.curves])
        return frame.with_columns(
            nw.new_series(frame.columns[j], columns[j], backend=frame.implementation)
            for j in changed
        ).to_native()


def form_of(X: Any, grid: Any, axis: Any, name: str) -> Arrays | Frame:
    if isinstance(as_pandas(X, name), pd.DataFrame):
        return Frame(X, grid, name)
    return Arrays(X, grid, axis, name)
