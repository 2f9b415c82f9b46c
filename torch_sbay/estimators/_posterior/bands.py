"""A few narrow bands that carry most of the prediction, and what each adds on held-out rows."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from scipy import sparse

from ..._types import Array
from .._fitting.problem import Problem
from .._model.design import Design
from .._model.findings import Band
from .kernels import FIRST_FORMS, Space, spread_rows
from .recipes import indices_of
from .search import Search, Trial
from .views import Sample

MOST_BANDS = 5
WIDEST = 0.1  # of the domain

_SHAPES = 5  # kShapes in csrc/fit/posterior/windows.h
_ENOUGH_ROWS = 160  # for a score
_NEARLY = 0.01  # bands that add less than this to the score are left off the end


@dataclass
class Choice:
    cells: Array  # [bands, 2]: each one's first feature, and the one after its last
    shapes: Array  # [features, 5 bands]: from the features to the bands'


def _choose(
    sample: Sample, rows: Array, limits: tuple[int, float, float], stop: torch.Tensor
) -> Choice:
    cells, shapes = torch.ops.sbay._posterior_bands(
        torch.from_numpy(sample.x[rows]), sample.blocks[0], *sample.response(rows), *limits, stop
    )
    return Choice(cells.numpy(), shapes.numpy())


def choose_bands(
    search: Search, guide: Trial | None, limits: tuple[int, float, float]
) -> list[Choice]:
    """For each fold, and last for all rows. ``limits`` are those of BandOptions.

    A link with no trend hides its bands from least squares. They then follow ``guide``'s indices.
    """
    problem = search.problem
    samples = [Sample.of(problem, *problem.cells())] * (len(problem.folds) + 1)
    if guide is not None and guide.recipe is not None:
        indices = [
            indices_of(chain, guide.recipe.view.sample)
            for chain in (*guide.chains, guide.chains[0])
        ]
        samples = [replace(samples[0], likelihood="gaussian", y=y) for y in indices]
    sets = [*(train for train, _ in problem.folds), problem.rows]
    return search.runner.run(
        [partial(_choose, *pair, limits) for pair in zip(samples, sets, strict=True)]
    )


def _spaces(sample: Sample, choice: Choice, count: int, rows: Array) -> list[Space]:
    """The first bands' features and the covariates: as they are, and whitened."""
    x = np.hstack(
        [sample.x @ choice.shapes[:, : _SHAPES * count], sample.x[:, sum(sample.blocks[0]) :]]
    )
    _, values, directions = np.linalg.svd(x[rows] - x[rows].mean(0), full_matrices=False)
    values = values / np.sqrt(len(rows)) + 1e-6 * values[0] + 1e-12
    maps = [
        np.eye(x.shape[1]) / np.linalg.norm(values),
        directions.T / values / np.sqrt(len(values)),
    ]
    return [
        Space(replace(sample, x=x @ matrix), sparse.eye_array(matrix.shape[1], format="csr"))
        for matrix in maps
    ]


def _scores(search: Search, choices: list[Choice], most: int) -> list[float]:
    problem = search.problem
    sample, jobs = Sample.of(problem, *problem.cells()), []
    for count in range(1, most + 1):
        for choice, (train, test) in zip(choices, problem.folds, strict=False):
            rows = spread_rows(train, _ENOUGH_ROWS)
            inner = [(np.delete(rows, np.s_[::3]), rows[::3])]  # only to choose the kernel
            spaces = _spaces(sample, choice, count, rows)
            jobs.append(
                (test, spaces, [space.task(FIRST_FORMS, rows, inner, True) for space in spaces])
            )
    done = iter(search.runner.run([task for _, _, tasks in jobs for task in tasks]))
    outputs = []
    for test, spaces, _ in jobs:
        fit, space = max(
            ((fit, space) for space in spaces for fit in next(done)), key=lambda pair: pair[0].score
        )
        outputs.append(fit.heads[-1](space.features(test)))
    return [search.score(f) for f in np.split(np.concatenate(outputs), most)]


def stretches_of(design: Design, cells: Array) -> list[tuple[int, float, float]]:
    """The curve's number, the start and the end of each row of ``cells``."""
    found = []
    for first, after in cells:
        for number, (basis, columns, splines) in enumerate(design.curve_columns()):
            if first in columns:
                edges, at = basis.cell_edges(), columns[0]
                found.append(
                    (
                        number,
                        float(edges[splines[first - at]]),
                        float(edges[splines[after - 1 - at] + 1]),
                    )
                )
    return found


def _shares(problem: Problem, stretches: list[tuple[int, float, float]]) -> Array:
    """Of all the curves' domains, each of which counts alike."""
    curves = problem.schema.curves
    return np.cumsum(
        [(end - start) / np.ptp(curves[c].domain) for c, start, end in stretches]
    ) / len(curves)


def scored_bands(search: Search, choices: list[Choice], trim: bool = True) -> list[Band]:
    problem, cells = search.problem, choices[-1].cells
    if min(len(choice.cells) for choice in choices) == 0:
        return []
    stretches, scores = (
        stretches_of(problem.cells()[0], cells),
        _scores(search, choices, len(cells)),
    )
    bands = [
        Band(start, end, problem.schema.curves[c].name, float(share), score)
        for (c, start, end), share, score in zip(
            stretches, _shares(problem, stretches), scores, strict=True
        )
    ]
    enough = max(scores) - min(_NEARLY, (1 - max(scores)) / 4)
    return bands[: 1 + int(np.argmax(np.array(scores) >= enough))] if trim else bands
