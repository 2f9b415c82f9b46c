"""The curves that are in question, and what may be found about one."""

import re
from collections import Counter
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._types import Array

ENOUGH_POINTS = 8  # fewer may rise, or lie on top, by chance


def label(name: str, place: str) -> str:
    return f"{place} ({name[:60]!r})" if name not in ("", place) else place


class Candidates(NamedTuple):
    names: list[str]  # empty where the file gives none
    places: list[str]
    values: Array  # [n, T], with T = 0 if they do not share a grid

    @classmethod
    def of_own_grids(
        cls, names: list[str], places: list[str], curves: list[tuple[Array, Array]]
    ) -> "Candidates":
        shared = all(np.array_equal(grid, curves[0][0]) for grid, _ in curves)
        return cls(names, places, np.array([values if shared else [] for _, values in curves]))

    def only(self, rows: list[int]) -> "Candidates":
        values = self.values if len(rows) == len(self.values) else self.values[rows]
        return Candidates([self.names[i] for i in rows], [self.places[i] for i in rows], values)

    def label(self, i: int) -> str:
        return label(self.names[i], self.places[i])

    def where(self, is_picked: Callable[[str, str], bool]) -> set[int]:
        """Those whose name or place the user has picked."""
        return {i for i, own in enumerate(map(is_picked, self.names, self.places)) if own}

    def in_series(self, other_name: str = "") -> Array:
        """Whether each is named like another, as "s1" and "s2", "A" and "B", or two wells are."""
        forms = [_form(name) for name in self.names]
        uses, exempt = Counter(forms), ("", _form(other_name))
        return np.array([uses[form] > 1 and form not in exempt for form in forms])


def _form(name: str) -> str:
    return re.sub(r"^[a-p]\d\d?$|\d+(?:[.,]\d+)?|(?<![^ _-])[^\W\d]$", "#", name.casefold())


class Ruling(Enum):
    NO_SAMPLE = auto()
    IN_DOUBT = auto()
    ODD_SAMPLE = auto()


class Verdict(NamedTuple):
    ruling: Ruling
    reason: str  # it follows the curve's name, or "which"


AN_INDEX = Verdict(Ruling.NO_SAMPLE, "numbers the rows")
SECOND_AXIS = Verdict(Ruling.NO_SAMPLE, "is a second axis")

Judge = Callable[[Candidates], dict[int, Verdict]]
