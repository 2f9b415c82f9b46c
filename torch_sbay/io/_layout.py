"""Where in a rectangle of text the headers, the grid and the data stand."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._headers import find_curves, parse_header
from ._cells import Cells
from ._numbers import MISSING, is_missing, to_numbers

_AXIS_NAME = re.compile(
    r"wave|lambda|shift|freq|time|energy|m/z|ppm|\bnm\b|cm-1|cm\^-1|\bhz\b|\bms\b|^[tx]$|^grid",
    re.IGNORECASE,
)
_SUMMARY_NAME = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_CELL_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_MAX_TITLE_ROWS = 200
_LEAST_POINTS = 3


@dataclass
class Layout:
    """A table with one sample in each row."""

    headers: list[str]
    text: NDArray[Any]
    numbers: NDArray[np.float64]
    places: list[str]  # where each sample stands in the file
    curves: dict[str, dict[int, float]]  # for each curve, {column: position}


def _steady(values: Any) -> bool:
    """Whether the values run one way, as a grid's do."""
    steps = np.diff(values)
    return (
        len(steps) > 0
        and bool((steps >= 0).all() or (steps <= 0).all())
        and int(np.count_nonzero(steps)) > len(steps) / 2
    )


def _is_grid(positions: list[float]) -> bool:
    """In order, or evenly spaced in any order, as after an alphabetical sort."""
    steps = np.diff(np.sort(positions))
    return _steady(positions) or bool(np.ptp(steps) < 0.1 * steps.mean())


def _curves_in(headers: list[str], numbers: NDArray[np.float64]) -> dict[str, dict[int, float]]:
    """The row's numbers are used where there are any, as they follow the file's decimal mark."""
    found = find_curves(enumerate(headers))[0]
    return {
        name: {
            c: numbers[c] if np.isfinite(numbers[c]) else position for c, position in points.items()
        }
        for name, points in found.items()
        if len(set(points.values())) >= _LEAST_POINTS
    }


def _first_full_row(cells: Cells) -> int:
    """Title rows are much emptier than the table."""
    filled = (cells.text[:_MAX_TITLE_ROWS] != "").sum(1)
    return int(np.argmax(filled > 0.6 * filled.max()))


def _check_lengths(cells: Cells, first: int, header: int | None) -> None:
    """A cut or shifted row would otherwise pass for one with gaps."""
    needed = cells.width if header is None else min(cells.width, cells.lengths[header])
    lengths = cells.lengths[first:]
    (odd,) = np.nonzero((lengths < needed) | ((lengths > needed) & (cells.width > needed)))
    if len(odd):
        raise ValueError(
            f"line {cells.lines[first + odd[0]]} has {lengths[odd[0]]} cells, but the table has "
            f"{needed}. Correct or delete that line, or set sep (--sep)."
        )


def _check_no_point_is_lost(table: Layout, line: int) -> None:
    """A point with a spoiled header would otherwise pass for a column to ignore."""
    in_curves = {column for points in table.curves.values() for column in points}
    for column, header in enumerate(table.headers):
        sides = [c in in_curves for c in (column - 1, column + 1)]
        values = table.numbers[:, column]
        # Whole numbers under no header are more likely a row count.
        if column in in_curves or not any(sides) or not (values[np.isfinite(values)] % 1).any():
            continue
        blank = header.lower() in [*MISSING, "inf", "infinity"] or _CELL_ERROR.fullmatch(header)
        if (blank and column > 0) or (all(sides) and parse_header(header)):
            neighbour = table.headers[column - 1 if sides[0] else column + 1]
            raise ValueError(
                f"line {line} has the header {header!r} beside {neighbour!r}, over a column of "
                "numbers. Write its position as its neighbours do, or give it a name."
            )


