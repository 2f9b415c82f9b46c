"""Axes read from column headers: "850", "850nm", "X850", "00:30", or "lead2:850" for a named curve.

A header may also be a timestamp or a duration. A sign, a comma or an underscore can mean two things,
so the headers of a curve are read together.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ._numbers import THOUSANDS_SPACES, parse_number, with_ascii_digits
from ._times import (
    DURATION,
    TIME_OF_DAY,
    TIMESTAMP,
    as_text,
    hour_of_day,
    is_time,
    read_times,
    time_text,
)
from ._types import Array

DEFAULT_CURVE = "curve"
COLUMN_NUMBER = "column number"  # a unit: nothing gave a grid

_CURVE = r"(?:(?P<curve>[^:]*[^\d\s:][^:]*):)?\s*"
_HEADER = re.compile(
    _CURVE + r"(?P<prefix>(?:[^\W\d]|[ .=])*?)\s*(?P<sign>[-+]|(?<=x)\.)?"
    r"(?P<number>\d+(?:[.,_]\d+){0,3}(?:e[-+]?\d+)?)\s*(?P<unit>(?:[^\d.,:_/-].*|1/cm)?)",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    _CURVE + r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*([ap]m)?", re.IGNORECASE
)
_TIMES = {
    kind: re.compile(f"{_CURVE}(?P<time>{form.pattern})", re.IGNORECASE)
    for kind, form in (("timestamp", TIMESTAMP), ("duration", DURATION))
}
# "1 000", but not the "1 850" of "lead 1 850": after a name, only a no-break space is the mark.
_SPACED = re.compile(
    rf"(^[-+]?|(?<![\d.,])(?=\d+[^ \d]))([1-9]\d{{0,2}})((?:[{THOUSANDS_SPACES}]\d{{3}})+)(?!\d)"
)
_CLOCK_FROM_R = re.compile(r"()X(\d\d)\.([0-5]\d)(?:\.([0-5]\d))?()")
_TIME_PREFIX = re.compile(r"(t|time|lag|day|hour|min|sec|ms|s)?[ _=]*")
_LARGE_UNIT = re.compile(r"nm|cm-1|cm\^-1|1/cm|hz", re.IGNORECASE)  # 1.000 of these is unheard of
_LONGEST = 200  # characters
_NEAR_ZERO = 10  # steps
_MUCH_SMOOTHER = 20


class AmbiguousAxis(ValueError):
    def __init__(self, label: str, doubt: str) -> None:
        super().__init__(
            f"the header {label!r} {doubt}. Rename the headers, or pass grid (--grid)."
        )


class Header(NamedTuple):
    label: str
    curve: str
    prefix: str
    sign: str
    number: str
    unit: str

    @property
    def style(self) -> tuple[str, str]:
        return self.prefix, self.unit.lower()

    @property
    def is_time(self) -> bool:
        return self.unit in (TIME_OF_DAY, *_TIMES)


class Axis(NamedTuple):
    positions: Array
    unit: str | None
    note: str | None = None  # what was assumed


def parse_header(label: object) -> Header | None:
    text = as_text(label).strip().replace("\N{MINUS SIGN}", "-")
    if len(text) > _LONGEST:
        return None
    name, colon, rest = text.rpartition(":")  # a curve's name stays as it is
    rest = _SPACED.sub(lambda m: m[1] + m[2] + "".join(m[3].split()), with_ascii_digits(rest))
    text = name + colon + rest
    for kind, form in _TIMES.items():
        if time := form.fullmatch(text):
            return Header(
                text, (time["curve"] or DEFAULT_CURVE).strip(), "", "", time["time"], kind
            )
    if clock := _CLOCK.fullmatch(text):
        curve = (clock["curve"] or DEFAULT_CURVE).strip()
        return Header(text, curve, "", "", repr(_hours(clock)), TIME_OF_DAY)
    if not (match := _HEADER.fullmatch(text)):
        return None
    curve, prefix = (match["curve"] or DEFAULT_CURVE).strip(), match["prefix"].strip().lower()
    return Header(text, curve, prefix, match["sign"] or "", match["number"], match["unit"].strip())


def _hours(clock: re.Match[str]) -> float:
    _, hours, minutes, seconds, half = clock.groups()
    return hour_of_day(hours, half) + int(minutes) / 60 + float(seconds or 0) / 3600


def _roughness(positions: Array) -> float:
    """The greatest step over the least. It is 1 for an even grid."""
    steps = np.diff(np.unique(positions))
    return float(steps.max() / steps.min()) if len(steps) else 1.0


def _magnitudes(headers: Sequence[Header], decimal: str | None) -> Array:
    numbers = [header.number for header in headers]
    if joined := [h for h in headers if "_" in h.number]:  # janitor writes 1002.5 as x1002_5
        wholes = [number.split("_")[0] for number in numbers]
        if len(joined) == len(headers) and len(set(wholes)) < len(wholes) / 2 + 1:
            raise AmbiguousAxis(joined[0].label, "could hold a decimal mark, or two numbers")
        numbers = [number.replace("_", ".") for number in numbers]
    readings = {mark: np.array([parse_number(n, mark) for n in numbers]) for mark in ".,"}
    readings = {mark: values for mark, values in readings.items() if np.isfinite(values).all()}
    if not readings:
        odd = next((h for h in headers if not h.number.isdigit()), headers[0])
        raise AmbiguousAxis(odd.label, "or its neighbours are not numbers with one decimal mark")
    if len(readings) == 1 or np.array_equal(readings["."], readings[","]):
        return next(iter(readings.values()))
    smooth, rough = sorted(readings.values(), key=_roughness)
    if _roughness(rough) > _MUCH_SMOOTHER * _roughness(smooth):
        return smooth
    small, large = sorted(readings.values(), key=np.max)
    if small.max() < 100 and _LARGE_UNIT.fullmatch(headers[0].unit):
        return large
    if decimal is not None and (headers[0].style == ("", "") or decimal == ","):
        return readings[decimal]
    if small.min() >= 100 or not any("," in number for number in numbers):
        return small
    odd = next(header for header in headers if "," in header.number)
    raise AmbiguousAxis(odd.label, "could hold a decimal mark or a thousands separator")


def read_axis(headers: Sequence[Header], decimal: str | None = None) -> Axis:
    """``decimal`` is the file's mark, if there is a file."""
    first, clocks = headers[0], [_CLOCK_FROM_R.fullmatch(header.label) for header in headers]
    if first.unit in _TIMES and (times := read_times([header.number for header in headers])):
        return Axis(*times)
    from_r = all(clocks) and any(re.match(r"X0\d\.", header.label) for header in headers)
    if from_r or first.unit == TIME_OF_DAY:
        hours = [_hours(c) for c in clocks if c] if from_r else [float(h.number) for h in headers]
        past_midnight = np.r_[0, np.diff(hours) < -12].cumsum()
        return Axis(hours + 24.0 * past_midnight, TIME_OF_DAY)
    sizes, unit = _magnitudes(headers, decimal), first.unit.strip("()[]") or None
    marked = np.array([header.sign in ("-", ".") for header in headers])
    if not marked.all() or (first.sign == "-" and _TIME_PREFIX.fullmatch(first.prefix)):
        return Axis(np.where(marked, -sizes, sizes), unit)
    # R writes -20 as X.20, but so it does a column 20 of the matrix X; and "Abs-900" is no -900.
    steps = np.diff(sizes)
    if (steps < 0).all() and sizes[-1] <= (_NEAR_ZERO if first.prefix == "x" else 1) * -steps[-1]:
        raise AmbiguousAxis(first.label, "could be a negative number, or a positive one")
    return Axis(sizes, unit, f"read the header {first.label!r} as {sizes[0]:g}, not {-sizes[0]:g}")


