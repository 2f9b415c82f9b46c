"""Text as numbers, with either decimal mark."""

import contextlib
import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

MISSING = ["", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", ".", "?"]
THOUSANDS_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SAMPLE = 20_000


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), f"[{',' if decimal == '.' else '.'}'{THOUSANDS_SPACES}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return re.compile(
        rf"[-+\N{{MINUS SIGN}}]?(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_missing(text: NDArray[Any]) -> NDArray[np.bool_]:
    lower = np.strings.lower(text)
    return np.logical_or.reduce([lower == word for word in MISSING])


def decimal_mark(text: NDArray[Any], separator: str | None) -> str:
    """Counts the cells that only one mark can explain."""
    cells = (
        text[
            np.linspace(0, len(text) - 1, min(len(text), _SAMPLE // text.shape[1] + 10)).astype(int)
        ]
        .ravel()
        .tolist()
    )
    votes = {
        mark: sum(
            mark in c and not _THOUSANDS.fullmatch(c) and bool(_NUMBER[mark].fullmatch(c))
            for c in cells
        )
        for mark in ".,"
    }
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    doubtful = next(
        (c for c in cells if _THOUSANDS.fullmatch(c) and ("," in c or separator == ";")), None
    )
    if doubtful is not None:
        raise ValueError(
            f"{doubtful!r} could hold a decimal mark or a thousands separator. Set decimal "
            "(--decimal) to '.' or ','."
        )
    return "."


def with_ascii_digits(text: str) -> str:
    """From those of any script, and from the full-width signs and letters that go with some."""
    if text.isascii():
        return text
    narrow = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    return re.sub(r"\d", lambda digit: str(int(digit[0])), narrow)


def parse_number(cell: str, decimal: str) -> float:
    cell = with_ascii_digits(cell)
    if not _NUMBER[decimal].fullmatch(cell):
        return np.inf if cell.lower().lstrip("+-") in ("inf", "infinity") else np.nan
    digits = re.sub(rf"[^-+\deE{decimal}]", "", cell.replace("\N{MINUS SIGN}", "-"))
    return float(digits.replace(",", "."))


def to_numbers(text: NDArray[Any], decimal: str) -> NDArray[np.float64]:
    """NaN where a cell is missing or is not a number."""
    numbers = np.empty(text.shape)
    for row, cells in zip(numbers, text, strict=True):
        # Runs of plain numbers convert in one go; only awkward ones go cell by cell.
        for start in range(0, len(cells), 32):
            part = cells[start : start + 32]
            joined = "".join(part.tolist())
            if "_" not in joined and (decimal == "." or "." not in joined):
                with contextlib.suppress(ValueError):
                    row[start : start + 32] = (
                        part if decimal == "." else np.strings.replace(part, ",", ".")
                    ).astype(float)
                    continue
            row[start : start + 32] = [parse_number(cell, decimal) for cell in part.tolist()]
    return numbers
