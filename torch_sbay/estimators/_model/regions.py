"""From the splines' inclusion probabilities to regions of one curve's domain."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from ... import ops
from ..._types import Array
from .._data.stored import saved_as

_END_QUANTILES = (0.05, 0.95)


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
        merged = ops.pip_to_intervals(values, knots, self.degree, threshold).numpy()
        starts = np.maximum(merged[:, None, 0], self.live[:, 0]).ravel()
        ends = np.minimum(merged[:, None, 1], self.live[:, 1]).ravel()
        return np.column_stack([starts, ends])[starts < ends]

    def inclusion(self, t: Array) -> Array:
        """The greatest PIP among the splines that stand for each t."""
        breaks = self.knots[self.degree : len(self.pip) + 1]
        by_span = np.lib.stride_tricks.sliding_window_view(self.pip, self.degree + 1).max(1)
        values = by_span[np.searchsorted(breaks[1:-1], t, side="right")]
        live = ((t[..., None] >= self.live[:, 0]) & (t[..., None] <= self.live[:, 1])).any(-1)
        return np.where(live, values, 0.0)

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
