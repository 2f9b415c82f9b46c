"""An index or a second axis among the curves.

Each is a monotone function of the axis. So is many a sample, such as a growth curve, and so it takes
two more signs to leave a curve out. With one, the user has to say.
"""

import re
from enum import Flag, auto

import numpy as np

from ..._types import Array
from .._names import ANY_AXIS, INDEX_NAME
from .._sequences import counts_rows, is_even, is_monotone
from .verdicts import ENOUGH_POINTS, Candidates, Ruling, Verdict

_RAMP_NAME = re.compile(r"temp|°[CF]|\(K\)", re.IGNORECASE)
_LEAST_FOR_A_LAW = 5  # points
_COARSEST = 0.05  # of a curve's range: rounding beyond this would fit any law
_TRENDS = 0.9  # rank correlation with the axis
_NARROW = 0.2  # of the other curves' usual range
_MOST_TRIED = 8  # more monotone curves than this are samples
_MOST_COMPARED = 200


class _Sign(Flag):
    LAW = auto()  # linear in the row's number, the axis or its reciprocal, to its last digit
    NAMED = auto()
    ALONE = auto()  # no other curve so much as trends
    APART = auto()  # in size


def _last_digit(values: Array) -> float:
    """The greatest power of ten of which all are multiples, down to the sixth significant digit."""
    digits = 10.0 ** (np.floor(np.log10(np.abs(values).max())) - np.arange(6))
    whole = (d for d in digits if np.allclose(values / d, np.round(values / d), 0, 1e-6))
    return float(next(whole, digits[-1]))


def _obeys_a_law(values: Array, axis: Array) -> bool:
    rows = np.flatnonzero(np.isfinite(values))
    values, axis = values[rows], axis[rows]
    if len(rows) < _LEAST_FOR_A_LAW or not 0 < np.ptp(values) < np.inf or not np.ptp(axis):
        return False
    slack = _last_digit(values) / np.ptp(values)
    slack += 0 if is_even(axis, 1e-6) else _last_digit(axis) / np.ptp(axis)
    y = (values - values.mean()) / np.ptp(values)
    for x in (rows, axis, 1 / axis):
        x = (x - x.mean()) / np.ptp(x)
        if np.abs(y - x * (x @ y) / (x @ x)).max() <= min(slack, _COARSEST):
            return True
    return False


def _trends(values: Array, axis: Array) -> bool:
    known = np.isfinite(values)
    if known.sum() < 2 or not np.ptp(values[known]):
        return False
    ranks = [np.searchsorted(np.sort(own[known]), own[known]) for own in (values, axis)]
    return bool(abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) > _TRENDS)


def _is_apart(values: Array, others: Array) -> bool:
    values, others = values[np.isfinite(values)], others[np.isfinite(others).any(1)]
    if not len(others):
        return False
    lows, highs = np.nanmin(others, 1), np.nanmax(others, 1)
    low, high = lows.min(), highs.max()
    far = np.median(np.maximum(low - values, values - high)) > high - low
    return bool(far or np.ptp(values) < _NARROW * np.median(highs - lows))


def _signs(name: str, values: Array, axis: Array, others: Array) -> _Sign:
    """Of a monotone curve ``values [T]``, against the samples ``others [n, T]``."""
    others, signs = others[:_MOST_COMPARED], _Sign(0)
    if _obeys_a_law(values, axis) and not all(_obeys_a_law(own, axis) for own in others):
        signs |= _Sign.LAW
    if ANY_AXIS.search(name) or INDEX_NAME.fullmatch(name) or _RAMP_NAME.search(name):
        signs |= _Sign.NAMED
    if len(axis) >= ENOUGH_POINTS and not any(_trends(own, axis) for own in others):
        signs |= _Sign.ALONE
    return signs | _Sign.APART if _is_apart(values, others) else signs


def _follows(values: Array, axis: Array) -> bool:
    """Whether it is a monotone function of the axis, or of the row's number."""
    return is_monotone(values) or is_monotone(values[np.argsort(axis, kind="stable")])


def judge_axes(axis: Array, axis_name: str, curves: Candidates) -> dict[int, Verdict]:
    in_series, verdicts = curves.in_series(axis_name), {}
    suspects = [
        i for i, own in enumerate(curves.values) if not in_series[i] and _follows(own, axis)
    ]
    if len(suspects) > _MOST_TRIED:  # so only a name or a law can single one out
        samples = curves.values[suspects[-_MOST_TRIED:]]
        suspects = [
            i
            for i in suspects
            if _signs(curves.names[i], curves.values[i], axis, samples) & (_Sign.LAW | _Sign.NAMED)
        ]
    # Those that are surely no samples must not hide one another.
    marked = [
        i
        for i in suspects
        if _obeys_a_law(curves.values[i], axis) or ANY_AXIS.search(curves.names[i])
    ]
    for i in suspects:
        name, values = curves.names[i], curves.values[i]
        rest = [j for j in range(len(curves.names)) if j != i]
        others = curves.values[([j for j in rest if j not in marked] or rest)[:_MOST_COMPARED]]
        signs = _signs(name, values, axis, others)
        if counts_rows(values) and signs & (_Sign.LAW | _Sign.NAMED):
            verdicts[i] = Verdict(Ruling.NO_SAMPLE, "numbers the rows")
        elif name and name == axis_name and not np.array_equal(values, axis):
            verdicts[i] = Verdict(Ruling.IN_DOUBT, "is headed as the axis is, but has other values")
        elif len(signs) > 1:
            verdicts[i] = Verdict(Ruling.NO_SAMPLE, "is a second axis")
        elif signs & ~_Sign.APART:
            verdicts[i] = Verdict(Ruling.IN_DOUBT, "runs one way, and so could be a second axis")
    flat = np.nanmax(curves.values, 1, initial=-np.inf) == np.nanmin(
        curves.values, 1, initial=np.inf
    )
    for i in np.flatnonzero(flat)[:_MOST_TRIED].tolist():
        verdicts[i] = Verdict(Ruling.ODD_SAMPLE, "has one value throughout")
    return verdicts


def judge_leading_axes(axis: Array, places: set[str], curves: Candidates) -> dict[int, Verdict]:
    """Among rows, where one can only be at those ``places``. A row is a sample unless it is sure."""
    leading = [i for i, place in enumerate(curves.places) if place in places]
    suspects = [i for i in leading if _follows(curves.values[i], axis)]
    if not suspects or len(suspects) == len(curves.values):
        return {}
    others, in_series = np.delete(curves.values[:_MOST_COMPARED], suspects, 0), curves.in_series()
    signs = {i: _signs(curves.names[i], curves.values[i], axis, others) for i in suspects}
    return {
        i: Verdict(Ruling.NO_SAMPLE, "is a second grid")
        for i in suspects
        if len(signs[i]) > 1
        and (_Sign.NAMED in signs[i] or _Sign.LAW | _Sign.APART in signs[i])
        and not in_series[i]
    }
