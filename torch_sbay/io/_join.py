"""Joins a second file's columns to the curves."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from .._checks import listed
from .._files import StrPath
from .._types import Array
from ._samples import CUT_SHORT
from ._table import CurveTable

# Ways to compare ids, strictest first: as written; 1.0 as 1; and a file's name without its suffix.
_KEYS: list[Callable[[str], str]] = [
    str,
    lambda name: re.sub(r"^(-?\d+)[.,]0+$", r"\1", name),
    lambda name: re.sub(r"^(.+)\.[A-Za-z]\w{1,3}$|^(.*[A-Za-z].*)\.\d$", r"\1\2", name),
]


def _rows_by_id(ours: list[str], theirs: list[str], path: StrPath) -> Array:
    if (ids := pd.Index(theirs)).has_duplicates:
        if ours == theirs:
            return np.arange(len(ours))
        raise ValueError(
            f"{path} repeats the ids {listed(ids[ids.duplicated()].unique())}. Keep one row for each."
        )
    rows = np.full(len(ours), -1)
    for key in _KEYS:
        if (ids := pd.Index(map(key, theirs))).is_unique:
            found = ids.get_indexer(pd.Index(map(key, ours)))
            rows = np.where((rows < 0) & ~np.isin(found, rows), found, rows)
    if (rows < 0).all():
        raise ValueError(
            f"{path} has none of the curves' ids: {listed(theirs, 3)} against {listed(ours, 3)}. "
            "Name the right column with id_column (--id)."
        )
    return rows


def join(table: CurveTable, other: CurveTable, path: StrPath) -> None:
    if table.ids is not None and other.ids is not None:
        rows, how = _rows_by_id(table.ids, other.ids, path), "by id"
    elif len(table) == len(other):
        rows, how = np.arange(len(table)), "by order, as the two do not both have ids"
    else:
        raise ValueError(
            f"{path} has {len(other)} rows for {len(table)} curves, so joining it needs a column of ids "
            "in both files. Name it with id_column (--id)."
        )
    for name in other.columns:
        if name != other.id_column or table.id_column is None:
            joined = f"{name} (2)" if name in table.columns else str(name)
            table.columns[joined] = other.columns[name].reindex(rows).set_axis(table.columns.index)
            table.text[joined] = (
                other.text[name].reindex(rows, fill_value="").set_axis(table.columns.index)
            )
            table.id_column = joined if name == other.id_column else table.id_column
    table.notes += [f"in {path}: {note}" for note in other.notes if CUT_SHORT in note]
    table.notes.append(f"joined {int((rows >= 0).sum())} rows of {path} {how}")
