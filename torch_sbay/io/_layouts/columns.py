"""The layout with one sample in each column, beside one axis."""

from functools import partial

import numpy as np

from ..._headers import DEFAULT_CURVE
from ..._types import Array
from .._extras import choose_samples, sample_numbers
from .._extras.axes import judge_axes
from .._extras.scans import judge_scans
from .._extras.verdicts import AN_INDEX, Candidates, label
from .._names import ANY_AXIS, ID_NAME, is_lost_name, unit_in
from .._quantities import Measure, common_measure, quantity_in
from .._samples import TEXT, Samples, Series
from .._sequences import LEAST_POINTS
from .axis_column import axis_column, evidence_of_axis, is_index, sample_columns
from .sheet import Claim, Sheet
from .summaries import count_samples

IN_COLUMNS = "one curve in each column"


def _body(sheet: Sheet, column: int, axis: Array) -> tuple[Array, Array, Array]:
    """The rows of points, the columns of numbers, and the columns of words."""
    rows = sheet.point_rows(axis)
    if column:  # a total is then named in the index, and sums the axis too
        rows = rows[
            : count_samples(
                sheet.text[rows, :column].tolist(),
                sheet.numbers[rows, column:],
                sheet.options.picks,
            )
        ]
    samples, words = sample_columns(sheet, column, rows)
    if len(rows) < LEAST_POINTS or not len(samples):
        raise ValueError("its first column is not a grid of numbers. Check layout (--layout).")
    if len(stray := np.setdiff1d(np.arange(rows[0], rows[-1]), rows)):
        raise ValueError(
            f"{sheet.line(stray[0])} has {sheet.text[stray[0], column]!r} among the points of the grid. "
            "Write a number there, or delete the line."
        )
    sheet.check_lengths(rows, None)
    return rows, samples, words


def _check_no_point_is_lost(sheet: Sheet, column: int, rows: list[int]) -> None:
    """A point whose position is spoilt would otherwise pass for a target."""
    for row in rows:
        label, values = sheet.text[row, column], np.delete(sheet.numbers[row], column)
        if is_lost_name(label) and (values[np.isfinite(values)] % 1).any():
            raise ValueError(
                f"{sheet.line(row)} has numbers, but {label!r} for their position. Write it, or name the row."
            )


def sample_names(headers: Array, count: int) -> tuple[int | None, Array]:
    """Of several header rows, the one that best tells the samples apart names them."""
    if not len(headers):
        return None, np.arange(1, count + 1).astype(TEXT)
    row = int(np.argmax([len(set(np.strings.lower(row).tolist())) for row in headers]))
    return row, headers[row]


def _header_rows(sheet: Sheet, column: int, above: Array, samples: Array) -> Array:
    """A row of numbers under a name of its own is a target, and names no sample."""
    labels = sheet.text[:, column]
    named = [
        row for row in above[1:]
        if labels[row] and not ANY_AXIS.search(labels[row]) and not ID_NAME.fullmatch(labels[row])
    ]  # fmt: skip
    headers = np.setdiff1d(above, named)
    if len(headers) < 2 or not labels[above[0]] or ID_NAME.fullmatch(labels[above[0]]):
        return headers
    return headers[1:] if np.isfinite(sheet.numbers[above[0], samples]).all() else headers


def _axis_names(sheet: Sheet, column: int, above: Array) -> list[str]:
    """A name with one number beside it, as "Time (s),10", is a setting. A bare unit is not."""
    beside = np.delete(sheet.text[above], column, 1) != ""
    settings = (beside.sum(1) == 1) & np.isfinite(sheet.numbers[above]).any(1)
    labels = zip(sheet.text[above, column].tolist(), settings, strict=True)
    return [name for name, setting in labels if not setting or unit_in([name]) == name]


def _quantity(sheet: Sheet, curves: Candidates, headers: list[str]) -> str | None:
    """Columns that name what they measure must agree."""
    quantities, in_series = list(map(quantity_in, headers)), curves.in_series()
    measures = [
        Measure(curves.label(i), None, quantities[i], curves.values[i], in_series[i])
        for i, place in enumerate(curves.places)
        if quantities[i] and not sheet.options.picks.keeps(curves.names[i], place)
    ]
    common_measure(measures, "Leave one kind out with drop (--drop).", [])
    return quantities[0] or quantity_in(" ".join(sheet.caption))


def _read_columns(sheet: Sheet, column: int) -> Samples:
    axis, unit = sheet.axis(column)
    rows, samples, words = _body(sheet, column, axis)
    labels, picks = sheet.text[:, column], sheet.options.picks
    above = np.arange(max(0, min(sheet.top, rows[0] - 1)), rows[0])
    below = range(rows[-1] + 1, len(labels))
    _check_no_point_is_lost(sheet, column, [*above[1:], *below])
    headers = _header_rows(sheet, column, above, samples)
    chosen, names = sample_names(sheet.text[np.ix_(headers, samples)], len(samples))
    header = None if chosen is None else headers[chosen]
    count = count_samples(names[:, None].tolist(), sheet.numbers[np.ix_(rows, samples)].T, picks)
    properties = [r for r in (*above, *below) if r != header and labels[r]]
    properties = [row for row in properties if not ANY_AXIS.search(labels[row])]

    notes = [IN_COLUMNS]
    notes += [f"the column {name!r} sums up the others; left it out" for name in names[count:]]
    notes += [f"the row {labels[row]!r} is no point of the curves" for row in properties]
    notes += [f"left out {sheet.column(c)}, which holds words" for c in words]
    notes += [
        f"left out {label(sheet.text[sheet.top, c] if len(above) else '', sheet.column(c))}, "
        f"which {AN_INDEX.reason}"
        for c in range(len(sheet.cells.columns))
        if c != column and is_index(sheet, c)
    ]
    curves = Candidates(
        [""] * count if header is None else names[:count].tolist(),
        [sheet.column(c) for c in samples[:count]],
        sheet.numbers[np.ix_(rows, samples[:count])].T,
    )
    axes = partial(judge_axes, axis[rows], "" if header is None else labels[header])
    kept = choose_samples(curves, [axes, judge_scans], picks, notes)
    numbers = np.array(sample_numbers(curves, kept, picks)[0]).astype(TEXT)
    for other in np.setdiff1d(np.arange(len(sheet.cells.columns)), [column, *samples[:count]]):
        picks.meet(sheet.text[sheet.top, other], sheet.column(other))
    curves, samples = curves.only(kept), samples[kept]
    names = numbers if header is None else names[kept]

    unit = unit or unit_in([*_axis_names(sheet, column, above), *sheet.caption[:2]])
    return Samples(
        {DEFAULT_CURVE: Series.of(sheet.values(rows, samples, header).T, axis[rows], unit)},
        [("id", names)] + [(labels[row], sheet.text[row, samples]) for row in properties],
        curves.places,
        notes,
        quantity=_quantity(sheet, curves, [" ".join(sheet.text[headers, c]) for c in samples]),
    )


def claim_columns(sheet: Sheet) -> Claim:
    column = axis_column(sheet)
    return Claim(evidence_of_axis(sheet, column), partial(_read_columns, sheet, column))
