"""Test error, region F1 and time, beside the peers that install from PyPI. --data adds real sets."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scenarios
import torch
from common import arguments, header, read_table, rmse, row, target, timed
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

    def score(size: int) -> float:
        return cross_val_score(LinearRegression(), expand(X, size), y, cv=3).mean()

    size = max((size for size in (6, 12, 20, 30) if size < len(grid)), key=score)
    fit = LinearRegression().fit(expand(X, size), y)
    return lambda new: fit.predict(expand(new, size)), None


def spline_features(grid: Array, X: Array) -> tuple[nn.BSplineProjection, Callable[[Array], Array]]:
    project = nn.BSplineProjection(grid, min(60, len(grid)))
    scaler = StandardScaler().fit(project(torch.tensor(X)).numpy())
    return project, lambda new: scaler.transform(project(torch.tensor(new)).numpy())


def lassonet(grid: Array, X: Array, y: Array) -> Fit:
    """Its cross-validated path, with a step of 1.2 in place of 1.02, which makes it far quicker."""
    project, features = spline_features(grid, X)
    fit = LassoNetRegressorCV(path_multiplier=1.2, random_state=0, torch_seed=0, verbose=0).fit(
        features(X), y
    )
    return lambda new: fit.predict(features(new)), project.regions(
        fit.best_selected_.double()
    ).tolist()


def extra_trees(grid: Array, X: Array, y: Array) -> Fit:
    return ExtraTreesRegressor(n_jobs=-1, random_state=0).fit(X, y).predict, None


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


def main() -> None:
    args = arguments(__doc__)
    data = load_tecator()
    tasks = {"Tecator water": (data.grid, data.X, data.y, data.split == "test", data.regions)}
    for name in ("simple, 3", "complex, 3"):
        data = scenarios.LOW_SNR[name](random_state=0)
        tasks[name] = (
            data.grid,
            data.X,
            data.y,
            np.arange(len(data.y)) >= scenarios.N_TRAIN,
            data.regions,
        )
    for name, column, regions in (
        [("diesel", "bp50", None), ("ludb_beats", "qrs_ms", [(-60, 60)])] if args.data else []
    ):
        table = read_table(args.data, name, column)
        tasks[f"{name} {column}"] = (
            table.grid,
            table.curves.to_numpy(float),
            table.others[column].to_numpy(float),
            table.test,
            regions,
        )
    header("RMSE / F1 (seconds)", *PEERS)
    results: dict[str, dict[str, tuple[float, float]]] = {}
    for name, (grid, X, y, test, regions) in tasks.items():
        mean, scale, cells = y[~test].mean(), y[~test].std(), []
        # LassoNet takes minutes, so it runs only where the speed target names it.
        for peer, method in PEERS.items():
            if peer == "LassoNet" and name not in ("Tecator water", "simple, 3"):
                cells.append("not run")
                continue
            standardised = (y[~test] - mean) / scale
            seconds, (predict, found) = timed(partial(method, grid, X[~test], standardised))
            error = rmse(y[test], np.ravel(predict(X[test])) * scale + mean)
            f1 = "" if found is None or regions is None else f" / {region_f1(regions, found):.2f}"
            cells.append(f"{error:.3f}{f1} ({seconds:.1f})")
            print(f"{name}, {peer}: {cells[-1]}", file=sys.stderr)  # a row can take minutes
            results.setdefault(name, {})[peer] = seconds, error
        row(name, *cells)
    for name, found in results.items():
        if "LassoNet" in found:
            time_ratio, error_ratio = np.divide(found["LassoNet"], found["sbay"])
            target(f"{name}: LassoNet's time over ours", time_ratio, low=10)
            target(f"{name}: LassoNet's error over ours", error_ratio, low=1)


if __name__ == "__main__":
    main()
