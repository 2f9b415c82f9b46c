"""``max_share``: choosing the stretches that a model may read, and hiding the rest from it."""

from dataclasses import replace

import numpy as np

from ..._types import Array
from .._data.arrays import within
from .._fitting.folds import make_folds
from .._fitting.problem import Problem
from .._model.findings import Findings
from .._model.regions import Selection
from .bands import WIDEST, Choice, choose_bands
from .search import Search, Trial

_MOST_BANDS = 8
_LEAST_CELLS = 5  # that the narrowest window may need
_INNER_FOLDS = 4


def _cell_shares(problem: Problem) -> Array:
    """Each fine feature's share of the domain. Several curves count alike."""
    curves = problem.cells()[0].curve_columns()
    shares = [(np.diff(b.cell_edges()) / np.ptp(b.knots))[splines] for b, _, splines in curves]
    return np.concatenate(shares) / len(curves)


def _fitted_to(cells: Array, shares: Array, borders: Array, budget: float) -> Array:
    """The bands, trimmed from the last or widened in turn, until they just fit the budget."""
    cells, budget = cells.copy(), budget * (1 + 1e-9)
    read = np.zeros(len(shares), bool)
    for start, end in cells:
        read[start:end] = True
    while len(cells) and shares[read].sum() > budget:
        side = (cells[-1, 1] - cells[-1, 0]) % 2
        read[cells[-1, side] - side] = False
        cells[-1, side] += 1 - 2 * side
        cells = cells[cells[:, 0] < cells[:, 1]]
    left, grew = budget - shares[read].sum(), True
    while grew:
        grew = False
        for band, side in np.ndindex(cells.shape):
            cell = cells[band, side] - 1 + side
            if cells[band, side] not in borders and not read[cell] and shares[cell] <= left:
                read[cell], grew, left = True, True, left - shares[cell]
                cells[band, side] += 2 * side - 1
    return cells


def choose_within(search: Search, guide: Trial | None, share: float) -> list[Choice]:
    """For each fold, and last for all rows."""
    problem, shares = search.problem, _cell_shares(search.problem)
    sizes = problem.cells()[0].kept_sizes()[0]
    if not sizes or share < shares.max():
        raise ValueError(
            f"max_share is {share}, but one point of these curves covers {shares.max(initial=1 - bool(sizes)):.3g} "
            "of the domain. Pass at least that."
        )
    budget = max(share / shares.sum(), _LEAST_CELLS / len(shares))
    choices = choose_bands(search, guide, (_MOST_BANDS, max(WIDEST, budget / 2), budget))
    borders = np.cumsum([0, *sizes])
    return [
        replace(choice, cells=_fitted_to(choice.cells, shares, borders, share))
        for choice in choices
    ]


def selections_of(problem: Problem, choice: Choice) -> dict[str, Selection]:
    design = problem.cells()[0]
    read = np.zeros((1, len(design.kept)), bool)
    for start, end in choice.cells:
        read[:, start:end] = True
    return Findings.of(design, read.mean(0), read, cells=True).selections


def restricted(problem: Problem, choice: Choice) -> Problem:
    specs, curves = [], []
    selections = selections_of(problem, choice).values()
    for spec, curve, selection in zip(
        problem.schema.curves, problem.inputs.curves, selections, strict=True
    ):
        readable = selection.intervals(selection.pip, 0.5)
        if spec.grid is not None:  # on an uneven grid, a narrow band may hold no point
            readable = readable[[within(spec.grid, band[None]).any() for band in readable]]
        specs.append(replace(spec, readable=readable))
        curves.append(replace(curve, readable=readable))
    schema, inputs = replace(problem.schema, curves=specs), replace(problem.inputs, curves=curves)
    return replace(problem, schema=schema, inputs=inputs, _designs={})


def inner_problem(problem: Problem, rows: Array) -> Problem:
    """On these rows alone, with folds of their own."""
    response, used = problem.response, np.isin(np.arange(len(problem.inputs)), rows)
    several = problem.groups is not None and len(np.unique(problem.groups[rows])) > 1
    folds = make_folds(
        _INNER_FOLDS, response.observed, response.strata, problem.groups if several else None, used
    )
    return replace(problem, sample_weight=problem.sample_weight * used, folds=folds)
