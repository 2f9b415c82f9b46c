"""Layouts with one sample in each column: beside one axis, or each beside its own."""

from functools import partial

import numpy as np

from .._headers import DEFAULT_CURVE
from .._types import Array
from ._rows import header_curves
from ._samples import LEAST_POINTS, TEXT, Samples, Series, is_even, runs_one_way
from ._sheet import (
    ANY_AXIS,
    ID_NAME,
    SPECTRAL_AXIS,
    Claim,
    Evidence,
    Sheet,
    counts_up,
    stands_apart,
    unit_in,
)  # fmt: skip
from ._summaries import count_samples

_MOST_HEADER_ROWS = 12


def _point_rows(sheet: Sheet, axis: Array) -> Array:
    (rows,) = np.nonzero(np.isfinite(axis))
    return rows[rows >= sheet.top]


def _axis_column(sheet: Sheet) -> int:
    """The first, unless that only numbers the rows, as pandas and R do."""
    if sheet.text.shape[1] < 3 or sheet.text[sheet.top, 0].lower() not in (
        "",
        "index",
        "unnamed: 0",
    ):
        return 0
    index, second = (sheet.axis(column)[0] for column in (0, 1))
    rows, named = _point_rows(sheet, index), ANY_AXIS.search(sheet.text[sheet.top, 1])
    return int(counts_up(index[rows]) and runs_one_way(second[rows]) and bool(named))


def _evidence(sheet: Sheet, column: int) -> Evidence:
    axis = sheet.axis(column)[0]
    rows = _point_rows(sheet, axis)
    axis, data = axis[rows], sheet.numbers[rows, column + 1 :]
    if not data.size or not runs_one_way(axis) or rows[0] - sheet.top > _MOST_HEADER_ROWS:
        return Evidence.NONE
    if (np.isnan(data) & (np.strings.str_len(sheet.text[rows, column + 1 :]) > 0)).all(0).any():
        return Evidence.NONE  # a column of words
    names = sheet.text[sheet.top : rows[0], column].tolist()
    if names and any(column in points for points in header_curves(sheet).values()):
        return Evidence.NONE
    if any(SPECTRAL_AXIS.search(name) for name in names):
        # Its name may head a row of positions instead, but only if that row holds nothing else.
        wordy = np.isnan(sheet.numbers[sheet.top, column + 1 :]).any() or rows[0] > sheet.top + 1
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
    rows, samples = _point_rows(sheet, axis), np.arange(column + 1, sheet.text.shape[1])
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
    samples, unit = samples[:count], unit or unit_in(labels[above].tolist())
    return Samples(
        {DEFAULT_CURVE: Series.of(sheet.values(rows, samples, header).T, axis[rows], unit)},
        [("id", names[:count])]
        + [
            (labels[r], sheet.text[r, samples])
            for r in properties
            if not ANY_AXIS.search(labels[r])
        ],
        [f"column {sample + 1}" for sample in samples],
        notes,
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
