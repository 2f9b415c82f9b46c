"""How often assess calls an innocent stretch needed, how often its intervals cover, and its cost.

A response is planted in one fifth of real curves, a model is trained on two thirds of the rows, and
each fifth is tested on the other third. The part "peers" needs `pip install hidimstat`.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from common import arguments, header, read_table, row, target, timed
from networks import cnn, trained
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, PoissonRegressor, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from suite import regression_tasks

from torch_sbay import SBayRegressor, assess
from torch_sbay._measures import holm

# The stand-ins were chosen on other splits of the first six, and on five sets that are not here.
SETS = ["tablets", "diesel", "tecator", "ludb_beats", "bike", "soil_clay"]
SETS += ["phoneme", "sugar_fluorescence", "household_power"]
MOST_ROWS = 900
NOISES = (0.1, 0.5)  # of the signal's standard deviation


class Run(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    new: np.ndarray  # whether each row is a test row
    groups: np.ndarray | None  # of those
    true: int  # the fifth that matters


def curves_of(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Without repeats, which would stand on both sides of a split."""
    if (folder / f"{name}.csv").exists():
        table = read_table(folder, name)
        X, groups = table.curves.to_numpy(float), table.others.get("subject")
    else:
        X, groups = np.load(folder / "suite" / f"{name}.npz")["X"].astype(float), None
    kept = np.sort(np.unique(X, axis=0, return_index=True)[1])[:MOST_ROWS]
    return X[kept], None if groups is None else pd.factorize(groups)[0][kept]


def fifths(X: np.ndarray) -> list[np.ndarray]:
    return np.array_split(np.arange(X.shape[1]), 5)


def runs(folder: Path, name: str, splits: int) -> Iterator[Run]:
    """The signal weighs its fifth by one to four half waves, and in a third of the runs saturates."""
    X, groups = curves_of(folder, name)
    units = np.arange(len(X)) if groups is None else groups
    for split in range(splits):
        rng = np.random.default_rng([100, split])
        new = rng.permutation(units.max() + 1)[units] % 3 == 0
        for true, own in enumerate(fifths(X)):
            signal = stats.zscore(
                X[:, own] @ np.sin(np.linspace(0.1, 0.9, len(own)) * np.pi * rng.integers(1, 5))
            )
            signal = stats.zscore(np.tanh(signal)) if rng.random() < 1 / 3 else signal
            y = signal + NOISES[split % 2] * rng.normal(size=len(X))
            yield Run(X, y, new, None if groups is None else groups[new], true)


class CNN(RegressorMixin, BaseEstimator):
    def fit(self, X: np.ndarray, y: np.ndarray) -> "CNN":
        torch.manual_seed(0)
        self.n_features_in_ = X.shape[1]  # hidimstat asks for it
        self.center_, self.scale_ = X.mean(0), X.std(0).mean()
        self.net_ = trained(cnn(X.shape[1]), self._tensor(X), torch.tensor(y).float(), 300)
        return self

    def _tensor(self, X: np.ndarray) -> torch.Tensor:
        return torch.tensor((X - self.center_) / self.scale_).float()

    @torch.no_grad()
    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.net_(self._tensor(X))[:, 0].double().numpy()


def snv(X: np.ndarray) -> np.ndarray:
    return stats.zscore(X, 1)


MODELS: dict[str, Callable[[np.ndarray], Any]] = {
    "PLS": lambda X: PLSRegression(10),
    "ridge": lambda X: RidgeCV(np.logspace(-8, 2, 11) * X.var(0).sum()),
    "SNV and ridge": lambda X: make_pipeline(
        FunctionTransformer(snv), RidgeCV(np.logspace(-6, 4, 11))
    ),
    "kernel ridge": lambda X: make_pipeline(
        StandardScaler(), KernelRidge(0.01, kernel="rbf", gamma=0.1 / X.shape[1])
    ),
    "trees": lambda X: ExtraTreesRegressor(
        30, max_features=0.15, min_samples_leaf=2, random_state=0
    ),
    "CNN": lambda X: CNN(),
}


def ours(model: Any, run: Run, reference: bool = False, **options: Any) -> np.ndarray:
    X, y, new, groups, _ = run
    others = X[~new] if reference else None
    report = assess(model, X[new], y[new], groups=groups, reference=others, stretches=5, **options)
    return report.tests_["p_value"].to_numpy()[:5]


def _t_tests(rises: Any, groups: np.ndarray | None) -> np.ndarray:
    """``rises`` is [fifths, rows]."""
    table = pd.DataFrame(np.transpose(rises))
    table = table if groups is None else table.groupby(groups).mean()
    return holm(np.nan_to_num(stats.ttest_1samp(table, 0, alternative="greater").pvalue, nan=1))


def occlusion(model: Any, run: Run) -> np.ndarray:
    X, y = run.X[run.new], run.y[run.new]
    closed = [np.where(np.isin(np.arange(X.shape[1]), own), run.X.mean(0), X) for own in fifths(X)]
    plain, *losses = ((model.predict(own).ravel() - y) ** 2 for own in [X, *closed])
    return _t_tests(np.array(losses) - plain, run.groups)


