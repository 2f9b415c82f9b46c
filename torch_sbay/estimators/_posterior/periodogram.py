"""A start for a link that repeats many times along its index, which no descent would find."""

import numpy as np
from scipy import fft

from ..._types import Array

SIGNIFICANT = 25  # the greatest power that noise gives is about 12

_COMPONENTS = 3
_REACH, _BINS = 2.5, 50  # standard deviations each way: up to 31 radians for each
_PADDED = 128
_SLOWEST = 5  # radians for each standard deviation: tanh units follow a slower wave


def strongest_wave(x: Array, y: Array) -> tuple[Array, float]:
    """The w [F] in the span of the leading components of x [n, F] with the most power, and that power.

    power = |sum_i r_i exp(i x_i'w)|^2 / sum_i r_i^2, where r is y less its mean.
    """
    variances, directions = (part[..., -_COMPONENTS:] for part in np.linalg.eigh(x.T @ x / len(x)))
    whiten, r = directions / np.sqrt(variances.clip(min=1e-12)), y - y.mean()
    rank = whiten.shape[1]
    sums, _ = np.histogramdd(x @ whiten, _BINS, [(-_REACH, _REACH)] * rank, weights=r)
    power = np.abs(fft.rfftn(sums.astype(np.float32), [_PADDED] * rank)) ** 2
    axis = 2 * np.pi * fft.fftfreq(_PADDED, 2 * _REACH / _BINS)
    speeds = np.meshgrid(*(axis[:size] for size in power.shape), indexing="ij", sparse=True)
    power[sum(speed**2 for speed in speeds) < _SLOWEST**2] = 0
    best = np.unravel_index(power.argmax(), power.shape)
    return whiten @ axis[list(best)], float(power[best] / (r @ r + 1e-300))
