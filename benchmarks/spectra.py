"""Sharp peaks, and with --data: max_share beside interval PLS, and spoilt curves."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from common import arguments, geometric_mean, header, rmse, row, target
from real import fitted
from scenarios import is_inside
from suite import Task, regression_tasks

from torch_sbay import SBayRegressor
from torch_sbay._baseline import PLSBaseline
from torch_sbay.datasets import make_peaks
from torch_sbay.metrics import region_f1

_SHARE = 0.1


class IntervalPLS:
    """Forward choice among 40 equal intervals, until a tenth of the points is read."""

    def fit(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray | None) -> Self:
        left, self._read = np.array_split(np.arange(X.shape[1]), 40), np.empty(0, int)
        for _ in range(round(40 * _SHARE)):
            fits = [PLSBaseline(15).fit(X[:, np.r_[self._read, more]], y, groups) for more in left]
            best = int(np.argmin([fit.error_ for fit in fits]))
            self._pls, self._read = fits[best], np.r_[self._read, left.pop(best)]
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self._pls.predict(X[:, self._read])


def peaks(replicates: int) -> None:
    header("Points", "F1", "Lowest", "RMSE over that of PLS told where they are")
    scores, train, test = [], slice(120), slice(120, None)
    for points in (1000, 2000, 3000):
        for seed in range(points, points + replicates):
            data = make_peaks(620, n_points=points, random_state=seed)
            fit = SBayRegressor(data.grid, random_state=seed, verbose=False)
            predicted = fit.fit(data.X[train], data.y[train]).predict(data.X[test])
            known = data.X[:, is_inside(data.regions, data.grid)]
            told = PLSBaseline().fit(known[train], data.y[train]).predict(known[test])
            ratio = rmse(data.y[test], predicted) / rmse(data.y[test], told)
            scores.append((region_f1(data.regions, fit.regions_), ratio))
        f1, ratios = np.transpose(scores[-replicates:])
        row(points, f1.mean(), f1.min(), ratios.mean())
    target("mean F1", np.mean(scores, 0)[0], low=0.75)
    target("mean ratio", np.mean(scores, 0)[1], high=1.1)


def limited(tasks: Sequence[Task]) -> None:
    header("Task", "Whole fit", f"max_share={_SHARE}", "Interval PLS")
    errors = []
    for task in tasks:
        fits = [fitted(task, SBayRegressor, 0, max_share=share)[1] for share in (None, _SHARE)]
        fits.append(IntervalPLS().fit(task.X, task.y, task.groups))
        errors.append([rmse(task.y_test, fit.predict(task.X_test)) for fit in fits])
        row(task.name, *(f"{error:.3g}" for error in errors[-1]))
    whole, ours, theirs = np.transpose(errors)
    target("median error over the whole fit's", np.median(ours / whole), high=1.15)
    what = f"median error over interval PLS's (geometric mean {geometric_mean(ours / theirs):.3f})"
    target(what, np.median(ours / theirs), high=1)


def spoilt(X: np.ndarray, read: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The spike is half as high as a usual curve's range. The peak is a fifth, and 4% wide.

    Both lie on points that are ``read``, as no other can matter.
    """
    height, t = np.median(np.ptp(X, axis=1)), np.arange(X.shape[1])
    at = rng.choice(t[read], (len(X), 1))
    return {
        "ordinary": X,
        "spike": X + height / 2 * (t == at),
        "doubled": 2 * X,
        "foreign peak": X + height / 5 * np.exp(-(((t - at) / (0.01 * len(t))) ** 2) / 2),
    }


def outliers(tasks: Sequence[Task]) -> None:
    header("Share flagged", "Ordinary", "Spike", "Doubled", "Foreign peak")
    shares = []
    for task in tasks:
        fit = fitted(task, SBayRegressor, 0)[1]
        curves = spoilt(task.X_test, is_inside(fit.support_, task.grid), np.random.default_rng(0))
        shares.append([np.mean(fit.outlier_scores(X).score > 1) for X in curves.values()])
        row(task.name, *shares[-1])
    ordinary, *others = np.mean(shares, 0)
    target("ordinary", ordinary, high=0.03)
    for name, share in zip(list(curves)[1:], others, strict=True):
        target(name, share, low=0.95)


def main() -> None:
    args = arguments(__doc__, ["peaks", "max-share", "outliers"], replicates=5)
    if "peaks" in args.only:
        peaks(args.replicates)
    spectra = (
        [task for task in regression_tasks(args.data) if task.is_spectrum] if args.data else []
    )
    if spectra and "outliers" in args.only:
        outliers(spectra)
    if spectra and "max-share" in args.only:
        limited(spectra)


if __name__ == "__main__":
    main()
