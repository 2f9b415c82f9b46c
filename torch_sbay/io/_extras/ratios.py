"""Finds the curves that were computed from others, as a reflectance is from three raw scans."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ..._types import Array
from .verdicts import ENOUGH_POINTS, Candidates

FAR = 10  # times
LEAST_COUNTS = 200  # above any fraction or percentage

_MOST_CURVES, _MOST_POINTS = 12, 64
_MISFIT = 0.01  # of the result's spread
_NOISY = 0.25  # the share of points that may miss, as at a detector's ends
_LEAST_DARK = 0.01  # of the white scan: less makes no difference


def size(values: Array) -> Array:
    """Of each row, whatever its spikes."""
    return np.quantile(np.abs(values), 0.9, axis=-1)


def _scales(ratio: Array) -> Array:
    """As a fraction, a percentage, an absorbance in either base, and by Kubelka and Munk."""
    return np.array(
        [ratio, 100 * ratio, -np.log10(ratio), -np.log(ratio), (1 - ratio) ** 2 / ratio / 2]
    )


def _formulas(
    values: Array, in_series: Array, named: set[int]
) -> Iterator[tuple[tuple[int, ...], Array, Array]]:
    """Each as its inputs with the raw scan first, its value, and which curves could be that value."""
    sizes, every = size(values), range(len(values))
    for raw, white in permutations(every, 2):
        # Dilutions and decays are ratios of one another too, but not of scans in counts.
        in_counts = (FAR * sizes < sizes[white]) & (sizes[white] > LEAST_COUNTS)
        likely = in_counts | (white in named and ~in_series)
        yield (raw, white), _scales(values[raw] / values[white]), likely
        for dark in (i for i in every if i != raw and sizes[i] < sizes[white]):
            ratio = (values[raw] - values[dark]) / (values[white] - values[dark])
            matters = sizes[dark] > _LEAST_DARK * sizes[white]
            yield (raw, white, dark), _scales(ratio), likely | (matters & ~in_series)
        if white in named:  # it may be the dark scan, and be subtracted
            yield (raw, white), values[[raw]] - values[white], ~in_series


def inputs_of_results(curves: Candidates, named: set[int]) -> tuple[dict[int, int], set[int]]:
    """Each input with a result that it served, and all results. The ``named`` are called scans."""
    if len(curves.values) > _MOST_CURVES:
        return {}, set()
    values = curves.values[:, np.isfinite(curves.values).all(0)]
    if values.shape[1] < ENOUGH_POINTS:
        return {}, set()
    values = values[:, :: -(-values.shape[1] // _MOST_POINTS)]
    spreads = np.ptp(np.quantile(values, [0.1, 0.9], axis=1), axis=0)
    # A formula must do far better than saying that the result is the raw scan over again.
    to_beat = np.median(np.abs(values[:, None] - values), -1) / FAR
    found = []
    for inputs, computed, allowed in _formulas(values, curves.in_series(), named):
        if not allowed.any():
            continue
        errors = np.sort(np.abs(values[:, None] - computed), -1)
        misfit = np.fmin.reduce(errors[..., int((1 - _NOISY) * values.shape[1])], 1)
        fits = allowed & (misfit < np.minimum(_MISFIT * spreads, to_beat[inputs[0]]))
        found += [(misfit[i] / spreads[i], i, inputs) for i in np.flatnonzero(fits).tolist()]
    sources: dict[int, int] = {}
    results: set[int] = set()
    for _, result, inputs in sorted(found):
        if result not in {*sources, *results, *inputs} and results.isdisjoint(inputs):
            sources = dict.fromkeys(inputs, result) | sources
            results.add(result)
    return sources, results
