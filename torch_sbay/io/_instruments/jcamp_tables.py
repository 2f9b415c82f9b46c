"""The numbers in a JCAMP-DX table, plain or compressed (McDonald and Wilks, 1988), and their checks."""

import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

import numpy as np

from ..._types import Array
from .._samples import MAX_CELLS, Budget, runs_one_way

Line = tuple[int, str]  # with its number in the file
Curve = tuple[Array, Array]

_DIGITS = r"[-+]?(?:\d+\.?\d*|\.\d+)"
PLAIN_NUMBER = re.compile(_DIGITS + r"(?:[eE][-+]?\d{1,3})?", re.ASCII)
_PLAIN = re.compile(PLAIN_NUMBER.pattern + r"(?![\d.])|[^\s,;()]", re.ASCII)
# E and e are also pseudo-digits, so an exponent then needs a decimal point and a sign.
_COMPRESSED = re.compile(
    rf"[-+]?\d*\.\d+[eE][-+]\d{{2,3}}|{_DIGITS}(?![\d.])|[@%A-Za-s]\d*\.?\d*|[^\s,;]", re.ASCII
)
# Each stands for a sign and a first digit: of a value, of a difference, or of a count of repeats.
_VALUES, _DIFFERENCES = (
    {c: str(i - 9) for i, c in enumerate(letters)}
    for letters in ("ihgfedcba@ABCDEFGHI", "rqponmlkj%JKLMNOPQR")
)
_REPEATS = {c: str(i) for i, c in enumerate("STUVWXYZs", 1)}
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_STEPS_OFF = 1.5  # writers differ on whether a line's X is its check value's or the next one's
_DRIFT = 0.005  # of the span, as from adding up a rounded DELTAX
_FIRST_Y_OFF = 0.01


@dataclass
class Table:
    """The numbers of the header are as they are written, so that their precision is known."""

    lines: list[Line]
    x_factor: float
    y_factor: float
    points: int | None
    first_x: str | None
    last_x: str | None
    step: str | None
    first_y: str | None


def _last_digit(number: str) -> float:
    return float(Decimal(1).scaleb(int(Decimal(number).as_tuple().exponent)))


def _plain(word: str, line: int) -> float:
    if word != "?" and not PLAIN_NUMBER.fullmatch(word):
        raise ValueError(f"line {line} has {word[:20]!r} among its numbers")
    return np.nan if word == "?" else float(word)


def _ordinates(words: Sequence[str], line: int, room: int) -> tuple["array[float]", bool]:
    """With whether the last was given as a difference."""
    values, difference = array("d"), None
    for word in words:
        first, rest = word[0], word[1:]
        if first in _VALUES:
            difference = None
            values.append(float(_VALUES[first] + rest))
        elif first in _DIFFERENCES and values:
            difference = float(_DIFFERENCES[first] + rest)
            values.append(values[-1] + difference)
        elif first in _REPEATS and values and "." not in rest:
            count = float(_REPEATS[first] + rest)
            if len(values) + count > room + 2:
                raise ValueError(f"line {line} repeats a value past the number of its points")
            values.frombytes((values[-1] + (difference or 0.0) * np.arange(1, count)).tobytes())
        else:
            difference = None
            values.append(_plain(word, line))
    return values, difference is not None


def _check_count(table: Table, count: int) -> None:
    if table.points not in (None, count):
        raise ValueError(f"it has {count:,} points, but its header counts {table.points:,}")


def _check_first_y(table: Table, y: Array) -> None:
    if table.first_y is None or not len(y) or not (stated := float(table.first_y)):
        return  # some writers always give 0
    rounding = abs(table.y_factor) * (not (y[np.isfinite(y)] % 1).any())
    found = y[0] * table.y_factor
    if abs(found - stated) > _FIRST_Y_OFF * abs(stated) + _last_digit(table.first_y) + rounding:
        raise ValueError(f"its first value is {found:g}, but its header gives {stated:g}")


