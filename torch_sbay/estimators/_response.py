"""The response, the weights and the groups, as the likelihoods want them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._arrays import Array, as_array, as_numbers, check_finite
from ._modules import Output

MAX_OUTPUTS = 100
CLASS_LIKELIHOODS = ("bernoulli", "categorical")


@dataclass
class Response:
    likelihood: str  # see csrc/fit/likelihood.h
    y: Array  # [n, columns], as that likelihood reads it
    output: Output
    observed: Array  # [n] or [n, C]: y in the user's units, class numbers, or (time, event)
    strata: Array | None = None  # what every fold should hold some of
    weights: Array | None = None  # in addition to the sample weights

    @property
    def is_classes(self) -> bool:
        return self.likelihood in CLASS_LIKELIHOODS

    @property
    def n_outputs(self) -> int:
        return len(self.output.center)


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


def read_weights(sample_weight: Any, n: int) -> Array:
    if sample_weight is None:
        return np.ones(n)
    weights = check_vector(as_numbers(sample_weight, "sample_weight"), "sample_weight", n)
    if (check_finite(weights, "sample_weight") < 0).any():
        row = weights.argmin()
        raise ValueError(
            f"sample_weight is {weights[row]} in row {row}. Pass weights of 0 or more."
        )
    if not weights.any():
        raise ValueError("Every sample_weight is zero. Give some samples a positive weight.")
    return weights.astype(float)


def read_groups(groups: Any, n: int) -> Array | None:
    """Numbers the groups in order of appearance."""
    if groups is None:
        return None
    return pd.factorize(
        check_present(check_vector(as_array(groups, "groups"), "groups", n), "groups")
    )[0]
