"""Classes, counts, survival, outliers, skew and covariates. --data adds the real sets."""

import copy
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from common import arguments, header, read_table, rmse, row, target
from scipy.special import expit, softmax
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor, SplineFeatures
from torch_sbay.datasets import make_simulation
from torch_sbay.metrics import region_f1


def classes(folder: Path, seeds: int) -> None:
    header(
        "Data",
        "Accuracy",
        "Log loss",
        "Spline logistic",
        "Its log loss",
        "Extra trees",
        "Their log loss",
    )
    for name, column, least in [
        ("phoneme", "phoneme", 0.93),
        ("growth", "sex", 0.95),
        ("ecg200", "label", 0.89),
    ]:
        table = read_table(folder, name)
        X, y, test = table.curves.to_numpy(), table.others[column].to_numpy(), table.test

        def scores(model: Any, X: Any = X, y: Any = y, test: Any = test) -> tuple[float, float]:
            model.fit(X[~test], y[~test])
            return np.mean(model.predict(X[test]) == y[test]), log_loss(
                y[test], model.predict_proba(X[test])
            )

        ours = np.mean(
            [scores(SBayClassifier(table.grid, random_state=seed)) for seed in range(seeds)], 0
        )
        splines = SplineFeatures(table.grid, n_basis=min(60, len(table.grid)), degree=3)
        pipeline = make_pipeline(splines, StandardScaler(), LogisticRegression(max_iter=2000))
        logistic = scores(
            GridSearchCV(
                pipeline, {"logisticregression__C": np.logspace(-3, 3, 7)}, scoring="neg_log_loss"
            )
        )
        row(name, *ours, *logistic, *scores(ExtraTreesClassifier(300, random_state=0)))
        target(f"{name} accuracy", ours[0], low=least)
        target(f"{name} log loss less spline logistic's", ours[1] - logistic[1], high=0)


def draw_response(
    kind: str, u: np.ndarray, rng: np.random.Generator
) -> tuple[Any, dict[str, Any], Any]:
    """An estimator class, its parameters, and a response that depends on the index u."""
    n = len(u)
    if kind == "binary":
        return SBayClassifier, {}, rng.random(n) < expit(3 * u)
    if kind == "three classes":
        return (
            SBayClassifier,
            {},
            (
                softmax(np.outer(u, [-3, 0, 3]) + np.array([0, 1, 0]), 1).cumsum(1)
                < rng.random((n, 1))
            ).sum(1),
        )
    if kind == "Poisson":
        return SBayRegressor, {"loss": "poisson"}, rng.poisson(np.exp(1 + 0.8 * u))
    if kind == "Student-t":
        return SBayRegressor, {"loss": "student_t"}, u + 0.4 * rng.standard_t(2, n)
    if kind == "two targets":
        return SBayRegressor, {}, np.column_stack([u, np.tanh(2 * u)]) + rng.normal(0, 0.5, (n, 2))
    time, censored = rng.exponential(np.exp(-1.5 * u)), rng.exponential(3, n)
    return SBayCox, {}, np.rec.fromarrays([time <= censored, np.minimum(time, censored).round(2)])


def likelihoods(replicates: int) -> None:
    header(
        "Response",
        "F1",
        "Idle curve with no region",
        "Idle covariate's PIP (highest)",
        "Active covariate's PIP (lowest)",
    )
    for number, kind in enumerate(
        ["binary", "three classes", "Poisson", "Student-t", "two targets", "Cox"]
    ):
        found = []
        for seed in range(number * replicates, (number + 1) * replicates):
            rng = np.random.default_rng(seed + 10**6)
            data, idle = (
                make_simulation(1200, link="linear", random_state=s) for s in (seed, seed + 500)
            )
            X = {
                "signal": data.X,
                "idle": idle.X,
                "dose": rng.normal(size=1200),
                "site": rng.choice(list("abc"), 1200),
            }
            cls, parameters, y = draw_response(
                kind, data.signal / data.signal.std() + 0.4 * X["dose"], rng
            )
            fit = cls(data.grid, covariates=["dose", "site"], random_state=seed, **parameters).fit(
                X, y
            )
            found.append(
                (
                    region_f1(data.regions, fit.regions_["signal"]),
                    not fit.regions_["idle"],
                    fit.covariate_pip_["site"],
                    fit.covariate_pip_["dose"],
                )
            )
        f1, clean, site, dose = np.array(found).T
        row(kind, f1.mean(), f"{int(clean.sum())} of {replicates}", site.max(), dose.min())


