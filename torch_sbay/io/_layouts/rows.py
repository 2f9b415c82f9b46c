"""Layouts with one sample in each row: under a header that holds the grid, or under none."""

import re
from functools import partial

import numpy as np

from ..._checks import listed
from ..._headers import COLUMN_NUMBER, DEFAULT_CURVE, Axis, Header, find_curves, read_axis
from ..._numbers import MISSING, is_missing
from ..._types import Array
from .._extras import choose_samples
from .._extras.axes import judge_leading_axes
from .._extras.scans import judge_scans
from .._extras.verdicts import Candidates, Judge
from .._names import ANY_AXIS, ID_NAME, is_lost_name, unit_in
from .._samples import Samples, Series, given_grid
from .._sequences import LEAST_POINTS, counts_up, is_even, runs_one_way, stands_apart
from .sheet import Claim, Evidence, Sheet
from .summaries import count_samples

_TYPE = re.compile(
    r"|[cdstmiw]|continuous|discrete|string|time|meta|class|ignore|weight|feature|"
    r"<?(numeric|factor|character|text|dbl|chr|fct|(float|int)\d*)>?",
    re.IGNORECASE,
)
_SAMPLE_PREFIX = re.compile(r"(s|sample|spec|spectrum|scan|rep|run|subject)[ _.]*")
_MOST_ROWS_UNDER_HEADER = 3
_MOST_COORDINATES = 3
_FEWER = 0.7  # distinct values, as a share of the next column's
_UNLIKE = 5  # times the usual gap between neighbouring points

Curves = dict[str, dict[int, Header]]


def header_curves(sheet: Sheet) -> Curves:
    found = find_curves(enumerate(sheet.text[sheet.top].tolist()))[0]
    distinct = {
        name: {(h.sign, h.number) for h in points.values()} for name, points in found.items()
    }
    return {name: found[name] for name in found if len(distinct[name]) >= LEAST_POINTS}


def _other_columns(sheet: Sheet, curves: Curves) -> list[int]:
    taken = {column for points in curves.values() for column in points}
    return [column for column in range(sheet.text.shape[1]) if column not in taken]


def _is_header(sheet: Sheet, curves: Curves) -> bool:
    """Whether the first row cannot be one more sample."""
    top, below = sheet.top, sheet.numbers[sheet.top + 1 :]
    if len(curves) != 1:
        return True
    columns = list(next(iter(curves.values())))
    positions = sheet.numbers[top, columns]
    if np.isnan(positions).any():
        return True
    for column in _other_columns(sheet, curves):
        name, over_numbers = sheet.text[top, column], np.isfinite(below[:, column]).any()
        if not name or ID_NAME.fullmatch(name) or (over_numbers and name.lower() not in MISSING):
            return True
    ordered = runs_one_way(positions) or is_even(np.sort(positions))  # as after a sort by text
    return ordered and stands_apart(positions, below[:, columns])


def _evidence(sheet: Sheet, curves: Curves) -> Evidence:
    if not curves:
        return Evidence.FAINT  # a table of targets
    if not _is_header(sheet, curves):
        return Evidence.NONE
    headers = [header for points in curves.values() for header in points.values()]
    if _SAMPLE_PREFIX.fullmatch(headers[0].prefix) and len(curves) == 1:
        return Evidence.FAINT
    # Samples are often numbered too.
    if all(h.number.isdigit() for h in headers) and counts_up(
        np.array([float(h.number) for h in headers])
    ):
        return Evidence.SOME
    return Evidence.STRONGER if len(_other_columns(sheet, curves)) > 1 else Evidence.STRONG


