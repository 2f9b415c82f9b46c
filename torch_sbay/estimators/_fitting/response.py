"""The response, as the likelihoods want it."""

from dataclasses import dataclass

from ..._types import Array

MAX_OUTPUTS = 100


@dataclass
class Response:
    likelihood: str  # see Outcome::of in csrc/fit/data/outcome.h
    observed: Array  # [n] or [n, C]: y in the user's units, class numbers, or (time, event)
    vector: bool  # whether a prediction is [n]
    labels: Array | None = None  # of the classes
    strata: Array | None = None  # what every fold should hold some of
    class_weight: Array | None = None  # [n]: multiplies the sample weights
