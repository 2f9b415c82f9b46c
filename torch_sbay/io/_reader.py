"""From a file to curves and their other columns."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import check_choice, listed
from .._files import StrPath
from .._headers import DEFAULT_CURVE
from ._cells import read_cells
from ._layout import Layout, find_layout
from ._numbers import decimal_mark, is_missing, to_numbers

_ID_NAME = re.compile(
    r"(sample[ _.-]?)?(id|name|label|number|no\.?)\b.*|sample|axisscale", re.IGNORECASE
)


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def match_name(wanted: str, names: Iterable[str]) -> list[str]:
    """The exact name if it is there, or else those that differ only in case and spaces."""
    names = list(names)
    return (
        [wanted]
        if wanted in names
        else [name for name in names if _folded(name) == _folded(wanted)]
    )


@dataclass
class CurveTable:
    """What ``read_curves`` understood. Every part has one row for each sample.

    Attributes
    ----------
    curves, grids : dicts of arrays [n, T] and [T]
        By name. A lone unnamed curve is "curve", and is also ``X`` on ``grid``.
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
    >>> _ = Path("a.csv").write_text("id,900,902,904\\n007,0.1,0.2,0.3")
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
            gaps = int(np.isnan(self.curves[name]).sum())
            lines.append(
                f"{'grid' if name == DEFAULT_CURVE else f'curve {name!r}'}: {len(grid)} points from "
                f"{grid[0]:.10g} to {grid[-1]:.10g}" + (f", {gaps} values missing" if gaps else "")
            )
        return lines + self.notes


def _curve_values(layout: Layout, points: dict[int, float]) -> tuple[NDArray[Any], NDArray[Any]]:
    columns, grid = np.array(list(points)), np.array(list(points.values()))
    if (np.diff(grid) > 0).any():
        order = np.argsort(grid, kind="stable")
        columns, grid = columns[order], grid[order]
    values = layout.numbers[:, columns]
    rows, where = np.nonzero(~np.isfinite(values))
    (bad,) = np.nonzero(~is_missing(layout.text[rows, columns[where]]))
    if len(bad):
        row, column = rows[bad[0]], columns[where[bad[0]]]
        raise ValueError(
            f"{layout.places[row]} has {layout.text[row, column]!r} at {layout.headers[column]!r}, "
            "which is not a finite number. Correct it, leave it empty, or set decimal (--decimal)."
        )
    return values, grid