def _first_sample(sheet: Sheet, columns: list[int], notes: list[str]) -> int:
    for row in range(sheet.top + 1, min(sheet.top + 1 + _MOST_ROWS_UNDER_HEADER, len(sheet.text))):
        words = set(sheet.text[row, columns].tolist())
        units = len(words) == 1 and not is_missing(sheet.text[row, columns]).any()
        wordy = not np.isfinite(sheet.numbers[row]).any()
        if wordy and (units or all(_TYPE.fullmatch(cell) for cell in sheet.text[row])):
            notes.append(f"{sheet.line(row)} holds the columns' types or units; skipped it")
        else:
            return row
    return min(sheet.top + 1 + _MOST_ROWS_UNDER_HEADER, len(sheet.text))


def _is_coordinate(sheet: Sheet, rows: Array, column: int) -> bool:
    """A map's stand first, under no header. Unlike a point, they repeat, or ignore the next column."""
    if column > _MOST_COORDINATES - 1 or (sheet.text[sheet.top, : column + 1] != "").any():
        return False
    values, first, second = sheet.numbers[rows, column : column + 3].T
    repeats = len(set(values)) < _FEWER * len(set(first))
    gaps = np.abs([values - first, first - second])
    return bool(repeats or is_even(values) or np.median(gaps[0]) > _UNLIKE * np.median(gaps[1]))


def _account_for_headers(sheet: Sheet, curves: Curves, rows: Array, notes: list[str]) -> None:
    """A point with a spoiled header would otherwise pass for a column to ignore."""
    headers, others = sheet.text[sheet.top].tolist(), _other_columns(sheet, curves)
    points = {column for own in curves.values() for column in own}
    letters = {re.sub(r"[\W\d_]", "", headers[column]) for column in points}
    for column in others:
        header, values = headers[column], sheet.numbers[rows, column]
        sides = [c in points for c in (column - 1, column + 1)]
        # Whole numbers under no header are more likely a row count.
        if not any(sides) or not (values[np.isfinite(values)] % 1).any():
            continue
        alike = all(sides) or re.sub(r"[\W\d_]", "", header) in letters
        lost = is_lost_name(header) and column > 0 and not _is_coordinate(sheet, rows, column)
        if lost or (alike and re.search(r"\d", header)):
            raise ValueError(
                f"{sheet.line(sheet.top)} has the header {header!r} beside "
                f"{headers[column - 1 if sides[0] else column + 1]!r}, over a column of numbers. "
                "Write its position as its neighbours do, or give it a name."
            )
    if curves and (numeric := [headers[c] for c in others if re.search(r"\d", headers[c])]):
        notes.append(f"not read as points of a curve: the headers {listed(numeric, 10)}")


def _sample_rows(
    sheet: Sheet, rows: Array, points: list[int], axis: Axis, others: list[int], notes: list[str]
) -> Array:
    """Only a row with no more than a name can be something else: one with a target is a sample."""
    labels = sheet.text[:, others][rows]
    bare = ((labels != "").sum(1) <= 1) & np.isnan(sheet.numbers[:, others][rows]).all(1)
    names = [
        "".join(own) if alone else "" for own, alone in zip(labels.tolist(), bare, strict=True)
    ]
    values = sheet.numbers[np.ix_(rows, np.array(points))]
    curves = Candidates(names, list(map(sheet.line, rows)), values)
    judges: list[Judge] = []
    if len(points) == len(axis.positions):  # each sample has one curve
        places = {curves.places[i] for i in np.flatnonzero(bare[:_MOST_ROWS_UNDER_HEADER])}
        judges.append(partial(judge_leading_axes, axis.positions, places))
        judges += [judge_scans] if bare.all() and len(set(names)) == len(names) else []
    return rows[choose_samples(curves, judges, sheet.options.picks, notes)]


