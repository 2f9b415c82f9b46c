"""Any data frame as pandas', so that all kinds behave alike."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd
from narwhals import Series


def as_pandas(values: Any, name: str) -> Any:
    """What is no polars, Arrow or like frame or column is returned as it is."""
    if isinstance(values, pd.DataFrame | pd.Series):
        return values
    found = nw.from_native(values, allow_series=True, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        raise TypeError(
            f"{name} is a lazy frame, which holds no values yet. Pass {name}.collect()."
        )
    if isinstance(found, nw.Series):
        return _column(found)
    if isinstance(found, nw.DataFrame):
        return pd.DataFrame({column.name: _column(column) for column in found.iter_columns()})
    return values


def _column(column: Series[Any]) -> pd.Series:
    """By way of NumPy, as the frames' own conversions need pyarrow."""
    if column.dtype in (nw.Categorical, nw.Enum):
        return pd.Series(column.to_list(), dtype="category")
    return pd.Series(column.to_numpy())
