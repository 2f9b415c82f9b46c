"""The one rule for a support: the least of some nested masks whose loss is close to the best."""

import math

import numpy as np

from .._types import Array
from ._tuning import BLUR, CELLS, WIDER


def blurred(probability: Array) -> Array:
    """Along the last axis. Its tails reach everywhere, so that nearness to a region breaks ties."""
    places = np.linspace(0, 1, probability.shape[-1]) / BLUR
    return np.array([probability @ np.exp(-abs(places - own)) for own in places]).T


def nested_masks(needed: Array, merit: Array) -> Array:
    """``[m, ...]``: what is ``needed``, and then ever more by its ``merit``, up to all."""
    ranks = np.lexsort((-merit.ravel(), ~needed.ravel())).argsort().reshape(needed.shape)
    shares = WIDER ** -np.arange(math.log(CELLS, WIDER) + 1)
    counts = sorted({max(needed.sum(), round(share * needed.size)) for share in (0, *shares)})
    return np.array([ranks < count for count in counts], float)


def least_within(losses: Array, allowance: float) -> int:
    return int(np.argmax(losses <= losses.min() + allowance))
