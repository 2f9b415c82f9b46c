"""Learning what an ordinary curve is, and finding the training curves that are not."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from sklearn.utils.extmath import randomized_svd

from ..._types import Array
from .._data.arrays import MATRIX_BITS, snapped
from .._model.design import Design
from .._model.novelty import Novelty, Subspace, log_norm
from .folds import make_folds

_LEAST_ROWS = 10  # fewer say nothing of what is ordinary
_ENOUGH_ROWS = 1000  # to learn the components
_MOST_COMPONENTS = 12
_ROWS_PER_COMPONENT = 8
_FOLDS = 4
_NOISE_FLOOR = 0.1  # of the mean residual, so that a place that was always quiet does not rule
_ROUNDING = 1e-5  # of a feature's standard deviation
# A limit is this factor above the upper tail of the held-out training curves, and at least the
# second factor above their median. The tail leaves out as many as may be odd themselves.
_TAIL, _MARGINS, _LEAST_MARGIN = 0.95, np.array([2, 2, 2, 1.5]), 2.5  # a log size has light tails
_LEAST_LIMITS = np.array([0, 0, 0, 0.05])  # curves may all have been given one size


@dataclass
class Screening:
    novelty: Novelty
    sizes: Array  # [n, 4]: of each training curve, while it was held out


def _subspace(x: Array, origin: Array) -> Subspace:
    x = x[:: -(-len(x) // _ENOUGH_ROWS)]
    mean = x.mean(0)
    count = max(1, min(_MOST_COMPONENTS, len(x) // _ROWS_PER_COMPONENT, x.shape[1] // 3))
    scores, values, components = randomized_svd(x - mean, count, n_iter=2, random_state=0)
    variance = np.mean((x - mean - scores * values @ components) ** 2, axis=0)
    noise = np.sqrt(
        uniform_filter1d(variance, 5).clip(0) + _NOISE_FLOOR * variance.mean() + _ROUNDING**2
    )
    typical = np.median(log_norm(torch.from_numpy(x - origin)).numpy(), keepdims=True)
    parts = mean, components.T, values / np.sqrt(len(x)) + _ROUNDING, noise, origin, typical
    return Subspace(*(snapped(part, MATRIX_BITS) for part in parts))


def screen(design: Design, features: Array, rows: Array, groups: Array | None) -> Screening | None:
    """A second pass learns without the first one's odd rows, which would hide each other."""
    x = features[:, : sum(design.kept_sizes()[0])]
    if len(rows) < _LEAST_ROWS or x.shape[1] == 0:
        return None
    everything = np.arange(len(x))
    units = groups if groups is not None and len(np.unique(groups[rows])) > 1 else None
    folds = make_folds(_FOLDS, everything, None, units, np.isin(everything, rows))
    ordinary, origin = rows, -(design.center / design.scale)[: x.shape[1]]
    for _ in range(2):
        subspace = _subspace(x[ordinary], origin)
        sizes = subspace(x)
        for train, test in folds:
            if len(kept := np.intersect1d(train, ordinary)):
                sizes[test] = _subspace(x[kept], origin)(x[test])
        usual, tail = np.quantile(sizes[rows], [0.5, _TAIL], axis=0, method="lower") + _ROUNDING
        limits = np.max([_MARGINS * tail, _LEAST_MARGIN * usual, _LEAST_LIMITS], 0)
        odd = rows[(sizes[rows] > limits).any(1)]
        ordinary = np.setdiff1d(rows, odd)
        if not len(odd):
            break
    return Screening(Novelty(design, subspace, limits, usual, odd, odd[:0]), sizes)
