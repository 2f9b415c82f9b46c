"""What the prediction loses without each family of members. real.py prints it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from unittest import mock

import numpy as np
from common import geometric_mean, header, rmse, row
from sklearn.metrics import log_loss
from suite import Task

from torch_sbay.estimators._model.predictor import Predictor
from torch_sbay.estimators._posterior.contest import Contest

_FAMILIES = ["whole curve", "shapes", "windows", "networks", "linear"]
# By task: the loss without each family, over that with all.
_errors: dict[str, dict[str, float]] = defaultdict(dict)
_log_losses: dict[str, dict[str, float]] = defaultdict(dict)


def _loss(contest: Contest, task: Task, without: str | None) -> float:
    """Of the folds' models, weighed anew."""
    search, dropped = contest.search, {id(trial) for trial in contest.families.get(without, [])}
    priors = [(trial, prior) for trial, prior in contest.priors() if id(trial) not in dropped]
    shares, factor = search.weigh(priors)
    inputs, outputs = search.problem.schema.read(task.X_test, None, "the fit"), 0
    for share, (trial, _) in zip(shares, priors, strict=True):
        if share:
            trial, own = trial.sharpened(factor), Predictor(trial.members)(inputs)[0]
            blend = np.einsum("m,mnc->nc", [member.share for member in trial.members], own)
            outputs = outputs + share * (trial.factor * blend + trial.shift)
    predicted = search.likelihood.predict(outputs)
    return (rmse if predicted.ndim == 1 else log_loss)(task.y_test, predicted)


@contextmanager
def ablated(task: Task, classes: bool = False) -> Iterator[None]:
    """Around some fits of the task. Their contests are alike, as no seed moves one."""
    with mock.patch.object(Contest, "run", autospec=True, side_effect=Contest.run) as run:
        yield
    whole, *others = (_loss(run.call_args.args[0], task, name) for name in (None, *_FAMILIES))
    for name, loss in zip(_FAMILIES, others, strict=True):
        (_log_losses if classes else _errors)[name][task.name] = loss / whole


def report() -> None:
    header("Without", "RMSE", "Worst task", "Log loss", "Worst set")
    for name in _FAMILIES:
        cells = []
        for ratios in (_errors[name] or {"none": 1.0}, _log_losses[name] or {"none": 1.0}):
            worst = max(ratios, key=ratios.get)
            cells += [geometric_mean(list(ratios.values())), f"{ratios[worst]:.2f} ({worst})"]
        row(name, *cells)
