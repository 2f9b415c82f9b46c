"""Tables as text."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _headers
from .._types import Array

MOST_APART = 3  # channels that each get a table and a panel of their own
_LEAST_DIFFERENCE = 0.05  # between two shares, relative to the greater, that is worth printing
# Every message that numbers rows does so in these words.
_COUNTING = re.compile(r" \(counting from 0\)")
_ROWS = re.compile(r"\b(rows?) (\d+(?:, \d+)*)\b")


class Table(NamedTuple):
    rows: Sequence[Sequence[str]]  # the first holds the headers


Block = str | Table


class Summary(str):
    """Text that shows as a table at a prompt, without print."""

    def __repr__(self) -> str:
        return str(self)


def printable(text: object) -> str:
    """Users' text with no line breaks or terminal codes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def span_text(low: float, high: float, width: float, unit: str | None = None) -> str:
    """With the decimals that suit a domain of that width, or the far smaller numbers of an uneven grid."""
    small = [size for size in (high - low, abs(low), abs(high)) if 1e-9 < size / width < 1 / 300]
    width = 30 * min(small) if small else width
    decimals = max(0, math.ceil(2.5 - math.log10(width)))
    return printable(_headers.span_text(low, high, unit, f".{decimals}f"))


def place_text(place: Any, widths: Sequence[float], unit: str | None = None) -> str:
    """A stretch, or a box whose last axis has that unit."""
    *first, (start, end) = np.reshape(place, (-1, 2))
    spans = [span_text(low, high, widths[0]) for low, high in first]
    spans.append(span_text(start, end, widths[-1], unit))
    return " \N{MULTIPLICATION SIGN} ".join(spans)


def share_text(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 or share == 0 else f"{100 * share:.2g}%"


def support_lines(
    places: Sequence[tuple[str, Sequence[str]]], share: float, of_points: float, reader: str
) -> list[str]:
    """From each curve's name and stretches. Of many curves, those that are not read are left out."""
    told = f"{share_text(share)} of the domain"
    if abs(share - of_points) > _LEAST_DIFFERENCE * max(share, of_points):
        told += f" ({share_text(of_points)} of the points)"
    many, lines = len(places) > MOST_APART, [f"Support: {told}, and all that the {reader} reads"]
    for name, own in places:
        label = f"{printable(name)}: " * (len(places) > 1)
        lines += [f"  {label}{', '.join(own) or 'none'}"] * bool(own or not many)
    idle = sum(not own for _, own in places)
    return lines + [f"  It reads nothing of {idle} of the {len(places)} curves."] * (
        many and idle > 0
    )


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_lines(blocks: Iterable[Block]) -> list[str]:
    parts = (aligned(block.rows) if isinstance(block, Table) else [block] for block in blocks)
    return [line for part in parts for line in part]


def peak(inclusion: Callable[[Array], Array], start: float, end: float, n_basis: int) -> float:
    """The highest inclusion probability inside a region."""
    return float(inclusion(np.linspace(start, end, 4 * n_basis + 2)[1:-1]).max())


def with_row_names(text: str, names: Sequence[str]) -> str:
    """Where a line of the text numbers rows from 0, their names stand instead."""

    def named(rows: re.Match[str]) -> str:
        numbers = [int(number) for number in rows[2].split(", ")]
        return f"{rows[1]} {', '.join(printable(names[i]) for i in numbers)}"

    def renamed(line: str) -> str:
        try:
            return _ROWS.sub(named, _COUNTING.sub("", line)) if _COUNTING.search(line) else line
        except IndexError:  # they are other rows than those named
            return line

    return "\n".join(map(renamed, text.split("\n")))
