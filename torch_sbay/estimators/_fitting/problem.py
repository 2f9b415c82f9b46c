"""What a fitting method is given, and what it hands back."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol

import numpy as np

from ..._types import Array
from .._data.coverage import Coverage
from .._data.inputs import Inputs
from .._data.likelihoods import Gaussian
from .._data.schema import Schema
from .._model.design import Design, make_design
from .._model.findings import Findings
from .._model.fitted import Diagnostics, Fitted, HeldOut
from .._model.intervals import doubt_of
from .._model.members import Member
from .._model.networks import Ensemble
from .folds import Fold
from .response import Response
from .screening import Screening, screen
from .tasks import Runner

_EXAMPLES = 40  # training curves kept for the picture and the intervals
_MOST_CELLS = 4096  # of a curve
_CELL_BUDGET = 1 << 21  # for all rows together: 16 MB, of which a task makes a few copies
_LEAST_CELLS = 60


def example_rows(n: int) -> Array:
    return np.unique(np.linspace(0, n - 1, _EXAMPLES).astype(int))


@dataclass
class Problem:
    schema: Schema
    inputs: Inputs
    coverages: list[Coverage]
    response: Response
    sample_weight: Array  # [n]; those that are not zero have about mean 1
    groups: Array | None
    folds: list[Fold]
    _designs: dict[object, tuple[Design, Array]] = field(default_factory=dict)

    @property
    def rows(self) -> Array:
        return np.flatnonzero(self.sample_weight)

    @property
    def held_out_rows(self) -> Array:
        return np.concatenate([test for _, test in self.folds])

    def design(
        self, sizes: list[int], degree: int, common_scale: bool, snv: bool = False
    ) -> tuple[Design, Array]:
        key = (*sizes, degree, common_scale, snv)
        if key not in self._designs:
            self._designs[key] = make_design(
                self.schema, self.inputs, self.coverages, sizes, degree, common_scale, snv
            )
        return self._designs[key]

    def sizes(self, most: int, degree: int) -> list[int]:
        """Numbers of splines, so that at most about so many of each curve's are read."""
        sizes = []
        for spec, coverage in zip(self.schema.curves, self.coverages, strict=True):
            read = (
                1
                if spec.readable is None
                else np.diff(spec.readable.clip(*spec.domain)).sum() / np.ptp(spec.domain)
            )
            wanted = min(
                round(most / (read or 1)), round(coverage.resolution / coverage.share), _MOST_CELLS
            )
            sizes.append(max(degree + 1, wanted))
        return sizes

    def cells(self, snv: bool = False) -> tuple[Design, Array]:
        """The finest design: on an even grid, a linear spline at each point."""
        most = max(_LEAST_CELLS, _CELL_BUDGET // (len(self.inputs) * len(self.coverages)))
        return self.design(self.sizes(most, 1), 1, True, snv)

    def has_signal(self, x: Array) -> bool:
        """Whether both the features and the response vary at all."""
        y = self.response.y[self.rows]
        return x.shape[1] > 0 and bool((y != y[0]).any())

    def screened(self) -> Screening | None:
        design, x = self.cells()
        return screen(design, x, self.rows, self.groups)

    def without(self, rows: Array) -> "Problem":
        sample_weight = self.sample_weight.copy()
        sample_weight[rows] = 0
        folds = [
            (np.setdiff1d(train, rows), np.setdiff1d(test, rows)) for train, test in self.folds
        ]
        return replace(
            self, sample_weight=sample_weight, folds=[f for f in folds if min(map(len, f))]
        )


@dataclass
class Solution:
    members: list[Member]
    findings: Findings
    held_out_rows: Array
    # [models, those rows, C], of models that did not train on them, and those models' shares
    held_out: Array
    shares: Array
    diagnostics: Diagnostics
    screening: Screening | None
    dependence: float = 1  # how many rows count as one

    @classmethod
    def constant(cls, design: Design, head: Ensemble, rows: Array, held_out: Array) -> "Solution":
        """For data in which the curves or the response never vary."""
        nothing = np.zeros((1, len(design.kept)), bool)
        findings = Findings.of(design, nothing.mean(0), nothing, cells=True)
        member = Member("constant", 1.0, 0.0, design, head)
        return cls(
            [member], findings, rows, held_out[None], np.ones(1), {"structure": "constant"}, None
        )

    def _held_out(self, response: Response) -> HeldOut:
        rows, outputs = self.held_out_rows, np.einsum("m,mnc->nc", self.shares, self.held_out)
        result = HeldOut(rows, response.observed[rows], outputs)
        if self.screening is not None and isinstance(response.likelihood, Gaussian):
            result.errors = response.likelihood.error_variance(response.y[rows], outputs) + 1e-300
            strangeness = self.screening.novelty.strangeness(self.screening.sizes[rows])
            result.doubt = doubt_of(self.held_out, self.shares, strangeness, result.errors)
            result.units = max(1, round(len(rows) / self.dependence))
        return result

    def completed(self, method: str, problem: Problem, threshold: float) -> Fitted:
        n, response = len(problem.inputs), problem.response
        novelty = self.screening.novelty if self.screening else None
        rows = np.setdiff1d(np.arange(n), [] if novelty is None else novelty.left_out)
        rows = rows[example_rows(len(rows))]
        examples = [
            (c.grid.copy() if c.grid.ndim == 1 else c.grid[rows], np.array(c.values[rows], float))
            for c in problem.inputs.curves
            if c.grid is not None
        ]
        return Fitted(
            method, self.members[0].design.schema, response.likelihood, self.members, self.findings,
            self._held_out(response), self.diagnostics, threshold, n, examples, novelty,
        )  # fmt: skip


class Method(Protocol):
    """A way to fit, with its checked settings."""

    name: ClassVar[str]
    default_folds: ClassVar[int]

    def fit(self, problem: Problem, runner: Runner) -> Solution: ...
