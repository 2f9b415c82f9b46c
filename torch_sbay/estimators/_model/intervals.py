"""Prediction intervals: conformal, on held-out errors that are scaled by each curve's doubt."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..._types import Array
from .._data.arrays import row_chunks
from .._data.inputs import Inputs
from .._data.likelihoods import Gaussian
from .fitted import Fitted

_STRANGE_SHARE = 0.25  # of the error's variance, taken to grow with a curve's strangeness
_OPTIMISM = 3  # rows: members and shares were chosen on the held-out errors, which flatters them
_PROBES = 12  # training curves that are given a row's gaps


def doubt_of(by_member: Array, shares: Array, strangeness: Array, errors: Array) -> Array:
    """``[n, C]``: the error's standard deviation, up to a factor.

    It grows with ``strangeness [n]``, and with the spread of the outputs ``[members, n, C]`` over the
    usual squared ``errors [C]``.
    """
    mean = np.einsum("m,mnc->nc", shares, by_member)
    spread = np.einsum("m,mnc->nc", shares, (by_member - mean) ** 2)
    return np.sqrt(1 + _STRANGE_SHARE * (strangeness[:, None] - 1) + spread / errors)


def _gap_variance(fitted: Fitted, inputs: Inputs) -> Array:
    """``[n, C]``: how far the predictions for training curves move if they keep only a row's points."""
    n, total = len(inputs), np.zeros((len(inputs), fitted.likelihood.n_outputs))
    for i, (curve, (grid, values)) in enumerate(zip(inputs.curves, fitted.examples, strict=True)):
        assert curve.grid is not None
        gaps = np.isnan(curve.values) if curve.values.dtype.kind == "f" else np.zeros((n, 1), bool)
        if grid.ndim == 2 or (curve.grid.shape == grid.shape and not gaps.any()):
            continue
        rows = np.flatnonzero(gaps.any(1) | (curve.grid.shape != grid.shape))
        chosen = slice(0, None, -(-len(values) // _PROBES))
        for part in row_chunks(len(rows), _PROBES * len(grid)):
            points = np.where(gaps, np.nan, curve.grid)[rows[part]]
            thinned = [_thinned(grid, probe, t) for t in points for probe in values[chosen]]
            whole = _probed(fitted, inputs, rows[part], chosen, None, None)
            moved = _probed(fitted, inputs, rows[part], chosen, i, np.array(thinned)) - whole
            total[rows[part]] += np.mean(
                moved.reshape(len(points), -1, total.shape[1]) ** 2, axis=1
            )
    return total


def _thinned(grid: Array, values: Array, points: Array) -> Array:
    """On ``grid``, the curve as it would be known from these points alone."""
    order = np.argsort(grid)
    order, points = order[np.isfinite(values[order])], np.sort(points[np.isfinite(points)])
    return np.interp(grid, points, np.interp(points, grid[order], values[order]))


def _probed(
    fitted: Fitted,
    inputs: Inputs,
    rows: Array,
    chosen: slice,
    which: int | None,
    values: Array | None,
) -> Array:
    """The predictions for the chosen examples, once for each row and with its covariates."""
    curves = []
    for i, (curve, (grid, examples)) in enumerate(zip(inputs.curves, fitted.examples, strict=True)):
        own = (
            values
            if i == which and values is not None
            else np.tile(examples[chosen], (len(rows), 1))
        )
        points = grid if grid.ndim == 1 else np.tile(grid[chosen], (len(rows), 1))
        curves.append(replace(curve, values=own, grid=points))
    repeats = rows.repeat(len(curves[0].values) // len(rows))
    covariates = {
        name: (c, column.iloc[repeats]) for name, (c, column) in inputs.covariates.items()
    }
    return fitted.predict(Inputs(curves, covariates))


def predict_interval(fitted: Fitted, inputs: Inputs, level: float) -> Array:
    likelihood, held_out = fitted.likelihood, fitted.held_out
    assert isinstance(likelihood, Gaussian)
    by_member, sizes = fitted.predictor(inputs)
    prediction, expected = (
        likelihood.predict(fitted.blend(by_member)),
        fitted.held_out_predictions(),
    )
    errors = np.abs(held_out.observed - expected) / likelihood.spread(expected)
    units = held_out.units or len(errors)
    rank = math.ceil(len(errors) * (1 + 1 / units) * level - 1e-9)
    if rank > len(errors):
        warnings.warn(
            f"level={level} cannot be calibrated on {units} independent held-out curves, so the "
            f"intervals may be too narrow. Use level <= {units / (units + 1):.3f}.",
            stacklevel=3,
        )
    rank = min(max(rank, 1), len(errors)) - 1
    if held_out.doubt is None or fitted.novelty is None:  # as in format version 1
        half = np.sort(errors, axis=0)[rank] * likelihood.spread(prediction)
    else:
        shares = np.array([member.share for member in fitted.members])
        strangeness = fitted.novelty.strangeness(sizes)
        doubt = doubt_of(by_member, shares, strangeness, held_out.errors).reshape(prediction.shape)
        usual = np.sort(errors / held_out.doubt.reshape(errors.shape), axis=0)[rank]
        half = (1 + _OPTIMISM / held_out.units) * usual * doubt * likelihood.spread(prediction)
        gaps = _gap_variance(fitted, inputs).reshape(prediction.shape)
        half = np.sqrt(half**2 + ndtri((1 + level) / 2) ** 2 * gaps)
    return np.stack([(prediction - half).clip(min=likelihood.lowest), prediction + half], -1)
