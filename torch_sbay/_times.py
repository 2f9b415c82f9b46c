"""Timestamps and durations as the points of an axis, and those points as text."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from torch import Tensor

from ._types import Array

TIME_OF_DAY = "time of day"  # a unit: the grid is in hours
ELAPSED = "hours elapsed"

_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?"
TIMESTAMP = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)|(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?=[ T]))"
    rf"(?:[ T]{_CLOCK} ?([ap]m)? ?(Z|UTC|[-+]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
DURATION = re.compile(rf"(-?\d+) days?,? \+?{_CLOCK}")  # as pandas writes it
_SINCE = re.compile(r"(days|hours|seconds) since (\d{4}-\d\d-\d\d(?: \d\d:\d\d:\d\d)?)")
_DAY = 86400


def as_text(value: object) -> str:
    """As ``str``, but every kind of duration is written in one way."""
    if isinstance(value, timedelta | np.timedelta64):
        duration = np.timedelta64(getattr(value, "asm8", value)).astype("m8[ns]")
        if not np.isnat(duration):
            seconds, nanoseconds = divmod(int(duration.astype(int)), 10**9)
            clock = datetime.min + timedelta(seconds=seconds % _DAY)
            return f"{seconds // _DAY} days {clock:%H:%M:%S}.{nanoseconds:09d}"
    return str(getattr(value, "start_time", value))  # a period stands for its start


def hour_of_day(hours: Any, half: str | None) -> int:
    """The hour on a 24-hour clock, where ``half`` is "am", "pm" or None."""
    return int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)


def _seconds(hours: Any, minutes: Any, seconds: Any, half: str | None = None) -> float:
    return 3600 * hour_of_day(hours, half) + 60 * int(minutes or 0) + float(seconds or 0)


def _zone(text: str | None) -> float:
    digits = re.sub(r"\D", "", text or "")
    return _seconds(digits[:2], digits[2:], 0) * (-1 if digits and text and text[0] == "-" else 1)


def _date(stamp: re.Match[str], day_first: bool) -> date:
    if stamp[1]:
        return date(*map(int, stamp.group(1, 2, 3)))
    day, month = stamp.group(4, 5) if day_first else stamp.group(5, 4)
    return date(2000 * (len(stamp[6]) == 2) + int(stamp[6]), int(month), int(day))


def _days(stamps: Sequence[re.Match[str]]) -> Array:
    """Of 01/02/2024 and its neighbours, the reading that spans the least time."""
    readings = []
    for day_first in (True, False):
        with suppress(ValueError):
            readings.append(np.array([_date(own, day_first).toordinal() for own in stamps]))
    if not readings:
        raise ValueError(
            f"{stamps[0][0]!r} or a neighbour is no date. Write dates as in 2024-01-31."
        )
    return min(readings, key=np.ptp)


def _step(seconds: Array) -> float:
    steps = np.diff(np.unique(seconds))
    return float(np.median(steps)) if len(steps) else _DAY


def read_times(texts: Sequence[str]) -> tuple[Array, str] | None:
    """The points and their unit, if all are timestamps or all are durations."""
    if all(durations := [DURATION.fullmatch(text) for text in texts]):
        seconds = np.array(
            [_DAY * int(own[1]) + _seconds(*own.group(2, 3, 4)) for own in durations if own]
        )
        return (seconds, "s") if _step(seconds) < 60 else (seconds / 3600, ELAPSED)
    stamps = [own for text in texts if (own := TIMESTAMP.fullmatch(text))]
    if len(stamps) < len(texts):
        return None
    days, zones = _days(stamps), np.array([_zone(own[11]) for own in stamps])
    # The clock is that of the first day, so that a change to summer time leaves the steps even.
    seconds = _DAY * (days - days.min()) + [_seconds(*own.group(7, 8, 9, 10)) for own in stamps]
    seconds, first = seconds - zones + zones[days.argmin()], datetime.fromordinal(days.min())
    if _step(seconds) < 60:
        start = int(seconds.min())
        return seconds - start, f"seconds since {first + timedelta(seconds=start)}"
    if _step(seconds) >= _DAY:
        return seconds / _DAY, f"days since {first.date()}"
    if np.ptp(zones) > 0:
        warnings.warn(
            f"The times change their offset from UTC, as at the start of summer time. All are shown on the "
            f"clock of {stamps[days.argmin()][0]}. Convert them to UTC to have one clock throughout.",
            stacklevel=2,
        )
    return seconds / 3600, TIME_OF_DAY if np.ptp(seconds) <= _DAY else f"hours since {first.date()}"


def as_times(values: Any) -> tuple[Any, str | None]:
    """The same for a grid of timestamps or durations. Any other stays as it is, with no unit."""
    kinds = date | timedelta | np.datetime64 | np.timedelta64
    is_vector = isinstance(values, list | tuple) or len(getattr(values, "shape", ())) == 1
    if not (
        is_vector
        and not isinstance(values, Tensor)
        and len(values)
        and all(isinstance(getattr(own, "start_time", own), kinds) for own in values)
    ):
        return values, None
    if (found := read_times(list(map(as_text, values)))) is None:
        raise ValueError(
            "grid has a missing time, or mixes timestamps and durations. Pass one kind."
        )
    return found


def is_time(unit: str | None) -> bool:
    return unit in (TIME_OF_DAY, ELAPSED) or bool(_SINCE.fullmatch(unit or ""))


def _scale(unit: str | None) -> tuple[float, datetime | None] | None:
    """A unit of time's length in seconds, and any moment that it counts from."""
    if since := _SINCE.fullmatch(unit or ""):
        return timedelta(**{since[1]: 1}).total_seconds(), datetime.fromisoformat(since[2])
    return {TIME_OF_DAY: (3600.0, None), ELAPSED: (3600.0, None), "s": (1.0, None)}.get(unit or "")


def in_unit(
    points: Array, unit: str | None, wanted: str | None, domain: tuple[float, float]
) -> Array:
    """New times, on the axis of a fit that has this domain.

    Timestamps that reach into the domain keep their dates. Those of another period, such as the next
    week's, count from their own first day and keep their times of day. If their steps are under a minute,
    they count from their own start.
    """
    own, other = _scale(unit), _scale(wanted)
    if own is None or other is None:
        return points
    points = points * (own[0] / other[0])
    if unit == wanted == TIME_OF_DAY and points.max() < domain[0]:  # they start after its midnight
        return points + 24
    if unit == TIME_OF_DAY and other[1] is not None and np.ptp(domain) * other[0] > _DAY:
        raise ValueError(
            f"The new times span at most a day, but the fit's span several, in {wanted}. Pass more than a "
            "day of them, with NaN where there is no value, or the grid as numbers in that unit."
        )
    if own[1] is None or other[1] is None:
        return points
    dated = points + (own[1] - other[1]).total_seconds() / other[0]
    return dated if dated.min() < domain[1] and dated.max() > domain[0] else points


def time_text(value: float, unit: str) -> str:
    if since := _SINCE.fullmatch(unit):
        moment = datetime.fromisoformat(since[2]) + timedelta(**{since[1]: value})
        if since[1] == "seconds":
            text = moment.isoformat(" ", "microseconds").removesuffix("000")
            return text.removeprefix(since[2][: len("2024-01-31 ")])
        return f"{moment + timedelta(seconds=30):%Y-%m-%d %H:%M}".removesuffix(
            " 00:00" * (since[1] == "days")
        )
    minutes = round(value * 60) % (24 * 60) if unit == TIME_OF_DAY else round(value * 60)
    return "{}{:02d}:{:02d}".format("-" * (minutes < 0), *divmod(abs(minutes), 60))
