"""Layouts with one sample in each column: beside one axis, or each beside its own."""

import re
from functools import partial

import numpy as np

from ..._headers import DEFAULT_CURVE
from ..._numbers import is_missing
from ..._types import Array
from .._quantities import quantity_in
from .._samples import LEAST_POINTS, TEXT, Samples, Series, is_even, runs_one_way
from .rows import header_curves
from .sheet import (
    ANY_AXIS,
    ID_NAME,
    SPECTRAL_AXIS,
    Claim,
    Evidence,
    Sheet,
    counts_up,
    is_lost_name,
    stands_apart,
    unit_in,
)  # fmt: skip
from .summaries import count_samples

_MOST_HEADER_ROWS = 12
_MOSTLY = 0.7
_INDEX_NAME = re.compile(r"#|n[or]?\.?|num(ber)?|index|idx|(data ?)?point|row|pixel|channel", re.I)


def _point_rows(sheet: Sheet, axis: Array) -> Array:
    (rows,) = np.nonzero(np.isfinite(axis))
    return rows[rows >= sheet.top]


def _axis_column(sheet: Sheet) -> int:
    """The one that is named so, or else the first."""
    names = sheet.text[sheet.top].tolist()
    named = [column for column, name in enumerate(names) if SPECTRAL_AXIS.search(name)]
    if len(named) == 1 and not header_curves(sheet):
        return named[0]
    if len(names) < 3 or not _is_index(sheet, 0):
        return 0
    second = sheet.axis(1)[0]
    return int(bool(ANY_AXIS.search(names[1])) and runs_one_way(second[_point_rows(sheet, second)]))


def _is_index(sheet: Sheet, column: int) -> bool:
    """Whether it only numbers the rows, as pandas, R and many instruments do."""
    name, values = sheet.text[sheet.top, column], sheet.numbers[:, column]
    values = values[_point_rows(sheet, values)]
    if _INDEX_NAME.fullmatch(name):
        return len(values) > 1 and counts_up(values - values[0]) and not values[0] % 1
    return column == 0 and not ANY_AXIS.search(name) and counts_up(values)


def _sample_columns(sheet: Sheet, axis: int, rows: Array) -> tuple[Array, Array]:
    """With those that hold only words."""
    others = np.array(
        [c for c in range(sheet.text.shape[1]) if c != axis and not _is_index(sheet, c)],
        int,
    )
    cells = np.ix_(rows, others)
    words = np.isnan(sheet.numbers[cells]).all(0) & ~is_missing(
        sheet.text[rows[:1]][:, others]
    ).all(0)
    return others[~words], others[words]


def _check_no_point_is_lost(sheet: Sheet, column: int, rows: list[int]) -> None:
    """A point whose position is spoilt would otherwise pass for a target."""
    for row in rows:
        label, values = sheet.text[row, column], np.delete(sheet.numbers[row], column)
        if is_lost_name(label) and (values[np.isfinite(values)] % 1).any():
            raise ValueError(
                f"{sheet.line(row)} has numbers, but {label!r} for their position. Write it, or name the row."
            )


def _evidence(sheet: Sheet, column: int) -> Evidence:
    axis = sheet.axis(column)[0]
    rows = _point_rows(sheet, axis)
    if len(set(axis[rows])) < _MOSTLY * len(rows):
        return Evidence.NONE  # it starts anew for each sample
    samples, words = _sample_columns(sheet, column, rows)
    axis, data = axis[rows], sheet.numbers[np.ix_(rows, samples)]
    if not data.size or not runs_one_way(axis) or rows[0] - sheet.top > _MOST_HEADER_ROWS:
        return Evidence.NONE
    names = sheet.text[sheet.top : rows[0], column].tolist()
    if len(words) and (header_curves(sheet) or not any(map(SPECTRAL_AXIS.search, names))):
        return Evidence.NONE
    if names and any(column in points for points in header_curves(sheet).values()):
        return Evidence.NONE
    if any(SPECTRAL_AXIS.search(name) for name in names):
        # Its name may head a row of positions instead, but only if that row holds nothing else.
        wordy = np.isnan(sheet.numbers[sheet.top, samples]).any() or rows[0] > sheet.top + 1
        return Evidence.CERTAIN if wordy else Evidence.STRONG
    if any(ANY_AXIS.search(name) for name in names):
        return Evidence.STRONG
    if (
        counts_up(axis)
        or any(ID_NAME.fullmatch(name) for name in names)
        or len(set(axis)) < len(axis)
    ):
        return Evidence.NONE
    if not names:
        return Evidence.FAIR if stands_apart(axis, data.T) else Evidence.NONE
    if not is_even(axis) and (any(names) or not (axis % 1).any()):
        return Evidence.NONE  # a sorted target, or the index of a filtered frame
    like_ids = not (axis % 1).any() and abs(axis[1] - axis[0]) == 1
    return Evidence.WEAK if like_ids or any(names) else Evidence.FAIR


def _names(headers: Array, count: int) -> tuple[int | None, Array]:
    """Of several header rows, the one that best tells the samples apart names them."""
    if not len(headers):
        return None, np.arange(1, count + 1).astype(TEXT)
    row = int(np.argmax([len(set(np.strings.lower(row).tolist())) for row in headers]))
    return row, headers[row]


