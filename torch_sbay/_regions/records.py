"""Regions and bands of a curve's domain. csrc/fit/model/selection.h finds the regions."""

from dataclasses import dataclass
from typing import NamedTuple

from .._bridge import engine
from .._bridge.stored import saved_as
from .._types import Array


class Region(NamedTuple):
    """A selected stretch of the domain, in the grid's units. ``regions()`` returns these.

    Attributes
    ----------
    start, end : float
    probability : float
        That some part of it matters.
    start_range, end_range : (float, float)
        Where it starts and ends, in 90% of the draws that include it.

    Examples
    --------
    >>> region = Region(920.0, 940.0, 0.98, (916.0, 924.0), (936.0, 946.0))
    >>> region.end - region.start
    20.0
    """

    start: float
    end: float
    probability: float
    start_range: tuple[float, float]
    end_range: tuple[float, float]


class CredibleSet(NamedTuple):
    """Places of which one would do: the data cannot say which. ``credible_sets()`` returns these.

    Attributes
    ----------
    places : list of (start, end)
        The likeliest first.
    probability : float
        That at least one of them matters.

    Examples
    --------
    >>> CredibleSet([(920.0, 940.0), (1020.0, 1030.0)], 0.97).places[0]
    (920.0, 940.0)
    """

    places: list[tuple[float, float]]
    probability: float


@saved_as("Band", "start end curve share score")
@dataclass(frozen=True)
class Band:
    """One of the few narrow stretches that carry most of a prediction. ``bands_`` lists these.

    Attributes
    ----------
    start, end : float
        In the grid's units. On two axes, each is a corner of the box.
    curve : str
        The name of the curve that it lies on.
    share : float
        Of the domain, that this band and those before it cover. From ``find_regions``, of the points.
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


@saved_as("Selection", "knots degree live pip draws")
@dataclass
class Selection:
    """Spline j stands for the support of B-spline j on these knots; with degree 0, for one cell."""

    knots: Array
    degree: int
    live: Array  # [K, 2]: nothing outside these is ever claimed
    pip: Array
    draws: Array  # [draws, splines], bool

    def inclusion(self, t: Array) -> Array:
        return engine.call("inclusion", self, t.ravel()).reshape(t.shape)

    def regions(self, threshold: float, stretches: Array | None = None) -> list[Region]:
        """Cut to any stretches ``[K, 2]``, but with the uncut regions' ranges."""
        stretches = self.live if stretches is None else stretches
        return [Region(*found) for found in engine.call("regions", self, threshold, stretches)]

    def credible_sets(self, level: float) -> list[CredibleSet]:
        return [CredibleSet(*found) for found in engine.call("credible_sets", self, level)]
