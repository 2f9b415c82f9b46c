"""Whatever people pass, as NumPy arrays."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy import sparse

from .._times import as_times
from .._types import Array
from .frames import as_pandas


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
    if as_times(t if np.ndim(t) else [t])[1]:
        raise ValueError("t holds dates or durations. Pass numbers, in the unit of regions_.")
    points = as_numbers(t, "t").astype(float)
    if np.isnan(points).any():
        raise ValueError("t holds NaN. Pass points of the domain.")
    return points


def as_stretches(given: Any, name: str) -> Array:
    """``[K, 2]``"""
    try:
        stretches = np.array(given, float)
    except (TypeError, ValueError):
        stretches = np.array(np.nan)
    if stretches.shape == (0,):
        return np.empty((0, 2))
    if stretches.shape[1:] != (2,):
        raise ValueError(
            f"{name} has {given!r}. Pass a list of (start, end), such as [(900, 950)]."
        )
    return stretches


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
