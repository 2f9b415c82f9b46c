"""Regions for users' own networks. --data adds real curves."""

import warnings
from collections.abc import Callable, Iterable
from itertools import combinations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from common import (
    calibration_error,
    geometric_mean,
    header,
    overlap,
    rmse,
    row,
    run_parts,
    target,
    timed,
)  # fmt: skip
from joblib import Parallel, delayed
from networks import NETWORKS, cnn, integrated_gradients, predict, scaled, trained
from scenarios import N_TRAIN, WIDTHS, Scenario, is_inside, paper
from sklearn.metrics import roc_auc_score
from suite import Task, archived_task, table_task

from torch_sbay import FoundRegions, find_regions
from torch_sbay.datasets import make_simulation
from torch_sbay.metrics import region_f1

PAPER = [paper(beta=beta, link="logistic") for beta in ("simple", "medium", "complex")]


def each(work: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> list[Any]:
    return Parallel()(delayed(work)(*case) for case in cases)


def watched(*given: Any, **options: Any) -> tuple[float, FoundRegions, bool]:
    """The seconds, the result, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        return *timed(lambda: find_regions(*given, **options)), bool(caught)


class Run(NamedTuple):
    f1: float
    warned: bool
    inclusion: np.ndarray
    truth: np.ndarray
    beside_plain: tuple[float, ...]  # integrated gradients' F1, and the ratios of error and time


def simulated(scenario: Scenario, network: str, seed: int, n: int, compare: bool = False) -> Run:
    data = scenario(random_state=seed)
    X, y, truth = scaled(data.X), scaled(data.y), is_inside(data.regions, data.grid)
    torch.manual_seed(seed)
    net, beside = NETWORKS[network](len(data.grid)), ()
    time, found, warned = watched(net, X[:n], y[:n], grid=data.grid, random_state=seed)
    if compare:
        plain_time, plain = timed(lambda: trained(net, X[:n], y[:n]))
        size = np.convolve(integrated_gradients(plain, X[:300]), np.ones(9) / 9, "same")
        marked = size > size.mean()
        errors = [rmse(y[n:], predict(model, X[n:])) for model in (found.to_module(), plain)]
        f1 = 2 * (marked & truth).sum() / (marked.sum() + truth.sum())
        beside = f1, errors[0] / errors[1], time / plain_time
    f1 = region_f1(data.regions, found.regions_)
    return Run(f1, warned, found.inclusion(data.grid), truth, beside)


def judge(name: str, runs: list[Run], least: float) -> None:
    target(f"F1 on {name}", np.mean([run.f1 for run in runs]), low=least)
    error = calibration_error([run.inclusion for run in runs], [run.truth for run in runs])
    target("calibration error", error, high=0.08)


def shapes(replicates: int) -> None:
    header(
        "Network", "F1", "Lowest", "Integrated gradients' F1", "RMSE over plain", "Time over plain"
    )
    cases = enumerate(product(NETWORKS, PAPER * replicates))
    runs = each(simulated, [(own, net, seed, N_TRAIN, True) for seed, (net, own) in cases])
    table = np.reshape([(run.f1, *run.beside_plain) for run in runs], (len(NETWORKS), -1, 4))
    for name, own in zip(NETWORKS, table, strict=True):
        row(name, own[:, 0].mean(), own[:, 0].min(), *own[:, 1:].mean(0))
    judge("the paper's shapes", runs, 0.85)
    target("the worst RMSE over plain", table[..., 2].mean(1).max(), high=1.05)
    target("the worst time over plain", table[..., 3].mean(1).max(), high=4)


def widths(replicates: int) -> None:
    """Each shape with the CNN, and with the other networks in turn."""
    header("Regions", "F1 of the CNN", "Another network", "Its F1")
    others = [name for name in NETWORKS if name != "CNN"] * len(WIDTHS)
    cases = [
        (scenario, network, 1000 * (1 + seed) + i, N_TRAIN)
        for i, scenario in enumerate(WIDTHS.values())
        for network, seed in product(("CNN", others[i]), range(replicates))
    ]
    runs = each(simulated, cases)
    scores = np.reshape([run.f1 for run in runs], (len(WIDTHS), 2, -1)).mean(2)
    for name, other, (first, second) in zip(WIDTHS, others, scores, strict=False):
        row(name, first, other, second)
    judge("other shapes", runs, 0.8)


def few(replicates: int) -> None:
    header("100 rows", "F1", "Warned")
    cases = [(own, "CNN", seed, 100) for seed, own in enumerate(PAPER * 2 * replicates)]
    runs = each(simulated, cases)
    for case, run in zip(cases, runs, strict=True):
        row(case[0].keywords["beta"], run.f1, run.warned)
    target("poor and silent", sum(run.f1 < 0.5 and not run.warned for run in runs), high=0)


def on_noise(n: int, seed: int) -> bool:
    data = make_simulation(n, random_state=seed)
    torch.manual_seed(seed)
    return not watched(cnn(200), scaled(data.X), torch.randn(n), random_state=seed)[1].regions_


def noise(replicates: int, is_clean: Callable[[int, int], bool] = on_noise) -> None:
    header("Curves", "Runs with no region")
    for n in (150, N_TRAIN):
        clean = sum(each(is_clean, product([n], range(replicates))))
        row(n, f"{clean} of {replicates}")
        target(f"n = {n}", clean / replicates, low=0.95)


def channels(replicates: int) -> None:
    header("Twelve channels", "F1 of the two that matter", "Idle channels with no region")
    for seed in range(replicates):
        kinds = ["medium" if c == 7 else "simple" for c in range(12)]
        sets = [
            make_simulation(N_TRAIN, beta=b, link="logistic", random_state=12 * seed + c)
            for c, b in enumerate(kinds)
        ]
        X, y = scaled(np.stack([s.X for s in sets], 1)), scaled(sets[2].y + sets[7].y)
        torch.manual_seed(seed)
        regions = find_regions(cnn(200, 12), X, y, grid=sets[0].grid, random_state=seed).regions_
        scores = [f"{region_f1(sets[c].regions, regions[c]):.2f}" for c in (2, 7)]
        idle = sum(not found for c, found in enumerate(regions) if c not in (2, 7))
        row(f"seed {seed}", " and ".join(scores), f"{idle} of 10")


def on_task(task: Task, seed: int) -> tuple[float, float, float, FoundRegions, bool]:
    """The gated and the plain error, the ratio of their times, and what ``watched`` gives."""
    X, X_test = (
        torch.tensor((v - task.X.mean(0)) / task.X.std(0).mean()).float()
        for v in (task.X, task.X_test)
    )
    labels = np.unique(task.y)
    y = torch.tensor(task.y == labels[1]) if len(labels) == 2 else scaled(task.y)

    def error(model: torch.nn.Module) -> float:
        f = predict(model, X_test)
        if len(labels) > 2:
            return rmse(task.y_test, f * task.y.std() + task.y.mean())
        if X.dim() == 3:  # its targets are rare
            return 1 - roc_auc_score(task.y_test, f)
        return np.mean((f > 0) != (task.y_test == labels[1]))

    torch.manual_seed(seed)
    net = cnn(len(task.grid), X[0].numel() // len(task.grid))
    plain_time, plain = timed(lambda: trained(net, X, y))
    time, found, warned = watched(net, X, y, grid=task.grid, groups=task.groups, random_state=seed)
    return error(found.to_module()), error(plain), time / plain_time, found, warned


def end_to_end(stretches: list[Any], task: Task) -> list[tuple[float, float]]:
    """The channels' stretches, as if each channel followed the last."""
    lists, width = stretches if task.X.ndim == 3 else [stretches], 2 * np.ptp(task.grid)
    return [(a + c * width, b + c * width) for c, own in enumerate(lists) for a, b in own]


def real(folder: Path, seeds: int) -> None:
    files = ["glass_xray_mn", "urine_nmr_hippurate", "cassava_carotene", "ucr_GunPoint"]
    tasks = [table_task(folder, "tecator", "fat"), table_task(folder, "ecg200", "label")]
    tasks += [archived_task(folder / "suite" / f"{name}.npz") for name in files]
    tasks += [archived_task(folder / "large" / f"{name}.npz") for name in ("qtdb_qrs", "p300_muse")]
    header(
        "CNN on", "Rows", "Gated", "Plain", "Ratios", "Warned", "Support", "Least overlap",
        "Time over plain",
    )  # fmt: skip
    runs, ratios, silent, times = each(on_task, product(tasks, range(seeds))), [], 0, ([], [])
    for i, task in enumerate(tasks):
        gated, plain, time, found, warned = zip(*runs[i * seeds : (i + 1) * seeds], strict=True)
        own, regions = np.divide(gated, plain), [end_to_end(f.regions_, task) for f in found]
        pairs = {(a, b): overlap(regions[a], regions[b]) for a, b in combinations(range(seeds), 2)}
        silent += sum((own > 1.15) & ~np.array(warned))
        silent += sum(v < 0.5 and not (warned[a] or warned[b]) for (a, b), v in pairs.items())
        read = np.mean([np.diff(end_to_end(f.support_, task) or [0, 0]).sum() for f in found])
        row(
            task.name, len(task.y), np.mean(gated), np.mean(plain),
            ", ".join(f"{r:.2f}{'*' * w}" for r, w in zip(own, warned, strict=True)), sum(warned),
            read / np.ptp(task.grid) * len(task.grid) / task.X[0].size,
            min(pairs.values(), default=1.0), np.mean(time),
        )  # fmt: skip
        ratios += list(own)
        times[len(task.y) >= 1000].append(np.mean(time))
    target("error over plain", geometric_mean(ratios), high=1.05)
    target("runs 15% worse, and pairs that overlap by under half, with no warning", silent, high=0)
    target("the worst time under 1,000 rows", max(times[0]), high=8)
    target("the worst time from 1,000 rows", max(times[1]), high=4)


def main() -> None:
    parts = {
        "shapes": lambda args: shapes(args.few),
        "widths": lambda args: widths(args.few),
        "few": lambda args: few(args.few),
        "channels": lambda args: channels(args.few),
        "real": lambda args: args.data and real(args.data, args.seeds),
        "noise": lambda args: noise(args.replicates),
    }
    run_parts(__doc__, parts, few=1, seeds=3, replicates=10)


if __name__ == "__main__":
    main()
