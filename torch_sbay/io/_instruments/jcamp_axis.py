"""The axis of a JCAMP-DX table. The header defines it, and the X that starts each line checks it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._sequences import runs_one_way
from .jcamp_numbers import last_digit

_STEPS_OFF = 1.5  # writers differ on whether a line's X is its check value's or the next one's
_DRIFT = 0.005  # of the span, as from adding up a rounded DELTAX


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


def _ends(header: Header, written: Array, place: int, count: int) -> tuple[float, float]:
    first = written[0] * header.x_factor if header.first_x is None else float(header.first_x)
    if header.last_x is not None:
        return first, float(header.last_x)
    if header.step is not None:
        return first, first + float(header.step) * (count - 1)
    if place > 0:
        return first, first + (written[-1] * header.x_factor - first) * (count - 1) / place
    raise ValueError("its header lacks LASTX, so its axis is unknown")


def table_axis(header: Header, starts: list[Start], count: int, notes: list[str]) -> Array:
    lines, words, places = zip(*starts, strict=True)
    written, digits = np.array(words, float), list(map(last_digit, words))
    first, last = _ends(header, written, places[-1], count)
    x, step = np.linspace(first, last, count), (last - first) / max(count - 1, 1)
    expected, drift = x[list(places)], _DRIFT * abs(last - first)

    def misplaced(factor: float, shift: float = 0, leeway: float = 1) -> Array:
        off = written * factor + shift - expected
        slack = leeway * (_STEPS_OFF * abs(step) + max(digits) * abs(factor))
        return ~((np.abs(np.diff(off, prepend=0)) <= slack) & (np.abs(off) <= slack + drift))

    for factor in (header.x_factor, 1):  # some writers do not scale X
        off, rounding = np.abs(written * factor - expected), min(digits) * abs(factor) / 2
        has_every_x = places == tuple(range(count)) and runs_one_way(written, 0)
        if has_every_x and off[[0, -1]].max() <= rounding + drift and off.max() > 1.001 * rounding:
            return written * factor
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
    steps = [(float(header.step), last_digit(header.step))] if header.step else []
    one, other = starts[len(starts) > 2], starts[-1]  # the first line has no check value
    if other.place > one.place:
        scale = header.x_factor / (other.place - one.place)
        rounding = min(last_digit(one.x), last_digit(other.x))
        steps.append(((float(other.x) - float(one.x)) * scale, rounding * abs(scale)))
    span = abs(float(header.last_x) - float(header.first_x))
    misses = [(abs(span - abs(step) * (count - 1)), step, rounding) for step, rounding in steps]
    return any(
        miss <= 1e-9 * span or miss + rounding * count / 2 < abs(step) / 2
        for miss, step, rounding in misses
    )
