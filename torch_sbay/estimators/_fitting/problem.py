"""What a fitting method is given, and what it hands back."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ..._types import Array
from .._data.coverage import Coverage
from .._data.inputs import Inputs
from .._data.schema import Schema
from .._model.design import Design, make_design
from .._model.findings import Findings
from .._model.fitted import Diagnostics, Fitted, HeldOut
from .._model.members import Member
from .._model.networks import Ensemble
from .folds import Fold
from .response import Response
from .tasks import Runner

_EXAMPLES = 40  # training curves kept for the picture


def example_rows(n: int) -> Array:
    return np.unique(np.linspace(0, n - 1, _EXAMPLES).astype(int))


@dataclass
class Problem:
    schema: Schema
    inputs: Inputs
    coverages: list[Coverage]
    response: Response
    sample_weight: Array  # [n]; those that are not zero have mean 1
    groups: Array | None
    folds: list[Fold]

    def design(self, sizes: list[int], degree: int, common_scale: bool) -> tuple[Design, Array]:
        return make_design(self.schema, self.inputs, self.coverages, sizes, degree, common_scale)

    def has_signal(self, x: Array) -> bool:
        """Whether both the features and the response vary at all."""
        y = self.response.y[self.sample_weight > 0]
        return x.shape[1] > 0 and bool((y != y[0]).any())


@dataclass
class Solution:
    members: list[Member]
    findings: Findings
    held_out_rows: Array
    held_out: Array  # [those rows, C]: the outputs of models that did not train on them
    diagnostics: Diagnostics

    @classmethod
    def constant(cls, design: Design, head: Ensemble, rows: Array, held_out: Array) -> "Solution":
        """For data in which the curves or the response never vary."""
        nothing = np.zeros((1, len(design.kept)), bool)
        findings = Findings.of(design, nothing.mean(0), nothing, cells=True)
        member = Member("constant", 1.0, 0.0, design, head)
        return cls([member], findings, rows, held_out, {"structure": "constant"})

    def completed(self, method: str, problem: Problem, threshold: float) -> Fitted:
        n, response = len(problem.inputs), problem.response
        rows = example_rows(n)
        examples = [
            (c.grid.copy() if c.grid.ndim == 1 else c.grid[rows], np.array(c.values[rows], float))
            for c in problem.inputs.curves
            if c.grid is not None
        ]
        held_out = HeldOut(self.held_out_rows, response.observed[self.held_out_rows], self.held_out)
        return Fitted(
            method, problem.schema, response.likelihood, self.members, self.findings, held_out,
            self.diagnostics, threshold, n, examples,
        )  # fmt: skip


class Method(Protocol):
    """A way to fit, with its checked settings."""

    name: ClassVar[str]
    default_folds: ClassVar[int]

    def fit(self, problem: Problem, runner: Runner) -> Solution: ...
