"""Cells with their numbers, and what the layouts ask of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._headers import parse_header, read_axis
from ..._numbers import decimal_mark, is_missing, to_numbers
from ..._times import TIME_OF_DAY
from ..._types import Array
from .._samples import Options, Samples
from .cells import Cells

MOST_HEADER_ROWS = 12

_MAX_TITLE_ROWS = 200


class Evidence(IntEnum):
    """For a layout. The strongest wins, and a tie is for the user to settle."""

    NONE = 0
    FAINT = 1  # nothing speaks against it
    WEAK = 2
    SOME = 3
    FAIR = 4
    STRONG = 5
    STRONGER = 6
    CERTAIN = 7
    CONCLUSIVE = 8  # of a layout that is a special case of another


class Claim(NamedTuple):
    evidence: Evidence
    read: Callable[[], Samples]  # raises ValueError if the sheet does not have this layout


@dataclass
class Sheet:
    cells: Cells
    text: Array
    numbers: Array  # NaN where a cell is not a number
    top: int  # the first row after any titles
    decimal: str
    options: Options
    caption: Sequence[str] = ()  # a header that was cropped, which may still say what is measured

    @classmethod
    def of(cls, cells: Cells, options: Options) -> "Sheet":
        decimal = options.decimal or decimal_mark(cells.text, cells.separator)
        filled = (cells.text[:_MAX_TITLE_ROWS] != "").sum(1)
        top = int(np.argmax(filled > 0.6 * filled.max()))  # title rows are much emptier
        if top and filled[top - 1] == filled.max() - 1 and cells.text[top - 1, 0] == "":
            top -= 1  # a narrow header with an empty corner
        return cls(cells, cells.text, to_numbers(cells.text, decimal), top, decimal, options)

    def line(self, row: int) -> str:
        return f"line {self.cells.lines[row]}"

    def column(self, column: int) -> str:
        return f"column {self.cells.columns[column]}"

    def point_rows(self, axis: Array) -> Array:
        (rows,) = np.nonzero(np.isfinite(axis))
        return rows[rows >= self.top]

    def axis(self, column: int) -> tuple[Array, str | None]:
        """The column as numbers, or as times of day. Other cells are NaN."""
        values = self.numbers[:, column]
        (rows,) = np.nonzero(np.strings.find(self.text[:, column], ":") > 0)
        clocks = {
            r: h
            for r in rows
            if (h := parse_header(self.text[r, column])) and h.unit == TIME_OF_DAY
        }
        if len(clocks) <= np.isfinite(values).sum():
            return values, None
        hours = np.full(len(values), np.nan)
        hours[list(clocks)] = [float(header.number) for header in clocks.values()]
        if len(set(clocks.values())) == len(clocks):  # one series, which may pass midnight
            hours[list(clocks)] = read_axis(list(clocks.values())).positions
        return hours, TIME_OF_DAY

    def values(self, rows: Array, columns: Array, header: int | None) -> Array:
        """Those cells, each of which must be a finite number or missing."""
        values = self.numbers[np.ix_(rows, columns)]
        down, across = np.nonzero(~np.isfinite(values))
        (bad,) = np.nonzero(~is_missing(self.text[rows[down], columns[across]]))
        if len(bad):
            row, column = rows[down[bad[0]]], columns[across[bad[0]]]
            where = (
                f"in {self.column(column)}"
                if header is None
                else f"at {self.text[header, column]!r}"
            )
            raise ValueError(
                f"{self.line(row)} has {self.text[row, column]!r} {where}, which is not a finite "
                "number. Correct it, leave it empty, or set decimal (--decimal)."
            )
        return values

    def check_lengths(self, rows: Array, header: int | None) -> None:
        """A cut or shifted row would otherwise pass for one with gaps."""
        width, lengths = self.cells.columns[-1], self.cells.lengths
        needed = width if header is None else min(width, lengths[header])
        odd = rows[(lengths[rows] < needed) | ((lengths[rows] > needed) & (width > needed))]
        if len(odd):
            raise ValueError(
                f"{self.line(odd[0])} has {lengths[odd[0]]} cells, but the table has {needed}. "
                "Correct or delete that line, or set sep (--sep)."
            )
