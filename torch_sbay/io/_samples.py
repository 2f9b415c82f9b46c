"""What every container and layout is read into, and the options and limits that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._headers import grid_order
from .._types import Array
from ._picks import Picks

MAX_FILE_BYTES = 1 << 30  # unpacked, and of a whole folder
MAX_CELLS = 100_000_000
TEXT = np.dtypes.StringDType()
CUT_SHORT = "may be cut short"  # in each note that says so

# Curves share the union of their grids, if it is at most so many times the longest.
_MOST_GAPS = 1.5
_TOO_LARGE = "Split it, or fit from a memory-mapped array in Python."


@dataclass(frozen=True)
class Options:
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layout: str | None = None
    grid: Array | None = None
    id_column: str | None = None
    target: str | None = None
    picks: Picks = field(default_factory=Picks)


class TooLarge(ValueError):
    """Our own refusal, which must pass where a library's errors are caught."""


class Budget:
    """What one call may still unpack."""

    def __init__(self) -> None:
        self.bytes_left, self._cells = MAX_FILE_BYTES, 0

    def spend(self, size: int) -> None:
        self.bytes_left -= size
        if self.bytes_left < 0:
            raise TooLarge(
                f"it holds or unpacks to bytes past the limit of {MAX_FILE_BYTES:,}. {_TOO_LARGE}"
            )

    @property
    def cells_left(self) -> int:
        return MAX_CELLS - self._cells

    def spend_cells(self, count: int) -> None:
        self._cells += count
        check_cells(self._cells)


def needs_extra(kind: str, package: str) -> ValueError:
    return ValueError(
        f"it is a {kind} file, which needs an extra. Run `pip install {package}`, or for all such "
        "formats `pip install '.[formats]'` in a checkout of torch_sbay."
    )


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise TooLarge(f"it has {count:,} cells, past the limit of {MAX_CELLS:,}. {_TOO_LARGE}")


class Series(NamedTuple):
    """One curve of every sample."""

    values: Array  # [n, T]
    grid: Array  # [T], or [n, T] with NaN after each row's end
    unit: str | None = None

    @classmethod
    def of(cls, values: Array, positions: Array, unit: str | None) -> "Series":
        order = grid_order(positions)
        return cls(values[:, order], positions[order], unit)

    @classmethod
    def of_own_grids(cls, curves: Sequence[tuple[Array, Array]], unit: str | None) -> "Series":
        """From each sample's (positions, values). No value is ever interpolated."""
        first, longest = curves[0][0], max(len(t) for t, _ in curves)
        if all(np.array_equal(t, first) for t, _ in curves):
            return cls.of(np.array([x for _, x in curves]), first, unit)
        union = np.unique(np.concatenate([t for t, _ in curves]))
        shared = len(union) <= _MOST_GAPS * longest and all(
            len(set(t)) == len(t) for t, _ in curves
        )
        check_cells(len(curves) * (len(union) if shared else longest))
        values = np.full((len(curves), len(union) if shared else longest), np.nan)
        grids = np.empty(0) if shared else values.copy()
        for i, (t, x) in enumerate(curves):
            if shared:
                values[i, np.searchsorted(union, t)] = x
            else:
                order = np.argsort(t, kind="stable")
                grids[i, : len(t)], values[i, : len(t)] = t[order], x[order]
        return cls(values, union if shared else grids, unit)

    def row(self, i: int) -> tuple[Array, Array]:
        grid = self.grid if self.grid.ndim == 1 else self.grid[i]
        return grid[~np.isnan(grid)], self.values[i][~np.isnan(grid)]


@dataclass
class Samples:
    curves: dict[str, Series]
    columns: list[tuple[str, Any]]  # all others: each one's header, and its text for each sample
    places: list[str]  # where each sample stands in the file
    notes: list[str] = field(default_factory=list)
    decimal: str = "."
    id_column: str | None = None  # if the layout says which
    quantity: str | None = None  # that the curves measure, if the file says


class Spectrum(NamedTuple):
    """As an instrument's file holds it."""

    x: Array
    y: Array
    unit: str | None  # of x, as the file writes it
    quantity: str | None
    title: str = ""


def given_grid(grid: Array, size: int) -> Array:
    """The ``grid`` option: every position, or the first and the last of even ones."""
    if len(grid) not in (2, size):
        raise ValueError(
            f"grid has {len(grid)} points, but the curves have {size}. Pass as many, or the two ends."
        )
    return grid if len(grid) == size else np.linspace(grid[0], grid[1], size)