def _other_columns(layout: Layout, decimal: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    in_curves = {column for points in layout.curves.values() for column in points}
    typed: dict[str, Any] = {}
    written: dict[str, Any] = {}
    for column, header in enumerate(layout.headers):
        text, numbers = layout.text[:, column], layout.numbers[:, column]
        if column in in_curves or not (text != "").any():
            continue
        base = header or "unnamed"
        name = next(
            n
            for n in (base if i == 1 else f"{base} ({i})" for i in range(1, len(typed) + 2))
            if n not in typed
        )
        missing = is_missing(text)
        written[name] = text.tolist()
        # Among words, "none" and "-" are labels like any other.
        blank = missing & ~np.isin(np.strings.lower(text).astype(object), ["none", "-", "--", "."])
        typed[name] = pd.Series(text.astype(object), dtype=np.dtype(object)).mask(blank)
        # A column pasted from elsewhere may have the other decimal mark.
        for values in (numbers, to_numbers(text[None], "." if decimal == "," else ",")[0]):
            if (missing | np.isfinite(values)).all():
                typed[name] = values
                break
    index = pd.RangeIndex(len(layout.text))
    return pd.DataFrame(typed, index), pd.DataFrame(written, index, dtype=object)


def _guess_id(columns: pd.DataFrame, target: str | None) -> str | None:
    names = [name for name in columns.columns if target is None or not match_name(target, [name])]
    named = [
        name
        for name in names
        if _ID_NAME.fullmatch(name) and (columns[name].is_unique or "label" not in name.lower())
    ]
    first = [
        n
        for n in names[:1]
        if n == "unnamed"
        or (columns[n].dtype == object and columns[n].nunique() > max(1, len(columns) / 2))
    ]
    return next(iter(named + first), None)


def _read_one(
    path: StrPath, id_column: str | None, target: str | None, options: dict[str, Any]
) -> CurveTable:
    if Path(path).is_dir() or not Path(path).exists():
        raise FileNotFoundError(f"{path} is not a file. Check the path.")
    try:
        cells = read_cells(Path(path), options["sep"], options["encoding"], options["sheet"])
        decimal = options["decimal"] or decimal_mark(cells.text, cells.separator)
        layout = find_layout(cells, decimal, options["layout"])
        found = {name: _curve_values(layout, points) for name, points in layout.curves.items()}
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    columns, text = _other_columns(layout, decimal)
    table = CurveTable(
        {name: values for name, (values, _) in found.items()},
        {name: grid for name, (_, grid) in found.items()},
        columns, text, _guess_id(columns, target), layout.places, decimal, cells.notes,
    )  # fmt: skip
    if id_column is not None and match_name(id_column, columns.columns):
        table.id_column = table.column(id_column, "id_column")
    return table


def _join(table: CurveTable, other: CurveTable, path: StrPath) -> None:
    if table.ids is None or other.ids is None:
        raise ValueError(
            f"Joining {path} needs a column of ids in both files. Name it with id_column (--id)."
        )
    ids = pd.Index(other.ids)
    if ids.has_duplicates:
        raise ValueError(
            f"{path} repeats the ids {listed(ids[ids.duplicated()].unique())}. Keep one row for each."
        )
    rows = ids.get_indexer(pd.Index(table.ids))
    if (rows < 0).all():
        raise ValueError(
            f"{path} has none of the curves' ids: {listed(other.ids, 3)} against {listed(table.ids, 3)}. "
            "Name the right column with id_column (--id)."
        )
    for name in other.columns.columns.drop([other.id_column]):
        joined = f"{name} (2)" if name in table.columns else name
        table.columns[joined] = other.columns[name].reindex(rows).set_axis(table.columns.index)
        written = other.text[name]
        table.text[joined] = written.reindex(rows, fill_value="").set_axis(table.columns.index)
    table.notes.append(f"joined {int((rows >= 0).sum())} rows of {path} by id")


def read_curves(
    path: StrPath,
    target: str | None = None,
    *,
    targets: StrPath | None = None,
    id_column: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
) -> CurveTable:
    """Reads the CSV, TSV or xlsx file at ``path``, whose headers are the grid.

    ``target`` names the column that becomes ``y``. ``targets`` is a second file, joined by id. The
    options from ``sep`` on are detected, and settle a file that is ambiguous; ``layout`` is "rows"
    or "columns", whichever hold the curves. A file without curves gives its columns alone.
    ``id_column`` names the ids, ``decimal`` is "." or ",", ``encoding`` is a codec's name, and
    ``sheet`` is a workbook's.

    Examples
    --------
    >>> _ = Path("a.csv").write_text("fat;900;902;904\\n1,5;0,1;0,2;0,3")
    >>> table = read_curves("a.csv", "fat")
    >>> table.X, table.y
    (array([[0.1, 0.2, 0.3]]), array([1.5]))
    """
    if decimal is not None:
        check_choice("decimal", decimal, [".", ","])
    if layout is not None:
        check_choice("layout", layout, ["rows", "columns"])
    options = {
        "sep": sep,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "layout": layout,
    }
    table = _read_one(path, id_column, target, options)
    other = None
    if targets is not None:
        other = _read_one(
            targets, id_column, target, options | {"sep": None, "sheet": None, "layout": "rows"}
        )
    if id_column is not None and not (other and match_name(id_column, other.columns.columns)):
        table.column(id_column, "id_column")
    if other is not None and targets is not None:
        _join(table, other, targets)
    if target is not None:
        table.target = table.column(target, "target")
    return table
