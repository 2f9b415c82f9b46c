"""All that an assessment found. It holds no model, so its report stays true if the model changes."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from .._regions.figures import View
from .._regions.profiles import Profile
from .._regions.text import Block
from .._types import Array, Intervals
from ._responses import Response
from ._unusual import Unusual


class Axis(NamedTuple):
    """One curve of the new rows, as far as the pictures need it."""

    name: str
    unit: str | None
    profile: Profile  # of the ordinary rows, and then of any classes
    needed: Intervals


class Row(NamedTuple):
    """Something along the curve ``curve`` of one row."""

    row: int
    curve: int
    grid: Array
    values: Array
    about: str = ""
    # If the values are an image: the grid of its first axis, and the needed boxes.
    image: tuple[Array, Intervals] | None = None


@dataclass
class Evidence:
    model: str
    response: Response
    predicted: Array
    ids: list[str] | None
    units: int
    scores: pd.DataFrame
    differences: pd.DataFrame
    calibration: pd.DataFrame | None
    loss: tuple[str, float]  # its name and value
    pulls: Array  # [n]: each row's influence on it
    tests: pd.DataFrame
    source: str  # of the stretches
    alpha: float
    references: int
    warnings: list[str]
    notes: list[str]
    axes: list[Axis]
    regions: list[Block]
    views: tuple[list[View], float]
    contributions: list[Row]
    unusual: Unusual | None
    outliers: list[tuple[Row, Row]]  # each one's curve, and its residuals
    settings: list[tuple[str, str]]
    description: str
    is_image: bool = False  # whether the curves are the lines of images

    def name_of(self, row: int) -> str:
        return f"row {row}" if self.ids is None else self.ids[row]
