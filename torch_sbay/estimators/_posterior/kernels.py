"""The members that read the whole curve: an average of Gaussian processes on treated curves."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from scipy import sparse

from ..._types import Array
from ...nn._banded import bands_of
from .._data.arrays import FEATURE_BITS, snapped
from .._fitting.folds import Fold
from .._fitting.problem import Problem
from .._fitting.tasks import Task
from .._model.design import Design
from .._model.kernels import KERNELS, Kernel
from .._model.members import Member
from .._model.shapes import Shapes
from .search import Search, Trial
from .shapes import learn_shapes
from .views import Sample, Treatment, derivative_matrix

Form = tuple[str, float]  # a kind of kernel and its width, for features of total variance 1

FIRST_FORMS: list[Form] = [("linear", 0), ("matern", 0.1)]  # on every treatment
_MORE_FORMS: list[Form] = [
    ("gaussian", 0.005),
    ("gaussian", 0.05),
    ("gaussian", 0.4),
    ("matern", 0.7),
]
_PROMISING = 5  # treatments that get the other forms
_FINE, _COARSE = 200, 50  # splines, which set how much a derivative is smoothed
_SCALING_FLOOR = 0.02  # of the mean variance, so that a quiet place is not blown up
_COVARIATE_VARIANCE = 0.1  # of each column, where a whole curve has 1
_SEARCH_ROWS, _FIT_ROWS = 300, 1200  # the cost is cubic in them
_MOST_KERNELS, _MOST_LARGE = (
    8,
    3,
)  # in the average; and if they are fitted on more rows than searched
_LEAST_ODDS = 0.1  # of a kernel in the average, against the best
_ROWS_PER_NAT = 30  # the scores' temperature: no kernel is the true one, so they are too sharp


class Scored(NamedTuple):
    score: float
    heads: list[Kernel]  # for each fold, and last for all rows


@dataclass(eq=False)
class Space:
    """The features that a kernel compares: ``shapes(sample.x) @ band``, centred."""

    sample: Sample
    band: sparse.csr_array
    shapes: Shapes | None = None
    _known: dict[int, Array] = field(
        default_factory=dict
    )  # shapes are costly, so each row's are kept

    def features(self, rows: Array) -> Array:
        if self.shapes is None:
            return self.sample.x[rows]
        if new := [row for row in rows if row not in self._known]:
            self._known |= zip(
                new, snapped(self.shapes(self.sample.x[new]), FEATURE_BITS), strict=True
            )
        return np.array([self._known[row] for row in rows])

    def task(
        self, forms: Sequence[Form], rows: Array, folds: Sequence[Fold], refit: bool
    ) -> Task[list[Scored]]:
        roles = np.array(
            [np.isin(rows, train) - 1.0 * np.isin(rows, test) for train, test in folds]
        )
        z = self.features(rows) @ self.band
        center = z.mean(0)
        anchors = snapped(z - center, FEATURE_BITS)
        template = Kernel(
            None, bands_of(self.band), center, "", 0, anchors, np.empty(0), np.empty(0)
        )
        return partial(_fit, template, forms, self.sample.response(rows), roles, refit)

    def held_out(self, heads: Sequence[Kernel], folds: Sequence[Fold]) -> Array:
        pairs = zip(heads, folds, strict=False)
        return np.concatenate([head(self.features(test)) for head, (_, test) in pairs])


def _fit(
    template: Kernel, forms: Sequence[Form], response: tuple[str, torch.Tensor, torch.Tensor],
    roles: Array, refit: bool, stop: torch.Tensor,
) -> list[Scored]:  # fmt: skip
    scores, duals, offsets = torch.ops.sbay._posterior_kernels(
        torch.from_numpy(np.ascontiguousarray(template.anchors)), [KERNELS.index(kind) for kind, _ in forms],
        [float(width) for _, width in forms], *response, torch.from_numpy(roles), refit, stop,
    )  # fmt: skip
    return [
        Scored(
            float(score),
            [
                replace(template, kind=kind, width=width, duals=d, offset=o)
                for d, o in zip(*parts, strict=True)
            ],
        )
        for (kind, width), score, *parts in zip(
            forms, scores, duals.numpy(), offsets.numpy(), strict=True
        )
    ]


def spread_rows(rows: Array, most: int) -> Array:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


@dataclass(eq=False)
class Option:
    name: str
    treatment: Treatment
    design: Design
    space: Space


def _space(
    problem: Problem, design: Design, x: Array, treatment: int | Shapes, each: bool
) -> Space:
    """Of that derivative or those shapes. Each curve has a like total variance, evenly spread if ``each``."""
    sample, sizes = Sample.of(problem, design, x), design.kept_sizes()[0]
    if isinstance(treatment, Shapes):
        sizes = [treatment.thresholds.size]
        space = Space(sample, sparse.eye_array(sizes[0], format="csr"), treatment)
    else:
        space = Space(sample, derivative_matrix(design, x, treatment))
    variance = (space.features(spread_rows(problem.rows, _SEARCH_ROWS)) @ space.band).var(0) + 1e-18
    *curves, covariates = np.split(variance, np.cumsum(sizes))
    scales = []
    for own in curves:
        scale = 1 / (own + _SCALING_FLOOR * own.mean()) if each else np.ones_like(own)
        scales.append(scale / max(scale @ own, 1e-12) / len(curves))
    scales.append(np.full(len(covariates), _COVARIATE_VARIANCE))
    scaling = sparse.diags_array(np.sqrt(np.concatenate(scales)))
    return replace(space, band=sparse.csr_array(space.band @ scaling))


def smooth_options(problem: Problem, treatments: Sequence[Treatment]) -> list[Option]:
    fine = problem.sizes(_FINE, 3)
    coarse = [max(4, min(a, b // 2)) for a, b in zip(problem.sizes(_COARSE, 3), fine, strict=True)]
    options = []
    for treatment in treatments:
        for sizes in [fine, coarse] if treatment.derivative and coarse != fine else [fine]:
            design, x = problem.design(sizes, 3, True, treatment.snv)
            if problem.has_signal(x):
                spaces = [
                    _space(problem, design, x, treatment.derivative, each) for each in (False, True)
                ]
                options += [Option("whole curve", treatment, design, space) for space in spaces]
    return options


def shape_options(problem: Problem, treatment: Treatment) -> list[Option]:
    design, x = problem.design(problem.sizes(_FINE, 3), 3, True, treatment.snv)
    if (shapes := learn_shapes(design, x[problem.rows])) is None:
        return []
    return [Option("moving shapes", treatment, design, _space(problem, design, x, shapes, True))]


class KernelSearch:
    """Scores kernels on a few hundred rows, and averages the best."""

    def __init__(self, search: Search, options: list[Option]) -> None:
        self._search, problem = search, search.problem
        self._rows = spread_rows(problem.rows, _SEARCH_ROWS)
        self._fits: dict[tuple[Option, Form], Scored] = {}
        for forms in (FIRST_FORMS, _MORE_FORMS):
            self._fit([(option, forms) for option in options], refit=False)
            self._ranked = sorted(self._fits, key=lambda key: -self._fits[key].score)
            options = list(dict.fromkeys(option for option, _ in self._ranked))[:_PROMISING]
        heat = max(1, len(self._rows) / _ROWS_PER_NAT) * search.likelihood.n_outputs
        self._scores = np.array([self._fits[key].score / heat for key in self._ranked])

    def _fit(self, jobs: list[tuple[Option, list[Form]]], refit: bool) -> None:
        tasks = [
            o.space.task(forms, self._rows, self._search.problem.folds, refit) for o, forms in jobs
        ]
        for (option, forms), fits in zip(jobs, self._search.runner.run(tasks), strict=True):
            self._fits |= {(option, form): fit for form, fit in zip(forms, fits, strict=True)}

    def best_score(self, snv: bool | None = None) -> float:
        """Over the temperature, so that 1 is a factor of e in share."""
        pairs = zip(self._scores, self._ranked, strict=True)
        return next((score for score, (o, _) in pairs if snv in (None, o.treatment.snv)), -np.inf)

    @property
    def can_grow(self) -> bool:
        return len(self._rows) < min(_FIT_ROWS, len(self._search.problem.rows))

    def trial(self, grow: bool = False) -> Trial:
        """With ``grow``, fewer kernels are fitted, on more rows."""
        problem = self._search.problem
        shares = np.exp(self._scores - self._scores[0])[: _MOST_LARGE if grow else _MOST_KERNELS]
        shares = shares[shares > _LEAST_ODDS] / shares[shares > _LEAST_ODDS].sum()
        best = self._ranked[: len(shares)]
        self._rows = spread_rows(problem.rows, _FIT_ROWS) if grow else self._rows
        self._fit([(option, [form]) for option, form in best], refit=True)
        members, outputs = [], np.zeros((len(self._search.rows), self._search.likelihood.n_outputs))
        for share, (option, form) in zip(shares.tolist(), best, strict=True):
            heads = self._fits[option, form].heads
            outputs += share * option.space.held_out(heads, problem.folds)
            head = replace(heads[-1].compact(), shapes=option.space.shapes)
            members.append(
                Member(f"{option.name} ({option.treatment})", share, 0.0, option.design, head)
            )
        return self._search.scored(Trial(outputs, members))