def find_curves(
    labels: Iterable[tuple[int, object]],
) -> tuple[dict[str, dict[int, Header]], list[int]]:
    """Splits (column, label) pairs into curves, each {column: header}, and the other columns.

    A curve's headers share one style, so that "lead2" among "850" and "852" is not a point.
    """
    headers = {column: parse_header(label) for column, label in labels}
    styles: dict[str, dict[object, dict[int, Header]]] = defaultdict(lambda: defaultdict(dict))
    for column, header in headers.items():
        if header:
            styles[header.curve][header.style][column] = header
    usual = {name: max(groups.values(), key=len) for name, groups in styles.items()}
    curves = {name: points for name, points in usual.items() if len(points) > 1}
    taken = {column for points in curves.values() for column in points}
    return curves, [column for column in headers if column not in taken]


def grid_order(positions: Array) -> Array:
    """Ascending, unless the positions already descend."""
    falls = (np.diff(positions) <= 0).all()
    return np.arange(len(positions)) if falls else np.argsort(positions, kind="stable")


def span_text(start: float, end: float, unit: str | None, form: str = ".10g") -> str:
    if unit and is_time(unit):
        return f"{time_text(start, unit)} to {time_text(end, unit)}"
    return f"{start:{form}} to {end:{form}}" + (
        f" {unit}" if unit not in (None, COLUMN_NUMBER) else ""
    )


def channel_name(channel: int, count: int) -> str:
    return f"channel {channel}" if count > 1 else DEFAULT_CURVE
