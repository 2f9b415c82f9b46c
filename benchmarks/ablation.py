"""What the default fit loses without each kind of candidate. Needs --data.

The engine takes the kinds to leave out of its tables as an argument. Each real task is tested on a
quarter of its training rows, and the simulations have seeds that no other benchmark uses.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scenarios
from common import arguments, header, row
from joblib import Parallel, delayed
from real import fitted, test_scores
from suite import Task, archived_task, class_tasks, regression_tasks

from torch_sbay import SBayClassifier, SBayRegressor
from torch_sbay.datasets import Dataset, make_peaks, make_simulation
from torch_sbay.metrics import region_f1

# Each kind in csrc/fit/search, and the measures that it could move.
KINDS = {
    "linear": ["tasks", "bumps"],
    "networks": ["tasks", "bumps"],
    "more indices": ["tasks"],
    "periodic": ["waves"],
    "windows": ["twins"],
    "detrended windows": ["peaks"],
    "kernels": ["tasks"],
    "convolutions": ["classes"],
    "relevance": ["tasks", "classes"],
    "sharpened": ["large"],
    "hard rows": ["large"],
}
_SIMULATED: dict[str, tuple[int, Callable[..., Dataset]]] = {
    "bumps": (6, partial(make_simulation, 1200, link="composite", snr=3, beta="complex")),
    "waves": (3, partial(make_simulation, 1200, link="sinusoidal")),
    "peaks": (12, partial(make_peaks, 120, n_points=1500)),
    "twins": (20, lambda random_state: scenarios.twins(random_state)),
}


def without(cls: Any, kinds: list[str]) -> Callable[..., Any]:
    def make(*arguments: Any, **parameters: Any) -> Any:
        model = cls(*arguments, **parameters)
        model._without = kinds
        return model

    return make


def log_error(task: Task, cls: Any, kinds: list[str]) -> float:
    scores = test_scores(fitted(task, without(cls, kinds), 0)[1], task)
    return float(np.log(scores["error" if cls is SBayRegressor else "log loss"]))


def found(measure: str, seed: int, kinds: list[str]) -> float:
    data = _SIMULATED[measure][1](random_state=seed)
    fit = without(SBayRegressor, kinds)(data.grid, random_state=0, n_jobs=1, verbose=False)
    fit.fit(data.X, data.y)
    if measure == "twins":
        return scenarios.are_rivals(fit, data.regions)
    return region_f1(data.regions, fit.regions_)


def runs(measure: str, folder: Path, kinds: list[str]) -> Iterator[Any]:
    if measure in _SIMULATED:
        return (delayed(found)(measure, 9000 + s, kinds) for s in range(_SIMULATED[measure][0]))
    if measure == "large":
        tasks = [archived_task(folder / "large" / f"ucr_{name}.npz") for name in ("Crop", "FordA")]
    else:
        tasks = (regression_tasks if measure == "tasks" else class_tasks)(folder)
    cls = SBayRegressor if measure == "tasks" else SBayClassifier
    count = 4 if measure == "classes" else 1
    return (delayed(log_error)(own, cls, kinds) for t in tasks for own in t.quarters()[:count])


def main() -> None:
    args = arguments(__doc__, KINDS, data=True)
    header("Without", "Measure", "Ratio of errors, or change", "Standard error")
    with Parallel(-1, "multiprocessing", batch_size=1) as pool:
        whole: dict[str, Any] = {}
        for kind in args.only:
            for measure in KINDS[kind]:
                if measure not in whole:
                    whole[measure] = pool(runs(measure, args.data, []))
                change = (
                    pd.Series(pool(runs(measure, args.data, [kind])), dtype=float) - whole[measure]
                )
                told = (
                    f"{change.mean():+.2f}"
                    if measure in _SIMULATED
                    else f"x {np.exp(change.mean()):.2f}"
                )
                row(kind, measure, told, f"{change.sem():.2f}")


if __name__ == "__main__":
    main()
