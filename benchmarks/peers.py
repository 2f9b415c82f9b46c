"""Test error, region F1 and time, beside the peers that install from PyPI."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scenarios
import torch
from common import (
    arguments,
    figure,
    header,
    rmse,
    row,
    target,
    timed,
)
from joblib import Parallel, delayed, parallel_config
from lassonet import LassoNetRegressorCV
from skfda import FDataGrid
from skfda.ml.regression import LinearRegression
from skfda.representation.basis import BSplineBasis
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import cross_val_score
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler

from torch_sbay import SBayRegressor, nn
from torch_sbay._baseline import PLSBaseline
from torch_sbay.datasets import load_tecator
from torch_sbay.metrics import region_f1

warnings.filterwarnings("ignore")
Array = np.ndarray
# Each peer takes (grid, X, y), with y standardised, and returns a predictor and its regions, if any.
Fit = tuple[Callable[[Array], Any], Any]


def sbay(grid: Array, X: Array, y: Array) -> Fit:
    fit = SBayRegressor(grid, random_state=0, verbose=False).fit(X, y)
    return fit.predict, fit.regions_


def pls(grid: Array, X: Array, y: Array) -> Fit:
    return PLSBaseline().fit(X, y).predict, None


def interval_pls(grid: Array, X: Array, y: Array) -> Fit:
    """Forward selection among ten equal intervals, by the cross-validated error of PLS."""
    intervals, chosen, best = np.array_split(np.arange(len(grid)), 10), [], np.inf

    def columns(numbers: list[int]) -> Array:
        return np.concatenate([intervals[i] for i in sorted(numbers)])

    while len(chosen) < len(intervals):
        left = [i for i in range(len(intervals)) if i not in chosen]
        error, pick = min(
            (PLSBaseline().fit(X[:, columns([*chosen, i])], y).error_, i) for i in left
        )
        if error >= best:
            break
        best, chosen = error, [*chosen, pick]
    fit = PLSBaseline().fit(X[:, columns(chosen)], y)
    regions = [(grid[intervals[i][0]], grid[intervals[i][-1]]) for i in chosen]
    return lambda new: fit.predict(new[:, columns(chosen)]), regions


def functional_linear(grid: Array, X: Array, y: Array) -> Fit:
    """scikit-fda's regression, with the size of its basis cross-validated."""

    def expand(curves: Array, size: int) -> Any:
        return FDataGrid(curves, (grid - grid[0]) / np.ptp(grid)).to_basis(
            BSplineBasis((0, 1), size)
        )

    def quality(size: int) -> float:
        return cross_val_score(LinearRegression(), expand(X, size), y, cv=3).mean()

    size = max((size for size in (6, 12, 20, 30) if size < len(grid)), key=quality)
    fit = LinearRegression().fit(expand(X, size), y)
    return lambda new: fit.predict(expand(new, size)), None


def spline_features(grid: Array, X: Array) -> tuple[nn.BSplineProjection, Callable[[Array], Array]]:
    project = nn.BSplineProjection(grid, min(60, len(grid)))
    scaler = StandardScaler().fit(project(torch.tensor(X)).numpy())
    return project, lambda new: scaler.transform(project(torch.tensor(new)).numpy())


def lassonet(grid: Array, X: Array, y: Array) -> Fit:
    """Its cross-validated path, with its own defaults."""
    project, features = spline_features(grid, X)
    fit = LassoNetRegressorCV(random_state=0, torch_seed=0, verbose=0).fit(features(X), y)
    return lambda new: fit.predict(features(new)), project.regions(
        fit.best_selected_.double()
    ).tolist()


def extra_trees(grid: Array, X: Array, y: Array) -> Fit:
    return ExtraTreesRegressor(random_state=0).fit(X, y).predict, None


def plain_network(grid: Array, X: Array, y: Array) -> Fit:
    """The paper's FNN: the same features and widths, with early stopping and no penalty."""
    _, features = spline_features(grid, X)
    model = MLPRegressor(
        hidden_layer_sizes=(64, 64, 64),
        alpha=0,
        early_stopping=True,
        n_iter_no_change=50,
        max_iter=2000,
        random_state=0,
    )
    fit = model.fit(features(X), y)
    return lambda new: fit.predict(features(new)), None


PEERS = {
    "sbay": sbay,
    "PLS": pls,
    "Interval PLS": interval_pls,
    "scikit-fda": functional_linear,
    "LassoNet": lassonet,
    "Extra trees": extra_trees,
    "FNN": plain_network,
}


class Task(NamedTuple):
    grid: Array
    X: Array
    y: Array
    test: Array
    regions: Any


class Score(NamedTuple):
    seconds: float
    error: float
    f1: float | None

    def __str__(self) -> str:
        f1 = "" if self.f1 is None else f" / {self.f1:.2f}"
        return f"{figure(self.error)}{f1} ({self.seconds:.1f})"


def score(method: Callable[..., Fit], task: Task) -> Score:
    grid, X, y, test, regions = task
    mean, scale = y[~test].mean(), y[~test].std()
    seconds, (predict, found) = timed(partial(method, grid, X[~test], (y[~test] - mean) / scale))
    error = rmse(y[test], np.ravel(predict(X[test])) * scale + mean)
    return Score(
        seconds, error, None if found is None or not regions else region_f1(regions, found)
    )


def load_tasks() -> dict[str, Task]:
    data = load_tecator()
    tasks = {"tecator water": Task(data.grid, data.X, data.y, data.split == "test", data.regions)}
    for name in ("simple, 3", "medium, 3", "complex, 3"):
        data = scenarios.LOW_SNR[name](random_state=0)
        test = np.arange(len(data.y)) >= scenarios.N_TRAIN
        tasks[name] = Task(data.grid, data.X, data.y, test, data.regions)
    return tasks


def score_all(task: Task) -> list[Score]:
    warnings.filterwarnings("ignore")
    return [score(method, task) for method in PEERS.values()]


def compare(tasks: dict[str, Task]) -> None:
    """LassoNet takes minutes for each task, so two tasks run at a time, on one thread each."""
    header("RMSE / F1 (seconds)", *PEERS)
    with parallel_config("loky", inner_max_num_threads=1):
        rows = Parallel(2, return_as="generator")(map(delayed(score_all), tasks.values()))
        for name, scores in zip(tasks, rows, strict=True):
            row(name, *scores)


def race_lassonet(tasks: dict[str, Task]) -> None:
    """It runs once, between runs of the default fit."""
    header("RMSE / F1 (seconds)", "Threads", "sbay", "LassoNet", "Its time over sbay's")
    ratios = []
    for name, threads in product(["tecator water", "simple, 3"], [1, 2]):
        torch.set_num_threads(threads)
        *ours, theirs = (score(method, tasks[name]) for method in (sbay, sbay, lassonet))
        median = sorted([*ours, score(sbay, tasks[name])])[1]
        ratios.append(np.divide(theirs[:2], median[:2]))
        row(name, threads, median, theirs, f"{ratios[-1][0]:.0f}")
    least_time, least_error = np.min(ratios, 0)
    target("LassoNet's time over ours", least_time, low=10)
    target("LassoNet's error over ours", least_error, low=1)


def main() -> None:
    parts = {"accuracy": compare, "lassonet": race_lassonet}
    args = arguments(__doc__, parts)
    tasks = load_tasks()
    for name in args.only:
        parts[name](tasks)


if __name__ == "__main__":
    main()
