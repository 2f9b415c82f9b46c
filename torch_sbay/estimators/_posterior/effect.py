"""The coefficient function and the link of a single-index fit."""

from dataclasses import replace

import numpy as np

from ..._types import Array
from .._model.design import Design
from .._model.findings import Effect
from .._model.networks import mix
from .chains import Chain

_MAX_DRAWS = 500
_LINK_POINTS = 101
_LINK_RANGE = (0.002, 0.998)  # quantiles of the index, so that an outlier does not set the axis


def summarize_effect(chains: list[Chain], design: Design, x: Array, trend: Array) -> Effect:
    """A link absorbs the index's scale and sign, so a nonlinear index is set to variance 1, and to
    rise with the prediction, whose covariance with the features is along ``trend``."""
    draws = np.concatenate([chain.weights for chain in chains])
    draws = draws[:: -(-len(draws) // _MAX_DRAWS)]
    sparse = [chain.sparse for chain in chains if chain.sparse is not None]
    linear = sparse[0].c.size == 0
    covariance = x.T @ x / len(x)

    def deviations(weights: Array) -> Array:
        return np.sqrt(np.maximum(((weights @ covariance) * weights).sum(1), 1e-300))

    if not linear:
        draws = draws / deviations(draws)[:, None]
        anchor = draws[np.abs(draws @ covariance @ draws.T).sum(1).argmax()]
        anchor = anchor * (-1 if anchor @ trend < 0 else 1)
        draws *= np.where(draws @ covariance @ anchor < 0, -1, 1)[:, None]
    mean = draws.mean(0)
    low, high = np.quantile(x @ mean, _LINK_RANGE)
    index = np.linspace(low, high, _LINK_POINTS)
    shares = []
    for networks in sparse:
        first = networks.w[:, 0]
        signs = np.where(first @ covariance @ mean < 0, -1, 1)
        scale = np.ones(len(first)) if linear else signs * deviations(first)
        shares.append((1 / len(chains), replace(networks, w=scale[:, None, None]).ensemble()))
    return Effect(design, draws, index, mix(shares)(index[:, None])[:, 0], linear)
