"""The coefficient function and the link of a single-index fit."""

import numpy as np
from scipy.interpolate import BSpline

from ._arrays import Array
from ._chains import Chain, Members
from ._design import Design
from ._modules import mix
from ._problem import Effect

_MAX_DRAWS = 500
_LINK_POINTS = 101


def summarize_effect(chains: list[Chain], x: Array, trend: Array) -> Effect:
    """A link absorbs the index's scale and sign, so a nonlinear index is set to variance 1, and to
    rise with the prediction, whose covariance with the features is along ``trend``."""
    draws = np.concatenate([chain.weights for chain in chains])
    draws = draws[:: -(-len(draws) // _MAX_DRAWS)]
    linear = chains[0].sparse.structure.hidden == 0
    covariance = x.T @ x / len(x)

    def deviations(weights: Array) -> Array:
        return np.sqrt(np.maximum(((weights @ covariance) * weights).sum(1), 1e-300))

    if not linear:
        draws = draws / deviations(draws)[:, None]
        anchor = draws[np.abs(draws @ covariance @ draws.T).sum(1).argmax()]
        anchor = anchor * (-1 if anchor @ trend < 0 else 1)
        draws *= np.where(draws @ covariance @ anchor < 0, -1, 1)[:, None]
    mean = draws.mean(0)
    low, high = np.quantile(x @ mean, [0.002, 0.998])
    index = np.linspace(low, high, _LINK_POINTS)
    shares = []
    for chain in chains:
        first = chain.sparse.first[:, 0]
        signs = np.where(first @ covariance @ mean < 0, -1, 1)
        stretch = np.ones(len(first)) if linear else signs * deviations(first)
        members = Members(chain.sparse.structure, stretch[:, None, None], chain.sparse.head)
        shares.append((1 / len(chains), members.ensemble()))
    return Effect(draws, index, mix(shares)(index[:, None])[:, 0], linear)


def coefficient_draws(effect: Effect, design: Design, curve: int, t: Array) -> Array:
    """``[draws, len(t)]`` of beta(t), where the index is the integral of (X - its mean) beta dt."""
    basis = design.bases[curve]
    coefficients = design.widen(effect.draws / design.scale)[:, design.blocks()[curve]]
    spline = BSpline(basis.knots, coefficients.T, basis.degree, extrapolate=False)
    return np.nan_to_num(spline(t)).T / np.ptp(basis.knots)
