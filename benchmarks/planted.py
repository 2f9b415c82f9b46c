"""Signals that are planted in a few of many channels, or in boxes of an image."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from torch_sbay.datasets import make_simulation

POINTS = 175
NOISE = 0.3  # of y, over the signal's spread

Signal = tuple[np.ndarray, np.ndarray, list[tuple[float, float]]]  # curves, effect and regions


class Planted(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    regions: list[list]  # for each channel; for an image, one list of boxes


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()


def _background(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Smooth along all axes but the first, plus white noise."""
    smooth = gaussian_filter(rng.normal(size=shape), [0] + [2] * (len(shape) - 1), mode="wrap")
    return _standard(smooth) + 0.5 * rng.normal(size=shape)


def _stretch(rng: np.random.Generator, least: int, most: int, size: int = POINTS) -> slice:
    width = rng.integers(least, most + 1)
    start = rng.integers(2, size - width - 1)
    return slice(start, start + width)


def _span(stretch: slice) -> tuple[float, float]:
    return stretch.start - 0.5, stretch.stop - 0.5


def mean(n: int, rng: np.random.Generator) -> Signal:
    X, where = _background((n, POINTS), rng), _stretch(rng, 20, 40)
    return X, X[:, where].mean(1), [_span(where)]


def paper(n: int, rng: np.random.Generator) -> Signal:
    data = make_simulation(n, link="logistic", snr=1e4, n_points=POINTS, random_state=rng)
    return data.X / data.X.std(), data.y, [*map(tuple, np.multiply(data.regions, POINTS - 1))]


def oscillation(n: int, rng: np.random.Generator) -> Signal:
    """Its strength counts, and its phase is random."""
    X, where = _background((n, POINTS), rng), _stretch(rng, 30, 50)
    strength, phase = rng.uniform(0, 3, (n, 1)), rng.uniform(0, 2 * np.pi, (n, 1))
    X[:, where] += strength * np.sin(
        2 * np.pi * np.arange(POINTS)[where] / rng.uniform(5, 12) + phase
    )
    return X, strength[:, 0], [_span(where)]


def moving(n: int, rng: np.random.Generator) -> Signal:
    """The height of a wavelet, which lies anywhere in its stretch."""
    X, where = _background((n, POINTS), rng), _stretch(rng, 35, 55)
    height = rng.uniform(0, 8, (n, 1))
    u = (np.arange(POINTS) - rng.uniform(where.start + 4, where.stop - 5, (n, 1))) / 2
    return X + height * (1 - u**2) * np.exp(-(u**2) / 2), height[:, 0], [_span(where)]


SIGNALS: dict[str, Callable[[int, np.random.Generator], Signal]] = {
    "mean": mean,
    "paper": paper,
    "oscillation": oscillation,
    "moving shape": moving,
}


def in_channels(kind: str, n: int, channels: int, active: int, seed: int) -> Planted:
    """y adds the effects of the ``active`` channels. The idle ones hold curves of the same kind."""
    rng = np.random.default_rng(seed)
    curves, effects, regions = zip(*(SIGNALS[kind](n, rng) for _ in range(channels)), strict=True)
    chosen = rng.permutation(channels)[:active]
    y = _standard(sum(_standard(effects[c]) for c in chosen)) + NOISE * rng.normal(size=n)
    return Planted(np.stack(curves, 1), y, [own * (c in chosen) for c, own in enumerate(regions)])


def in_image(kind: str, n: int, shape: tuple[int, int], count: int, seed: int) -> Planted:
    """y adds the effects of so many boxes that do not touch: their "mean", or their "power"."""
    rng = np.random.default_rng(seed)
    X, y, boxes = _background((n, *shape), rng), np.zeros(n), []
    while len(boxes) < count:
        box = tuple(_stretch(rng, size // 6, size // 3, size) for size in shape)
        if any(
            all(
                a.start < b.stop + 2 and b.start < a.stop + 2
                for a, b in zip(box, other, strict=True)
            )
            for other in boxes
        ):
            continue
        boxes.append(box)
        inside = X[:, box[0], box[1]]
        if kind == "power":
            strength = rng.uniform(0, 2, n)
            inside += strength[:, None, None] * rng.normal(size=inside.shape)
        y += _standard(strength if kind == "power" else inside.mean((1, 2)))
    y = (_standard(y) if count else y) + NOISE * rng.normal(size=n)
    return Planted(X, y, [[tuple(map(_span, box)) for box in boxes]])
