"""The axis of a JCAMP-DX table. The header defines it, and the X that starts each line checks it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .jcamp_numbers import last_digit

_STEPS_OFF = 1.5  # writers differ on whether a line's X is its check value's or the next one's
_DRIFT = 0.005  # of the span, as from adding up a rounded DELTAX
_SURELY_ON = 0.2  # steps


@dataclass(frozen=True)
class Header:
    """Text is as it is written, so that its precision is known."""

    x_factor: float
    y_factor: float
    points: int | None
    first_x: str | None
    last_x: str | None
    step: str | None
    first_y: str | None
    min_y: str | None
    max_y: str | None


class Start(NamedTuple):
    line: int
    x: str
    place: int  # of the line's first value


def _step(header: Header, first: float, last: Start) -> float:
    """By DELTAX, or by the lines if they agree with it and have more digits."""
    if last.place <= 0:
        if header.step is None:
            raise ValueError("its header lacks LASTX, so its axis is unknown")
        return float(header.step)
    by_lines = (float(last.x) * header.x_factor - first) / last.place
    if header.step is None:
        return by_lines
    rounding = last_digit(header.step)
    finer = last_digit(last.x) * abs(header.x_factor) < rounding * last.place
    return (
        by_lines
        if finer and abs(by_lines - float(header.step)) < rounding / 2
        else float(header.step)
    )


def _own_axis(x: Array, even: Array, digit: float, notes: list[str]) -> Array | None:
    """Of a table with one point to a line, if its X is more than the even axis rounded."""
    off, span = x - even, abs(even[-1] - even[0])
    if (
        np.abs(off[[0, -1]]).max() > digit + _DRIFT * span
        or abs(np.sign(np.diff(x)).sum()) < len(x) - 1
    ):
        return None
    coarse = np.abs(off).max() > _SURELY_ON * span / (len(x) - 1)
    if np.ptp(off) > 1.001 * digit or (coarse and np.allclose(off[[0, -1]], 0, 0, 1e-9 * span)):
        notes.append("it has one point to a line, so their own X is the axis")
        return x
    return None


def table_axis(header: Header, starts: list[Start], count: int, notes: list[str]) -> Array:
    lines, words, places = zip(*starts, strict=True)
    written, digits = np.array(words, float), list(map(last_digit, words))
    first = written[0] * header.x_factor if header.first_x is None else float(header.first_x)
    last = (
        float(header.last_x)
        if header.last_x
        else first + _step(header, first, starts[-1]) * (count - 1)
    )
    x, step = np.linspace(first, last, count), (last - first) / max(count - 1, 1)
    expected, drift = x[list(places)], _DRIFT * abs(last - first)

    def misplaced(factor: float, shift: float = 0, leeway: float = 1) -> Array:
        off = written * factor + shift - expected
        slack = leeway * (_STEPS_OFF * abs(step) + max(digits) * abs(factor))
        return ~((np.abs(np.diff(off, prepend=0)) <= slack) & (np.abs(off) <= slack + drift))

    for factor in (header.x_factor, 1):  # some writers do not scale X
        if len(starts) == count > 2 and places == tuple(range(count)):
            own = _own_axis(written * factor, x, min(digits) * abs(factor), notes)
            if own is not None:
                return own
        if not misplaced(factor).any():
            return x
    if header.points is not None:
        # NMR programs move FIRSTX to the reference, while their lines still count down to 0.
        shifts = [(header.x_factor, last), (-step, last)]
        if len(starts) > 1:
            shifts.append((header.x_factor, first - written[0] * header.x_factor))
        if None not in (header.first_x, header.last_x) and any(
            not misplaced(*shift, leeway=0.5).any() for shift in shifts
        ):
            notes.append("the X of its lines is shifted from its header's axis; used the header's")
            return x
    i = int(misplaced(header.x_factor).argmax())
    raise ValueError(
        f"line {lines[i]} starts at X = {written[i] * header.x_factor:g}, but by the header "
        f"and the points before it, it should start at {expected[i]:g}"
    )


def spans_the_axis(header: Header, starts: list[Start], count: int) -> bool:
    """Whether so many points reach from FIRSTX to LASTX, by steps that do not come from NPOINTS."""
    if header.first_x is None or header.last_x is None:
        return False
    first, last = float(header.first_x), float(header.last_x)
    step = (last - first) / max(count - 1, 1)
    if header.step and last_digit(header.step) * count < abs(step):
        return abs(abs(float(header.step)) - abs(step)) * count < abs(step) / 2
    # One point more or less would move the later lines by half a step at least.
    offs = [abs(float(own.x) * header.x_factor - first - step * own.place) for own in starts]
    return 2 * starts[-1].place >= count and max(offs) < _SURELY_ON * abs(step)
