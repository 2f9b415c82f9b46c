"""Many channels, two axes and uneven grids, on planted signals. --data adds real sets of several curves."""

import copy
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from common import geometric_mean, header, read_table, rmse, row, run_parts, target, timed
from gate import each, watched
from networks import cnn, image_cnn, predict, trained
from planted import POINTS, SIGNALS, in_channels, in_image
from sklearn.model_selection import GroupKFold
from suite import archived_task
from torch import Tensor, nn

from torch_sbay import SBayRegressor, find_regions
from torch_sbay._baseline import PLSBaseline
from torch_sbay.metrics import region_f1
from torch_sbay.nn import GateSampler, RegionGate

N_FIT, N_NETWORK, N_TEST = 400, 1200, 600
STEPS = 1500
SIZES = [(16, 1), (16, 3), (64, 1), (64, 3)]  # channels, and how many of them matter


def f1_of(truth: list[Any], found: list[Any]) -> float:
    """Of the channels' regions, as if each channel followed the last."""
    joined = (
        [np.add(ends, 2 * POINTS * c) for c, own in enumerate(lists) for ends in own]
        for lists in (truth, found)
    )
    return region_f1(*joined)


def is_clean(truth: list[Any], found: list[Any]) -> bool:
    return not any(len(own) for true, own in zip(truth, found, strict=True) if not true)


def fit(X: np.ndarray, y: np.ndarray, grid: Any = None) -> tuple[float, SBayRegressor]:
    model = SBayRegressor(
        np.arange(POINTS) if grid is None else grid, random_state=0, n_jobs=1, verbose=False
    )
    return timed(lambda: model.fit(X[:N_FIT], y[:N_FIT]))


def estimated(kind: str, channels: int, active: int, seed: int) -> list[float]:
    X, y, truth = in_channels(kind, N_FIT + N_TEST, channels, active, seed)
    right = X[:, [bool(own) for own in truth]]
    (time, model), (least, alone) = fit(X, y), fit(right, y)
    errors = [rmse(y[N_FIT:], own.predict(x[N_FIT:])) for own, x in ((model, X), (alone, right))]
    found = list(model.regions_.values())
    return [errors[0] / errors[1], f1_of(truth, found), is_clean(truth, found), time / least]


def on_noise(channels: int) -> tuple[float, bool]:
    time, model = fit(
        in_channels("mean", N_FIT, channels, 1, 0).X, np.random.default_rng(1).normal(size=N_FIT)
    )
    return time, not any(model.regions_.values())


def by_signal(work: Callable[..., list[float]], seeds: int, *names: str) -> pd.DataFrame:
    """A row for each run. It prints their means for each signal, and for each size."""
    cases = [
        (kind, *size, 100 + i)
        for i, (kind, size, _) in enumerate(product(SIGNALS, SIZES, range(seeds)))
    ]
    table = pd.DataFrame(each(work, cases), columns=names)
    for title, keys in [
        ("Signal", [own[0] for own in cases]),
        ("Channels", [f"{own[2]} of {own[1]}" for own in cases]),
    ]:
        header(title, *names)
        for key, means in table.groupby(np.array(keys), sort=False).mean().iterrows():
            row(key, *means)
    return table


def estimator(seeds: int) -> None:
    names = "RMSE over the right channels'", "F1", "No idle region", "Time over the right channels'"
    ratios, f1, clean, _ = by_signal(estimated, seeds, *names).to_numpy(float).T
    target(
        f"RMSE over the right channels' (at worst {ratios.max():.2f})",
        geometric_mean(ratios),
        high=1.15,
    )
    target("F1", f1.mean(), low=0.8)
    target("runs with no idle region", clean.mean(), low=0.9)
    # Noise is the slowest case, as no channel can be dropped.
    (few, clean_few), (many, clean_many) = each(on_noise, [(16,), (64,)])
    print(f"On noise, {clean_few + clean_many} of 2 fits have no region.")
    target("time on noise, 64 channels over 16", many / few, high=4)


