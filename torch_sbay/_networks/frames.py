"""A data frame as a matrix, and back, for a model that was fitted on such a frame."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._checks import listed
from .._inputs.frames import as_pandas
from .._types import Array


def check_headers(X: Any, headers: list[Any] | None, name: str) -> None:
    """A network reads columns by position, so any frame must have the ``headers`` of the first."""
    own = list(getattr(as_pandas(X, name), "columns", headers or []))
    if headers is not None and own != headers:
        raise ValueError(
            f"{name} has the columns {listed(own)}. Pass those that find_regions was "
            f"given, in their order: {listed(headers)}."
        )


class FrameCodes:
    """Text, categories and dates stand as their places among the values that the first frame had."""

    def __init__(self, X: Any, curves: Array) -> None:
        """``curves`` are the columns that a gate may fill with fractions."""
        table = as_pandas(X, "X")
        self._empty, self.columns = X[:0], table.columns
        others = np.setdiff1d(np.arange(table.shape[1]), curves).tolist()
        self._types = {j: table.dtypes.iloc[j] for j in others}
        self._levels = {
            j: pd.Index(table.iloc[:, j].unique())
            for j in others
            if self._types[j].kind not in "fiub"
        }

    def encode(self, X: Any, name: str) -> Any:
        if not self._levels or not isinstance(table := as_pandas(X, name), pd.DataFrame):
            return X
        table = table.copy()
        for j, levels in self._levels.items():
            codes = levels.get_indexer(pd.Index(table.iloc[:, j]))
            if (codes < 0).any():
                raise ValueError(
                    f"{name} has {table.iloc[codes.argmin(), j]!r} in the column {self.columns[j]!r}. Use the "
                    f"values that find_regions was given: {listed(list(levels), 10)}."
                )
            table.isetitem(j, codes)
        return table

    def decode(self, matrix: Array) -> Any:
        table = pd.DataFrame(matrix, columns=self.columns)
        for j, dtype in self._types.items():
            own = table.iloc[:, j]
            table.isetitem(
                j,
                self._levels[j][own.astype(int)].array
                if j in self._levels
                else own.astype(dtype).array,
            )
        if isinstance(self._empty, pd.DataFrame):
            return table
        empty = nw.from_native(self._empty, eager_only=True)
        columns = {
            name: nw.new_series(name, table[name].tolist(), dtype, backend=empty.implementation)
            if j in self._levels
            else table[name].to_numpy()
            for j, (name, dtype) in enumerate(empty.schema.items())
        }
        return nw.from_dict(columns, backend=empty.implementation).to_native()