def conditional_importance(model: Any, run: Run) -> np.ndarray:
    """[2, fifths]: by its own test over the permutations, and by a t-test of its losses over the rows."""
    from hidimstat import CFI

    losses = []

    def loss(y: np.ndarray, predicted: np.ndarray) -> float:
        losses.append((np.ravel(predicted) - y) ** 2)
        return float(losses[-1].mean())

    parts = {k: own.tolist() for k, own in enumerate(fifths(run.X))}
    method = CFI(
        model, loss=loss, features_groups=parts, feature_types="continuous", random_state=0
    )
    method.fit(run.X[~run.new], run.y[~run.new]).importance(run.X[run.new], run.y[run.new])
    rises = np.reshape(losses[1:], (5, -1, len(losses[0]))).mean(1) - losses[0]
    return np.stack([holm(np.nan_to_num(method.pvalues_, nan=1)), _t_tests(rises, run.groups)])


def _verdicts(p_values: np.ndarray, true: int) -> tuple[bool, bool]:
    """Whether an innocent fifth was called needed, and whether the true one was."""
    return bool((np.delete(p_values, true) <= 0.05).any()), bool(p_values[true] <= 0.05)


def planted(
    folder: Path, splits: int, methods: dict[tuple[str, ...], Callable[..., np.ndarray]]
) -> pd.DataFrame:
    """A method has a name for each row of p-values that it gives."""
    records = []
    for name in SETS:
        print(name, file=sys.stderr, flush=True)
        for run in runs(folder, name, splits):
            for kind, make in MODELS.items():
                model = make(run.X).fit(run.X[~run.new], run.y[~run.new])
                for labels, method in methods.items():
                    seconds, found = timed(lambda: method(model, run))  # noqa: B023
                    for label, p_values in zip(labels, np.atleast_2d(found), strict=True):
                        records.append((label, name, kind, *_verdicts(p_values, run.true), seconds))
    table = pd.DataFrame(records, columns=["method", "set", "model", "false", "power", "seconds"])
    header("Method", "Runs", "False alarms", "In the worst setting", "Power", "Mean seconds")
    for label, own in table.groupby("method", sort=False):
        worst = own.groupby(["set", "model"])["false"].mean().max()
        row(label, len(own), own["false"].mean(), worst, own["power"].mean(), own["seconds"].mean())
    return table


OURS: dict[tuple[str, ...], Callable[..., np.ndarray]] = {
    ("assess",): ours,
    ("assess, with the training curves as reference",): lambda *given: ours(*given, True),
}


def guarantee(args: Any) -> None:
    table = planted(args.data, args.splits, OURS)
    header("Set: false alarms, power", *MODELS)
    for name, own in table.groupby("set", sort=False):
        shares = own.groupby("model", sort=False)[["false", "power"]].mean()
        row(name, *(f"{false:.2f}, {power:.2f}" for false, power in shares.to_numpy()))
    target("False alarms", table.groupby("method")["false"].mean().max(), high=0.07)
    worst = table.groupby(["method", "set", "model"])["false"].mean().max()
    target("False alarms in the worst setting", worst, high=0.12)


def peers(args: Any) -> None:
    theirs = ("hidimstat's CFI, by its own test", "hidimstat's CFI, tested over the rows")
    planted(args.data, 2, OURS | {("Occlusion",): occlusion, theirs: conditional_importance})


def _print_verdicts(label: object, args: Any, p_values_of: Callable[[Run], np.ndarray]) -> None:
    found = np.array(
        [
            [_verdicts(p_values_of(run), run.true) for run in runs(args.data, name, args.splits)]
            for name in SETS
        ]
    )
    false, power = found.mean(1).T
    row(label, found[..., 0].size, false.mean(), false.max(), power.mean())


def few_curves(args: Any) -> None:
    def p_values_of(count: int, run: Run) -> np.ndarray:
        model = MODELS["ridge"](run.X).fit(run.X[~run.new], run.y[~run.new])
        kept = np.random.default_rng(run.true).permutation(run.new.sum())[:count]
        rows, groups = (
            np.flatnonzero(run.new)[kept],
            None if run.groups is None else run.groups[kept],
        )
        return ours(
            model, Run(run.X[rows], run.y[rows], np.ones(len(rows), bool), groups, run.true)
        )

    header("Test rows, with no reference", "Runs", "False alarms", "In the worst set", "Power")
    for count in (10, 20, 50):
        _print_verdicts(count, args, partial(p_values_of, count))


def other_tasks(args: Any) -> None:
    def p_values_of(
        response: Callable[[np.ndarray], np.ndarray], model: Any, run: Run
    ) -> np.ndarray:
        y = response(run.y)
        model.fit(run.X[~run.new], (run.y if y.dtype.names else y)[~run.new])  # PLS gives a risk
        return ours(model, run._replace(y=y))

    rng = np.random.default_rng(0)
    cases: dict[str, tuple[Callable[[np.ndarray], np.ndarray], Any]] = {
        "Classes, logistic": (
            lambda y: y > 0,
            make_pipeline(StandardScaler(), LogisticRegression()),
        ),
        "Classes, trees": (lambda y: y > 0, ExtraTreesClassifier(30, random_state=0)),
        "Counts": (
            lambda y: rng.poisson(np.exp(1 + y.clip(-3, 3) / 2)),
            make_pipeline(StandardScaler(), PoissonRegressor()),
        ),
        "Survival": (
            lambda y: np.rec.fromarrays([rng.random(len(y)) < 0.7, np.exp(-y)]),
            PLSRegression(10),
        ),
    }
    header("Response", "Runs", "False alarms", "In the worst set", "Power")
    for label, case in cases.items():
        _print_verdicts(label, args, partial(p_values_of, *case))


