"""The default fit on the real tasks, beside the tuned peers, on one thread. Needs --data."""

import pickle
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from common import arguments, geometric_mean, header, overlap, rmse, row, target, timed
from matplotlib.figure import Figure
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss
from suite import Task, TunedKernelRidge, class_tasks, regression_tasks
from threadpoolctl import threadpool_limits

from torch_sbay import SBayClassifier, SBayRegressor
from torch_sbay._baseline import TunedPLS

_LEVEL = 0.9


class Result(NamedTuple):
    """Means over the seeds."""

    error: float
    pls: float
    kernel: float
    coverage: float
    interval_score: float
    seconds: float
    peers_seconds: float
    overlap: float  # of the regions of each pair of seeds
    warned: bool  # that the chains disagree
    flagged: float  # the share of the test curves
    support: float  # its share of the domain
    megabytes: float  # saved


def fitted(task: Task, cls: Any, seed: int, **parameters: Any) -> tuple[float, Any, bool]:
    model = cls(task.grid, random_state=seed, verbose=False, **parameters)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        seconds, _ = timed(lambda: model.fit(task.X, task.y, groups=task.groups))
    return seconds, model, any(w.category is ConvergenceWarning for w in caught)


def measure(task: Task, seeds: int) -> tuple[Result, SBayRegressor]:
    y, scores = task.y_test, []
    seconds, fits, warned = zip(
        *(fitted(task, SBayRegressor, s) for s in range(seeds)), strict=True
    )
    for fit in fits:
        low, high = fit.predict_interval(task.X_test, _LEVEL).T
        missed = np.maximum(low - y, y - high).clip(0)
        score = np.mean(high - low + 2 / (1 - _LEVEL) * missed)
        scores.append((rmse(y, fit.predict(task.X_test)), np.mean(missed == 0), score))
    searching, peers = timed(
        lambda: [peer().fit(task.X, task.y, task.groups) for peer in (TunedPLS, TunedKernelRidge)]
    )
    error, coverage, score = np.mean(scores, 0)
    pairs = [overlap(a.regions_, b.regions_) for i, a in enumerate(fits) for b in fits[:i]]
    return Result(
        error, *(rmse(y, peer.predict(task.X_test)) for peer in peers), coverage, score,
        np.mean(seconds), searching, np.mean(pairs or [np.nan]), any(warned),
        np.mean(fits[0].outlier_scores(task.X_test).score > 1), np.mean([fit._fitted.support_share() for fit in fits]),
        np.mean([len(pickle.dumps(fit)) for fit in fits]) / 1e6,
    ), fits[0]  # fmt: skip


def first_bands(fit: Any) -> str:
    return ", ".join(f"{band.start:.4g} to {band.end:.4g}" for band in fit.bands_[:2])


def draw(results: dict[str, Result], path: str) -> None:
    names = sorted(results, key=lambda name: -results[name].error / results[name].pls)
    r, figure = (
        Result(*np.transpose([results[name] for name in names])),
        Figure((7, 5.5), layout="constrained"),
    )
    panel = figure.subplots()
    panel.axvline(1, color="grey", lw=0.8)
    panel.plot(r.error / r.pls, names, "o", label="tuned PLS")
    panel.plot(r.error / r.kernel, names, "D", ms=5, label="tuned kernel ridge")
    panel.set(xscale="log", xlabel="our test RMSE over the peer's (left of 1 is a win)")
    panel.set_xticks(ticks := [0.2, 0.3, 0.5, 0.7, 1, 1.5], map(str, ticks))
    panel.minorticks_off()
    panel.grid(axis="y", alpha=0.3)
    panel.legend(loc="lower left")
    figure.savefig(path, dpi=100)


def regression(tasks: Sequence[Task], seeds: int, plot: str) -> None:
    header(
        "Task", "RMSE", "Tuned PLS", "Tuned kernel ridge", "90% coverage", "Interval score",
        "Seconds", "Peers' seconds", "Seeds' overlap", "Warned", "Flagged", "Support", "MB", "First bands",
    )  # fmt: skip
    results, met = {}, {}
    for task in tasks:
        results[task.name], fit = measure(task, seeds)
        row(task.name, *(f"{value:.3g}" for value in results[task.name]), first_bands(fit))
        if task.lines:
            pairs = [(band, line) for band in fit.bands_[:2] for line in task.lines]
            met[task.name] = any(b.start < end and start < b.end for b, (start, end) in pairs)
    if plot:
        draw(results, plot)
    r = Result(*np.transpose(list(results.values())))
    print("One of the first two bands meets a known line:", met)
    for name, errors, most in [("PLS", r.pls, 0.76), ("kernel ridge", r.kernel, 0.92)]:
        what = f"error over tuned {name}'s (median {np.median(r.error / errors):.3f})"
        target(what, geometric_mean(r.error / errors), high=most)
    target("median support", np.median(r.support), high=0.55)
    target("median MB", np.median(r.megabytes), high=1)
    target("most MB", max(r.megabytes), high=5)
    target("worst over the better peer", max(r.error / np.minimum(r.pls, r.kernel)), high=1.25)
    for name, most in [("tecator water", 0.5), ("tecator fat", 0.38)]:
        target(name, results[name].error, high=most)
    target("tasks with a coverage of 80%", sum(r.coverage >= 0.8), low=20)
    target("mean coverage", r.coverage.mean(), 0.88, 0.93)
    target("tasks whose seeds overlap by 0.8", sum(r.overlap >= 0.8), low=20)
    target("others with no warning", sum((r.overlap < 0.8) & (r.warned == 0)), high=0)
    target("time over the peers'", geometric_mean(r.seconds / r.peers_seconds), high=1.2)
    target("worst time over the peers'", max(r.seconds / r.peers_seconds), high=4)


def classes(tasks: Sequence[Task], seeds: int) -> None:
    header("Set", "Accuracy", "Log loss", "Seconds", "Support", "First bands")
    means, banded = [], 0
    for task in tasks:
        scores = []
        runs = [fitted(task, SBayClassifier, seed) for seed in range(seeds)]
        for seconds, fit, _ in runs:
            loss = log_loss(task.y_test, fit.predict_proba(task.X_test))
            scores.append(
                (fit.score(task.X_test, task.y_test), loss, seconds, fit._fitted.support_share())
            )
        means.append(np.mean(scores, 0))
        banded += bool(fit.bands_)
        row(task.name, *means[-1], first_bands(fit))
    row("Mean", *np.mean(means, 0), "")
    target("mean accuracy", np.mean(means, 0)[0], low=0.93)
    target("sets with bands", banded, low=len(tasks))


def main() -> None:
    args = arguments(__doc__, ["regression", "classes"], data=True, seeds=3, plot="")
    torch.set_num_threads(1)
    with threadpool_limits(1):
        if "regression" in args.only:
            regression(regression_tasks(args.data), args.seeds, args.plot)
        if "classes" in args.only:
            classes(class_tasks(args.data), args.seeds)


if __name__ == "__main__":
    main()
