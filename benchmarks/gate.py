"""Regions for users' own networks. --data adds real curves."""

import copy
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
import torch
from common import arguments, calibration_error, header, rmse, row, target, timed
from networks import NETWORKS, cnn
from scenarios import is_inside
from suite import table_task
from torch import Tensor, nn

from torch_sbay import find_regions
from torch_sbay import nn as snn
from torch_sbay.datasets import load_tecator, make_simulation
from torch_sbay.metrics import region_f1
from torch_sbay.nn.scoring import default_loss

STEPS, N = 1500, 1200


def scaled(values: np.ndarray) -> Tensor:
    return torch.tensor((values - values.mean()) / values.std()).float()


def predict(model: nn.Module, X: Tensor) -> np.ndarray:
    with torch.no_grad():
        return model.eval()(X)[:, 0].numpy()


def ungated(net: nn.Module, X: Tensor, y: Tensor) -> nn.Module:
    """The same optimiser and steps, keeping the weights that do best on a sixth of the rows."""
    net, n, best = copy.deepcopy(net), len(X) * 5 // 6, (np.inf, {})
    optimizer = torch.optim.AdamW(net.parameters(), 3e-3, weight_decay=0.1)
    for step in range(STEPS):
        optimizer.param_groups[0]["lr"] = 3e-3 * min(1, (step + 1) / 20, (1 - step / STEPS) / 0.13)
        rows = torch.randint(n, (64,))
        optimizer.zero_grad()
        default_loss(net(X[rows]), y[rows]).backward()
        optimizer.step()
        if step % 50 == 49:
            error = float(default_loss(torch.from_numpy(predict(net, X[n:])), y[n:]))
            best = min(best, (error, copy.deepcopy(net.state_dict())), key=lambda pair: pair[0])
            net.train()
    net.load_state_dict(best[1])
    return net.eval()


def integrated_gradients(net: nn.Module, X: Tensor) -> np.ndarray:
    """The points whose mean absolute attribution, lightly smoothed, passes its own mean."""
    center, total = X.mean(0), torch.zeros_like(X)
    for share in (torch.arange(16) + 0.5) / 16:
        at = (center + share * (X - center)).requires_grad_()
        total += torch.autograd.grad(net(at).sum(), at)[0]
    size = np.convolve((total * (X - center)).abs().mean(0), np.ones(9) / 9, "same")
    return size > size.mean()


def shapes(replicates: int) -> None:
    header(
        "Network",
        "F1",
        "Lowest",
        "Integrated gradients' F1",
        "RMSE over ungated",
        "Time over ungated",
    )
    inclusions, truths, means = [], [], []
    for name, make in NETWORKS.items():
        runs = []
        for beta, _ in product(["simple", "medium", "complex"], range(replicates)):
            seed = len(truths)
            data = make_simulation(N + 2000, beta=beta, link="logistic", random_state=seed)
            X, y = scaled(data.X), scaled(data.y)
            torch.manual_seed(seed)
            net, options = make(200), {"grid": data.grid, "random_state": seed}
            plain_time, plain = timed(lambda: ungated(net, X[:N], y[:N]))  # noqa: B023
            time, found = timed(lambda: find_regions(net, X[:N], y[:N], **options))  # noqa: B023
            truths.append(is_inside(data.regions, data.grid))
            inclusions.append(found.inclusion(data.grid))
            marked = integrated_gradients(plain, X[:300])
            errors = [rmse(y[N:], predict(model, X[N:])) for model in (found.to_module(), plain)]
            overlap = 2 * (marked & truths[-1]).sum() / (marked.sum() + truths[-1].sum())
            runs.append(
                (
                    region_f1(data.regions, found.regions_),
                    overlap,
                    errors[0] / errors[1],
                    time / plain_time,
                )
            )
        means.append(np.mean(runs, 0))
        row(name, means[-1][0], min(run[0] for run in runs), *means[-1][1:])
    target("mean F1", np.mean(means, 0)[0], low=0.8)
    target("the worst network's F1", np.min(means, 0)[0], low=0.7)
    target("the worst RMSE over ungated", np.max(means, 0)[2], high=1.05)
    target("the worst time over ungated", np.max(means, 0)[3], high=4)
    target("calibration error", calibration_error(inclusions, truths), high=0.08)


def layer_recipe(X: Tensor, y: Tensor, grid: np.ndarray) -> tuple[nn.Module, list[list[float]]]:
    """As in the manual."""
    project, first = (
        snn.BSplineProjection(grid),
        snn.SpikeSlabLinear(60, 64, spike_var=6e-5, slab_var=0.015),
    )
    model = nn.Sequential(project, snn.Standardize(project(X)), first, nn.ReLU(), nn.Linear(64, 1))
    optimizer, noise, n = torch.optim.Adam(model.parameters()), snn.GaussianLoss(), len(X) * 4 // 5
    for step in range(2000):
        optimizer.param_groups[0]["lr"] = 0.01 * (1 - step / 2000)
        output = model(X)[:, 0]
        prior = snn.neg_log_prior(model) + model[-1].weight.square().sum() / 2
        loss = noise.learn(output[n:], y[n:])(output[:n], y[:n])
        optimizer.zero_grad()
        (loss + snn.prior_warmup(step, 2000) * prior / min(len(X), 150)).backward()
        optimizer.step()
    predicts = (output - y)[n:].square().mean() < (1 - 6 / (len(X) - n)) * y[n:].var()
    return model, project.regions(predicts * first.pip()).tolist()


