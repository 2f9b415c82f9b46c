"""Leaving out the odd training curves that harm the fit of the others."""

from dataclasses import replace

import numpy as np

from .._fitting.problem import Problem
from .._fitting.screening import Screening
from .._fitting.tasks import Runner
from .kernels import FIRST_FORMS, smooth_options, spread_rows
from .search import Search
from .views import Treatment

_HARM = 0.1  # nats for each held-out row: a tenth of the RMSE
_GROSS, _HELP = 5, 0.02  # a curve with a higher score stays only if it gains the others so much
_MOST_JUDGED = 12
_ENOUGH_ROWS = 200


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
    screening.novelty.left_out = np.sort(odd[harm > np.where(scores[odd] > _GROSS, -_HELP, _HARM)])
    return problem.without(screening.novelty.left_out), screening
