"""A JCAMP-DX table as a curve. The file's own checks choose among the ways to read it."""

import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._samples import Budget
from .._sequences import is_even, runs_one_way
from .jcamp_axis import Header, Start, spans_the_axis, table_axis
from .jcamp_numbers import COMPRESSED, PLAIN, Line, expanded, last_digit, plain

_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_Y_OFF = 0.01
_MOST_UNCOUNTED = 1 << 22  # points


class Decoded(NamedTuple):
    y: Array  # before YFACTOR
    x: Array | None  # if the table lists it
    starts: list[Start]  # otherwise


def _even(lines: list[Line], room: int, compressed: bool, checked: bool) -> Decoded:
    """After a line that ends in a difference, the next repeats its last value, if ``checked``."""
    values, starts, repeats = array("d"), [], False
    for number, text in lines:
        x, *words = (COMPRESSED if compressed else PLAIN).findall(text) or [""]
        if not words or x == "?":
            raise ValueError(f"line {number} is not an X followed by values")
        plain(x, number)
        if compressed:
            own, differs = expanded(words, number, room - len(values))
        else:
            own, differs = array("d", [plain(word, number) for word in words]), False
        starts.append(Start(number, x, len(values) - repeats))
        closing = number == lines[-1][0] and words == ["@"]  # one program ends so, with no check
        if repeats and abs(own[0] - values[-1]) > 1e-9 * (1 + abs(own[0])) and not closing:
            raise ValueError(
                f"line {number} fails its Y check: it starts with {own[0]:g}, but the line before "
                f"ends with {values[-1]:g}"
            )
        values.extend(own[repeats:])
        repeats = differs and checked
    return Decoded(np.array(values), None, starts)


def _listed(lines: list[Line], width: int) -> Decoded:
    values = []
    for number, text in lines:
        own = [plain(word, number) for word in PLAIN.findall(text)]
        if len(own) % width:
            raise ValueError(f"line {number} has {len(own)} numbers, not groups of {width}")
        values += own
    return Decoded(np.array(values[1::width]), np.array(values[::width]), [])


def _readings(
    lines: list[Line], width: int | None, room: int, counted: bool
) -> Iterator[tuple[Callable[[], Decoded], list[str]]]:
    """The standard one first, and then what writers also do, each with its note."""
    text = "\n".join(text for _, text in lines)
    compressed = partial(_even, lines, room, True)
    if width is None and re.search("[@%A-DF-Za-df-s]", text):
        yield partial(compressed, True), []
        if counted:
            yield partial(compressed, False), ["its lines have no Y checks"]
        return

    def read(own: list[Line]) -> Decoded:
        return _even(own, room, False, False) if width is None else _listed(own, width)

    yield partial(read, lines), []
    if "." not in text and _DECIMAL_COMMA.search(text):
        pointed = [(number, _DECIMAL_COMMA.sub(".", own)) for number, own in lines]
        yield partial(read, pointed), ["read its commas as decimal marks"]
    if width is None and "e" in text.lower():
        yield partial(compressed, True), []


def _check_first_y(header: Header, y: Array) -> None:
    if header.first_y is None or not len(y) or not (stated := float(header.first_y)):
        return  # some writers always give 0
    rounding = abs(header.y_factor) * (not (y[np.isfinite(y)] % 1).any())
    found = y[0] * header.y_factor
    if abs(found - stated) > _Y_OFF * abs(stated) + last_digit(header.first_y) + rounding:
        raise ValueError(f"its first value is {found:g}, but its header gives {stated:g}")


def _checked_axis(header: Header, table: Decoded, notes: list[str]) -> Array:
    count = len(table.y)
    if header.points not in (None, count):
        raise ValueError(f"it has {count:,} points, but its header counts {header.points:,}")
    x = (
        table_axis(header, table.starts, count, notes)
        if table.x is None
        else table.x * header.x_factor
    )
    _check_first_y(header, table.y)
    return x


def _is_whole(header: Header, table: Decoded) -> bool:
    """By other evidence than NPOINTS."""
    if table.x is None:
        return spans_the_axis(header, table.starts, len(table.y))
    x = table.x * header.x_factor
    if len(x) > (header.points or 0):
        return len(set(x)) == len(x)
    if header.first_x is None or header.last_x is None or not is_even(x):
        return False
    ends = np.array([header.first_x, header.last_x], float)
    return bool(np.abs(x[[0, -1]] - ends).max() < abs(x[1] - x[0]) / 2)


def _is_misscaled(header: Header, table: Decoded) -> bool:
    """Whether YFACTOR is what is wrong: it seems lost, or MINY or MAXY is off as FIRSTY is."""
    y = table.y * header.y_factor
    ratio = float(header.first_y or 0) / y[0]
    if header.y_factor == 1 and np.isclose(ratio, 10.0 ** -np.arange(2, 13), _Y_OFF, 0).any():
        return True
    stated = {header.min_y: np.fmin.reduce(y), header.max_y: np.fmax.reduce(y)}
    return any(
        text and own not in (0, y[0]) and np.isclose(float(text), ratio * own, _Y_OFF, 0)
        for text, own in stated.items()
    )


def _but_for_one_field(header: Header, table: Decoded) -> Iterator[tuple[Header, str]]:
    """The header without a field that may be stale, where the others vouch for the table."""
    if header.points is None or not len(table.y):
        return
    if header.first_y and not _is_misscaled(header, table):
        yield replace(header, first_y=None), f"FIRSTY of {header.first_y}"
    if _is_whole(header, table):
        yield replace(header, points=None), f"NPOINTS of {header.points}"
    if len(table.starts) > 2 and header.first_x and header.last_x:
        yield replace(header, last_x=None), f"LASTX of {header.last_x}"
        yield replace(header, first_x=None), f"FIRSTX of {header.first_x}"


def _is_ordered(x: Array) -> bool:
    return runs_one_way(x) or len(set(np.sign(np.diff(x)))) == 1


def read_table(
    header: Header, lines: list[Line], width: int | None, budget: Budget, notes: list[str]
) -> tuple[Array, Array]:
    """Of an even axis, or of groups of so many numbers."""
    if not lines:
        raise ValueError("its table of points is empty")
    budget.spend_cells(header.points or 0)
    # A stale count may be too low, but a few bytes must not unpack to gigabytes.
    room = min(budget.cells_left + (header.points or 0), max(header.points or 0, _MOST_UNCOUNTED))
    passed, failed, faults = [], [], []
    for read, said in _readings(lines, width, room, header.points is not None):
        table = None
        try:
            table = read()
            passed.append((_checked_axis(header, table, said), table, said))
        except ValueError as fault:
            faults.append(fault)
            failed += [(table, said)] if table else []
        if passed and _is_ordered(passed[-1][0]):
            break
    for table, said in [] if passed else failed:
        for fresh, field in _but_for_one_field(header, table):
            own = [*said, f"its {field} is stale, as all else agrees; used the table's own values"]
            with suppress(ValueError):
                passed.append((_checked_axis(fresh, table, own), table, own))
    if not passed:
        raise faults[0]
    x, table, said = min(passed, key=lambda own: not _is_ordered(own[0]))
    budget.spend_cells(len(x) - (header.points or 0))
    notes += said
    return x, table.y * header.y_factor
