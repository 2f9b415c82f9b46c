"""How well regions were recovered. A set of regions is a sequence of (start, end) pairs.

Recall, precision and F1 also take boxes, ``((low, high), (start, end))``, and then go by area.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "curve_roughness",
    "mean_interval_length",
    "min_length_over_mesh",
    "region_f1",
    "region_precision",
    "region_recall",
]


def _merged(regions: ArrayLike, name: str) -> NDArray[np.float64]:
    pairs = np.asarray(regions, float)
    if pairs.size == 0:
        return np.empty((0, 2))
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all() or (np.diff(pairs) < 0).any():
        raise ValueError(
            f"{name} is {regions!r}. Pass finite (start, end) pairs with start <= end."
        )
    pairs = pairs[np.argsort(pairs[:, 0])]
    reach = np.maximum.accumulate(pairs[:, 1])
    breaks = pairs[1:, 0] > reach[:-1]
    return np.column_stack([pairs[np.r_[True, breaks], 0], reach[np.r_[breaks, True]]])


def _areas(true: ArrayLike, found: ArrayLike) -> tuple[float, float, float]:
    """As ``_lengths``, strip by strip along the first axis."""
    sets = [np.asarray(own, float) for own in (true, found)]
    for name, own in zip(("true", "found"), sets, strict=True):
        if own.size and own.shape[1:] != (2, 2):
            raise ValueError(
                f"{name} has shape {own.shape}. Pass boxes for both, or pairs for both."
            )
        _merged(own.reshape(-1, 2), name)
    a, b = (own.reshape(-1, 2, 2) for own in sets)
    total = np.zeros(3)
    for low, high in pairwise(np.unique([*a[:, 0], *b[:, 0]])):
        strips = (own[(own[:, 0, 0] <= low) & (own[:, 0, 1] >= high), 1] for own in (a, b))
        total += (high - low) * np.array(_lengths(*strips))
    return float(total[0]), float(total[1]), float(total[2])


def _lengths(true: ArrayLike, found: ArrayLike) -> tuple[float, float, float]:
    """Of the true regions, the found ones, and their overlap."""
    if 3 in (np.ndim(true), np.ndim(found)):
        return _areas(true, found)
    a, b = _merged(true, "true"), _merged(found, "found")
    overlap = np.minimum(a[:, None, 1], b[:, 1]) - np.maximum(a[:, None, 0], b[:, 0])
    return float(np.diff(a).sum()), float(np.diff(b).sum()), float(overlap.clip(min=0).sum())


def region_recall(true: ArrayLike, found: ArrayLike) -> float:
    """The share of the true length that was found; 1 if there is nothing to find.

    ``true`` and ``found`` are (start, end) pairs.

    Examples
    --------
    >>> region_recall([(0, 4)], [(3, 5)])
    0.25
    """
    true_length, _, overlap = _lengths(true, found)
    return overlap / true_length if true_length else 1.0


def region_precision(true: ArrayLike, found: ArrayLike) -> float:
    """The share of the found length that is true. Finding nothing scores 0, unless that is right.

    ``true`` and ``found`` are (start, end) pairs.

    Examples
    --------
    >>> region_precision([(0, 4)], [(3, 5)])
    0.5
    """
    true_length, found_length, overlap = _lengths(true, found)
    return overlap / found_length if found_length else float(true_length == 0)


def region_f1(true: ArrayLike, found: ArrayLike) -> float:
    """The harmonic mean of recall and precision, by length.

    ``true`` and ``found`` are (start, end) pairs.

    Examples
    --------
    >>> region_f1([(0, 4)], [(2, 6)])
    0.5
    """
    true_length, found_length, overlap = _lengths(true, found)
    return 2 * overlap / (true_length + found_length) if true_length + found_length else 1.0


def curve_roughness(inclusion: ArrayLike) -> float:
    """The mean absolute step of the curve ``inclusion [T]`` between neighbouring points.

    Examples
    --------
    >>> curve_roughness([0, 1, 1])
    0.5
    """
    values = np.asarray(inclusion, float)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(f"inclusion has shape {values.shape}. Pass a vector of 2 or more values.")
    return float(np.abs(np.diff(values)).mean())


def mean_interval_length(regions: ArrayLike) -> float:
    """The paper's MeanLen of ``regions``, as (start, end) pairs; 0 if there is none.

    Examples
    --------
    >>> mean_interval_length([(0, 1), (2, 5)])
    2.0
    """
    lengths = np.diff(_merged(regions, "regions"))
    return float(lengths.mean()) if lengths.size else 0.0


def min_length_over_mesh(regions: ArrayLike, mesh: float) -> float:
    """The paper's MinLen/Mesh: the shortest of ``regions``, in cells of width ``mesh``; 0 if none.

    Examples
    --------
    >>> min_length_over_mesh([(0, 1), (2, 5)], 0.5)
    2.0
    """
    if not mesh > 0:
        raise ValueError(f"mesh is {mesh!r}. Pass a positive width.")
    lengths = np.diff(_merged(regions, "regions"))
    return float(lengths.min() / mesh) if lengths.size else 0.0