class HardConcrete(nn.Module):
    """A gate on each of 35 cells of each channel, with a penalty on how many are open (Louizos et al., 2018)."""

    PENALTY = 6e-3  # for each open cell: the best of three, on other seeds

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.logits = nn.Parameter(torch.ones(channels, 35))

    def forward(self, x: Tensor) -> Tensor:
        noise = torch.rand(len(x), *self.logits.shape).logit(1e-6) if self.training else 0
        gates = (1.2 * ((self.logits + noise) / (2 / 3)).sigmoid() - 0.1).clamp(0, 1)
        return x * gates.repeat_interleave(POINTS // 35, -1)

    def penalty(self) -> Tensor:
        return self.PENALTY * (self.logits + 2 / 3 * np.log(11)).sigmoid().sum()

    def regions(self) -> list[Any]:
        edges = [
            np.flatnonzero(np.diff(own, prepend=0, append=0))
            for own in (self.logits > 0).int().numpy()
        ]
        return [own.reshape(-1, 2) * (POINTS // 35) - 0.5 for own in edges]


def looped(net: nn.Module, X: Tensor, y: Tensor, gate: nn.Module | None = None) -> nn.Module:
    """A user's plain loop on three quarters of the rows, with either kind of gate or none."""
    model, cut = nn.Sequential(gate or nn.Identity(), copy.deepcopy(net)), len(X) * 3 // 4
    groups = [
        {"params": model[1].parameters()},
        {"params": model[0].parameters(), "lr": 0.05, "weight_decay": 0},
    ]
    optimizer = torch.optim.AdamW(groups, 3e-3, weight_decay=0.1)
    sampler = GateSampler(model, X[cut:], y[cut:], STEPS) if isinstance(gate, RegionGate) else None
    for rows in torch.randint(cut, (STEPS, 64)):
        optimizer.zero_grad()
        loss = (model(X[rows])[:, 0] - y[rows]).square().mean()
        (loss + gate.penalty() if isinstance(gate, HardConcrete) else loss).backward()
        optimizer.step()
        if sampler is not None:
            sampler.step()
    return model


def gated(kind: str, channels: int, active: int, seed: int) -> list[float]:
    data = in_channels(kind, N_NETWORK + N_TEST, channels, active, seed)
    (X, X_test), (y, y_test) = (torch.tensor(own).float().split(N_NETWORK) for own in data[:2])
    torch.manual_seed(seed)
    net, gate, l1 = (
        cnn(POINTS, channels),
        RegionGate(range(POINTS), channels=channels).center_on(X),
        HardConcrete(channels),
    )
    with warnings.catch_warnings(action="ignore"):
        plain, sampled, penalised = (
            timed(lambda own=own: looped(net, X, y, own)) for own in (None, gate, l1)
        )
    time, found, _ = watched(net, X, y, random_state=seed)
    figures = [rmse(y_test, predict(plain[1], X_test))]
    for (seconds, model), regions in [
        (sampled, [own.tolist() for own in gate.regions()]),
        ((time, found.to_module()), found.regions_),
        (penalised, l1.regions()),
    ]:  # fmt: skip
        figures += [
            f1_of(data.regions, regions),
            rmse(y_test, predict(model, X_test)),
            seconds / plain[0],
        ]
    return [
        *figures,
        is_clean(data.regions, gate.regions()) / 2 + is_clean(data.regions, found.regions_) / 2,
    ]


def gates(seeds: int) -> None:
    names = [
        f"{tool} {what}"
        for tool in ("GateSampler", "find_regions", "L1 gate")
        for what in ("F1", "RMSE", "time")
    ]
    table = by_signal(gated, seeds, "Plain RMSE", *names, "No idle region")
    for tool, most in [("GateSampler", 4), ("find_regions", 6)]:
        target(f"{tool} F1", table[f"{tool} F1"].mean(), low=0.85)
        times = table[f"{tool} time"]
        target(
            f"{tool} time over the plain loop's (at worst {times.max():.1f})",
            times.mean(),
            high=most,
        )


def imaged(kind: str, shape: tuple[int, int], count: int, seed: int) -> list[float]:
    """With y, and without it: for a function of the boxes, and for a network that was trained on whole images."""
    data = in_image(kind, N_NETWORK, shape, count, seed)
    X, y = (torch.tensor(own).float() for own in data[:2])
    torch.manual_seed(seed)
    net = image_cnn(shape)
    time, found, _ = watched(net, X, y, axis=(1, 2), random_state=seed)
    if not count:
        return [not found.regions_]
    plain_time, plain = timed(lambda: trained(net, X, y))
    boxes = np.ceil(data.regions[0]).astype(int)

    def planted(x: Tensor) -> Tensor:
        parts = [
            x[:, a:b, c:d] if kind == "mean" else x[:, a:b, c:d].square()
            for (a, b), (c, d) in boxes
        ]
        return torch.stack([own.mean((1, 2)) for own in parts]).sum(0)

    _, read, warned = zip(
        *(watched(model, X, axis=(1, 2), random_state=seed) for model in (planted, plain)),
        strict=True,
    )
    return [
        *(region_f1(data.regions[0], own.regions_) for own in (found, *read)),
        warned[1],
        len(found.regions_),
        time / plain_time,
    ]


def images(seeds: int) -> None:
    header(
        "Image",
        "Signal",
        "Boxes",
        "F1",
        "Without y: a function",
        "A network",
        "It warned",
        "Boxes found",
        "Time over plain",
    )
    shapes = [(32, 64), (64, 128)]
    cases = [
        (*own[:3], 100 + i)
        for i, own in enumerate(product(("mean", "power"), shapes, (1, 2, 3), range(seeds)))
    ]
    runs = np.reshape(each(imaged, cases), (-1, seeds, 6)).mean(1)
    for (kind, shape, count, _), own in zip(cases[::seeds], runs, strict=True):
        row(f"{shape[0]} by {shape[1]}", kind, count, *own)
    target("F1 of the boxes", runs[:, 0].mean(), low=0.8)
    clean = each(
        imaged, [("mean", shape, 0, seed) for shape, seed in product(shapes, range(2 * seeds))]
    )
    target(f"share of {len(clean)} runs on noise with no box", np.mean(clean), low=0.95)


GRIDS = {
    "even": np.arange(60.0),
    "logarithmic": np.logspace(0, 3, 60),
    "steps of 1, then of 60": np.r_[np.arange(30.0), 29 + 60 * np.arange(1, 31)],
    "three clumps": np.add.outer([0, 500, 2000], np.arange(20.0)).ravel(),
}


def on_grid(grid: np.ndarray, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    X, true = rng.normal(size=(N_FIT + N_TEST, 60)), np.isin(np.arange(60), [8, 9, 10, 11])
    y = X[:, true].mean(1) + 0.05 * rng.normal(size=len(X))
    model, given = fit(X, y, grid)[1], torch.tensor(X).float()
    torch.manual_seed(seed)
    found = find_regions(cnn(60), given[:N_FIT], y[:N_FIT], grid=grid, random_state=seed)
    figures = []
    for own, predicted in [
        (model, model.predict(X[N_FIT:])),
        (found, predict(found.to_module(), given[N_FIT:])),
    ]:
        marked = own.inclusion(grid) > 0.5
        figures += [
            rmse(y[N_FIT:], predicted),
            2 * (marked & true).sum() / (marked.sum() + true.sum()),
        ]
    return figures


def grids(seeds: int) -> None:
    header(
        "Grid", "The estimator's RMSE", "Its F1 by points", "find_regions' RMSE", "Its F1 by points"
    )
    runs = np.reshape(
        each(on_grid, product(GRIDS.values(), range(seeds))), (len(GRIDS), seeds, -1)
    ).mean(1)
    for name, own in zip(GRIDS, runs, strict=True):
        row(name, *own)
    target("the worst RMSE over the even grid's", (runs / runs[0])[:, ::2].max(), high=1.15)


class RealSet(NamedTuple):
    name: str
    parameters: dict[str, Any]
    X: Any
    y: np.ndarray
    test: np.ndarray  # of bool
    groups: np.ndarray | None = None


def real_sets(folder: Path) -> Iterator[RealSet]:
    sugar = archived_task(folder / "more" / "sugar_eem.npz")
    X, y = np.r_[sugar.X, sugar.X_test], np.r_[sugar.y, sugar.y_test]
    yield RealSet(sugar.name, {"grid": sugar.grid}, X, y, np.arange(len(y)) >= len(sugar.y))
    for name, column, covariates, group in [
        ("dti", "pasat", ["sex"], "id"),
        ("ludb_two_leads", "qrs_ms", ["age", "sex"], "subject"),
    ]:
        table = read_table(folder, name, column)
        X = pd.concat([table.curves, table.others[covariates]], axis=1)
        y, groups = table.others[column].to_numpy(), table.others[group].to_numpy()
        yield RealSet(name, {"covariates": covariates}, X, y, table.test, groups)


def squared_errors(data: RealSet, train: np.ndarray, test: np.ndarray, seed: int) -> pd.DataFrame:
    """Of the estimator, PLS and a constant, for each test row. The rows are given as masks."""
    X, y, groups = data.X, data.y, None if data.groups is None else data.groups[train]
    flat = np.asarray(pd.get_dummies(X) if isinstance(X, pd.DataFrame) else X, float)
    flat = flat.reshape(len(y), -1)
    model = SBayRegressor(**data.parameters, random_state=seed).fit(
        X[train], y[train], groups=groups
    )
    pls = PLSBaseline().fit(flat[train], y[train], groups)
    predicted = {
        "ours": model.predict(X[test]),
        "pls": np.ravel(pls.predict(flat[test])),
        "constant": y[train].mean(),
    }
    errors = {name: (own - y[test]) ** 2 for name, own in predicted.items()}
    read = sum(map(bool, model.support_.values()))
    return pd.DataFrame(errors | {"read": read}, np.flatnonzero(test))


def compare(data: RealSet, rows: str, splits: list[tuple[np.ndarray, np.ndarray, int]]) -> None:
    """The standard error is that of the difference in RMSE, over the rows or their groups."""
    runs = each(squared_errors, [(data, *split) for split in splits])
    table = pd.concat(runs).groupby(level=0).mean()
    errors, gaps = np.sqrt(table[["ours", "pls", "constant"]].mean()), table["ours"] - table["pls"]
    units = table.index if data.groups is None else data.groups[table.index]
    sums = (gaps - gaps.mean()).groupby(units).sum()
    spread = np.linalg.norm(sums) / len(table) / (errors["ours"] + errors["pls"])
    row(data.name, rows, *errors, float(spread), table["read"].mean())


def real(folder: Path, seeds: int) -> None:
    header(
        "Data",
        "Rows",
        "RMSE",
        "PLS",
        "A constant",
        "Standard error of the difference",
        "Curves read",
    )
    for data in real_sets(folder):
        compare(data, "test", [(~data.test, data.test, seed) for seed in range(seeds)])
        if data.groups is None:
            continue
        training, splits = np.flatnonzero(~data.test), []
        for seed in range(seeds):
            folds = GroupKFold(5, shuffle=True, random_state=seed)
            for parts in folds.split(training, groups=data.groups[training]):
                train, test = (np.isin(range(len(data.y)), training[own]) for own in parts)
                splits.append((train, test, seed))
        compare(data, "five grouped folds of the training rows", splits)


def main() -> None:
    parts = {
        "estimator": lambda args: estimator(args.seeds),
        "gates": lambda args: gates(args.seeds),
        "images": lambda args: images(args.seeds),
        "grids": lambda args: grids(args.seeds),
        "real": lambda args: args.data and real(args.data, args.seeds),
    }
    run_parts(__doc__, parts, seeds=1)


if __name__ == "__main__":
    main()
