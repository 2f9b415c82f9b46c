"""What the benchmarks share: the data folder, the PLS baseline, tables and targets."""

import argparse
import platform
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from joblib import parallel_config
from sklearn.exceptions import ConvergenceWarning

from torch_sbay import OutlierWarning
from torch_sbay.metrics import region_f1

warnings.filterwarnings("ignore", category=ConvergenceWarning)
warnings.filterwarnings("ignore", category=OutlierWarning)

# The nine regression tasks: file, target, and the column that groups the rows.
REAL_TASKS = [
    ("tecator", "water", None),
    ("tecator", "fat", None),
    ("tecator", "protein", None),
    ("tablets", "assay", None),
    ("diesel", "bp50", None),
    ("ludb_beats", "qrs_ms", "subject"),
    ("bike", "next_week", None),
    ("household_power", "next_day_kwh", None),
    ("medfly", "eggs_remaining", None),
]


class Table(NamedTuple):
    """A public data set: other columns, then `split`, then the curves."""

    others: pd.DataFrame
    curves: pd.DataFrame
    test: np.ndarray

    @property
    def grid(self) -> np.ndarray:
        return self.curves.columns.astype(float).to_numpy()


def read_table(folder: Path, name: str, target: str | None = None) -> Table:
    table = pd.read_csv(folder / f"{name}.csv")
    if target is not None:
        table = table.dropna(subset=target).reset_index(drop=True)
    start = table.columns.get_loc("split") + 1
    return Table(
        table.iloc[:, :start], table.iloc[:, start:], (table["split"] == "test").to_numpy()
    )


def arguments(
    doc: str | None, parts: Iterable[str] = (), data: bool = False, **defaults: Any
) -> Any:
    """Parses the command line, and prints the hardware."""
    parser = argparse.ArgumentParser(description=doc)
    if names := list(parts):
        parser.add_argument("--only", nargs="+", choices=names, default=names)
    text = "the folder of public data sets that docs/benchmarks.md describes"
    parser.add_argument("--data", type=Path, required=data, help=text)
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    args = parser.parse_args()
    if args.data is not None and not (args.data / "tecator.csv").exists():
        parser.error(f"--data is {args.data}, which has no tecator.csv. Pass {text}.")
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((x.split(": ")[1] for x in lines if x.startswith("model name")), platform.machine())
    print(
        f"{cpu}; {torch.get_num_threads()} threads; {torch.ops.sbay._cpu_isa()}; torch {torch.__version__}"
    )
    return args


def run_parts(
    doc: str | None, parts: Mapping[str, Callable[[Any], object]], **defaults: Any
) -> None:
    """Gives the command line's arguments to each part that it asks for. Each job has one thread."""
    args = arguments(doc, parts, jobs=1, **defaults)
    torch.set_num_threads(1)
    with parallel_config("loky", n_jobs=args.jobs, inner_max_num_threads=1):
        for name, part in parts.items():
            if name in args.only:
                part(args)


def rmse(truth: Any, prediction: Any) -> float:
    return float(np.sqrt(np.mean((np.asarray(truth) - np.ravel(prediction)) ** 2)))


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.mean(np.log(values))))


def overlap(a: Any, b: Any) -> float:
    """Intersection over union, of two lists of intervals."""
    f1 = region_f1(a, b) if a or b else 1
    return f1 / (2 - f1)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|" + "---|" * len(names))


def figure(value: float) -> str:
    return f"{value:.{3 if abs(value) < 100 else 0}f}"


def row(*cells: Any) -> None:
    texts = [figure(cell) if isinstance(cell, float) else str(cell) for cell in cells]
    print("| " + " | ".join(texts) + " |", flush=True)


def target(what: str, value: float, low: float = -np.inf, high: float = np.inf) -> None:
    bounds = " and ".join(
        f"{sign} {b:g}" for sign, b in [(">=", low), ("<=", high)] if np.isfinite(b)
    )
    print(
        f"{'met   ' if low <= value <= high else 'MISSED'} {what}: {value:.3f} (target {bounds})",
        flush=True,
    )


def wait_for_device() -> None:
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    wait_for_device()
    return time.perf_counter() - start, result


def race(
    runners: Mapping[str, Callable[[], Any]],
    repeats: int = 9,
    least: float = 0.03,
    threads: Sequence[int] = (1,),
) -> dict[int, dict[str, float]]:
    """Median seconds for one call of each, by threads. All take turns, so drift hits them alike."""
    before = torch.get_num_threads()
    times: dict[tuple[int, str], list[float]] = {pair: [] for pair in product(threads, runners)}
    calls = {}
    for count, name in times:
        torch.set_num_threads(count)
        calls[count, name] = 1
        if least > 0:
            runners[name]()  # the first call may compile, or build weights
            calls[count, name] += int(least / timed(runners[name])[0])
    for _, (count, name) in product(range(repeats), times):
        torch.set_num_threads(count)
        run, start = runners[name], time.perf_counter()
        for _ in range(calls[count, name]):
            run()
        wait_for_device()
        times[count, name].append((time.perf_counter() - start) / calls[count, name])
    torch.set_num_threads(before)
    return {
        count: {name: float(np.median(times[count, name])) for name in runners} for count in threads
    }


def duration(seconds: float) -> str:
    unit, name = (1, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{float(f'{seconds / unit:.3g}'):g} {name}"


def calibration_error(probabilities: Sequence[np.ndarray], truths: Sequence[np.ndarray]) -> float:
    """The expected calibration error, in ten equal bins."""
    p, truth = np.concatenate(probabilities), np.concatenate(truths)
    return float(np.abs(np.bincount(np.minimum((p * 10).astype(int), 9), p - truth)).sum() / len(p))
