"""The default fit on the real tasks, beside the tuned peers, on one thread each. Needs --data.

One fit of a small set is mostly luck. So each task is fitted --fits times, with its rows shuffled and
another seed, and every figure is a mean over those fits or over their pairs.

While designing, pass --within 1, which tests on quarters of the training rows and never reads the test
rows. --save writes the figures to a file, and --against compares them with such a file, task by task.
"""

import json
import pickle
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from common import arguments, geometric_mean, header, overlap, rmse, row, target, timed
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss
from suite import Task, class_tasks, fit_peers, regression_tasks

from torch_sbay import SBayClassifier, SBayRegressor

_LEVEL = 0.9
_RATIOS = ("error", "log loss", "seconds")  # two designs' figures are divided, and not subtracted

Figures = dict[str, Any]


def fitted(task: Task, cls: Any, seed: int, **parameters: Any) -> tuple[float, Any, bool]:
    """The seconds, the fit, and whether it warned that it is unstable."""
    model = cls(task.grid, random_state=seed, verbose=False, **{"n_jobs": 1} | parameters)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        seconds, _ = timed(lambda: model.fit(task.X, task.y, groups=task.groups))
    return seconds, model, any(w.category is ConvergenceWarning for w in caught)


def mean_overlap(fits: Sequence[Any], attribute: str) -> float:
    pairs = combinations([getattr(fit, attribute) for fit in fits], 2)
    return float(np.mean([overlap(*pair) for pair in pairs] or [np.nan]))


def first_bands(fit: Any) -> str:
    return ", ".join(f"{band.start:.4g} to {band.end:.4g}" for band in fit.bands_[:2])


def meets_a_line(fit: Any, task: Task) -> float:
    met = [b.start < end and start < b.end for b in fit.bands_[:2] for start, end in task.lines]
    return any(met) if task.lines else np.nan


def test_scores(fit: Any, task: Task) -> Figures:
    X, y = task.X_test, task.y_test
    if isinstance(fit, SBayClassifier):
        seen = np.isin(y, fit.classes_)
        loss = log_loss(y[seen], fit.predict_proba(X[seen]), labels=fit.classes_)
        return {"accuracy": fit.score(X, y), "log loss": loss}
    low, high = fit.predict_interval(X, _LEVEL).T
    return {"error": rmse(y, fit.predict(X)), "coverage": np.mean((low <= y) & (y <= high))}


def by_protocol(task: Task, cls: Any, count: int, **parameters: Any) -> Figures:
    runs = [fitted(task.shuffled(seed), cls, seed, **parameters) for seed in range(count)]
    fits = [fit for _, fit, _ in runs]
    each = pd.DataFrame(
        test_scores(fit, task) | {
            "seconds": seconds, "warned": warned, "share": fit._fitted.support_share(),
            "no region": not fit.regions_, "no band": not fit.bands_, "line": meets_a_line(fit, task),
            "MB": len(pickle.dumps(fit)) / 1e6,
        }
        for seconds, fit, warned in runs
    ).astype(float)  # fmt: skip
    spread = {"worst over best": each.error.max() / each.error.min()} if "error" in each else {}
    overlaps = {name: mean_overlap(fits, f"{name}_") for name in ("regions", "support")}
    return each.mean().to_dict() | spread | overlaps | {"first bands": first_bands(fits[0])}


def peers(task: Task) -> Figures:
    seconds, fits = timed(partial(fit_peers, task))
    pls, kernel = (rmse(task.y_test, fit.predict(task.X_test)) for fit in fits)
    return {"PLS": pls, "kernel ridge": kernel, "peers' seconds": seconds}


def stability(task: Task, count: int) -> Figures:
    """What a fit on all rows promises, and what refits on nine tenths of them show."""
    refits = [fitted(task.nine_tenths(s), SBayRegressor, s)[1] for s in range(1, count + 1)]
    told = fitted(task, SBayRegressor, 0)[1].stability_
    return {"stability_": told, "refits' overlap": mean_overlap(refits, "regions_")}


def measured(tasks: Sequence[Task], measure: Callable[[Task], Figures], args: Any) -> pd.DataFrame:
    """A row for each task. Within the training rows, it is the mean of the four quarters."""
    runs = [own for task in tasks for own in (task.quarters() if args.within else [task])]
    figures = Parallel(args.jobs, "multiprocessing", batch_size=1)(map(delayed(measure), runs))
    by_task = pd.DataFrame(figures, [run.name for run in runs]).groupby(level=0, sort=False)
    return by_task.agg(lambda own: own.mean() if own.dtype.kind == "f" else own.iloc[0])


