"""From a path to a table: open the container, get its cells, choose a layout, read the axis."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._checks import check_choice, listed
from .._files import StrPath
from .._grid import as_grid
from .._types import Numbers
from ._containers import open_file
from ._containers.folder import open_folder
from ._join import join
from ._layouts import LAYOUTS
from ._picks import ALL_DROPPED, Names, Picks, match_name
from ._samples import Budget, Options
from ._table import CurveTable, table_of


def _drop_samples(table: CurveTable, picks: Picks) -> None:
    """By id or place, in whatever kind of file."""
    names = list(zip(table.ids or table.places, table.places, strict=True))
    dropped = np.array([picks.still_drops(*own) for own in names], bool)
    picks.meet(*(name for own in names for name in own))
    if not dropped.any():
        return
    if dropped.all():
        raise ValueError(ALL_DROPPED)
    table.notes.append(
        f"left out {listed([names[i][0] for i in np.flatnonzero(dropped)])}, as drop asks"
    )
    table.curves = {name: values[~dropped] for name, values in table.curves.items()}
    table.grids = {name: g[~dropped] if g.ndim > 1 else g for name, g in table.grids.items()}
    table.columns, table.text = (
        own[~dropped].reset_index(drop=True) for own in (table.columns, table.text)
    )
    table.places = [place for place, gone in zip(table.places, dropped, strict=True) if not gone]


def _read_one(path: StrPath, targets: StrPath | None, options: Options) -> CurveTable:
    if not Path(path).exists():
        raise FileNotFoundError(f"{path} is not a file or a folder. Check the path.")
    try:
        with np.errstate(all="ignore"):  # huge numbers overflow in the tests of a layout
            if Path(path).is_dir():
                samples = open_folder(
                    Path(path), Path(targets) if targets else None, options, Budget()
                )
            else:
                samples = open_file(Path(path), options, Budget())
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    table = table_of(samples, options.id_column, options.target)
    if options.picks:
        _drop_samples(table, options.picks)
        options.picks.check_all_met(path)
    return table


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
    grid: Numbers | None = None,
    keep: Names = None,
    drop: Names = None,
) -> CurveTable:
    """Reads curves and their other columns. Nothing in a file is ever run.

    The options from ``sep`` on are detected, and settle a file that is ambiguous.

    Parameters
    ----------
    path : str or path
        Text (also gzipped), xlsx, parquet, .npy, .npz, .mat, .ts, JCAMP-DX, Bruker OPUS or SPC. Or
        a folder with a file for each sample. A file without curves gives its columns alone.
    target : str or None
        The column that becomes ``y``.
    targets : str, path or None
        A second file of columns. It is joined by id or file name, or else by order.
    id_column : str or None
        The column of ids.
    sep, decimal, encoding : str or None
        The character between cells, "." or ",", and a codec's name.
    sheet : str or None
        A workbook's sheet, the matrix or struct of a .npz or .mat file, or a JCAMP-DX block's title.
    layout : str or None
        A curve in each of the "rows" or "columns"; "pairs" of columns, each an axis and a curve;
        "long", with a point in each row; or rows with no header: "values", or "ucr" if a label
        comes first.
    grid : array or None
        For curves in rows, in place of the headers: each position, or the first and the last.
    keep, drop : str, list of str or None
        Curves to take for samples, or to leave out, whatever they look like. A name is a header,
        an id, a block's title, a file's name, or a place such as "column 3".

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
        check_choice("layout", layout, LAYOUTS)
    points = None if grid is None else as_grid(grid)
    options = Options(
        sep, decimal, encoding, sheet, layout, points, id_column, target, Picks(keep, drop)
    )
    table, other = _read_one(path, targets, options), None
    if targets is not None:
        plain = replace(options, sep=None, sheet=None, layout="rows", grid=None, picks=Picks())
        other = _read_one(targets, None, plain)
    if id_column is not None and not (other and match_name(id_column, other.columns.columns)):
        table.column(id_column, "id_column")
    if other is not None and targets is not None:
        join(table, other, targets)
    if target is not None:
        table.target = table.column(target, "target")
    return table
