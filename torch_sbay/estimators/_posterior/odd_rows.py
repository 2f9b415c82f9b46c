"""Leaving out the odd training curves that harm the fit of the others."""

from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from ..._types import Array
from .._fitting.problem import Problem
from .._fitting.screening import Screening
from .._fitting.tasks import Runner
from .kernels import FIRST_FORMS, smooth_options, spread_rows
from .search import Search
from .views import Treatment

_HARM = 0.1  # nats for each held-out row: a tenth of the RMSE
_GROSS, _HELP = 5, 0.02  # a curve with a higher score stays only if it gains the others so much
_TELLING = 2.5  # standard errors
_MOST_JUDGED = 12
_ENOUGH_ROWS = 200


def _share_a_response(problem: Problem, rows: Array) -> bool:
    """Faulty scans have no reason to. If these do, their oddness is itself a signal."""
    ranks = rankdata(problem.response.y, axis=0)
    lean = np.abs((ranks[rows] - ranks.mean(0)).sum(0))
    return len(rows) > 1 and bool((lean > _TELLING * np.sqrt(len(rows)) * ranks.std(0)).any())


def without_harmful_rows(problem: Problem, runner: Runner) -> tuple[Problem, Screening | None]:
    """An odd curve may be a true extreme, which teaches the most. So each is tried on its own."""
    screening = problem.screened()
    if screening is None or not len(odd := screening.novelty.odd_rows):
        return problem, screening
    clean = problem.without(odd)
    options = smooth_options(clean, [Treatment()])
    if not clean.folds or not options:
        return problem, screening
    scores = screening.novelty.scores(screening.sizes).score
    odd = odd[np.argsort(-scores[odd])][:_MOST_JUDGED]
    search, rows = Search(clean, runner), spread_rows(clean.rows, _ENOUGH_ROWS)
    space = replace(
        options[0].space,
        sample=replace(options[0].space.sample, sample_weight=problem.sample_weight),
    )
    tasks = []
    for extra in (odd[:0], *odd[:, None]):
        folds = [(np.r_[train, extra], test) for train, test in clean.folds]
        tasks.append(space.task(FIRST_FORMS[:1], np.r_[rows, extra], folds, False))
    losses = []
    for (fit,) in runner.run(tasks):
        losses.append(
            search.losses(space.held_out(fit.heads, clean.folds)).sum() / len(search.rows)
        )
    harm = np.array(losses[1:]) - losses[0]
    suspects = np.sort(odd[harm > np.where(scores[odd] > _GROSS, -_HELP, _HARM)])
    if not _share_a_response(problem, suspects):
        screening.novelty.left_out = suspects
    return problem.without(screening.novelty.left_out), screening