def noise(replicates: int) -> None:
    routes: dict[str, Callable[[Tensor, Tensor, np.ndarray], list]] = {
        "gate": lambda X, y, grid: find_regions(cnn(200), X, y, grid=grid, random_state=0).regions_,
        "layer": lambda X, y, grid: layer_recipe(X, y, grid)[1],
    }
    header("Route", "Curves", "Runs with no region")
    for (name, route), n in product(routes.items(), (150, N)):
        clean = 0
        for seed in range(replicates):
            torch.manual_seed(seed)
            data = make_simulation(n, random_state=seed)
            clean += not route(scaled(data.X), torch.randn(n), data.grid)
        row(name, n, f"{clean} of {replicates}")
        target(f"{name}, n = {n}", clean / replicates, low=0.95)


def layer(replicates: int) -> None:
    header("Layer recipe", "Result")
    data, errors = load_tecator("water"), []
    X, test = torch.tensor(data.X).float(), data.split == "test"
    for seed in range(3):
        torch.manual_seed(seed)
        y = data.y[~test]
        model, _ = layer_recipe(X[~test], scaled(y), data.grid)
        errors.append(rmse(data.y[test], predict(model, X[test]) * y.std() + y.mean()))
    row("Tecator water, RMSE", np.mean(errors))
    for n in (150, N):
        scores = []
        for beta, seed in product(["simple", "medium", "complex"], range(replicates)):
            data = make_simulation(n, beta=beta, link="logistic", random_state=seed)
            scores.append(
                region_f1(data.regions, layer_recipe(scaled(data.X), scaled(data.y), data.grid)[1])
            )
        row(f"The three shapes at n = {n}, F1", np.mean(scores))
    target("Tecator water", np.mean(errors), high=2)


def channels(replicates: int) -> None:
    header("Twelve channels", "F1 of the two that matter", "Idle channels with no region")
    for seed in range(replicates):
        kinds = ["medium" if c == 7 else "simple" for c in range(12)]
        sets = [
            make_simulation(N, beta=b, link="logistic", random_state=12 * seed + c)
            for c, b in enumerate(kinds)
        ]
        X, y = scaled(np.stack([s.X for s in sets], 1)), scaled(sets[2].y + sets[7].y)
        torch.manual_seed(seed)
        regions = find_regions(cnn(200, 12), X, y, grid=sets[0].grid, random_state=seed).regions_
        scores = [f"{region_f1(sets[c].regions, regions[c]):.2f}" for c in (2, 7)]
        idle = sum(not found for c, found in enumerate(regions) if c not in (2, 7))
        row(f"seed {seed}", " and ".join(scores), f"{idle} of 10")


def real(folder: Path) -> None:
    header("CNN on", "Measure", "Gated", "Ungated", "Regions")
    for task in [
        table_task(folder, "ludb_beats", "qrs_ms", "subject"),
        table_task(folder, "ecg200", "label"),
        table_task(folder, "tablets", "assay"),
    ]:
        X, X_test = (
            torch.tensor((v - task.X.mean(0)) / task.X.std(0).mean()).float()
            for v in (task.X, task.X_test)
        )
        classes = task.name.endswith("label")
        y = torch.tensor(task.y > 0) if classes else scaled(task.y)
        torch.manual_seed(0)
        net = cnn(len(task.grid))
        found = find_regions(net, X, y, grid=task.grid, groups=task.groups, random_state=0)
        outputs = [predict(model, X_test) for model in (found.to_module(), ungated(net, X, y))]
        scores = [
            np.mean((f > 0) == (task.y_test > 0))
            if classes
            else rmse(task.y_test, f * task.y.std() + task.y.mean())
            for f in outputs
        ]
        spans = ", ".join(f"{start:.0f} to {end:.0f}" for start, end in found.regions_)
        row(task.name, "accuracy" if classes else "RMSE", *scores, spans or "none")


def main() -> None:
    args = arguments(
        __doc__, ["shapes", "channels", "real", "layer", "noise"], few=2, replicates=20
    )
    torch.set_num_threads(1)
    for name, part in {"shapes": shapes, "channels": channels, "layer": layer}.items():
        if name in args.only:
            part(args.few)
    if "real" in args.only and args.data:
        real(args.data)
    if "noise" in args.only:
        noise(args.replicates)


if __name__ == "__main__":
    main()
