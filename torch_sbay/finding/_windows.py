"""Windows of the domain, and a greedy choice among them."""

from collections.abc import Callable, Iterator

import numpy as np

from .._types import Array

_CELLS = 40  # of one channel
_WIDTHS = {1: 1, 3: 2, 8: 4}  # in cells, with their strides
_OVERHEAD = 0.05  # of the domain: what a window costs besides its width

Score = Callable[[Array], Array]  # from masks [m, channels, splines] to unexplained shares


def cells(shape: tuple[int, ...], width: int = 1, stride: int = 1) -> Array:
    """``[m, channels, splines]``, of bool."""
    channels, size = shape
    count = min(size, max(8, round(_CELLS / channels**0.5)))
    cell, starts = (
        np.arange(size) * count // size,
        np.arange(0, count - width + stride, stride)[:, None],
    )
    own = (cell >= starts) & (cell < starts + width)
    return (np.eye(channels, dtype=bool)[:, None, :, None] & own[:, None]).reshape(-1, *shape)


def runs_in(masks: Array) -> Array:
    return (np.diff(masks.astype(int), prepend=0) > 0).sum((-2, -1))


def greedy(score: Score, allowed: Array, floor: float) -> Iterator[tuple[Array, float]]:
    """Windows within ``allowed``, with the score so far. Each most lowers its log, for its width."""
    windows = np.concatenate([cells(allowed.shape, *own) for own in _WIDTHS.items()])
    taken, last = np.zeros_like(allowed), 1.0
    while len(new := _distinct(windows & allowed & ~taken)):
        scores = score(new | taken)
        gains = np.log((last + floor) / (scores + floor))
        best = np.argmax(gains / (new.mean(2).sum(1) + _OVERHEAD))
        taken, last = taken | new[best], scores[best]
        yield new[best], last


def _distinct(windows: Array) -> Array:
    return np.array(list({own.tobytes(): own for own in windows[runs_in(windows) == 1]}.values()))
