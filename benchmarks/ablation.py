"""What the default fit loses without each of its parts. Needs --data, and what `make build` needs.

The product has no switches for this. Each part is cut from a copy of one source file, and a copy of
the package is linked with that. The real sets are scored within their training rows.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scenarios
from common import arguments, geometric_mean, header, rmse, row
from joblib import Parallel, delayed
from parts import PARTS, Part
from real import fitted
from sklearn.metrics import log_loss
from sklearn.model_selection import GroupKFold, KFold
from suite import Task, archived_task, class_tasks, regression_tasks

from torch_sbay import SBayClassifier, SBayRegressor
from torch_sbay.datasets import Dataset, make_peaks, make_simulation
from torch_sbay.metrics import region_f1

ROOT = Path(__file__).resolve().parents[1]
SMALL = 175  # training rows
Figures = dict[str, float]


def on_task(task: Task, cls: Any) -> Figures:
    seconds, fit, _ = fitted(task, cls, 0, n_jobs=1)
    own = fit._fitted
    loss = (
        own.whole_step()["rmse"][0]
        if cls is SBayRegressor
        else log_loss(own.held_out_response(), own.held_out_predictions())
    )
    agreement = fit.diagnostics_["agreement"]
    return {"loss": loss, "time": seconds, "support": own.support_share(), "agreement": agreement}


def on_split(task: Task, k: int) -> Figures:
    """With few rows, the fit's own folds share too many of its choices to show what they cost."""
    folds = KFold(4, shuffle=True, random_state=1) if task.groups is None else GroupKFold(4)
    train, test = list(folds.split(task.X, task.y, task.groups))[k]
    groups = None if task.groups is None else task.groups[train]
    part = task._replace(X=task.X[train], y=task.y[train], groups=groups)
    fit = fitted(part, SBayRegressor, 0, n_jobs=1)[1]
    return {"loss": rmse(task.y[test], fit.predict(task.X[test])), "pieces": len(fit.support_)}


def fit_of(data: Dataset) -> SBayRegressor:
    return SBayRegressor(data.grid, random_state=0, n_jobs=1, verbose=False).fit(data.X, data.y)


def regions(data: Dataset) -> Figures:
    fit = fit_of(data)
    return {
        "loss": fit._fitted.whole_step()["rmse"][0],
        "F1": region_f1(data.regions, fit.regions_),
    }


def rivals(data: Dataset) -> Figures:
    return {"rivals": scenarios.are_rivals(fit_of(data), data.regions)}


def first_band(data: Dataset) -> Figures:
    ends = [(band.start, band.end) for band in fit_of(data).bands_[:1]]
    return {"true bands": region_f1(data.regions, ends) > 0}


def scattered(seed: int) -> Dataset:
    """Curves on a common shape, each with a scale of its own."""
    rng, t = np.random.default_rng(seed), np.arange(100.0)
    own = rng.normal(size=(150, 100))
    X = rng.lognormal(0, 0.3, (150, 1)) * (own + 20 * np.sin(t / 10)) + rng.normal(0, 5, (150, 1))
    return Dataset(X, own[:, 40:50].sum(1) + rng.normal(0, 0.5, 150), t, [(39.5, 49.5)])


