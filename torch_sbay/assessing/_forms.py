"""The curves within X, and X again with other values in their place."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import torch
from torch import Tensor

from .._grid import as_grid
from .._headers import COLUMN_NUMBER, DEFAULT_CURVE, channel_name, find_curves
from .._inputs.arrays import as_array
from .._inputs.frames import as_pandas
from .._networks.arguments import read_axis, read_inputs
from .._types import Array
from ..estimators._data.inputs import Curve
from ..estimators._data.inputs import read_inputs as read_table


class Arrays:
    """An array or tensor ``[n, ..., T]``, or a tuple or dict of inputs whose first is one."""

    def __init__(self, X: Any, grid: Any, axis: int | None, name: str) -> None:
        if isinstance(X, list) and len({np.shape(own) for own in X}) > 1:
            raise ValueError(
                f"{name} is a list of parts with different shapes. Pass several inputs as a tuple, and "
                "pad curves of different lengths with NaN."
            )
        self._X, self._batch = X, read_inputs(X, None, name)
        x = self._batch.curves
        points = None if grid is None else as_grid(grid)
        self._axis = read_axis(axis, x, points, name)
        moved = x.movedim(self._axis, -1)
        self._shape, size = moved.shape[1:], moved.size(-1)
        if size < 2:
            raise ValueError(
                f"{name} has shape {tuple(x.shape)}, which gives curves of {size} point(s). Pass axis=, "
                "for the one that the curves run along."
            )
        channels = moved.reshape(len(x), self._shape[:-1].numel(), size).numpy().swapaxes(0, 1)
        unit = COLUMN_NUMBER if points is None else None
        points = np.arange(size, dtype=float) if points is None else points
        self.curves = [
            Curve(channel_name(c, len(channels)), values, points, c * size + np.arange(size), unit)
            for c, values in enumerate(channels)
        ]

    def rebuilt(self, values: list[Array], rows: Array) -> Any:
        x = torch.from_numpy(np.stack(values, 1)).to(self._batch.curves.dtype)
        x = x.view(len(rows), *self._shape).movedim(-1, self._axis).contiguous()
        batch = self._batch[torch.from_numpy(rows)].with_curves(x)
        several = len(batch.values) > 1 or isinstance(self._X, Mapping)
        given = (self._X.values() if batch.names else self._X) if several else [self._X]
        parts = [_like(new, old) for new, old in zip(batch.values, given, strict=True)]
        if batch.names:
            return dict(zip(batch.names, parts, strict=True))
        return tuple(parts) if several else parts[0]


def _like(new: Any, old: Any) -> Any:
    if isinstance(old, Tensor):
        return new.to(old if old.is_floating_point() else old.device)
    return as_array(new, "X_new") if isinstance(new, Tensor) else new


class Frame:
    """A table. Its headers give the curves, or else all its columns of numbers are one."""

    def __init__(self, X: Any, grid: Any, name: str) -> None:
        self._X, self._table = X, as_pandas(X, name)
        table, unit = self._table, None
        found, others = find_curves(enumerate(table.columns))
        counted = [len(own) for own in found.values()]
        if grid is not None and not isinstance(grid, Mapping) and np.size(grid) not in counted:
            found = {}
        if found and not table.columns.equals(pd.RangeIndex(table.shape[1])):
            self.curves = read_table(table, grid, list(table.columns[others])).curves
            return
        columns = np.flatnonzero([dtype.kind in "fiub" for dtype in table.dtypes])
        if grid is None:
            grid, unit = np.arange(len(columns)), COLUMN_NUMBER
        if np.size(grid) != len(columns) or len(columns) < 2:
            raise ValueError(
                f"{name} has {len(columns)} columns of numbers, and grid has {np.size(grid)} points. Pass "
                "a point for each of 2 or more columns, or give the curve headers such as 850, 852."
            )
        values = table.iloc[:, columns].to_numpy(float, na_value=np.nan)
        self.curves = [Curve(DEFAULT_CURVE, values, as_grid(grid), columns, unit)]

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


def form_of(X: Any, grid: Any, axis: int | None, name: str) -> Arrays | Frame:
    if isinstance(as_pandas(X, name), pd.DataFrame):
        return Frame(X, grid, name)
    return Arrays(X, grid, axis, name)
