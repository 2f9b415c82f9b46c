"""Harrell's concordance index."""

import numpy as np

from ._arrays import Array


def concordance(time: Array, event: Array, risk: Array) -> float:
    """The share of comparable pairs in which the earlier event has the higher risk."""
    agreeing, pairs = 0.0, 0
    for i in np.flatnonzero(event):
        later = risk[(time > time[i]) | ((time == time[i]) & (event == 0))]
        agreeing += (risk[i] > later).sum() + (risk[i] == later).sum() / 2
        pairs += len(later)
    return agreeing / pairs if pairs else np.nan