def jobs(measure: str, folder: Path) -> Iterator[Any]:
    if measure == "tasks":
        return (delayed(on_task)(task, SBayRegressor) for task in regression_tasks(folder))
    if measure == "splits":
        small = [task for task in regression_tasks(folder) if len(task.y) < SMALL]
        return (delayed(on_split)(task, k) for task in small for k in range(4))
    if measure == "classes":
        return (delayed(on_task)(task, SBayClassifier) for task in class_tasks(folder))
    if measure == "large":
        files = [folder / "large" / f"{name}.npz" for name in ("ucr_Crop", "ucr_FordA")]
        return (delayed(on_task)(archived_task(file), SBayClassifier) for file in files)
    low_snr = {"link": "composite", "snr": 3, "beta": "complex"}
    simulated: dict[str, tuple[Callable[[Dataset], Figures], int, Callable[[int], Dataset]]] = {
        "bumps": (regions, 6, lambda s: make_simulation(1200, **low_snr, random_state=s)),
        "waves": (regions, 2, lambda s: make_simulation(1200, link="sinusoidal", random_state=s)),
        "peaks": (regions, 12, lambda s: make_peaks(120, n_points=1500, random_state=s)),
        "squares": (first_band, 4, lambda s: make_simulation(400, link=np.square, random_state=s)),
        "scatter": (regions, 8, scattered),
        "twins": (rivals, 20, scenarios.twins),
    }
    score, count, draw = simulated[measure]
    return (delayed(score)(draw(seed)) for seed in range(9000, 9000 + count))


def run(*command: Any, **options: Any) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def build(folder: Path, *options: str) -> None:
    common = ["-G", "Ninja", f"-DPython_EXECUTABLE={sys.executable}", "-DSBAY_CUDA=OFF"]
    run("cmake", "-S", ROOT, "-B", folder, *common, *options)
    run("cmake", "--build", folder)


def compiled_without(part: Part, engine: Path, to: Path) -> Path:
    """Linked before the engine's library, this object stands in for that file's own."""
    original, source = ROOT / "csrc/fit" / part.file, to / "cut.cpp"
    source.write_text(original.read_text().replace(part.old, part.new))
    entries = json.loads((engine / "compile_commands.json").read_text())
    words = shlex.split(next(e["command"] for e in entries if Path(e["file"]) == original))
    run(*words[: words.index("-o")], "-c", source, "-o", to / "cut.o")
    return to / "cut.o"


def figures_without(part: Part | None, measures: list[str], args: Any) -> dict[str, list[Figures]]:
    engine = args.build.resolve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cut = compiled_without(part, engine, folder) if part else ""
        build(engine / "linked", f"-DSBAY_ENGINE={engine}", f"-DCMAKE_SHARED_LINKER_FLAGS={cut}")
        package = shutil.copytree(
            ROOT / "torch_sbay", folder / "torch_sbay", ignore=lambda *_: ["lib"]
        )
        run("cmake", "--install", engine / "linked", "--prefix", package)
        environment = os.environ | {"PYTHONPATH": name, "OMP_NUM_THREADS": "1"}
        command = [sys.executable, __file__, "--data", args.data, "--measure", " ".join(measures)]
        return json.loads(run(*command, env=environment).splitlines()[-1])


def compared(without: list[Figures], whole: list[Figures]) -> str:
    texts = []
    for name in whole[0]:
        ours, theirs = (np.array([own[name] for own in runs], float) for runs in (without, whole))
        if name in ("loss", "time"):
            texts.append(f"{name} x {geometric_mean(ours / theirs):.2f}")
        else:
            texts.append(f"{name} {ours.mean():.2f} ({theirs.mean():.2f})")
    return ", ".join(texts)


def main() -> None:
    args = arguments(__doc__, PARTS, data=True, build=ROOT / "build/ablation", measure="")
    if args.measure:  # this process has the copy of the package
        with Parallel(-1, "multiprocessing") as pool:
            print(json.dumps({name: pool(jobs(name, args.data)) for name in args.measure.split()}))
        return
    build(args.build, "-DSBAY_TORCH=OFF", "-DSBAY_TESTS=OFF", "-DCMAKE_UNITY_BUILD=OFF")
    needed = {measure for name in args.only for measure in PARTS[name].measures.split()}
    whole = figures_without(None, sorted(needed), args)
    header("Without", "Measure", "Figures (and those with all parts)")
    for name in args.only:
        for measure, own in figures_without(
            PARTS[name], PARTS[name].measures.split(), args
        ).items():
            row(name, measure, compared(own, whole[measure]))


if __name__ == "__main__":
    main()
