"""The sparse layer with SparsePrior, in the README's loop."""

import warnings
from itertools import product

import numpy as np
import torch
from common import calibration_error, header, rmse, row, run_parts, target, timed
from gate import PAPER, each, noise
from networks import predict, scaled
from scenarios import N_TRAIN, WIDTHS, Scenario, is_inside
from torch import Tensor, nn

from torch_sbay import nn as snn
from torch_sbay.datasets import load_tecator, make_simulation
from torch_sbay.metrics import region_f1
from torch_sbay.nn.scoring import default_loss

STEPS = 2000


def fit(
    X: Tensor, y: Tensor, grid: np.ndarray | None, seed: int, precise: bool = False
) -> tuple[nn.Module, snn.SparsePrior]:
    """Without a grid, X holds plain inputs. A ``precise`` loop takes all rows, at a falling rate."""
    torch.manual_seed(seed)
    warnings.filterwarnings("ignore", "The model does not beat")
    model, n = nn.Sequential(), len(X) * 4 // 5
    if grid is not None:
        project = snn.BSplineProjection(grid)
        model.extend([project, snn.Standardize(project(X))])
    first = snn.SpikeSlabLinear(model(X[:1]).size(1), 64)
    model.extend([first, nn.ReLU(), nn.Linear(64, y[0].numel())])
    optimizer = torch.optim.Adam(model.parameters(), 3e-3, fused=True)
    prior = snn.SparsePrior(model, X[n:], y[n:], STEPS)
    for step in range(STEPS):
        rows = slice(n) if precise else torch.randint(n, (64,))
        if precise:
            optimizer.param_groups[0]["lr"] = 0.01 * (1 - step / STEPS)
        optimizer.zero_grad()
        (default_loss(model(X[rows]), y[rows]) + prior()).backward()
        optimizer.step()
    return model, prior


def tecator(_: int) -> None:
    header("Tecator water", "RMSE")
    data = load_tecator("water")
    X, test = torch.tensor(data.X).float(), data.split == "test"
    y = data.y[~test]
    for precise in (False, True):
        fits = each(fit, [(X[~test], scaled(y), data.grid, seed, precise) for seed in range(3)])
        outputs = [predict(model, X[test]) * y.std() + y.mean() for model, _ in fits]
        error = np.mean([rmse(data.y[test], output) for output in outputs])
        row("The precise loop" if precise else "The README's loop", error)
    target("Tecator water", error, high=2)


def simulated(scenario: Scenario, n: int, seed: int, classes: bool) -> tuple[object, ...]:
    data = scenario(random_state=seed)
    X, y = scaled(data.X), scaled(data.y)
    seconds, (model, prior) = timed(
        lambda: fit(X[:n], (y > 0 if classes else y)[:n], data.grid, seed)
    )
    error = np.nan if classes else rmse(y[N_TRAIN:], predict(model, X[N_TRAIN:]))
    inclusion = prior.inclusion(torch.tensor(data.grid)).numpy()
    f1 = region_f1(data.regions, prior.regions().tolist())
    return f1, error, seconds, inclusion, is_inside(data.regions, data.grid)


def shapes(replicates: int) -> None:
    header(
        "Shapes",
        "Curves",
        "F1",
        "Its standard error",
        "Lowest",
        "Calibration error",
        "RMSE",
        "Seconds",
    )
    sets = {"The paper's three": PAPER * 2, "Nine others": list(WIDTHS.values())}
    results = []
    for name, n, classes in [
        *product(sets, (N_TRAIN, 200), [False]),
        ("The paper's three", N_TRAIN, True),
    ]:
        cases = [(own, n, seed, classes) for seed, own in enumerate(sets[name] * replicates)]
        f1, errors, seconds, inclusion, truth = zip(*each(simulated, cases), strict=True)
        calibration = calibration_error(inclusion, truth)
        label = name + ", as two classes" * classes
        spread = np.std(f1, ddof=1) / len(f1) ** 0.5
        row(label, n, np.mean(f1), spread, min(f1), calibration, np.mean(errors), np.mean(seconds))
        results += [
            (f"{name}, {n} curves", np.mean(f1), 0.88 if n == N_TRAIN else 0.8, calibration)
        ] * (not classes)
    for label, f1, least, calibration in results:
        target(f"F1: {label}", f1, low=least)
        target("calibration error", calibration, high=0.08)


def plain(n: int, outputs: int, weak: float, seed: int) -> bool:
    """Whether it selects just the first of 30 inputs, and the second if that has a ``weak`` effect."""
    torch.manual_seed(seed)
    X = torch.randn(n, 30)
    y = (X[:, :1] + weak * X[:, 1:2]) * (0.5 + torch.rand(outputs)) + 0.5 * torch.randn(n, outputs)
    selected = fit(X, y / y.std(0), None, seed)[1].pip() > 0.5
    return selected.tolist() == [True, weak > 0] + [False] * 28


def inputs(replicates: int) -> None:
    header(
        "Rows", "Outputs", "A second input's effect", "Runs that select exactly the right inputs"
    )
    right = []
    for case in [(48_000, 1, 0.03), *((1200, outputs, 0) for outputs in (1, 3, 8, 20))]:
        right += each(plain, [(*case, seed) for seed in range(replicates)])
        row(*case, f"{sum(right[-replicates:])} of {replicates}")
    target("runs that select the right inputs", np.mean(right), low=0.9)


def on_noise(n: int, seed: int) -> bool:
    data = make_simulation(n, random_state=seed)
    y = torch.randn(n, generator=torch.Generator().manual_seed(seed))
    return not len(fit(scaled(data.X), y, data.grid, seed)[1].regions())


def main() -> None:
    parts = {
        "tecator": lambda args: tecator(args.few),
        "shapes": lambda args: shapes(args.few),
        "inputs": lambda args: inputs(args.few),
        "noise": lambda args: noise(args.replicates, is_clean=on_noise),
    }
    run_parts(__doc__, parts, few=2, replicates=10)


if __name__ == "__main__":
    main()