def _read_columns(sheet: Sheet, column: int) -> Samples:
    axis, unit = sheet.axis(column)
    rows = _point_rows(sheet, axis)
    if column:  # a total is then named in the index, and sums the axis too
        rows = rows[
            : count_samples(sheet.text[rows, :column].tolist(), sheet.numbers[rows, column:])
        ]
    samples, words = _sample_columns(sheet, column, rows)
    if len(rows) < LEAST_POINTS or not len(samples):
        raise ValueError("its first column is not a grid of numbers. Check layout (--layout).")
    if len(stray := np.setdiff1d(np.arange(rows[0], rows[-1]), rows)):
        raise ValueError(
            f"{sheet.line(stray[0])} has {sheet.text[stray[0], column]!r} among the points of the grid. "
            "Write a number there, or delete the line."
        )
    sheet.check_lengths(rows, None)
    above = np.arange(max(0, min(sheet.top, rows[0] - 1)), rows[0])
    labels = sheet.text[:, column]
    _check_no_point_is_lost(sheet, column, [*above[1:], *range(rows[-1] + 1, len(labels))])
    # A row of numbers under a name of its own is a target, and names no sample.
    named = [
        row for row in above[1:]
        if labels[row] and not ANY_AXIS.search(labels[row]) and not ID_NAME.fullmatch(labels[row])
    ]  # fmt: skip
    headers = np.setdiff1d(above, named)
    if len(above) > 1 and np.isfinite(sheet.numbers[above[0], samples]).all() and labels[above[0]]:
        headers = (
            headers[1:] if len(headers) > 1 and not ID_NAME.fullmatch(labels[above[0]]) else headers
        )
    chosen, names = _names(sheet.text[np.ix_(headers, samples)], len(samples))
    header = None if chosen is None else headers[chosen]
    count = count_samples(names[:, None].tolist(), sheet.numbers[np.ix_(rows, samples)].T)
    notes = ["one curve in each column"]
    notes += [f"the column {name!r} sums up the others; left it out" for name in names[count:]]
    properties = [
        r for r in (*above, *range(rows[-1] + 1, len(labels))) if r != header and labels[r]
    ]
    properties = [row for row in properties if not ANY_AXIS.search(labels[row])]
    notes += [f"the row {labels[row]!r} is no point of the curves" for row in properties]
    notes += [f"left out column {c + 1}, which holds words" for c in words]
    indices = np.setdiff1d(np.arange(sheet.text.shape[1]), [column, *samples, *words])
    notes += [
        f"left out column {c + 1} ({sheet.text[sheet.top, c]!r}), which numbers the rows"
        for c in indices
    ]
    samples, unit = samples[:count], unit or unit_in(labels[above].tolist())
    return Samples(
        {DEFAULT_CURVE: Series.of(sheet.values(rows, samples, header).T, axis[rows], unit)},
        [("id", names[:count])] + [(labels[r], sheet.text[r, samples]) for r in properties],
        [f"column {sample + 1}" for sample in samples],
        notes,
        quantity=quantity_in(" ".join(sheet.text[headers, samples[0]])),
    )


def claim_columns(sheet: Sheet) -> Claim:
    column = _axis_column(sheet)
    return Claim(_evidence(sheet, column), partial(_read_columns, sheet, column))


def _pair_rows(sheet: Sheet) -> list[Array]:
    """For each pair, its first unbroken run of points. An instrument may append its settings."""
    runs = []
    for axis in sheet.numbers.T[::2]:
        rows = _point_rows(sheet, axis)
        runs.append(rows[: np.argmax(np.r_[np.diff(rows), 2] > 1) + 1])
    return runs


def _has_pairs(sheet: Sheet) -> bool:
    width = sheet.text.shape[1]
    if (
        width < 4
        or width % 2
        or not runs_one_way(sheet.numbers[_point_rows(sheet, sheet.numbers[:, 0])[:3], 0])
    ):
        return False
    runs = _pair_rows(sheet)
    axes = [sheet.numbers[rows, 2 * i] for i, rows in enumerate(runs)]
    if not all(map(runs_one_way, axes)):
        return False
    names = sheet.text[sheet.top : runs[0][0], ::2]
    if any(len(set(row)) == 1 and ANY_AXIS.search(row[0]) for row in names):
        return True
    overlap = min(axis.max() for axis in axes) - max(axis.min() for axis in axes)
    apart = all(
        stands_apart(axis, sheet.numbers[runs[i], 2 * i + 1][None]) for i, axis in enumerate(axes)
    )
    return apart and bool(overlap > max(map(np.ptp, axes)) / 2)


def _read_pairs(sheet: Sheet) -> Samples:
    runs = _pair_rows(sheet)
    if sheet.text.shape[1] % 2 or min(map(len, runs)) < LEAST_POINTS:
        raise ValueError(
            "its columns are not pairs of an axis and a curve. Check layout (--layout)."
        )
    start, end = min(rows[0] for rows in runs), max(rows[-1] for rows in runs) + 1
    above = sheet.text[max(0, start - 3) : start]
    _, names = _names(np.vstack([above[:, ::2], above[:, 1::2]]), len(runs))
    curves = []
    for i, rows in enumerate(runs):
        pair = sheet.values(np.arange(start, end), np.array([2 * i, 2 * i + 1]), None)
        if (
            np.isfinite(pair[:, 0]).sum() > len(rows)
            or np.isfinite(np.delete(pair, rows - start, 0)).any()
        ):
            raise ValueError(
                f"column {2 * i + 1} has a gap in its axis. Fill it in, or delete that point."
            )
        curves.append(tuple(pair[rows - start].T))
    notes = ["an axis and a curve in each pair of columns"]
    notes += [f"left out the rest, from {sheet.line(end)}"] if end < len(sheet.text) else []
    return Samples(
        {DEFAULT_CURVE: Series.of_own_grids(curves, unit_in(above[:, 0].tolist()))},
        [("id", names)],
        [f"column {2 * i + 2}" for i in range(len(runs))],
        notes,
    )


def claim_pairs(sheet: Sheet) -> Claim:
    return Claim(
        Evidence.CONCLUSIVE if _has_pairs(sheet) else Evidence.NONE, partial(_read_pairs, sheet)
    )
