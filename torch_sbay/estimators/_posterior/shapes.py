"""Choosing the filters and thresholds of ``Shapes``."""

from itertools import combinations

import numpy as np
import torch

from ..._types import Array
from .._data.arrays import FEATURE_BITS, snapped
from .._model.design import Design
from .._model.shapes import Shapes

_TAPS = 9
_FEATURES = 1000
_DILATIONS = 6
_QUANTILES = (0.12, 0.35, 0.62, 0.88)
_PLACES = 96
_RAMP = 0.1  # of a response's standard deviation
_ENOUGH_ROWS = 32  # to place the thresholds
# MiniRocket's: three taps of 2, and six of -1.
_FILTERS = np.array([3 * np.isin(range(_TAPS), up) - 1.0 for up in combinations(range(_TAPS), 3)]).T


def learn_shapes(design: Design, x: Array) -> Shapes | None:
    """None if every curve is too short to have shapes that move."""
    curves = [columns for _, columns, _ in design.curve_columns() if len(columns) >= 2 * _TAPS]
    if not curves:
        return None
    taps, n_places = [], min(_PLACES, max(map(len, curves)))
    for columns in curves:
        places = np.linspace(0, len(columns) - 1, n_places).round().astype(int)
        for dilation in np.unique(
            np.geomspace(1, len(columns) // (_TAPS - 1), _DILATIONS).round().astype(int)
        ):
            reach = places[:, None] + dilation * (np.arange(_TAPS) - _TAPS // 2)
            taps.append(columns[reach.clip(0, len(columns) - 1)])
    rng = np.random.default_rng(0)
    count = np.clip(_FEATURES // (len(taps) * len(_QUANTILES)), 4, _FILTERS.shape[1])
    filters = np.array([rng.permutation(_FILTERS, axis=1)[:, :count] for _ in taps])
    # The features are centred, but a shape is the curve's own.
    level = (design.center / design.scale)[np.array(taps)] @ filters
    probe = Shapes(np.array(taps), filters, level, np.empty(0)).module()
    responses = probe.responses(torch.from_numpy(x[:: -(-len(x) // _ENOUGH_ROWS)].copy())).numpy()
    unit = _RAMP * responses.std((0, 2), keepdims=True)[0] + 1e-6
    thresholds = np.quantile(responses, _QUANTILES, axis=(0, 2))[:, :, None]
    return Shapes(
        np.array(taps),
        *(snapped(part / unit, FEATURE_BITS) for part in (filters, level, thresholds)),
    )