def _axis(table: Table, starts: list[tuple[int, str, int]], count: int) -> Array:
    """``starts`` has each line's number, its X, and the place of its first value."""
    numbers, words, places = zip(*starts, strict=True)
    written = np.array(words, float)
    first = written[0] * table.x_factor if table.first_x is None else float(table.first_x)
    if table.last_x is not None:
        last = float(table.last_x)
    elif table.step is not None:
        last = first + float(table.step) * (count - 1)
    elif places[-1] > 0:
        last = first + (written[-1] * table.x_factor - first) * (count - 1) / places[-1]
    else:
        raise ValueError("its header lacks LASTX, so its axis is unknown")
    x, step = np.linspace(first, last, count), abs(last - first) / max(count - 1, 1)
    digit, wrong = max(map(_last_digit, words)), []
    for factor in (table.x_factor, 1):  # some writers do not scale X
        off, slack = written * factor - x[list(places)], _STEPS_OFF * step + digit * abs(factor)
        jumps = np.abs(np.diff(off, prepend=0))
        wrong.append(~((jumps <= slack) & (np.abs(off) <= slack + _DRIFT * abs(last - first))))
    if all(own.any() for own in wrong):
        i = int(wrong[0].argmax())
        raise ValueError(
            f"line {numbers[i]} starts at X = {written[i] * table.x_factor:g}, but by the header "
            f"and the points before it, it should start at {x[places[i]]:g}"
        )
    return x


def _even(table: Table, pattern: re.Pattern[str], checked: bool, lines: list[Line]) -> Curve:
    """After a line that ends in a difference, the next repeats its last value, if ``checked``."""
    values, starts, repeats = array("d"), [], False
    for number, text in lines:
        x, *words = pattern.findall(text) or [""]
        if not words or x == "?":
            raise ValueError(f"line {number} is not an X followed by values")
        _plain(x, number)
        own, differs = _ordinates(words, number, (table.points or MAX_CELLS) - len(values))
        starts.append((number, x, len(values) - repeats))
        closing = number == lines[-1][0] and words == ["@"]  # one program ends so, with no check
        if repeats and abs(own[0] - values[-1]) > 1e-9 * (1 + abs(own[0])) and not closing:
            raise ValueError(
                f"line {number} fails its Y check: it starts with {own[0]:g}, but the line before "
                f"ends with {values[-1]:g}"
            )
        values.extend(own[repeats:])
        repeats = differs and checked
    _check_count(table, len(values))
    return _axis(table, starts, len(values)), np.array(values)


def _listed(table: Table, width: int, lines: list[Line]) -> Curve:
    values = []
    for number, text in lines:
        own = [_plain(word, number) for word in _PLAIN.findall(text)]
        if len(own) % width:
            raise ValueError(f"line {number} has {len(own)} numbers, not groups of {width}")
        values += own
    _check_count(table, len(values) // width)
    return np.array(values[::width]) * table.x_factor, np.array(values[1::width])


def _is_ordered(x: Array) -> bool:
    return runs_one_way(x) or len(set(np.sign(np.diff(x)))) == 1


def _readings(table: Table, width: int | None) -> Iterator[tuple[Callable[[], Curve], str | None]]:
    """The standard one first, and then what writers also do, each with its note."""
    lines, text = table.lines, "\n".join(text for _, text in table.lines)
    if width is None and re.search("[@%A-DF-Za-df-s]", text):
        yield partial(_even, table, _COMPRESSED, True, lines), None
        if table.points is not None:
            yield partial(_even, table, _COMPRESSED, False, lines), "its lines have no Y checks"
        return
    read = partial(_even, table, _PLAIN, False) if width is None else partial(_listed, table, width)
    yield partial(read, lines), None
    if "." not in text and _DECIMAL_COMMA.search(text):
        pointed = [(number, _DECIMAL_COMMA.sub(".", own)) for number, own in lines]
        yield partial(read, pointed), "read its commas as decimal marks"
    if width is None and "e" in text.lower():
        yield partial(_even, table, _COMPRESSED, True, lines), None


def read_table(table: Table, width: int | None, budget: Budget, notes: list[str]) -> Curve:
    """Of an even axis, or of groups of so many numbers. The file's own checks choose the reading."""
    if not table.lines:
        raise ValueError("its table of points is empty")
    budget.spend_cells(table.points or 0)
    passed, faults = [], []
    for read, note in _readings(table, width):
        try:
            x, y = read()
            _check_first_y(table, y)
        except ValueError as fault:
            faults.append(fault)
            continue
        passed.append((x, y * table.y_factor, note))
        if _is_ordered(x):
            break
    if not passed:
        raise faults[0]
    x, y, note = min(passed, key=lambda own: not _is_ordered(own[0]))
    budget.spend_cells(len(y) - (table.points or 0))
    notes += [note] if note else []
    notes += ["it does not count its points, so a lost one would not show"] * (table.points is None)
    return x, y
