"""How well regions were recovered. A set of regions is a sequence of (start, end) pairs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def _merged(regions: Any, name: str) -> NDArray[np.float64]:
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


def _lengths(true: Any, found: Any) -> tuple[float, float, float]:
    """Of the true regions, the found ones, and their overlap."""
    a, b = _merged(true, "true"), _merged(found, "found")
    overlap = np.minimum(a[:, None, 1], b[:, 1]) - np.maximum(a[:, None, 0], b[:, 0])
    return float(np.diff(a).sum()), float(np.diff(b).sum()), float(overlap.clip(min=0).sum())


def region_recall(true: Any, found: Any) -> float:
    """The share of the true length that was found; 1 if there is nothing to find."""
    true_length, _, overlap = _lengths(true, found)
    return overlap / true_length if true_length else 1.0


def region_precision(true: Any, found: Any) -> float:
    """The share of the found length that is true. Finding nothing scores 0, unless that is right."""
    true_length, found_length, overlap = _lengths(true, found)
    return overlap / found_length if found_length else float(true_length == 0)


def region_f1(true: Any, found: Any) -> float:
    """The harmonic mean of recall and precision."""
    true_length, found_length, overlap = _lengths(true, found)
    return 2 * overlap / (true_length + found_length) if true_length + found_length else 1.0


def curve_roughness(inclusion: ArrayLike) -> float:
    """The mean absolute step of an inclusion curve between neighbouring grid points."""
    values = np.asarray(inclusion, float)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(f"inclusion has shape {values.shape}. Pass a vector of 2 or more values.")
    return float(np.abs(np.diff(values)).mean())


def mean_interval_length(regions: Any) -> float:
    """The paper's MeanLen; 0 if there is no region."""
    lengths = np.diff(_merged(regions, "regions"))
    return float(lengths.mean()) if lengths.size else 0.0


def min_length_over_mesh(regions: Any, mesh: float) -> float:
    """The paper's MinLen/Mesh: the shortest region, in cells of width ``mesh``; 0 if none."""
    if not mesh > 0:
        raise ValueError(f"mesh is {mesh!r}. Pass a positive width.")
    lengths = np.diff(_merged(regions, "regions"))
    return float(lengths.min() / mesh) if lengths.size else 0.0
