"""What a fitting method is given, and what it hands back."""

from typing import Any, ClassVar, Protocol

import numpy as np

from ..._bridge.stored import Handle
from ..._inputs.curves import Inputs
from ..._types import Array
from .._data.schema import Schema
from .folds import given_folds
from .response import Response
from .tasks import Runner


def pose(
    schema: Schema, inputs: Inputs, response: Response, sample_weight: Array, groups: Array | None,
    cv: Any, keep_curves: bool, runner: Runner,
) -> Handle:  # fmt: skip
    """The engine's Problem. See Request in csrc/fit/training/problem.h."""
    observed, labels = response.observed, response.labels
    count, folds = given_folds(cv, observed, response.strata, groups, np.flatnonzero(sample_weight))
    request: tuple[Any, ...] = (
        schema, schema.encode(inputs), response.likelihood, observed,
        0 if labels is None else len(labels), response.vector, None, sample_weight,
        [] if groups is None else groups, count, folds, keep_curves,
    )  # fmt: skip
    return runner.call("problem", request)


class Method(Protocol):
    """A way to fit, with its checked settings."""

    default_folds: ClassVar[int]

    def fit(self, problem: Handle, runner: Runner) -> Any: ...


class Replicates:
    """Fits nothing, and only finds the repeated scans. See csrc/fit/search/replicates.h."""

    default_folds: ClassVar[int] = 2

    def fit(self, problem: Handle, runner: Runner) -> Array:
        return runner.call("replicates", problem)
