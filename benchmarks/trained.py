"""What trained models read, by find_regions without y, beside occlusion and integrated gradients."""

import pickle
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import arguments, header, race, row, target, timed
from networks import cnn, integrated_gradients, predict, scaled, trained
from scenarios import is_inside
from sklearn.ensemble import ExtraTreesRegressor
from suite import Task, regression_tasks

from torch_sbay import FoundRegions, find_regions
from torch_sbay._baseline import TunedPLS
from torch_sbay.datasets import load_tecator, make_simulation
from torch_sbay.metrics import region_f1

MODELS = ["CNN", "PLS", "extra trees"]
Predict = Callable[[np.ndarray], np.ndarray]


def fitted(kind: str, X: np.ndarray, y: np.ndarray) -> Any:
    torch.manual_seed(0)
    if kind == "CNN":
        return trained(cnn(X.shape[1]), torch.tensor(X).float(), scaled(y), 600)
    return (
        TunedPLS() if kind == "PLS" else ExtraTreesRegressor(max_features=0.3, random_state=0)
    ).fit(X, y)


def function_of(model: Any) -> Predict:
    return getattr(model, "predict", lambda X: predict(model, torch.tensor(X).float()))


def occlusion(f: Predict, X: np.ndarray) -> np.ndarray:
    """For each point, the effect of setting its fortieth of the curve to the mean."""
    cell, whole = np.arange(X.shape[1]) * 40 // X.shape[1], f(X)
    return np.array(
        [np.mean((f(np.where(cell == c, X.mean(0), X)) - whole) ** 2) for c in range(40)]
    )[cell]


def gradients(model: Any, X: np.ndarray) -> np.ndarray | None:
    """Trees have none. A pipeline's come from differences, halfway to the mean."""
    if isinstance(model, torch.nn.Module):
        return integrated_gradients(model, torch.tensor(X).float())
    if isinstance(model, ExtraTreesRegressor):
        return None
    steps, away = 1e-4 * np.eye(X.shape[1]), X[:16] - X.mean(0)
    slopes = [model.predict(x + steps) - model.predict(x[None]) for x in X.mean(0) + away / 2]
    return np.abs(slopes * away).mean(0)


def unexplained(f: Predict, gate: torch.nn.Module, X: np.ndarray) -> float:
    return float(np.mean((f(gate(torch.tensor(X)).numpy()) - f(X)) ** 2) / f(X).var())


def peer(
    f: Predict, found: FoundRegions, X: np.ndarray, test: np.ndarray, merit: Any
) -> tuple[float, float]:
    """Its best cells, to the same share: behind the mean, as it assumes, and behind our fill."""
    if merit is None:
        return np.nan, np.nan
    gate = found.to_gate()
    order = torch.argsort(
        -torch.tensor(merit).double() @ gate.basis() / gate.basis().sum(0).clamp(min=1), stable=True
    )
    gate.gates.copy_(order.argsort() < gate.gates.sum())
    own = unexplained(f, gate, test)
    return unexplained(f, gate.center_on(torch.tensor(X)), test), own


def on_task(task: Task, kind: str, cache: Path | None) -> tuple[Any, ...]:
    X, test = task.X, task.X_test
    if kind == "CNN":
        X, test = ((v - X.mean(0)) / X.std(0).mean() for v in (X, test))
    file = cache and cache / f"{task.name} {kind}.pkl"
    if file and file.exists():
        model, merits = pickle.loads(file.read_bytes())
    else:
        model = fitted(kind, X, task.y)
        merits = occlusion(function_of(model), X[:128]), gradients(model, X[:128])
        if file:
            file.write_bytes(pickle.dumps((model, merits)))
    f, batch = function_of(model), X[np.arange(128) % len(X)]
    time, found = timed(
        lambda: find_regions(model, X, grid=task.grid, groups=task.groups, random_state=0)
    )
    call = (
        partial(predict, model, torch.tensor(batch).float()) if kind == "CNN" else partial(f, batch)
    )
    hits = [
        b.start <= end and start <= b.end for b in found.bands_[:2] for start, end in task.lines
    ]
    return (
        np.diff(found.support_).sum() / np.ptp(task.grid),
        unexplained(f, found.to_gate(), test),
        *(share for merit in merits for share in peer(f, found, X, test, merit)),
        time / race({"one": call}, 3, 0.01)[1]["one"],
        any(hits),
    )


