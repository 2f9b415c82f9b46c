"""What comes with each row, and the seed."""

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from .._types import Array, Numbers, Seed
from .arrays import as_array, as_numbers, check_finite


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


def seed_of(random_state: Seed) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(random_state).randint(2**31))
