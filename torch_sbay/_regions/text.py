"""Tables as text."""

import math
from collections.abc import Sequence

from .. import _headers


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
