"""The default fit on the sets with thousands of rows, beside extra trees, on one thread. Needs --data.

As in real.py, each figure of ours is the mean over --fits fits, with shuffled rows and other seeds.
"""

import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from common import arguments, header, rmse, row, target, timed
from real import first_bands, fitted, mean_overlap
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.metrics import log_loss, roc_auc_score
from suite import Task, archived_task
from threadpoolctl import threadpool_limits

from torch_sbay import SBayClassifier, SBayRegressor
from torch_sbay.metrics import region_f1

Measure = Callable[[Any, np.ndarray, np.ndarray], float]

_MEASURES: dict[str, Measure] = {
    "accuracy": lambda model, X, y: model.score(X, y),
    "AUC": lambda model, X, y: roc_auc_score(y, model.predict_proba(X)[:, 1]),
    "RMSE": lambda model, X, y: rmse(y, model.predict(X)),
}
_QRS = [(-60.0, 60.0)]  # ms from the peak: the paper's silver standard


class Large(NamedTuple):
    measure: str
    published: str  # see docs/benchmarks.md for the sources
    goal: dict[str, float]


_SETS = {
    "ucr_Crop": Large("accuracy", "0.799", {"low": 0.77}),
    "ucr_FordA": Large("accuracy", "0.970", {"low": 0.945}),
    "beijing_pm25": Large("RMSE", "58.7", {"high": 60.5}),
    "qtdb_qrs": Large("RMSE", "none", {"high": 17.4}),
    "p300_muse": Large("AUC", "0.77", {"low": 0.83}),
}


def compare(task: Task, large: Large, count: int) -> tuple[float, Any]:
    classes, measure = large.measure != "RMSE", _MEASURES[large.measure]
    cls = SBayClassifier if classes else SBayRegressor
    seconds, fits, _ = zip(*(fitted(task.shuffled(s), cls, s) for s in range(count)), strict=True)
    flat, flat_test = (X.reshape(len(X), -1) for X in (task.X, task.X_test))
    trees = (ExtraTreesClassifier if classes else ExtraTreesRegressor)(200, random_state=0)
    growing, _ = timed(lambda: trees.fit(flat, task.y))
    losses = [
        np.mean([log_loss(task.y_test, own.predict_proba(X)) for own in models]) if classes else ""
        for models, X in [(fits, task.X_test), ([trees], flat_test)]
    ]
    scores = [measure(fit, task.X_test, task.y_test) for fit in fits]
    row(
        task.name, len(task.y), large.measure, np.mean(scores), f"{min(scores):.3f} to {max(scores):.3f}",
        measure(trees, flat_test, task.y_test), large.published, *losses, np.mean(seconds), growing,
        np.mean([len(pickle.dumps(fit)) / 1e6 for fit in fits]),
        np.mean([fit._fitted.support_share() for fit in fits]),
        mean_overlap(fits, "regions_") if task.X.ndim == 2 else "", first_bands(fits[0]),
    )  # fmt: skip
    return float(np.mean(scores)), fits[0]


def main() -> None:
    args = arguments(__doc__, _SETS, data=True, fits=4)
    torch.set_num_threads(1)
    header(
        "Set", "Rows", "Measure", "Ours", "Range", "Extra trees", "Published", "Log loss", "Trees' log loss",
        "Seconds", "Trees' seconds", "MB", "Support", "Overlap of regions", "First bands",
    )  # fmt: skip
    with threadpool_limits(1):
        results = {
            name: compare(
                archived_task(args.data / "large" / f"{name}.npz"), _SETS[name], args.fits
            )
            for name in args.only
        }
    for name, (score, fit) in results.items():
        target(name, score, **_SETS[name].goal)
        if name == "qtdb_qrs":
            for what, found in [("regions", fit.regions_), ("support", fit.support_)]:
                print(f"Its {what}: {np.round(found).tolist()}, F1 {region_f1(found, _QRS):.3f}")


if __name__ == "__main__":
    main()
