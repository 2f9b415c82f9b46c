"""Cuts a table of points out of the settings that an instrument writes around it."""

import re
from dataclasses import replace

import numpy as np

from ..._numbers import is_missing
from ..._types import Array
from .._names import ANY_AXIS, ID_NAME, SPECTRAL_AXIS, is_lost_name
from .._sequences import LEAST_POINTS, runs_one_way
from .rows import header_curves
from .sheet import MOST_HEADER_ROWS, Sheet


def _points(sheet: Sheet, filled: Array) -> range | None:
    """The longest run of rows of numbers, unless a point seems to be spoilt or to stand apart."""
    counts, words = np.isfinite(sheet.numbers).sum(1), filled & np.isnan(sheet.numbers)
    words[words] = ~is_missing(sheet.text[words])
    numeric = (counts > 0) & ~words.any(1)
    edges = np.flatnonzero(np.diff(numeric, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges):
        return None
    start, end = edges[np.diff(edges).argmax()]
    start += np.argmax(counts[start:end] > 1)  # a lone number above them is their count
    first = int(filled[start].argmax())
    if (
        end - start < LEAST_POINTS
        or counts[start] < 2
        or not runs_one_way(sheet.numbers[start:end, first])
    ):
        return None
    numeric[start:end] = False
    if (filled[numeric] == filled[start]).all(1).any():
        return None
    for row in {start - 1, end} - {-1, len(filled)}:
        label, size = sheet.text[row, first], filled[row].sum()
        starts_as_point = re.match(r"[-+]?[.,]?\d", label) and (row == end or size == counts[start])
        if starts_as_point or (is_lost_name(label) and counts[row] > 0 and (label or row == end)):
            return None
    return range(start, end)


def _header_of_two(sheet: Sheet, filled: Array, columns: Array) -> int:
    """Where the header of two columns starts, among the rows ``filled`` above them.

    A setting has two cells as well, so a short header is kept whole, and a long one not at all.
    """
    labels = sheet.text[: len(filled), columns[0]].tolist()
    if not labels or len(labels) > MOST_HEADER_ROWS or np.delete(filled, columns, 1).any():
        return len(labels)
    # A name and a number, as "Time (s),10", are a setting unless the name is a spectrum's axis.
    heads = (
        (ANY_AXIS if np.isnan(number) else SPECTRAL_AXIS).search(label) and "=" not in label
        for label, number, full in zip(
            labels, sheet.numbers[:, columns[1]], filled[:, columns[1]], strict=False
        )
        if full
    )
    if ID_NAME.fullmatch(labels[-1]) or any(heads):
        return 0
    is_header = (
        np.isnan(sheet.numbers[0]).all()
        and filled[0, columns[1]]
        and not re.search("UNITS|=", labels[0])
    )
    return 0 if len(labels) == 1 and is_header else len(labels)


def _header_of_many(sheet: Sheet, filled: Array, columns: Array) -> int:
    """Of three columns or more. Their header reaches further than a name and a value do."""
    spaced = sheet.cells.separator == " "  # which cuts any sentence into cells
    labels = sheet.text[: len(filled), columns[0]].tolist()
    heads = np.count_nonzero(filled[:, columns[2:]], axis=1) > 0
    if spaced:
        heads &= ~np.delete(filled, columns, 1).any(1)
        heads &= np.strings.find(sheet.text[: len(filled), :3], "=").max(1, initial=-1) < 0
    if not heads[-MOST_HEADER_ROWS:].any():
        return len(heads)
    last = int(np.flatnonzero(heads)[-1])
    # A sample may be empty, but then the last header still names it.
    heads &= ~filled[:, max(columns[-1], np.flatnonzero(filled[last])[-1]) + 1 :].any(1)
    start = int(np.flatnonzero(np.r_[True, ~heads[:last]])[-1])
    if spaced:
        named = [row for row in range(start, last + 1) if ANY_AXIS.search(labels[row])]
        return named[-1] if named else start if header_curves(sheet) else last
    # Targets with gaps may stand between the header and the points.
    whole = [
        row
        for row in np.flatnonzero(heads & filled[:, columns[1:]].all(1)).tolist()
        if not labels[row] or ANY_AXIS.search(labels[row]) or ID_NAME.fullmatch(labels[row])
    ]
    return min([start, *whole[-1:]])


def _caption(sheet: Sheet, row: int) -> list[str]:
    cells = [cell for cell in sheet.text[row].tolist() if cell]
    cells = [" ".join(cells), *cells] if sheet.cells.separator == " " else cells
    return cells if ANY_AXIS.search(cells[0]) and np.isnan(sheet.numbers[row]).all() else []


def cropped(sheet: Sheet) -> Sheet:
    filled = sheet.text != ""
    if (points := _points(sheet, filled)) is None:
        return sheet
    columns = np.flatnonzero(filled[points.start : points.stop].any(0))
    find_header = _header_of_two if len(columns) == 2 else _header_of_many
    start, below = find_header(sheet, filled[: points.start], columns), filled[points.stop :]
    # Rows below that have the table's own form are targets or summaries.
    overflows = below[:, ~filled[start : points.stop].any(0)].any()
    has_form = start < points.start or len(columns) > 2
    end = len(filled) if has_form and not overflows else points.stop
    sides = {"above": start, "below": len(filled) - end}
    notes = [f"skipped {count} line(s) {side} the points" for side, count in sides.items() if count]
    if not notes:
        return sheet
    caption = _caption(sheet, start - 1) if 0 < start == points.start else []
    cells = sheet.cells.rows(slice(start, end), notes)
    return replace(Sheet.of(cells, sheet.options), caption=caption)
