"""From a gate's probabilities to the order in which a model would read the domain."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._types import Array

_SHARES = (0.1, 0.2, 0.35, 0.5, 0.7, 1)
_BLURS = {0.015: 1, 0.2: 1e-3}  # of the domain, with their weights: the wide one breaks ties


def nested_masks(probability: Array, threshold: float, shares: Iterable[float] = _SHARES) -> Array:
    """``[m, channels, splines]``: the regions, and then ever more around them, up to all."""
    size = probability.shape[-1]
    merit = sum(w * gaussian_filter1d(probability, b * size, truncate=6) for b, w in _BLURS.items())
    needed = probability > threshold
    ranks = np.argsort(np.argsort(-(merit + 2 * needed).ravel(), kind="stable")).reshape(
        needed.shape
    )
    counts = sorted({max(needed.sum(), round(share * needed.size)) for share in (0, *shares)})
    return np.array([ranks < count for count in counts], float)
