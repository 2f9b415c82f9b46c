"""A plain training loop selects the right region."""

import pytest
import torch
from torch import nn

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


def with_sparse_prior(make_y, outputs=1, steps=800):
    data = make_simulation(600, link="logistic", n_points=100, random_state=0)
    X, y = (torch.tensor((v - v.mean()) / v.std()).float() for v in (data.X, data.y))
    y, project = make_y(y), snn.BSplineProjection(data.grid)
    layers = snn.SpikeSlabLinear(60, 64), nn.ReLU(), nn.Linear(64, outputs)
    model = nn.Sequential(project, snn.Standardize(project(X)), *layers)
    optimizer = torch.optim.Adam(model.parameters(), 5e-3, fused=True)
    loss = nn.functional.cross_entropy if outputs > 1 else lambda f, y: (f[:, 0] - y).abs().mean()
    prior = snn.SparsePrior(model, X[480:], y[480:], steps, None if outputs > 1 else loss)
    for rows in torch.randint(480, (steps, 64)):
        optimizer.zero_grad()
        (loss(model(X[rows]), y[rows]) + prior()).backward()
        optimizer.step()
    return model, prior, X


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("make_y", "outputs"),
    [(lambda y: y, 1), (lambda y: torch.bucketize(y, torch.tensor([-0.5, 0.5])), 3)],
    ids=["the loop's own loss", "classes"],
)
def test_sparse_prior_selects_and_the_rest_is_unread(make_y, outputs):
    model, prior, X = with_sparse_prior(make_y, outputs)
    assert region_f1([(0.4, 0.6)], prior.regions().tolist()) > 0.7
    torch.testing.assert_close(
        model(X + 100 * (torch.arange(100) < 20)), model(X), atol=1e-4, rtol=0
    )
    assert not model[2].weight._backward_hooks


def test_sparse_prior_reports_nothing_on_noise():
    _, prior, _ = with_sparse_prior(torch.randn_like, steps=50)
    assert prior.regions().tolist() == []
    with pytest.raises(ValueError, match="model has 0 SpikeSlabLinear"):
        snn.SparsePrior(nn.Linear(3, 1), torch.randn(5, 3), torch.randn(5), 10)
