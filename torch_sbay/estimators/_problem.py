"""What a fitting method is given, and what it hands back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array
from ._coverage import Coverage
from ._design import Design, make_design
from ._folds import Fold
from ._inputs import Inputs
from ._modules import Ensemble
from ._response import Response
from ._schema import Schema


@dataclass
class Problem:
    schema: Schema
    inputs: Inputs
    coverages: list[Coverage]
    response: Response
    weights: Array  # [n]; those that are not zero have mean 1
    groups: Array | None
    folds: list[Fold]

    def design(self, sizes: list[int], degree: int, common_scale: bool) -> tuple[Design, Array]:
        return make_design(self.schema, self.inputs, self.coverages, sizes, degree, common_scale)

    def has_signal(self, x: Array) -> bool:
        """Whether both the features and the response vary at all."""
        y = self.response.y[self.weights > 0]
        return x.shape[1] > 0 and bool((y != y[0]).any())


@dataclass
class Effect:
    """A single index ``x @ w``, and the network's output as a function of it."""

    draws: Array  # [draws, kept features], of w
    index: Array  # [points], ascending
    link: Array  # [points]
    linear: bool


@dataclass
class Solution:
    design: Design
    ensemble: Ensemble
    pip: Array  # [kept features]
    supports: Array  # [draws, kept features], bool
    held_out_rows: Array
    held_out: Array  # [those rows, C]: the outputs of networks that did not train on them
    effect: Effect | None
    report: dict[str, Any]  # plain numbers, text and lists

    @classmethod
    def constant(
        cls, design: Design, ensemble: Ensemble, rows: Array, held_out: Array
    ) -> "Solution":
        """For data in which the curves or the response never vary."""
        nothing = np.zeros((1, len(design.kept)), bool)
        return cls(
            design,
            ensemble,
            nothing.mean(0),
            nothing,
            rows,
            held_out,
            None,
            {"structure": "constant"},
        )
