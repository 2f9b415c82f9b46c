"""The coefficient function and the link of a single-index fit."""

from dataclasses import replace

import numpy as np

from ..._types import Array
from .._model.findings import Effect
from .._model.networks import mix
from .kernels import spread_rows
from .recipes import Chain
from .search import Trial
from .views import View

_MAX_DRAWS = 500
_MAX_VALUES = 100_000  # of all the draws
_ENOUGH_ROWS = 2000
_LINK_POINTS = 201
_LINK_RANGE = (0.002, 0.998)  # quantiles of the index, so that an outlier does not set the axis


def summarize_effect(
    chains: list[Chain], view: View, scaling: Trial, rows: Array, outputs: Array
) -> Effect:
    """A link absorbs the index's scale and sign, so a nonlinear index is set to variance 1, and to
    rise with the held-out ``outputs [m]`` of these ``rows``. ``scaling`` calibrates the outputs."""
    # A chain of windows has a link only if it needed one, and the two kinds' indices differ in scale.
    linked = [bool(chain.networks.c.size) for chain in chains]
    linear = 2 * sum(linked) < len(linked)
    chains = [chain for chain, has_link in zip(chains, linked, strict=True) if has_link != linear]
    draws = np.concatenate([chain.weights for chain in chains])
    draws = spread_rows(draws, min(_MAX_DRAWS, max(50, _MAX_VALUES // draws.shape[1])))
    x = spread_rows(view.sample.x, _ENOUGH_ROWS)

    def deviations(weights: Array) -> Array:
        return np.sqrt(np.mean((x @ weights.T) ** 2, axis=0)) + 1e-150

    def signs(weights: Array, along: Array) -> Array:
        return np.where(weights @ (x.T @ (x @ along)) < 0, -1, 1)

    if linear:
        draws = scaling.factor * draws
    else:
        draws = draws / deviations(draws)[:, None]
        scores = x @ draws.T
        anchor = draws[np.abs(scores.T @ scores).sum(1).argmax()]
        rises = (outputs - outputs.mean()) @ view.sample.x[rows] @ anchor >= 0
        draws *= signs(draws, anchor if rises else -anchor)[:, None]
    mean = draws.mean(0)
    low, high = np.quantile(x @ mean, _LINK_RANGE)
    index = np.linspace(low, high, _LINK_POINTS)
    links = []
    for networks in (chain.networks for chain in chains):
        first = networks.w[:, 0]
        scale = (
            np.full(len(first), 1 / scaling.factor)
            if linear
            else signs(first, mean) * deviations(first)
        )
        links.append((1 / len(chains), replace(networks, w=scale[:, None, None]).ensemble()))
    link = mix(links).scaled(scaling.factor, scaling.shift)(index[:, None])[:, 0]
    # On denoised features the weights estimate those of noise-free curves, and stay as they are.
    return Effect(
        view.design, draws if view.denoised else (view.matrix @ draws.T).T, index, link, linear
    )
