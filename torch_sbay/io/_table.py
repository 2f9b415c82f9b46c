"""What was read: the curves, and their other columns."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import listed
from .._headers import DEFAULT_CURVE, span_text
from .._numbers import is_missing, to_numbers
from ._names import ID_NAME
from ._picks import match_name
from ._samples import Samples


@dataclass
class CurveTable:
    """What ``read_curves`` understood. Every part has one row for each sample.

    Attributes
    ----------
    curves, grids : dicts of arrays [n, T] and [T]
        By name. A lone unnamed curve is "curve", and is also ``X`` on ``grid``. If the samples have
        grids of their own, those are ``[n, T]`` too, with NaN after each one's end.
    units : dict
        Of each grid whose unit the file gives. Pass it to an estimator as ``unit``.
    columns, text : DataFrames
        All other columns: as numbers where they are numbers, and as they were written.
    target, id_column : str or None
        The headers of ``y`` and of ``ids``.
    places : list of str
        Where each sample stands in the file.
    decimal : str
        The file's decimal mark.
    notes : list of str
        What was skipped, joined or assumed.

    Examples
    --------
    >>> from pathlib import Path
    >>> from torch_sbay.io import read_curves
    >>> _ = Path("a.csv").write_text("id,900,902,904\\n007,0.1,0.2,0.3\\n")
    >>> table = read_curves("a.csv")
    >>> table.ids, table.describe()
    (['007'], ['1 rows', 'grid: 3 points from 900 to 904'])
    """

    curves: dict[str, NDArray[np.float64]]
    grids: dict[str, NDArray[np.float64]]
    columns: pd.DataFrame
    text: pd.DataFrame
    id_column: str | None
    places: list[str]
    decimal: str
    notes: list[str] = field(default_factory=list)
    target: str | None = None
    units: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns)

    def _only(self, parts: dict[str, NDArray[np.float64]]) -> NDArray[np.float64]:
        if len(parts) != 1:
            raise ValueError(
                f"The file has {len(parts)} curves for each sample. Use .curves and .grids."
            )
        return next(iter(parts.values()))

    @property
    def X(self) -> NDArray[np.float64]:
        """``[n, T]``, if each sample has one curve."""
        return self._only(self.curves)

    @property
    def grid(self) -> NDArray[np.float64]:
        return self._only(self.grids)

    @property
    def y(self) -> NDArray[Any] | None:
        return None if self.target is None else self.columns[self.target].to_numpy()

    @property
    def ids(self) -> list[str] | None:
        """As written: "007" stays "007"."""
        return None if self.id_column is None else self.text[self.id_column].tolist()

    def column(self, name: str, role: str = "column") -> str:
        """The header that ``name`` means, whatever its letter case and spaces. An error calls it ``role``."""
        found = match_name(name, self.columns.columns)
        if len(found) != 1:
            raise ValueError(
                f"{role} is {name!r}, which names {len(found) or 'no'} column(s). Use one of: "
                f"{listed(list(self.columns.columns), 12) or '(there are none besides the curves)'}."
            )
        if f"{found[0]} (2)" in self.columns:
            raise ValueError(f"{role} is {name!r}, but two columns have that header. Rename one.")
        return found[0]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """The column ``name``, cell by cell, with NaN for whatever is not a number."""
        if self.columns[name].dtype.kind == "f":
            return self.columns[name].to_numpy()
        text = self.text[name].to_numpy(object).astype(np.dtypes.StringDType())
        return to_numbers(text[None], self.decimal)[0]

    def describe(self) -> list[str]:
        """What was read, as lines for a person."""
        lines = [f"{len(self)} rows"]
        for name, grid in self.grids.items():
            gaps = int((np.isnan(self.curves[name]) & ~np.isnan(grid)).sum())
            points = f"{len(grid)} points" if grid.ndim == 1 else "each sample's own,"
            ends = grid[[0, -1]] if grid.ndim == 1 else (np.nanmin(grid), np.nanmax(grid))
            lines.append(
                f"{'grid' if name == DEFAULT_CURVE else f'curve {name!r}'}: {points} from "
                + span_text(ends[0], ends[1], self.units.get(name))
                + (f", {gaps} values missing" if gaps else "")
            )
        return lines + self.notes


def _other_columns(samples: Samples) -> tuple[pd.DataFrame, pd.DataFrame]:
    typed: dict[str, Any] = {}
    written: dict[str, Any] = {}
    uses: Counter[str] = Counter()
    for header, text in samples.columns:
        if not (text != "").any():
            continue
        name = base = header or "unnamed"
        while name in typed:
            uses[base] += 1
            name = f"{base} ({uses[base] + 1})"
        missing = is_missing(text)
        written[name] = text.tolist()
        # Among words, "none" and "-" are labels like any other.
        blank = missing & ~np.isin(np.strings.lower(text).astype(object), ["none", "-", "--", "."])
        typed[name] = pd.Series(text.astype(object), dtype=np.dtype(object)).mask(blank)
        # A column pasted from elsewhere may have the other decimal mark.
        for mark in ",." if samples.decimal == "," else ".,":
            values = to_numbers(text[None], mark)[0]
            if (missing | np.isfinite(values)).all():
                typed[name] = values
                break
    index = pd.RangeIndex(len(samples.places))
    return pd.DataFrame(typed, index), pd.DataFrame(written, index, dtype=object)


def _guess_id(columns: pd.DataFrame, target: str | None) -> str | None:
    names = [name for name in columns.columns if target is None or not match_name(target, [name])]
    named = [
        name
        for name in names
        if ID_NAME.fullmatch(name) and (columns[name].is_unique or "label" not in name.lower())
    ]
    first = [
        n
        for n in names[:1]
        if (n == "unnamed" and "unnamed (2)" not in names)  # two are a map's coordinates
        or (n == "unnamed" and columns[n].is_unique)
        or (columns[n].dtype == object and columns[n].nunique() > max(1, len(columns) / 2))
    ]
    return next(iter(named + first), None)


def table_of(samples: Samples, id_column: str | None, target: str | None) -> CurveTable:
    columns, text = _other_columns(samples)
    table = CurveTable(
        {name: series.values for name, series in samples.curves.items()},
        {name: series.grid for name, series in samples.curves.items()},
        columns, text, samples.id_column if samples.id_column in text else _guess_id(columns, target),
        samples.places, samples.decimal, samples.notes,
        units={name: series.unit for name, series in samples.curves.items() if series.unit},
    )  # fmt: skip
    if id_column is not None and match_name(id_column, columns.columns):
        table.id_column = table.column(id_column, "id_column")
    return table