def _is_transposed(
    cells: Cells, numbers: NDArray[np.float64], top: int, curves: dict[str, Any]
) -> bool:
    first_column = numbers[top + 1 :, 0]
    start = int(np.argmax(np.isfinite(first_column))) if len(first_column) else 0
    if start > 3 or len(first_column) - start < _LEAST_POINTS or not _steady(first_column[start:]):
        return False
    if np.isnan(
        numbers[top + 1 + start :, 1:][~is_missing(cells.text[top + 1 + start :, 1:])]
    ).any():
        return False
    in_curves = {column for points in curves.values() for column in points}
    # Samples are often numbered, so "s1, s2, s3" is a grid only if nothing says otherwise.
    counted = all(
        list(points.values()) == list(range(1, len(points) + 1)) for points in curves.values()
    )
    if any(_AXIS_NAME.search(name) for name in cells.text[top : top + 1 + start, 0]):
        if counted:
            return True
        if len(in_curves) == cells.text.shape[1] - 1:
            raise ValueError(
                f"both its first row and its first column ({cells.text[top, 0]!r}) look like a grid. "
                "Set layout (--layout) to 'rows' or 'columns', whichever hold the curves."
            )
    return False


def _by_columns(cells: Cells, numbers: NDArray[np.float64], top: int) -> Layout:
    is_point = np.isfinite(numbers[:, 0])
    is_point[:top] = False
    if is_point.sum() < _LEAST_POINTS or not is_point[is_point.argmax() :].all():
        raise ValueError("its first column is not a grid of numbers. Check layout (--layout).")
    start = int(is_point.argmax())
    _check_lengths(cells, start, None)
    above = cells.text[max(0, min(top, start - 1)) : start, 1:]
    # Of several header rows, the one that best tells the samples apart names them.
    names = (
        max(above, key=lambda row: len(set(np.strings.lower(row).tolist())))
        if len(above)
        else (np.arange(1, numbers.shape[1])).astype(cells.text.dtype)
    )
    cells.notes.append("one curve in each column")
    return Layout(
        ["id", *cells.text[start:, 0].tolist()],
        np.column_stack([names, cells.text[start:, 1:].T]),
        np.column_stack([np.full(len(names), np.nan), numbers[start:, 1:].T]),
        [f"column {i + 2}" for i in range(len(names))],
        {"curve": dict(enumerate(numbers[start:, 0].tolist(), 1))},
    )


def _is_second_grid(
    cells: Cells, numbers: NDArray[np.float64], top: int, columns: list[int]
) -> bool:
    """The same axis in other units: it runs one way, and stands far outside the data."""
    if len(numbers) < top + 4 or not columns:
        return False
    candidate, below = numbers[top + 1, columns], numbers[top + 2 :, columns]
    if not _steady(candidate) or not np.isfinite(below).any():
        return False
    named = any(_AXIS_NAME.search(name) for name in np.delete(cells.text[top + 1], columns))
    return named and bool(np.median(np.abs(candidate)) > 10 * np.nanmedian(np.abs(below)))


def find_layout(cells: Cells, decimal: str, layout: str | None) -> Layout:
    numbers = to_numbers(cells.text, decimal)
    top = _first_full_row(cells)
    headers = cells.text[top].tolist()
    curves = _curves_in(headers, numbers[top])
    if layout == "columns" or (layout is None and _is_transposed(cells, numbers, top, curves)):
        return _by_columns(cells, numbers, top)
    for points in curves.values():
        if not _is_grid(list(points.values())):
            raise ValueError(
                f"the numbers in line {cells.lines[top]} are in no order, so they are not a grid. Add "
                "a header row with each column's position, such as its wavelength."
            )
    first = top + 1
    if top:
        cells.notes.append(f"skipped {top} title row(s)")
    if _is_second_grid(cells, numbers, top, [c for points in curves.values() for c in points]):
        cells.notes.append(f"line {cells.lines[first]} is a second grid; used the first")
        first += 1
    if first == len(numbers):
        raise ValueError("it has a header but no data. Add one sample in each row.")
    _check_lengths(cells, first, top)
    last = len(numbers)
    while last > first + 1 and _SUMMARY_NAME.fullmatch(next(filter(None, cells.text[last - 1]))):
        last -= 1
        cells.notes.append(f"line {cells.lines[last]} sums up the others; left it out")
    places = [f"line {line}" for line in cells.lines[first:last]]
    table = Layout(headers, cells.text[first:last], numbers[first:last], places, curves)
    _check_no_point_is_lost(table, cells.lines[top])
    return table
