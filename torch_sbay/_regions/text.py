"""Tables as text."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _headers
from .._types import Array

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
    """With the decimals that suit a domain of that width."""
    decimals = max(0, math.ceil(2.5 - math.log10(width)))
    return printable(_headers.span_text(low, high, unit, f".{decimals}f"))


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
