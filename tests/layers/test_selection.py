"""A plain training loop selects the right region."""

import pytest
import torch

from torch_sbay import nn as snn
from torch_sbay.datasets import make_simulation
from torch_sbay.metrics import region_f1


@pytest.mark.parametrize("beta", ["simple", "medium"])
@pytest.mark.parametrize(
    "make_optimizer",
    [lambda p: torch.optim.Adam(p, 1e-3), lambda p: torch.optim.SGD(p, 1e-3, momentum=0.9)],
    ids=["adam", "sgd"],
)
def test_selects_the_true_region(make_optimizer, beta):
    data = make_simulation(1000, beta=beta, link="logistic", random_state=0)
    X, y = (
        torch.tensor(data.X).float(),
        torch.tensor((data.y - data.y.mean()) / data.y.std()).float(),
    )
    model = snn.SBayFDNN(data.grid, hidden=(64, 64)).standardize(X)
    optimizer, steps = make_optimizer(model.parameters()), 3000
    for step in range(steps):
        rows = torch.randint(len(X), (64,))
        prior = snn.prior_warmup(step, steps) * snn.neg_log_prior(model) / len(X)
        optimizer.zero_grad()
        ((model(X[rows])[:, 0] - y[rows]).square().mean() / 2 + prior).backward()
        optimizer.step()
    assert region_f1(data.regions, model.regions()) > 0.75
