"""Whatever people pass, as NumPy arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import sparse

from ..._types import Array
from .frames import as_pandas

_CHUNK_VALUES = 1 << 20  # 8 MB of float64

# See ``snapped``. Each is well above the rounding error of what it rounds, and well below its noise.
FEATURE_BITS = 26  # half of float64's digits: a projection loses some to cancellation
RESPONSE_BITS = 18  # leaves room for an offset a million times the spread
MATRIX_BITS = 30  # for a matrix computed from features that are already rounded


def as_array(values: Any, name: str) -> Array:
    """No copy is made of an array, so that a memory map stays on disk."""
    if sparse.issparse(values):
        raise TypeError(
            f"{name} is a sparse matrix. Sparse input is not supported: use .toarray()."
        )
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu()
        values = (values.float() if values.dtype == torch.bfloat16 else values).numpy()
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(as_pandas(values, name))
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported in {name}. Pass its real part or modulus.")
    return array


def as_numbers(values: Any, name: str) -> Array:
    array = as_array(values, name)
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind in "mM":
        raise ValueError(f"{name} holds dates or durations. Convert them to numbers, e.g. seconds.")
    try:
        return np.where(pd.isna(array), np.nan, array.astype(object)).astype(float)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} is not numeric ({error}). Pass numbers.") from None


def as_points(t: Any) -> Array:
    points = as_numbers(t, "t").astype(float)
    if np.isnan(points).any():
        raise ValueError("t holds NaN. Pass points of the domain.")
    return points


def check_finite(values: Array, name: str) -> Array:
    bad = np.argwhere(~np.isfinite(values))
    if len(bad):
        value = values[tuple(bad[0])]
        raise ValueError(
            f"{name} is {'NaN' if np.isnan(value) else value} in row {bad[0, 0]} (counting from 0). "
            "Correct the value, or drop the row."
        )
    return values


def within(t: Array, intervals: Array) -> Array:
    """Whether each point lies in one of the closed ``intervals [K, 2]``."""
    return np.asarray(
        ((t[..., None] >= intervals[:, 0]) & (t[..., None] <= intervals[:, 1])).any(-1)
    )


def overlap(a: Array, b: Array) -> Array:
    """``[K, 2]``: what two ascending sets of intervals share."""
    starts = np.maximum(a[:, None, 0], b[:, 0]).ravel()
    ends = np.minimum(a[:, None, 1], b[:, 1]).ravel()
    return np.column_stack([starts, ends])[starts < ends]


def runs_of(marks: Array) -> Array:
    """``[K, 2]``: where each run of true values starts, and the place after its end."""
    return np.flatnonzero(np.diff(np.r_[False, marks, False])).reshape(-1, 2)


def row_chunks(n_rows: int, width: int) -> Iterator[slice]:
    step = max(1, _CHUNK_VALUES // max(width, 1))
    return (slice(start, start + step) for start in range(0, n_rows, step))


def snapped(values: Array, bits: int) -> Array:
    """Rounds standardised values, so that a change of units leaves a fit the same to the bit."""
    return np.round(values * 2.0**bits) / 2.0**bits
