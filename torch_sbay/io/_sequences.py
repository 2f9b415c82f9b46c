"""What a run of numbers looks like: an axis, a count, or one more curve."""

import numpy as np

from .._types import Array

LEAST_POINTS = 3
EVEN_BY_DESIGN = 6  # points: fewer may be evenly spaced by chance

_MANY_CURVES = 20  # their range at each point is then about the whole population's
_FAR = 4  # times the data's range


def runs_one_way(values: Array, most_back: int = 4) -> bool:
    """As an axis does, but for the overlap where one detector hands over to the next."""
    steps = np.sign(np.diff(values))
    if len(values) < LEAST_POINTS or not np.isfinite(values).all():
        return False
    back = min((steps > 0).sum(), (steps < 0).sum())
    return bool(
        np.count_nonzero(steps) > len(steps) / 2 and back <= min(most_back, len(steps) // 4)
    )


def is_monotone(values: Array) -> bool:
    """Gaps are passed over, and so are the repeats of a coarse rounding."""
    known = values[np.isfinite(values)]
    levels = known[np.diff(known, prepend=np.nan) != 0]
    return 2 * len(known) > len(values) and runs_one_way(levels, 0)


def is_even(values: Array, within: float = 0.1) -> bool:
    steps = np.diff(values)
    return bool(len(steps) > 1 and np.ptp(steps) < within * abs(steps.mean()))


def counts_up(values: Array) -> bool:
    """From 0 or 1."""
    return bool(len(values) and values[0] in (0, 1) and (np.diff(values) == 1).all())


def steps_by_one(values: Array) -> bool:
    """From any whole number, up or down."""
    return len(values) > 1 and not values[0] % 1 and set(np.diff(values).tolist()) in ({1}, {-1})


def stands_apart(axis: Array, data: Array) -> bool:
    """Whether ``axis [T]`` could not be one more of the curves ``data [n, T]``."""
    seen = data[np.isfinite(data)]
    if counts_up(axis) or not len(seen):
        return True
    if len(axis) >= EVEN_BY_DESIGN and is_even(axis) and not is_even(data[0]):
        return True
    lows, highs = np.fmin.reduce(data), np.fmax.reduce(data)
    if (
        len(data) >= _MANY_CURVES
        and np.mean(np.maximum(lows - axis, axis - highs) > highs - lows) > 0.9
    ):
        return True
    low, high = np.quantile(seen, [0.01, 0.99])
    reach = _FAR * max(high - low, abs(high + low) / 8)
    whole = not (axis % 1).any() and (seen % 1).any()
    return bool(whole or np.mean((axis < low - reach) | (axis > high + reach)) > 0.5)
