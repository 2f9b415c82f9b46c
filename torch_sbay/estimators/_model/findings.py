"""What a fit says about where the signal is."""

from dataclasses import dataclass, field

from ..._types import Array
from .._data.stored import saved_as
from .design import Design
from .regions import Selection


@saved_as("Effect", "design draws index link linear")
@dataclass
class Effect:
    """A single index ``x @ w``, and the network's output as a function of it."""

    design: Design
    draws: Array  # [draws, kept features], of w
    index: Array  # [points], ascending
    link: Array  # [points]
    linear: bool


@saved_as("Band", "start end curve share score")
@dataclass(frozen=True)
class Band:
    """One of the few narrow stretches that carry most of a prediction. ``bands_`` lists these.

    Attributes
    ----------
    start, end : float
        In the grid's units.
    curve : str
        The name of the curve that it lies on.
    share : float
        Of the domain, that this band and those before it cover.
    score : float
        The held-out R2, accuracy or concordance of a model of those bands alone. Each fold chooses
        its own bands, so the score includes the choosing.

    Examples
    --------
    >>> Band(927.0, 937.0, "curve", 0.05, 0.96).end
    937.0
    """

    start: float
    end: float
    curve: str
    share: float
    score: float


@saved_as("Findings", "selections covariate_pips effect bands")
@dataclass
class Findings:
    selections: dict[str, Selection]  # for each curve
    covariate_pips: dict[str, float]
    effect: Effect | None = None
    bands: list[Band] = field(default_factory=list)
