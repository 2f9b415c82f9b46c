"""Delimited text as cells."""

import csv
import io
import re
from collections import Counter
from itertools import dropwhile, islice
from typing import Any

from ..._numbers import is_number
from .._layouts.cells import EMPTY, Cells
from .._samples import Budget, Options, check_cells
from .._sequences import LEAST_POINTS

_SEPARATORS = ["\t", ";", "|", ",", " "]
_ONLY_NUMBERS = re.compile(r'[-+\d.,;|\t "eE]+')
_KEY = re.compile(r"[^=\t,;]*=[^=]*$")  # a setting
_SNIFFED_LINES, _SNIFFED_CELLS = 200, 20


def _rows(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _between_numbers(lines: list[str]) -> str | None:
    """The separator of the lines that hold only numbers. Those of settings would mislead."""
    numeric = [
        line.strip() for line in islice(filter(_ONLY_NUMBERS.fullmatch, lines), _SNIFFED_LINES)
    ]
    for separator in "\t;| ,":  # a comma may be decimal
        rows = [
            list(filter(None, row[:_SNIFFED_CELLS])) for row in _rows("\n".join(numeric), separator)
        ]
        cut = sum(
            len(row) > 1 and all(is_number(cell.strip()) and cell[-1] != "," for cell in row)
            for row in rows
        )
        if cut >= LEAST_POINTS and cut > len(rows) / 2:
            return separator
    return None


def _sniff(text: str) -> str:
    """The first separator that cuts most lines alike. Commas come late, as they may be decimal."""
    lines = [line for line in re.split(r"\r\n|\r|\n", text.lstrip()[: 1 << 22]) if line.strip()]
    if separator := _between_numbers(lines):
        return separator
    lines = list(dropwhile(_KEY.match, lines))[:_SNIFFED_LINES] or lines
    scores = {}
    for separator in _SEPARATORS:
        counts = Counter(len(row) for row in _rows("\n".join(lines), separator))
        width, agreeing = max(counts.items(), key=lambda item: (item[0] > 1) * item[1])
        cut = sum(count for size, count in counts.items() if size > 1) / len(lines)
        if cut > 0.8 and (width > 2 or separator == ","):
            return separator
        scores[separator] = (width > 1) * agreeing * (width if separator != " " else 1)
    return max(scores, key=lambda separator: scores[separator])


def _without_open_quote(text: str, separator: str) -> str:
    """One that starts a word and is never closed would swallow all that follows."""
    if not text.count('"') % 2:
        return text
    head, _, rest = text.rpartition('"')
    return head + rest if head[-1:] in ("", "\r", "\n", separator) and rest[:1].isalpha() else text


def _split(text: str, separator: str | None) -> tuple[list[list[str]], str]:
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text):  # Excel's hint
        separator, text = separator or declared[1], "\n" + text[declared.end() :]
    if not text.strip():
        raise ValueError(EMPTY)
    separator = "\t" if separator in ("\\t", "tab") else separator
    if separator is not None and len(separator) != 1:
        raise ValueError(f"sep is {separator!r}. Pass one character.")
    try:
        separator = separator or _sniff(text)
        check_cells(text.count(separator) + text.count("\n"))
        return list(_rows(_without_open_quote(text, separator), separator)), separator
    except csv.Error:
        raise ValueError(
            "it is not a table, as one cell runs on and on. Look for an unclosed quote, or set sep."
        ) from None


def _missing_corner(rows: list[list[str]]) -> int:
    """By how many cells the header is short: one over R's row names, two over a map's coordinates."""
    header, *data = [row for row in rows if row] or [[]]
    short = len(data[0]) - len(header) if data else 0
    is_grid = len(header) >= LEAST_POINTS and all(is_number(cell.strip()) for cell in header)
    fits = (
        (short == 1 < len(header) or (short == 2 and is_grid))
        and "=" not in header[0]  # or it is a setting
        and all(len(row) == len(header) + short for row in data)
        and (
            any(map(is_number, data[0])) or not any(map(is_number, data[-1]))
        )  # or it is the header
        and any(row[-1].strip() for row in data)
        and len({tuple(row[:short]) for row in data}) == len(data)
    )
    return short if fits else 0


def _with_units_joined(row: list[str]) -> list[str]:
    """Spaces cut "Wavelength (nm)" in two."""
    joined: list[str] = []
    for cell in row:
        if joined and cell.startswith(("(", "[")) and not joined[-1].endswith((")", "]")):
            cell = f"{joined.pop()} {cell}"
        joined.append(cell)
    return joined


def text_cells(text: str, options: Options, notes: list[str], budget: Budget) -> Cells:
    rows, separator = _split(text, options.sep)
    if separator == " ":
        rows[:_SNIFFED_LINES] = map(_with_units_joined, rows[:_SNIFFED_LINES])
    if short := _missing_corner(rows):
        next(filter(None, rows))[:0] = [""] * short
        notes.append(
            "the header is one cell short, so the first column holds row names"
            if short == 1
            else "the header is two cells short, so the first two columns hold no points"
        )
    return Cells.of(rows, separator, notes, budget)
