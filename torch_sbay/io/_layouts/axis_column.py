"""Which column is the axis, if the samples are columns, and how sure that is."""

import numpy as np

from ..._numbers import is_missing
from ..._types import Array
from .._extras.axes import judge_axes
from .._extras.verdicts import AN_INDEX, SECOND_AXIS, Candidates
from .._names import ANY_AXIS, ID_NAME, INDEX_NAME, SPECTRAL_AXIS, names_an_axis
from .._picks import match_name
from .._sequences import (
    EVEN_BY_DESIGN,
    counts_up,
    is_even,
    runs_one_way,
    stands_apart,
    steps_by_one,
)
from .rows import header_curves
from .sheet import MOST_HEADER_ROWS, Evidence, Sheet

_LEAST_DISTINCT = 0.7  # as a share of the positions
_SMOOTH = 0.9  # the correlation of neighbouring points
_REGULAR = 0.5  # the usual change from one step to the next, as a share of the usual step


def _could_be_axis(sheet: Sheet, column: int) -> bool:
    axis = sheet.axis(column)[0]
    return runs_one_way(axis[sheet.point_rows(axis)])


def _is_axis_after_index(sheet: Sheet, index: int, column: int) -> bool:
    rows, names = sheet.point_rows(sheet.numbers[:, index]), sheet.text[sheet.top].tolist()
    names = [""] * len(names) if rows[0] == sheet.top else names
    if ANY_AXIS.search(names[column]):
        return True
    if names[index] and not INDEX_NAME.fullmatch(names[index]):
        return False  # such as "day"
    curves = Candidates(names[column:], names[column:], sheet.numbers[rows, column:].T)
    return judge_axes(sheet.numbers[rows, index], "", curves).get(0) in (AN_INDEX, SECOND_AXIS)


def axis_column(sheet: Sheet) -> int:
    """The first that is named so and could be one, or else the first that is no index."""
    names, picks = sheet.text[sheet.top].tolist(), sheet.options.picks
    free = [c for c, name in enumerate(names) if not picks.drops(name, sheet.column(c))]
    first, *others = free or [0]
    named = [c for c in free if SPECTRAL_AXIS.search(names[c]) and not picks.keeps(names[c])]
    if ANY_AXIS.search(names[first]):
        named = [c for c in named if len(named) == 1 and names_an_axis(names[c])]
    if named and not header_curves(sheet):
        return next((c for c in (named[0], first) if _could_be_axis(sheet, c)), named[0])
    if len(others) < 2 or not is_index(sheet, first) or not _could_be_axis(sheet, others[0]):
        return first
    return others[0] if _is_axis_after_index(sheet, first, others[0]) else first


def is_index(sheet: Sheet, column: int) -> bool:
    """Whether it only numbers the rows, as pandas, R and many instruments do."""
    name, values = sheet.text[sheet.top, column], sheet.numbers[:, column]
    named = bool(INDEX_NAME.fullmatch(name))
    if not (named or column == 0) or sheet.options.picks.keeps(name, sheet.column(column)):
        return False
    values = values[sheet.point_rows(values)]
    return steps_by_one(values) if named else not ANY_AXIS.search(name) and counts_up(values)


def sample_columns(sheet: Sheet, axis: int, rows: Array) -> tuple[Array, Array]:
    """Those of numbers, and then those that hold only words."""
    others = np.array(
        [c for c in range(sheet.text.shape[1]) if c != axis and not is_index(sheet, c)], int
    )
    numberless = np.isnan(sheet.numbers[np.ix_(rows, others)]).all(0)
    words = numberless & ~is_missing(sheet.text[rows[:1]][:, others]).all(0)
    return others[~words], others[words]


def _is_uneven_axis(axis: Array, data: Array) -> bool:
    """A sorted target has steps at random. Sorted ids stand apart too, but beside rough columns."""
    if len(axis) < EVEN_BY_DESIGN:
        return False
    steps, first = np.diff(axis), np.nan_to_num(data[:, 0])
    if np.median(np.abs(np.diff(steps))) < _REGULAR * np.median(np.abs(steps)):
        return True
    smooth = np.corrcoef(first[1:], first[:-1])[0, 1] > _SMOOTH
    return bool(data.shape[1] == 1 or smooth or (axis % 1).any()) and stands_apart(axis, data.T)


def _evidence_of_values(sheet: Sheet, axis: Array, data: Array, names: list[str]) -> Evidence:
    """Where no header calls it an axis."""
    if not names and len(sheet.cells.columns) == 2:
        return Evidence.FAIR
    if counts_up(axis) or any(map(ID_NAME.fullmatch, names)) or len(set(axis)) < len(axis):
        return Evidence.NONE
    if not names:
        return Evidence.FAIR if stands_apart(axis, data.T) else Evidence.NONE
    if sheet.options.target and match_name(sheet.options.target, sheet.text[sheet.top].tolist()):
        return Evidence.NONE
    whole = not (axis % 1).any()
    if not is_even(axis) and (any(names) or whole):  # a sorted target, or a filtered frame's index?
        return Evidence.WEAK if any(names) and _is_uneven_axis(axis, data) else Evidence.NONE
    like_ids = whole and abs(axis[1] - axis[0]) == 1
    return Evidence.WEAK if like_ids or any(names) else Evidence.FAIR


def evidence_of_axis(sheet: Sheet, column: int) -> Evidence:
    axis = sheet.axis(column)[0]
    rows = sheet.point_rows(axis)
    if len(set(axis[rows])) < _LEAST_DISTINCT * len(rows):
        return Evidence.NONE  # it starts anew for each sample
    samples, words = sample_columns(sheet, column, rows)
    axis, data = axis[rows], sheet.numbers[np.ix_(rows, samples)]
    if not data.size or not runs_one_way(axis) or rows[0] - sheet.top > MOST_HEADER_ROWS:
        return Evidence.NONE
    names = sheet.text[sheet.top : rows[0], column].tolist()
    if len(words) and (header_curves(sheet) or not any(map(SPECTRAL_AXIS.search, names))):
        return Evidence.NONE
    if names and any(column in points for points in header_curves(sheet).values()):
        return Evidence.NONE
    if any(map(SPECTRAL_AXIS.search, names)):
        # Its name may head a row of positions instead, but only if that row holds nothing else.
        wordy = np.isnan(sheet.numbers[sheet.top, samples]).any() or rows[0] > sheet.top + 1
        return Evidence.CERTAIN if wordy else Evidence.STRONG
    if any(map(ANY_AXIS.search, names)):
        return Evidence.STRONG
    return _evidence_of_values(sheet, axis, data, names)