def outliers(replicates: int) -> None:
    errors = []
    for seed in range(replicates):
        data, rng = (
            make_simulation(3000, link="logistic", snr=5, random_state=seed),
            np.random.default_rng(seed + 10**6),
        )
        clean = data.y[:1000]
        dirty = clean + (rng.permutation(1000) < 50) * rng.uniform(10, 30, 1000) * clean.std()
        fits = [
            SBayRegressor(data.grid, loss=loss, random_state=seed).fit(data.X[:1000], y)
            for loss in ("student_t", "gaussian")
            for y in (clean, dirty)
        ]
        errors.append([rmse(data.y[1000:], fit.predict(data.X[1000:])) for fit in fits])
    header("Student-t, clean", "Student-t, 5% outliers", "Gaussian, clean", "Gaussian, 5% outliers")
    row(*(means := np.mean(errors, 0)))
    target("Student-t's error with outliers, over clean", means[1] / means[0], high=1.1)


SKEWED = {
    "exp(4c + noise)": lambda c, e: np.exp(4 * c + 0.3 * e[0]),
    "Noise of 20%": lambda c, e: (10 * c + 0.2) * np.exp(0.2 * e[0]),
    "75% zeros": lambda c, e: np.maximum(c + 0.08 * e[0] - 0.75, 0),
    "Zeros by chance": lambda c, e: (e[1] < 4 * c - 2.5) * c * np.exp(0.4 * e[0]),
    "Skewed noise": lambda c, e: 5 * c + np.exp(0.8 * e[0]) - 3,
    "Gaussian noise": lambda c, e: 5 * c + e[0] - 3,
}


def draw_skewed(kind: str, n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Three overlapping peaks, and a response to the height c of the second."""
    rng = np.random.default_rng(seed)
    heights, t = rng.random((n, 3)), np.linspace(0, 1, 40)
    X = heights @ np.exp(-(((t - np.c_[[0.3, 0.5, 0.7]]) / 0.1) ** 2))
    return X + 0.02 * rng.normal(size=X.shape), SKEWED[kind](heights[:, 1], rng.normal(size=(2, n)))


def skewed(replicates: int) -> None:
    """Beside intervals of one width for each curve's scale, which a model without `widths` gives."""
    header(
        "Response",
        "Rows",
        "Least coverage of a fifth",
        "Symmetric",
        "Interval score over symmetric",
    )
    table = []
    for kind, n in product(SKEWED, (100, 400)):
        runs = []
        for seed in range(100, 100 + replicates):
            X, y = draw_skewed(kind, n + 2000, seed)
            fit = SBayRegressor(random_state=0).fit(X[:n], y[:n])
            plain, X, y = copy.deepcopy(fit), X[n:], y[n:]
            plain._fitted.held_out.widths = None
            fifths = np.array_split(fit.predict(X).argsort(), 5)
            for low, high in (own.predict_interval(X).T for own in (fit, plain)):
                missed = np.maximum(low - y, 0) + np.maximum(y - high, 0)
                runs.append(
                    [*(np.mean(missed[f] == 0) for f in fifths), np.mean(high - low + 20 * missed)]
                )
        ours, theirs = np.reshape(runs, (-1, 2, 6)).mean(0)
        table.append([ours[:5].min(), theirs[:5].min(), ours[5] / theirs[5]])
        row(kind, n, *table[-1])
    target("the least coverage of a fifth", np.min(table, 0)[0], low=0.85)
    target("the worst interval score, but for Gaussian noise", np.max(table[:-2], 0)[2], high=1)


def main() -> None:
    args = arguments(__doc__, ["real", "simulated", "skewed"], replicates=20, seeds=3)
    if "real" in args.only and args.data:
        classes(args.data, args.seeds)
    if "simulated" in args.only:
        likelihoods(args.replicates)
        outliers(args.replicates)
    if "skewed" in args.only:
        skewed(args.replicates)


if __name__ == "__main__":
    main()
