"""From the splines' inclusion probabilities to regions of one curve's domain."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from ... import ops
from ..._types import Array
from .._data.arrays import overlap, runs_of, within
from .._data.stored import saved_as

_END_QUANTILES = (0.05, 0.95)
_FAINT = (0.5, 0.25, 0.1, 0.04)  # the probabilities above which places are sought, sharpest first
_MOST_PLACES = 6
_MOST_AT_ONCE = 1.3  # the expected number of a set's places that are in: they must be rivals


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

    def intervals(self, pip: Array, threshold: float) -> Array:
        values, knots = (torch.from_numpy(np.array(v, float)) for v in (pip, self.knots))
        return overlap(
            ops.pip_to_intervals(values, knots, self.degree, threshold).numpy(), self.live
        )

    def inclusion(self, t: Array) -> Array:
        """The greatest PIP among the splines that stand for each t."""
        breaks = self.knots[self.degree : len(self.pip) + 1]
        by_span = np.lib.stride_tricks.sliding_window_view(self.pip, self.degree + 1).max(1)
        values = by_span[np.searchsorted(breaks[1:-1], t, side="right")]
        return np.where(within(t, self.live), values, 0.0)

    def threshold_for(self, fdr: float) -> float:
        """The lowest threshold at which the expected false share of the selected length <= fdr."""
        edges = np.unique(np.r_[self.knots, self.live.ravel()])
        lengths, pip = np.diff(edges), self.inclusion((edges[:-1] + edges[1:]) / 2)
        for threshold in np.unique(np.r_[0, pip]):
            chosen = pip > threshold
            if lengths[chosen] @ (1 - pip[chosen] - fdr) <= 0:
                return float(threshold)
        return 1.0

    def regions(self, threshold: float) -> list[Region]:
        supports, counts = np.unique(self.draws, axis=0, return_counts=True)
        drawn = [self.intervals(support, 0.5) for support in supports]
        regions = []
        for start, end in self.intervals(self.pip, threshold).tolist():
            touching = [found[(found[:, 0] < end) & (found[:, 1] > start)] for found in drawn]
            hits = np.array([len(found) > 0 for found in touching])
            ends = np.repeat(
                [(f[0, 0], f[-1, 1]) for f in touching if len(f)] or [(start, end)],
                counts[hits] if hits.any() else 1,
                0,
            )
            low, high = np.quantile(ends, _END_QUANTILES, axis=0, method="nearest").tolist()
            probability = float(counts[hits].sum() / counts.sum())
            regions.append(Region(start, end, probability, (low[0], high[0]), (low[1], high[1])))
        return regions

    def credible_sets(self, level: float) -> list[CredibleSet]:
        """Built greedily, from places that are each less likely than ``level``."""
        sets: list[CredibleSet] = []
        taken = np.zeros(len(self.pip), bool)
        for faint in _FAINT:
            runs = [(a, b) for a, b in runs_of(self.pip > faint) if not taken[a:b].any()]
            hits = {run: self.draws[:, slice(*run)].any(1) for run in runs}
            for first in sorted(hits, key=lambda run: -hits[run].mean()):
                rest = [run for run in hits if hits[run].mean() < level and not taken[run[0]]]
                chosen, covered = [first], hits[first]
                while first in rest and covered.mean() < level and len(chosen) < _MOST_PLACES:
                    chosen.append(max(rest, key=lambda run: (covered | hits[run]).sum()))
                    covered = covered | hits[chosen[-1]]
                at_once = sum(hits[run].mean() for run in chosen)
                if len(chosen) > 1 and covered.mean() >= level and at_once <= _MOST_AT_ONCE:
                    places: list[tuple[float, float]] = []
                    for start, end in chosen:
                        alone = np.zeros(len(taken))
                        alone[start:end] = taken[start:end] = 1
                        places += map(tuple, self.intervals(alone, 0.5).tolist())
                    sets.append(CredibleSet(places, float(covered.mean())))
        return sets