def spectra(folder: Path, cache: Path | None) -> None:
    tasks = [task for task in regression_tasks(folder) if task.is_spectrum]
    names = [
        "Support",
        "Unexplained",
        "Occlusion",
        "With our fill",
        "Integrated gradients",
        "With our fill",
    ]
    header("Task", "Model", *names, "Time in batches", "A band on the line")
    runs = []
    for task, kind in product(tasks, MODELS):
        runs.append(on_task(task, kind, cache))
        row(task.name, kind, *runs[-1][:-1], runs[-1][-1] if task.lines else "")
    table = np.reshape(runs, (len(tasks), len(MODELS), -1)).astype(float)
    header("Model", *names, "Time in batches", "The longest", "Tasks over 10%")
    for kind, own in zip(MODELS, table.swapaxes(0, 1), strict=True):
        row(kind, *np.median(own[:, :-1], 0), own[:, -2].max(), int((own[:, 1] > 0.1).sum()))
    medians = np.median(table, 0)
    target("the worst model's median support", medians[:, 0].max(), high=0.25)
    target("the worst median unexplained", medians[:, 1].max(), high=0.1)
    target("the worst median over a peer's", np.nanmax(medians[:, 1:2] / medians[:, 2:6]), high=1)
    lined = table[[bool(task.lines) for task in tasks], :, -1]
    target("tasks with two models on the line", (lined.sum(1) >= 2).sum(), low=len(lined))
    target("the longest time, in batches", table[..., -2].max(), high=2000)


def planted() -> None:
    """Each model is fitted on the planted points alone."""
    places = {
        "2%": [(0.3, 0.32)], "10%": [(0.6, 0.7)], "60%": [(0.2, 0.8)], "85%": [(0.15, 1)],
        "three": [(0.05, 0.1), (0.4, 0.6), (0.85, 0.95)],
    }  # fmt: skip
    curves = {
        "the paper's": make_simulation(300, random_state=0).X,
        "Tecator": load_tecator("fat").X,
    }
    header("Planted", *(f"{kind}, {name}" for name, kind in product(curves, MODELS)))
    scores = []
    for name, regions in places.items():
        for X, kind in product(curves.values(), MODELS):
            t, X = (np.arange(X.shape[1]) + 0.5) / X.shape[1], (X - X.mean(0)) / X.std()
            read = is_inside(regions, t)
            net = (
                cnn(read.sum()).eval()
                if kind == "CNN"
                else fitted(kind, X[:, read], X[:, read].mean(1) ** 3)
            )
            f = function_of(net)
            found = find_regions(lambda x, f=f, read=read: f(x[:, read]), X, grid=t, random_state=0)
            scores.append(region_f1(regions, found.regions_))
        row(name, *scores[-len(curves) * len(MODELS) :])
    target("planted models' F1", np.mean(scores), low=0.9)


def simulated() -> None:
    """The models see the whole curve, of which only some stretches matter."""
    header("Trained on", *MODELS)
    for beta in ("simple", "medium", "complex"):
        data = make_simulation(1200, beta=beta, link="logistic", random_state=0)
        X = scaled(data.X).double().numpy()
        found = [
            find_regions(fitted(kind, X, data.y), X, grid=data.grid, random_state=0)
            for kind in MODELS
        ]
        row(beta, *(region_f1(data.regions, own.regions_) for own in found))


def main() -> None:
    args = arguments(__doc__, ["planted", "simulated", "spectra"], cache="")
    torch.set_num_threads(1)
    warnings.filterwarnings("ignore", "No small support|Only")
    for name, part in {"planted": planted, "simulated": simulated}.items():
        if name in args.only:
            part()
    if "spectra" in args.only and args.data:
        spectra(args.data, Path(args.cache) if args.cache else None)


if __name__ == "__main__":
    main()