def show(table: pd.DataFrame) -> None:
    header("Task", *table.columns)
    for name, *cells in table.itertuples():
        row(name, *(f"{cell:.3g}" if isinstance(cell, float) else cell for cell in cells))


def compare(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    """Paired by task, with the standard error over tasks."""
    header("Figure", "Mean", "The other design's", "Ratio or difference", "Standard error")
    for name in ours.select_dtypes(float).columns.intersection(theirs.columns):
        a, b = ours[name], theirs[name].reindex(ours.index).astype(float)
        change = np.log(a / b) if name in _RATIOS else a - b
        told = f"x {np.exp(change.mean()):.3f}" if name in _RATIOS else f"{change.mean():+.3f}"
        row(name, float(a.mean()), float(b.mean()), told, float(change.sem()))


def draw(table: pd.DataFrame, path: str) -> None:
    ratios = table[["PLS", "kernel ridge"]].rdiv(table.error, axis=0)
    ratios = ratios.sort_values("PLS", ascending=False)
    figure = Figure((7, 5.5), layout="constrained")
    panel = figure.subplots()
    panel.axvline(1, color="grey", lw=0.8)
    panel.plot(ratios["PLS"], ratios.index, "o", label="tuned PLS")
    panel.plot(ratios["kernel ridge"], ratios.index, "D", ms=5, label="tuned kernel ridge")
    panel.set(xscale="log", xlabel="our test RMSE over the peer's (left of 1 is a win)")
    panel.set_xticks(ticks := [0.2, 0.3, 0.5, 0.7, 1, 1.5], map(str, ticks))
    panel.minorticks_off()
    panel.grid(axis="y", alpha=0.3)
    panel.legend(loc="lower left")
    figure.savefig(path, dpi=100)


def judge_regression(table: pd.DataFrame) -> None:
    target("mean overlap of regions", table.regions.mean(), low=0.85)
    target("mean overlap of supports", table.support.mean(), low=0.88)
    target("median of worst over best error", table["worst over best"].median(), high=1.1)
    target("mean share read", table.share.mean(), high=0.5)
    target("mean coverage", table.coverage.mean(), 0.88, 0.93)
    target("most MB", table.MB.max(), high=5)
    some = table.regions[table["no region"] < 1].mean()  # two empty answers overlap by 1
    print(
        f"Tasks without a region: {table['no region'].sum():.2f}. The others overlap by {some:.3f}."
    )
    print(f"Tasks whose first two bands meet a known line: {table.line.sum():.2f}")
    if "PLS" not in table:
        return
    for name, most in [("PLS", 0.76), ("kernel ridge", 0.92)]:
        ratios = table.error / table[name]
        what = f"error over tuned {name}'s (median {ratios.median():.3f})"
        target(what, geometric_mean(ratios), high=most)
    times = table.seconds / table["peers' seconds"]
    print(f"Time over the peers': {geometric_mean(times):.2f}, and at worst {times.max():.1f}")


def main() -> None:
    args = arguments(
        __doc__, ["regression", "peers", "classes", "stability"], data=True,
        fits=4, within=0, jobs=1, save="", against="", plot="",
    )  # fmt: skip
    torch.set_num_threads(1)
    tasks, tables = regression_tasks(args.data), {}
    if "regression" in args.only:
        table = measured(tasks, partial(by_protocol, cls=SBayRegressor, count=args.fits), args)
        if "peers" in args.only:
            table = table.join(measured(tasks, peers, args))
            if args.plot:
                draw(table, args.plot)
        show(tables.setdefault("regression", table))
        judge_regression(table)
    if "classes" in args.only:
        measure = partial(by_protocol, cls=SBayClassifier, count=args.fits)
        show(table := tables.setdefault("classes", measured(class_tasks(args.data), measure, args)))
        target("mean accuracy", table.accuracy.mean(), low=0.935)
    if "stability" in args.only:
        show(table := measured(tasks, partial(stability, count=args.fits), args))
        misses = table.stability_ - table["refits' overlap"]
        what = f"mean distance of stability_ from the refits (its bias is {misses.mean():+.3f})"
        target(what, misses.abs().mean(), high=0.15)
    if args.save:
        Path(args.save).write_text(
            json.dumps({name: own.to_dict() for name, own in tables.items()})
        )
    for name, theirs in json.loads(Path(args.against).read_text()).items() if args.against else []:
        if name in tables:
            compare(tables[name], pd.DataFrame(theirs))


if __name__ == "__main__":
    main()
