"""The sparse layer with SparsePrior, in the README's loop."""

from itertools import product

import numpy as np
import torch
from common import arguments, header, rmse, row, target
from networks import predict, scaled
from torch import Tensor, nn

from torch_sbay import nn as snn
from torch_sbay.datasets import load_tecator, make_simulation
from torch_sbay.metrics import region_f1
from torch_sbay.nn.scoring import default_loss

STEPS = 2000


def fit(
    X: Tensor, y: Tensor, grid: np.ndarray, precise: bool = False
) -> tuple[nn.Module, list[list[float]]]:
    """A ``precise`` loop takes all rows in each step, and its rate falls from 0.01 to zero."""
    project, first, n = snn.BSplineProjection(grid), snn.SpikeSlabLinear(60, 64), len(X) * 4 // 5
    model = nn.Sequential(project, snn.Standardize(project(X)), first, nn.ReLU(), nn.Linear(64, 1))
    optimizer = torch.optim.Adam(model.parameters(), 3e-3, fused=True)
    prior = snn.SparsePrior(model, X[n:], y[n:], STEPS)
    for step in range(STEPS):
        rows = slice(n) if precise else torch.randint(n, (64,))
        if precise:
            optimizer.param_groups[0]["lr"] = 0.01 * (1 - step / STEPS)
        optimizer.zero_grad()
        (default_loss(model(X[rows]), y[rows]) + prior()).backward()
        optimizer.step()
    return model, prior.regions().tolist()


def main() -> None:
    args = arguments(__doc__, few=2, replicates=10)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    header("Data", "Result")
    data = load_tecator("water")
    X, test = torch.tensor(data.X).float(), data.split == "test"
    y = data.y[~test]
    for precise in (False, True):
        models = [fit(X[~test], scaled(y), data.grid, precise)[0] for _ in range(3)]
        outputs = [predict(model, X[test]) * y.std() + y.mean() for model in models]
        error = np.mean([rmse(data.y[test], output) for output in outputs])
        row(f"Tecator water{', in the precise loop' * precise}, RMSE", error)
    target("Tecator water", error, high=2)
    for n, classes in [(150, False), (1200, False), (1200, True)]:
        scores = []
        for beta, seed in product(["simple", "medium", "complex"], range(args.few)):
            data = make_simulation(n, beta=beta, link="logistic", random_state=seed)
            y = scaled(data.y) > 0 if classes else scaled(data.y)
            scores.append(region_f1(data.regions, fit(scaled(data.X), y, data.grid)[1]))
        row(f"The three shapes, {n} curves{', two classes' * classes}, F1", np.mean(scores))
    for n in (150, 1200):
        sets = [make_simulation(n, random_state=seed) for seed in range(args.replicates)]
        clean = sum(not fit(scaled(s.X), torch.randn(n), s.grid)[1] for s in sets)
        row(f"Noise, {n} curves, runs with no region", f"{clean} of {len(sets)}")


if __name__ == "__main__":
    main()
