"""The 22 regression tasks and the seven class sets, how their rows are varied, and the kernel peer."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from common import REAL_TASKS, read_table
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from torch_sbay._baseline import TunedPLS, shuffled_folds, treatments

# Where the analyte's lines are. They are model-labelled, from standard assignments.
_TECATOR_LINES = {"tecator fat": [(920.0, 940.0)], "tecator water": [(965.0, 985.0)]}
_NOT_SPECTRA = ["battery", "spring", "ludb", "bike", "household", "medfly"]
_IN_TIME_ORDER = ("bike", "household", "beijing")


class Task(NamedTuple):
    name: str
    grid: np.ndarray
    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray | None
    X_test: np.ndarray
    y_test: np.ndarray
    lines: list[tuple[float, ...]]

    @property
    def is_spectrum(self) -> bool:
        return not self.name.startswith(tuple(_NOT_SPECTRA))

    def on_rows(self, rows: np.ndarray) -> Self:
        groups = None if self.groups is None else self.groups[rows]
        return self._replace(X=self.X[rows], y=self.y[rows], groups=groups)

    def _units(self) -> np.ndarray:
        """Each row's group as a number from 0, or else the row's own number."""
        if self.groups is None:
            return np.arange(len(self.y))
        return np.unique(self.groups, return_inverse=True)[1]

    def nine_tenths(self, seed: int) -> Self:
        """Without a random tenth of the training rows. Groups stay whole."""
        units = self._units()
        places = np.random.default_rng(seed).permutation(units.max() + 1)
        return self.on_rows(np.flatnonzero(places[units] >= round(len(places) / 10)))

    def shuffled(self, seed: int) -> Self:
        """With the training rows in another order. A set in time order keeps it, and loses a tenth."""
        if self.name.startswith(_IN_TIME_ORDER):
            return self.nine_tenths(seed)
        return self.on_rows(np.random.default_rng(seed).permutation(len(self.y)))

    def quarters(self) -> list[Self]:
        """Four tasks, each of which is tested on another quarter of the training rows."""
        units = self._units()
        places = np.arange(units.max() + 1)
        if not self.name.startswith(_IN_TIME_ORDER):
            places = np.random.default_rng(1).permutation(places)
        quarter = (4 * places // len(places))[units]
        return [
            self.on_rows(np.flatnonzero(~held))._replace(X_test=self.X[held], y_test=self.y[held])
            for held in (quarter == k for k in range(4))
        ]


def table_task(folder: Path, file: str, target: str, group: str | None = None) -> Task:
    table, name = read_table(folder, file, target), f"{file} {target}"
    X, y, test = table.curves.to_numpy(float), table.others[target].to_numpy(), table.test
    groups = None if group is None else table.others[group].to_numpy()[~test]
    lines = _TECATOR_LINES.get(name, [])
    return Task(name, table.grid, X[~test], y[~test], groups, X[test], y[test], lines)


def archived_task(file: Path, lines: Sequence[tuple[float, ...]] = ()) -> Task:
    data = np.load(file)
    X, y, test = data["X"].astype(float), data["y"], data["test"]
    groups = data["groups"][~test] if "groups" in data else None
    grid = data["grid"].astype(float)
    return Task(file.stem, grid, X[~test], y[~test], groups, X[test], y[test], list(lines))


def _archived(folder: Path, kind: str) -> list[Task]:
    index, tasks = pd.read_csv(folder / "suite" / "index.csv").fillna(""), []
    for entry in index[index["kind"] == kind].itertuples():
        lines = [tuple(map(float, s.split("-"))) for s in entry.known_region.split(";") if s]
        tasks.append(archived_task(folder / "suite" / f"{entry.name}.npz", lines))
    return tasks


def regression_tasks(folder: Path) -> list[Task]:
    return [table_task(folder, *task) for task in REAL_TASKS] + _archived(folder, "regression")


def class_tasks(folder: Path) -> list[Task]:
    return _archived(folder, "classes")


class TunedKernelRidge:
    """exp(-w d^2) on treated curves of mean squared norm 1. The search sees at most 500 rows."""

    WIDTHS = (0.001, 0.01, 0.1, 0.5)
    RIDGES = np.logspace(-9, 0, 10)

    def fit(self, X: np.ndarray, y: np.ndarray, groups: np.ndarray | None = None) -> Self:
        rows = np.sort(np.random.default_rng(0).permutation(len(X))[:500])
        folds = shuffled_folds(len(rows), None if groups is None else groups[rows])
        best, seen = np.inf, y[rows]
        for treat in treatments(X.shape[1]).values():
            Z = treat(X)
            scale = Z.var(0).sum()
            squares = cdist(Z[rows], Z[rows], "sqeuclidean") / scale
            for width in self.WIDTHS:
                kernel, errors = np.exp(-width * squares), np.zeros(len(self.RIDGES))
                for train, test in folds:
                    values, vectors = np.linalg.eigh(kernel[np.ix_(train, train)])
                    mean = seen[train].mean()
                    duals = (vectors.T @ (seen[train] - mean))[:, None] / (
                        values.clip(0)[:, None] + self.RIDGES
                    )
                    predicted = mean + kernel[np.ix_(test, train)] @ (vectors @ duals)
                    errors += ((predicted - seen[test, None]) ** 2).sum(0)
                if errors.min() < best:
                    best, ridge = errors.min(), self.RIDGES[errors.argmin()]
                    self._treat, self._gamma, self._rows = treat, width / scale, Z
        self._mean = y.mean()
        self._duals = np.linalg.solve(self._kernel(X) + ridge * np.eye(len(X)), y - self._mean)
        return self

    def _kernel(self, X: np.ndarray) -> np.ndarray:
        return np.exp(-self._gamma * cdist(self._treat(X), self._rows, "sqeuclidean"))

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self._mean + self._kernel(X) @ self._duals


def fit_peers(task: Task) -> list[TunedPLS | TunedKernelRidge]:
    """Both peers' searches, on one thread."""
    with threadpool_limits(1):
        return [cls().fit(task.X, task.y, task.groups) for cls in (TunedPLS, TunedKernelRidge)]
