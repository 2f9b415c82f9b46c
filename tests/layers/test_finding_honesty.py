"""find_regions and GateSampler find what is there, and say when they cannot."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from gating import FAST, REGION, X, Y, network, rmse
from torch import nn

from torch_sbay import assess, find_regions
from torch_sbay import nn as snn
from torch_sbay.datasets import make_simulation
from torch_sbay.finding._search import _on_all_rows
from torch_sbay.finding._training import Trained
from torch_sbay.metrics import region_f1
from torch_sbay.nn import _support

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_network_that_has_memorised_noise():
    x, y = torch.randn(400, 30), torch.randn(400)
    net = nn.Sequential(nn.Linear(30, 64), nn.ReLU(), nn.Linear(64, 1), nn.Flatten(0))
    optimizer = torch.optim.Adam(net.parameters(), 0.01)
    for _ in range(100):
        optimizer.zero_grad()
        nn.functional.mse_loss(net(x[:200]), y[:200]).backward()
        optimizer.step()
    with pytest.raises(UserWarning, match=r"already predicts.*validation="):
        find_regions(net, x[:200], y[:200], **FAST)
    with pytest.warns(UserWarning, match="does not beat a constant"):
        found = find_regions(net, x[:200], y[:200], validation=(x[200:], y[200:]), **FAST)
    assert found.regions_ == found.support_ == []


class Adding(nn.Sequential):
    def forward(self, x, other):
        return super().forward(x) + other


def test_a_fresh_network_that_predicts_from_another_input_has_memorised_nothing():
    other = 10 * torch.randn(len(X), 1)
    found = find_regions(Adding(*network()), (X, other), Y + other[:, 0], **FAST)
    assert region_f1(REGION, found.regions_) > 0.7


def test_a_gate_that_only_suits_noise_is_no_signal():
    for seed in range(6):
        x, y = torch.randn(200, 30), torch.randn(200)
        with pytest.warns(UserWarning, match="does not beat a constant|chains disagree"):
            found = find_regions(network(), x, y, steps=100, random_state=seed)
        assert bool(found.support_) == bool(found.regions_)


@pytest.mark.parametrize(
    ("step", "is_sampled", "from_fresh", "steps"),
    [(100, True, False, 51), (100, False, True, 250), (30, False, True, 40)],
    ids=["the sampler's", "still learning", "stopped early"],
)
def test_the_last_training_repeats_what_did_best(step, is_sampled, from_fresh, steps):
    own, fresh = network(), network()
    training = SimpleNamespace(on_all_rows=lambda model, steps, total: (model, steps))
    gated = Trained([own], Y, 0.0, step, is_sampled)
    assert _on_all_rows(gated, fresh, training, 250, 100) == (fresh if from_fresh else own, steps)


def test_a_loss_that_refuses_y_as_an_output():
    def loss(spread, y):
        return -torch.distributions.Normal(0, 1 + spread[:, 0]).log_prob(y).mean()

    warnings.simplefilter("ignore")
    y = (2 + Y.tanh()) * torch.randn(len(Y))
    found = find_regions(network().append(nn.Softplus()), X, y, loss=loss, **FAST)
    assert found._report.on_a_link


def test_assess_warns_of_log_rates():
    counts, loss = torch.poisson((2 + 0.4 * Y).exp()), nn.PoissonNLLLoss()
    found = find_regions(network(), X, counts[:, None], loss=loss, **FAST)
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        assess(found, X[:100], counts[:100])
    assert any("not in y's units" in str(own.message) for own in caught)


@pytest.mark.parametrize(
    "pieces",
    [[(0.2, 0.7, 1)], [(0.1, 0.2, 1), (0.45, 0.55, -1), (0.8, 0.9, 1)]],
    ids=["wide", "three"],
)
def test_the_price_hides_no_region(pieces):
    warnings.filterwarnings("ignore", "The chains disagree")
    data = make_simulation(
        1200, beta=lambda t: sum(h * ((t > a) & (t < b)) for a, b, h in pieces), link="linear",
        n_points=100, random_state=0,
    )  # fmt: skip
    x, y = (torch.tensor((v - v.mean()) / v.std()).float() for v in (data.X, data.y))
    found = find_regions(network(100), x, y, grid=data.grid, **FAST | {"steps": 700})
    assert found.inclusion([(a + b) / 2 for a, b, _ in pieces]).min() > 0.9
    assert region_f1(data.regions, found.regions_) > 0.75


def test_a_region_that_only_the_network_sees():
    second = X[:, 24:28].mean(1) - X[:, 20:24].mean(1)
    found = find_regions(network(), X, Y + 1.5 * second.abs(), **FAST | {"steps": 600})
    assert found.inclusion([3, 14, 22, 25]).round().tolist() == [0, 1, 1, 1]


def test_a_hundred_rows():
    found = find_regions(network(), X[:100], Y[:100], **FAST)
    assert region_f1(REGION, found.regions_) > 0.7
    assert rmse(found.to_module(), X[100:], Y[100:]) < 0.35
    with pytest.warns(UserWarning, match="too few"):
        assert find_regions(network(), X[:100], Y[100:200], **FAST).regions_ == []


def test_a_gate_that_costs_accuracy_is_opened(monkeypatch):
    half = np.isin(np.arange(30), [12, 13, 14])[None].astype(float)
    monkeypatch.setattr(_support, "nested_masks", lambda *_: half[None])
    with pytest.warns(UserWarning, match="gate costs accuracy"):
        found = find_regions(network(), X, Y, **FAST)
    assert found.support_ == [(0, 29)]
    assert rmse(found.to_module()) < 0.25
    assert "gate costs accuracy" in found.summary()


def test_seeds_that_disagree_say_so():
    """Any stretch will do. Four chains can meet by chance, and so can two seeds."""
    copies = X[:, 12:18].mean(1, keepdim=True) + 0.05 * torch.randn(len(X), 60)
    with pytest.warns(UserWarning, match="another seed would give others"):
        found = [
            find_regions(network(60), copies, Y, **FAST | {"random_state": s}) for s in range(3)
        ]
    assert min(region_f1(found[0].regions_, own.regions_) for own in found[1:]) < 0.7


def test_a_loop_that_stops_early_has_the_draws_so_far():
    model = nn.Sequential(snn.RegionGate(range(30)).center_on(X), nn.Linear(30, 1), nn.Flatten(0))
    sampler = snn.GateSampler(model, X[750:], Y[750:], 300)
    optimizer = torch.optim.Adam(model.parameters(), 0.02)
    for rows in torch.randint(750, (240, 64)):
        optimizer.zero_grad()
        nn.functional.mse_loss(model(X[rows]), Y[rows]).backward()
        optimizer.step()
        sampler.step()
    with pytest.warns(UserWarning, match="draws so far"):
        assert region_f1(REGION, model[0].regions().tolist()) >= 0.8
