"""Regions of one curve's domain. csrc/fit/model/selection.h finds them."""

from dataclasses import dataclass
from typing import NamedTuple

from ..._types import Array
from .._data import engine
from .._data.stored import saved_as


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

    def regions(self, threshold: float) -> list[Region]:
        return [Region(*found) for found in engine.call("regions", self, threshold)]

    def credible_sets(self, level: float) -> list[CredibleSet]:
        return [CredibleSet(*found) for found in engine.call("credible_sets", self, level)]
