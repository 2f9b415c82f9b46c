"""Regression calibration: takes measurement noise out of the features before regions are sought.

Noise weakens the curves' fine detail more than their broad shape. The best predictor from noisy
curves is therefore wider than the true coefficient function, and so would be the regions.
"""

import numpy as np
from scipy.linalg import eigh

from ..._types import Array
from .._data.arrays import MATRIX_BITS, snapped
from .._model.design import Design

# The weakest directions of variation may be rough signal rather than noise. The data cannot say
# which, so only this share of them is treated as noise.
_NOISE_SHARE = 0.7
_FLOOR_QUANTILE = 0.1  # of the variances: the very least is biased low


def denoiser(design: Design, x: Array) -> Array:
    """The matrix M for which ``x @ M`` estimates the features of the noise-free curves.

    For ``x [n, F]``, with W the covariance that white noise would have and ``x'x U = W U diag(d)``,
    ``M = I - U diag(noise / d) U' W``, where the noise is a share of the lowest d.
    """
    matrix = np.eye(x.shape[1])
    for basis, columns, splines in design.curve_columns():
        if len(columns) < 2:
            continue
        integrals = basis.integrals()
        white = (basis.gram() / np.outer(integrals, integrals))[np.ix_(splines, splines)]
        variances, directions = eigh(x[:, columns].T @ x[:, columns], white)
        floor = np.quantile(variances, _FLOOR_QUANTILE)
        if floor > 1e-12 * variances[-1]:
            noise = _NOISE_SHARE * floor / np.maximum(variances, floor)
            matrix[np.ix_(columns, columns)] -= (directions * noise) @ directions.T @ white
    return snapped(matrix, MATRIX_BITS)