def _samples(
    sheet: Sheet, first: int, header: int | None, axes: dict[str, tuple[list[int], Axis]],
    others: dict[int, str], notes: list[str],
) -> tuple[Samples, Array]:  # fmt: skip
    if first == len(sheet.text):
        raise ValueError("it has a header but no data. Add one sample in each row.")
    points = [column for columns, _ in axes.values() for column in columns]
    end = first + count_samples(
        sheet.text[first:, list(others)].tolist(),
        sheet.numbers[first:, points],
        sheet.options.picks,
    )
    notes += [
        f"{sheet.line(r)} sums up the others; left it out" for r in range(end, len(sheet.text))
    ]
    rows = np.arange(first, end)
    sheet.check_lengths(rows, header)
    if axes:
        rows = _sample_rows(sheet, rows, points, next(iter(axes.values()))[1], list(others), notes)
    curves = {
        name: Series.of(sheet.values(rows, np.array(columns), header), axis.positions, axis.unit)
        for name, (columns, axis) in axes.items()
    }
    notes += [axis.note for _, axis in axes.values() if axis.note]
    columns = [(name, sheet.text[rows, column]) for column, name in others.items()]
    titles = [f"skipped {sheet.top} title row(s)"] * (sheet.top > 0)
    return Samples(curves, columns, list(map(sheet.line, rows.tolist())), titles + notes), rows


def _read_rows(sheet: Sheet, curves: Curves) -> Samples:
    others = {column: sheet.text[sheet.top, column] for column in _other_columns(sheet, curves)}
    corner = unit_in([name for name in list(others.values())[:1] if ANY_AXIS.search(name)])
    axes, notes = {}, list[str]()
    for name, points in curves.items():
        if sheet.options.grid is None:
            axis = read_axis(list(points.values()), sheet.decimal)
        else:
            axis = Axis(given_grid(sheet.options.grid, len(points)), None)
        axes[name] = list(points), axis._replace(unit=axis.unit or corner)
    first = _first_sample(sheet, [column for points in curves.values() for column in points], notes)
    samples, rows = _samples(sheet, first, sheet.top, axes, others, notes)
    _account_for_headers(sheet, curves, rows, samples.notes)
    return samples


def claim_rows(sheet: Sheet) -> Claim:
    curves = header_curves(sheet)
    return Claim(_evidence(sheet, curves), partial(_read_rows, sheet, curves))


def _read_bare(sheet: Sheet, first_column: str | None) -> Samples:
    others = {} if first_column is None else {0: first_column}
    columns, grid = list(range(len(others), sheet.text.shape[1])), sheet.options.grid
    if len(columns) < 2:
        raise ValueError("its rows hold no curves. Check layout (--layout) and sep (--sep).")
    axis = Axis(
        np.arange(float(len(columns))), COLUMN_NUMBER, "no header, so the grid is 0, 1, 2, ..."
    )
    if grid is not None:
        axis = Axis(given_grid(grid, len(columns)), None)
    notes = [f"the first column is {name!r}" for name in others.values()]
    return _samples(sheet, sheet.top, None, {DEFAULT_CURVE: (columns, axis)}, others, notes)[0]


def claim_values(sheet: Sheet) -> Claim:
    """No header. It could as well be its transpose, so only the user can claim it."""
    named = np.isnan(sheet.numbers[:, 0]).all() and not is_missing(sheet.text[:, 0]).any()
    return Claim(Evidence.NONE, partial(_read_bare, sheet, "id" if named else None))


def claim_ucr(sheet: Sheet) -> Claim:
    """No header, and a class first: a few whole numbers, each of which repeats."""
    labels, rest = sheet.numbers[sheet.top :, 0], sheet.numbers[sheet.top :, 1:]
    fractional = (rest[0][np.isfinite(rest[0])] % 1).sum() > 0 and np.isfinite(
        rest[0, :LEAST_POINTS]
    ).all()
    classes = (
        np.isfinite(labels).all()
        and not (labels % 1).any()
        and 1 < len(set(labels)) <= 0.6 * len(labels)
    )
    likely = rest.shape[1] >= LEAST_POINTS and fractional and classes
    return Claim(Evidence.WEAK if likely else Evidence.NONE, partial(_read_bare, sheet, "label"))
