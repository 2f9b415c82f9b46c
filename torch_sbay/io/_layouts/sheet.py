"""Cells with their numbers, and what the layouts ask of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._headers import parse_header, read_axis
from ..._numbers import MISSING, decimal_mark, is_missing, to_numbers, with_ascii_digits
from ..._times import TIME_OF_DAY
from ..._types import Array
from .._samples import Options, Samples, is_even
from .cells import Cells

SPECTRAL_AXIS = re.compile(
    r"wave|lambda|λ|shift|freq|energy|m/z|ppm|\b(nm|[uµμ]m|wl|k?ev|[kmg]?hz)\b|cm[ ^]?[-⁻]|1/cm|theta",
    re.IGNORECASE,
)
ANY_AXIS = re.compile(SPECTRAL_AXIS.pattern + r"|time|\bms\b|^[tx]$|^grid", re.IGNORECASE)
ID_NAME = re.compile(
    r"(sample[ _.-]?|file[ _.-]?)?(id|name|label|number|no\.?)\b.*|sample|file|axisscale",
    re.IGNORECASE,
)

_UNIT = re.compile(
    r"[(\[]([^()\[\]]{1,12})[)\]]|(?:^|[ _/,])(nm|[uµμ]m|ppm|hz|ms|cm-1|1/cm)$", re.I
)
# A name at odds with its unit, or an instrument's setting.
_NO_UNIT = re.compile(
    r"wavenumber.*nm|wavelength.*cm|=|:\s*\S*$|\b(acq|integration|exposure|dwell|laser)", re.I
)
_CELL_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_MAX_TITLE_ROWS = 200
_EVEN_BY_DESIGN = 6  # points: fewer may be evenly spaced by chance
_MANY_CURVES = 20  # their range at each point is then about the whole population's
_FAR = 4  # times the data's range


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
                f"in column {column + 1}" if header is None else f"at {self.text[header, column]!r}"
            )
            raise ValueError(
                f"{self.line(row)} has {self.text[row, column]!r} {where}, which is not a finite "
                "number. Correct it, leave it empty, or set decimal (--decimal)."
            )
        return values

    def check_lengths(self, rows: Array, header: int | None) -> None:
        """A cut or shifted row would otherwise pass for one with gaps."""
        width, lengths = self.cells.width, self.cells.lengths
        needed = width if header is None else min(width, lengths[header])
        odd = rows[(lengths[rows] < needed) | ((lengths[rows] > needed) & (width > needed))]
        if len(odd):
            raise ValueError(
                f"{self.line(odd[0])} has {lengths[odd[0]]} cells, but the table has {needed}. "
                "Correct or delete that line, or set sep (--sep)."
            )


def unit_in(names: list[str]) -> str | None:
    """Of an axis that is called "Wavelength (nm)", say."""
    sound = [name for name in map(with_ascii_digits, names) if not _NO_UNIT.search(name)]
    sound = [name for name in sound if SPECTRAL_AXIS.search(name)] + sound
    return next((found[1] or found[2] for name in sound if (found := _UNIT.search(name))), None)


def is_lost_name(text: str) -> bool:
    return text.lower() in [*MISSING, "inf", "infinity"] or bool(_CELL_ERROR.fullmatch(text))


def counts_up(values: Array) -> bool:
    return bool(len(values) and values[0] in (0, 1) and (np.diff(values) == 1).all())


def stands_apart(axis: Array, data: Array) -> bool:
    """Whether ``axis [T]`` could not be one more of the curves ``data [n, T]``."""
    seen = data[np.isfinite(data)]
    if counts_up(axis) or not len(seen):
        return True
    if len(axis) >= _EVEN_BY_DESIGN and is_even(axis) and not is_even(data[0]):
        return True
    lows, highs = np.fmin.reduce(data), np.fmax.reduce(data)
    if (
        len(data) >= _MANY_CURVES
        and np.mean(np.maximum(lows - axis, axis - highs) > highs - lows) > 0.9
    ):
        return True
    low, high = np.quantile(seen, [0.01, 0.99])
    reach = _FAR * max(high - low, abs(high + low) / 8)
    whole = not (axis % 1).any() and (seen % 1).any()
    return bool(whole or np.mean((axis < low - reach) | (axis > high + reach)) > 0.5)
