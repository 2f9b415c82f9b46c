"""An index or a second axis among the curves.

Each is a monotone function of the axis. So is many a sample, such as a growth curve, and so it takes
two more signs to leave a curve out. With one, the user has to say.
"""

from collections.abc import Iterable
from enum import Flag, auto

import numpy as np

from ..._types import Array
from .._names import INDEX_NAME, names_an_axis
from .._sequences import is_even, is_monotone, steps_by_one
from .verdicts import AN_INDEX, ENOUGH_POINTS, SECOND_AXIS, Candidates, Ruling, Verdict

_LEAST_FOR_A_LINE = 5  # points
_COARSEST = 0.05  # of a curve's range: with rounding beyond this, any curve would pass for a line
_TRENDS = 0.9  # rank correlation with the axis
_SMALL = 0.2  # of a range
_MOST_TRIED = 8  # curves
_MOST_COMPARED = 50
_ONE_WAY = "runs one way, and so could be a second axis"


class _Sign(Flag):
    LINEAR = auto()  # in the row's number, the axis or its reciprocal, to its last digit
    NAMED = auto()
    ALONE = auto()  # no other curve so much as trends
    APART = auto()  # in size


def _last_digit(values: Array) -> float:
    """The greatest power of ten of which all are multiples, down to the sixth significant digit."""
    digits = 10.0 ** (np.floor(np.log10(np.abs(values).max())) - np.arange(6))
    whole = (d for d in digits if np.abs(values / d - np.round(values / d)).max() < 1e-6)
    return float(next(whole, digits[-1]))


def _is_linear(values: Array, axis: Array) -> bool:
    rows = np.flatnonzero(np.isfinite(values))
    values, axis = values[rows], axis[rows]
    if len(rows) < _LEAST_FOR_A_LINE or not 0 < np.ptp(values) < np.inf or not np.ptp(axis):
        return False
    y, misfit = (values - values.mean()) / np.ptp(values), np.inf
    for x in (rows, axis, 1 / axis):
        x = (x - x.mean()) / np.ptp(x)
        misfit = np.fmin(misfit, np.abs(y - x * (x @ y) / (x @ x)).max())
    if misfit > _COARSEST:
        return False
    of_axis = 0 if is_even(axis, 1e-6) else _last_digit(axis) / np.ptp(axis)
    return bool(misfit <= _last_digit(values) / np.ptp(values) + of_axis)


def _trends(values: Array, axis: Array) -> bool:
    known = np.isfinite(values)
    if known.sum() < 2 or not np.ptp(values[known]):
        return False
    ranks = [np.searchsorted(np.sort(own[known]), own[known]) for own in (values, axis)]
    return bool(abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) > _TRENDS)


def _is_apart(values: Array, others: Array, is_marked: bool) -> bool:
    values, others = values[np.isfinite(values)], others[np.isfinite(others).any(1)]
    if not len(others):
        return False
    lows, highs = np.nanmin(others, 1), np.nanmax(others, 1)
    outside, span = np.maximum(lows.min() - values, values - highs.max()), highs.max() - lows.min()
    far = np.median(outside) > span
    if is_marked:
        return bool(far or np.ptp(values) < _SMALL * np.median(highs - lows))
    return bool(far and outside.min() > _SMALL * np.ptp(values))  # a culture starts at its blank


def _marks(name: str, values: Array, axis: Array) -> _Sign:
    """The signs that a curve shows by itself."""
    named = _Sign.NAMED if names_an_axis(name) or INDEX_NAME.fullmatch(name) else _Sign(0)
    return named | _Sign.LINEAR if _is_linear(values, axis) else named


def _monotone_curves(
    axis: Array, curves: Candidates, among: Iterable[int], in_series: Array
) -> dict[int, _Sign]:
    """Of those, each that is a monotone function of the axis or the row's number, with its signs."""
    order = np.argsort(axis, kind="stable")
    marks = {
        i: _marks("" if in_series[i] else curves.names[i], curves.values[i], axis)
        for i in among
        if is_monotone(curves.values[i]) or is_monotone(curves.values[i, order])
    }
    # Two extra axes must not count as samples that trend, so the marked ones are set aside.
    plain = [i for i in range(len(curves.names)) if not marks.get(i)][:_MOST_COMPARED]
    found = {}
    for i in sorted(marks, key=lambda i: (-marks[i].value, in_series[i]))[:_MOST_TRIED]:
        rest = [j for j in plain if j != i] or [j for j in list(marks)[:_MOST_COMPARED] if j != i]
        signs, others = marks[i], curves.values[rest]
        if _Sign.NAMED not in signs and all(_is_linear(own, axis) for own in others):
            signs &= ~_Sign.LINEAR
        if _is_apart(curves.values[i], others, bool(signs)):
            signs |= _Sign.APART
        if len(axis) >= ENOUGH_POINTS and not any(_trends(own, axis) for own in others):
            signs |= _Sign.ALONE
        if not in_series[i] or _Sign.LINEAR | _Sign.APART in signs:
            found[i] = signs
    return found


def judge_axes(axis: Array, axis_name: str, curves: Candidates) -> dict[int, Verdict]:
    """Among columns."""
    lows, highs = np.fmin.reduce(curves.values, 1), np.fmax.reduce(curves.values, 1)
    flat = np.flatnonzero(lows == highs)[:_MOST_TRIED].tolist()
    verdicts = dict.fromkeys(flat, Verdict(Ruling.ODD_SAMPLE, "has one value throughout"))
    every, in_series = range(len(curves.names)), curves.in_series(axis_name)
    for i, signs in _monotone_curves(axis, curves, every, in_series).items():
        if steps_by_one(curves.values[i]) and signs & (_Sign.LINEAR | _Sign.NAMED):
            verdicts[i] = AN_INDEX
        elif curves.names[i] == axis_name != "" and not np.array_equal(curves.values[i], axis):
            verdicts[i] = Verdict(Ruling.IN_DOUBT, "is headed as the axis is, but has other values")
        elif len(signs) > 1:
            verdicts[i] = SECOND_AXIS
        elif signs & ~_Sign.APART:
            verdicts[i] = Verdict(Ruling.IN_DOUBT, _ONE_WAY)
    return verdicts


def judge_leading_axes(axis: Array, places: set[str], curves: Candidates) -> dict[int, Verdict]:
    """Among rows, at those ``places``. A row is seldom an axis, so a doubt is only a note."""
    if not (among := [i for i, place in enumerate(curves.places) if place in places]):
        return {}
    return {
        i: SECOND_AXIS
        if len(signs) > 1 and signs & (_Sign.NAMED | _Sign.APART)
        else Verdict(Ruling.ODD_SAMPLE, _ONE_WAY)
        for i, signs in _monotone_curves(axis, curves, among, curves.in_series()).items()
        if signs & ~_Sign.APART
    }
