"""The response, the sample weights and the groups, as the likelihoods want them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._types import Array, Numbers
from .._data.arrays import as_array, as_numbers, check_finite

MAX_OUTPUTS = 100


@dataclass
class Response:
    likelihood: str  # see Outcome::of in csrc/fit/data/outcome.h
    observed: Array  # [n] or [n, C]: y in the user's units, class numbers, or (time, event)
    vector: bool  # whether a prediction is [n]
    labels: Array | None = None  # of the classes
    strata: Array | None = None  # what every fold should hold some of
    class_weight: Array | None = None  # [n]: multiplies the sample weights


def check_rows(values: Array, name: str, n: int) -> Array:
    if values.ndim == 0 or len(values) != n:
        raise ValueError(
            f"{name} has shape {values.shape} but X has {n} rows. Pass one for each row."
        )
    return values


def check_present(values: Array, name: str) -> Array:
    if (missing := pd.isna(values)).any():
        raise ValueError(
            f"{name} is NaN or missing in row {missing.argmax()} (counting from 0). Fill it in, or "
            "drop the row."
        )
    return values


def check_vector(values: Array, name: str, n: int) -> Array:
    if check_rows(values, name, n).ndim != 1:
        raise ValueError(f"{name} has shape {values.shape}. Pass a vector.")
    return values


def read_sample_weight(sample_weight: Numbers | None, n: int) -> Array:
    if sample_weight is None:
        return np.ones(n)
    values = check_vector(as_numbers(sample_weight, "sample_weight"), "sample_weight", n)
    if (check_finite(values, "sample_weight") < 0).any():
        row = values.argmin()
        raise ValueError(f"sample_weight is {values[row]} in row {row}. Pass weights of 0 or more.")
    if not values.any():
        raise ValueError("Every sample_weight is zero. Give some samples a positive weight.")
    return values.astype(float)


def read_groups(groups: Numbers | None, n: int) -> Array | None:
    """Numbers the groups in order of appearance."""
    if groups is None:
        return None
    return pd.factorize(
        check_present(check_vector(as_array(groups, "groups"), "groups", n), "groups")
    )[0]