def coverage(_: Any) -> None:
    """Of the 95% intervals, for a model whose true figures are known."""
    rng, names = np.random.default_rng(0), ["RMSE", "R2", "bias", "slope", "SEP", "RPD"]
    truth = np.array([0.5, 0.8, 0, 1, 0.5, 5**0.5, 0.5 - 1.25**0.5])
    errors: dict[str, Callable[[int], np.ndarray]] = {
        "normal": lambda n: rng.normal(size=n),
        "Student's t with 5 degrees": lambda n: rng.standard_t(5, n) * 0.6**0.5,
        "half shared in groups of 5": lambda n: (
            (rng.normal(size=n // 5).repeat(5) + rng.normal(size=n)) * 0.5**0.5
        ),
    }
    header("Errors", "Rows", *names, "RMSE less a constant's")
    for label, draw in errors.items():
        for n in (25, 100):
            hits = []
            for _run in range(1000):
                X, groups = rng.normal(size=(n, 2)), np.arange(n) // (5 if "groups" in label else 1)
                report = assess(
                    lambda x: x[:, 0], X, X[:, 0] + draw(n) / 2, groups=groups, stretches=[]
                )
                ends = np.vstack(
                    [report.scores_[["low", "high"]][:6], report.differences_[["low", "high"]]]
                )
                hits.append((ends[:, 0] <= truth) & (truth <= ends[:, 1]))
            row(label, n, *np.mean(hits, 0))


def _warned(model: Any, X: np.ndarray) -> tuple[bool, bool]:
    """Of a shift, and of anything."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.predict(X)
    return any("as a whole" in str(own.message) for own in caught), bool(caught)


def shift(args: Any) -> None:
    corn, rng = np.load(args.data / "more" / "corn_instruments.npz"), np.random.default_rng(1)
    X, test = corn["X"].astype(float), corn["test"]
    ordinary, moved = [], []
    for i in range(3):
        model = SBayRegressor(corn["grid"], random_state=0).fit(X[i][~test], corn["y"][~test])
        ordinary.append((model, X[i][test]))
        moved += [(model, X[j][test]) for j in range(3) if j != i]
    for task in regression_tasks(args.data):
        model = SBayRegressor(task.grid, random_state=0).fit(task.X, task.y, groups=task.groups)
        ordinary.append((model, task.X_test))
    header("Batch", "Rows", "Warned of a shift", "Warned of a shift or an outlier")
    draws: dict[str, tuple[Any, Callable[[np.ndarray], np.ndarray]]] = {
        "Another instrument": (moved, rng.permutation),
        "Ordinary test rows": (ordinary, rng.permutation),
        "Ordinary test rows that are neighbours": (
            ordinary,
            lambda X: np.roll(X, rng.integers(len(X)), 0),
        ),
    }
    for label, (cases, draw) in draws.items():
        shifts = []
        for size in (5, 20, 50):
            enough = [(model, own) for model, own in cases if len(own) >= size]
            if found := [
                _warned(model, draw(own)[:size]) for model, own in enough for _ in range(40)
            ]:
                row(label, size, *np.mean(found, 0))
                shifts += [shifted for shifted, _ in found]
        target(
            f"{label}: warned of a shift",
            np.mean(shifts),
            *((0.99, 1) if cases is moved else (0, 0.02)),
        )


def cost(_: Any) -> None:
    header("Test rows", "Points", "Predictions of the rows, for ten stretches", "Seconds")
    for n, points in [(50, 200), (300, 1000), (200, 20_000), (2000, 500), (20_000, 200)]:
        X, calls = np.random.default_rng(0).normal(size=(n, points)).cumsum(1), []

        def model(x: np.ndarray) -> np.ndarray:
            calls.append(len(x))  # noqa: B023
            return x[:, 10:20].mean(1)

        y = X[:, 10:20].mean(1) + np.random.default_rng(1).normal(size=n)
        seconds, _report = timed(lambda: assess(model, X, y, stretches=10))  # noqa: B023
        row(n, points, sum(calls) / n, seconds)
        target("Predictions", sum(calls) / n, high=30)


if __name__ == "__main__":
    parts = {
        own.__name__: own
        for own in (guarantee, peers, few_curves, other_tasks, shift, coverage, cost)
    }
    args = arguments(__doc__, parts, splits=8)
    warnings.simplefilter("ignore")
    for name in args.only:
        if args.data is None and name not in ("coverage", "cost"):
            print(f"\nThe part {name} needs --data: see docs/benchmarks.md")
        else:
            parts[name](args)
