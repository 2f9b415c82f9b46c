"""What a fit says about where the signal is."""

from dataclasses import dataclass, field

from ..._bridge.stored import saved_as
from ..._regions.records import Band, Selection
from ..._types import Array
from .design import Design


@saved_as("Effect", "design draws index link linear")
@dataclass
class Effect:
    """A single index ``x @ w``, and the network's output as a function of it."""

    design: Design
    draws: Array  # [draws, kept features], of w
    index: Array  # [points], ascending
    link: Array  # [points]
    linear: bool


@saved_as("Findings", "selections covariate_pips effect bands")
@dataclass
class Findings:
    selections: dict[str, Selection]  # for each curve
    covariate_pips: dict[str, float]
    effect: Effect | None = None
    bands: list[Band] = field(default_factory=list)
