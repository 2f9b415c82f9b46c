"""find_regions takes a network as it is."""

import copy
import pickle
import warnings
from dataclasses import dataclass

import jit
import pytest
import torch
from gating import FAST, REGION, X, Y, linear, network, outside, rmse
from torch import nn
from torch.testing import assert_close
from torch.utils.data import DataLoader, IterableDataset

from torch_sbay import export, find_regions
from torch_sbay.finding import _loader
from torch_sbay.metrics import region_f1
from torch_sbay.nn import _sampling

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TRUE = torch.zeros(30).index_fill(0, torch.arange(12, 18), 1 / 6) / X[:, 12:18].mean(1).std()
STACKED = torch.stack([X.roll(1, 0), X, X.roll(2, 0)], 2)  # time before channels


@pytest.fixture
def brief(monkeypatch):
    """For a test of the plumbing, whatever the regions."""
    monkeypatch.setattr(_sampling, "SWEEPS", 6)
    warnings.filterwarnings("ignore", "The (chains disagree|gate costs|network)")
    return FAST | {"steps": 60}


class Recurrent(nn.Module):
    def __init__(self):
        super().__init__()
        self.lstm, self.head = nn.LSTM(3, 4, batch_first=True), nn.Linear(120, 1)

    def forward(self, x):
        states, last = self.lstm(x)
        return self.head(states.flatten(1)), last


@dataclass
class Answer:
    hidden: torch.Tensor
    logits: torch.Tensor


class Attending(nn.Module):
    def __init__(self):
        super().__init__()
        self.patches, self.head = nn.Linear(6, 8), nn.Linear(41, 1)
        self.encoder = nn.TransformerEncoderLayer(8, 1, 8, 0.0, batch_first=True)

    def forward(self, *, values, age, padding, causal):
        assert causal is False
        hidden = self.encoder(
            self.patches(values.unflatten(1, (5, 6))), src_key_padding_mask=padding
        )
        return Answer(hidden, self.head(torch.cat([hidden.flatten(1), age[:, None]], 1)))


class Joint(nn.Module):
    def __init__(self):
        super().__init__()
        self.curve, self.site = nn.Linear(30, 1), nn.Embedding(3, 1)

    def forward(self, x, site):
        return {"mean": self.curve(x) + self.site(site), "input": x}


def test_an_lstm_with_time_before_channels(device, tmp_path):
    found = find_regions(Recurrent(), STACKED, Y, axis=1, output=0, device=device, **FAST)
    assert (found.regions_[0], found.regions_[2]) == ([], [])
    assert region_f1(REGION, found.regions_[1]) > 0.7
    model, unread = found.to_module().cpu(), outside(found.support_[1])
    assert torch.equal(model(STACKED.masked_fill(unread[:, None], torch.nan)), model(STACKED))
    export.to_torchscript(found, tmp_path / "model.pt")
    assert_close(jit.load(tmp_path / "model.pt")(STACKED[:7]), model(STACKED[:7]))


def test_time_before_channels_is_noticed():
    with pytest.raises(UserWarning, match="pass axis=1"):
        find_regions(network(90), STACKED, Y)


def test_a_transformer_with_keyword_arguments():
    age, padding = torch.randn(len(X)), torch.zeros(len(X), 5, dtype=torch.bool)
    inputs = {"values": X, "age": age, "padding": padding, "causal": False}
    found = find_regions(Attending(), inputs, Y + age / 2, output=lambda o: o.logits, **FAST)
    assert region_f1(REGION, found.regions_) > 0.7
    model = pickle.loads(pickle.dumps(found)).to_module()
    assert rmse(lambda given: model(**given), inputs, Y + age / 2) < 0.35


@pytest.mark.parametrize("axis", [2, 3])
def test_either_axis_of_a_spectrogram(axis):
    pictures = STACKED[:, None].movedim(2, axis)
    net = nn.Sequential(nn.Conv2d(1, 2, 1), nn.Flatten(), nn.Linear(180, 1))
    found = find_regions(net, pictures, Y, axis=axis, grid=range(30), **FAST)
    assert region_f1(REGION, found.regions_) > 0.7
    assert found.plot().axes[0].get_xlim() == (0, 29)


def test_a_curve_that_adds_nothing_to_the_other_inputs_is_not_read(tmp_path):
    site = torch.arange(len(X)) % 3
    found = find_regions(
        Joint(), (X, site), site + 0.3 * torch.randn(len(X)), output="mean", **FAST
    )
    assert found.regions_ == found.support_ == []
    export.to_pt2(found, tmp_path / "model.pt2")
    loaded = torch.export.load(tmp_path / "model.pt2").module()
    assert_close(loaded(X[:3], site[:3])[:, 0], torch.arange(3.0), atol=0.15, rtol=0)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("kind", ["scripted", "old weight norm"])
def test_modules_that_resist_copying(brief, kind):
    net = nn.Linear(30, 1)
    net = jit.script(net) if kind == "scripted" else nn.utils.weight_norm(net)
    before = copy.deepcopy(net.state_dict())
    assert rmse(find_regions(net, X, Y, **brief | {"steps": 150}).to_module()) < 0.4
    assert_close(net.state_dict(), before)


def test_autocast_changes_nothing(brief):
    net = network()
    with torch.autocast("cpu"):
        inside = find_regions(net, X, Y, **brief).to_module()
    assert_close(inside.state_dict(), find_regions(net, X, Y, **brief).to_module().state_dict())


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.half])
def test_sixteen_bits_do_not_round_y(dtype):
    found = find_regions(nn.Linear(30, 1, dtype=dtype), X, 500 + Y, **FAST)
    assert region_f1(REGION, found.regions_) > 0.8
    assert rmse(found.to_module(), X.to(dtype), 500 + Y) < 0.25


def test_a_frozen_backbone_keeps_its_statistics(brief):
    net = nn.Sequential(nn.BatchNorm1d(30).requires_grad_(False), nn.Linear(30, 1))
    model = find_regions(net, X, Y, **brief).to_module()
    assert_close(model.net[0].state_dict(), net[0].state_dict())
    assert not torch.equal(model.net[1].weight, net[1].weight)
    assert [p.requires_grad for p in model.parameters()] == [False, False, True, True]


@pytest.mark.parametrize(
    ("net", "y"),
    [(linear(20 * TRUE), (X @ TRUE > 0).float()), (linear(TRUE, -30), Y)],
    ids=["a classifier, and floats", "a regressor that is too low"],
)
def test_a_frozen_network_is_not_rescaled(net, y):
    found = find_regions(net, X, y, validation=(X, y), **FAST)
    assert region_f1(REGION, found.regions_) > 0.8
    assert_close(found.to_module()(X), net(X))


def test_a_weak_broad_stretch_is_kept_beside_a_strong_one():
    x, weight = torch.randn(1000, 60), torch.zeros(60)
    weight[5:8], weight[25:55] = 3, 0.08
    y = x @ weight + 0.5 * torch.randn(1000)
    found = find_regions(linear(weight), x, y, validation=(x, y), **FAST)
    assert region_f1([(4.5, 7.5), (24.5, 54.5)], found.regions_) > 0.85
    assert rmse(found.to_module(), x, y) < 0.53


class Stream(IterableDataset):
    """Shuffled, and without an index."""

    def __init__(self, noise=0.0):
        self.noise = noise

    def __iter__(self):
        rows = torch.randperm(len(X))
        return zip(X[rows] + self.noise * torch.randn(X.shape), Y[rows], strict=True)


def test_a_large_loader_is_streamed_without_its_held_out_rows(monkeypatch):
    monkeypatch.setattr(_loader, "MOST_BYTES", X.nbytes // 2)
    seen = {True: set(), False: set()}

    def note(module, given):
        if isinstance(module, nn.Sequential) and hasattr(module, "gate") and len(given[0]) > 2:
            seen[module.training].update(given[0][:, :2].sum(1).tolist())

    with nn.modules.module.register_module_forward_pre_hook(note):
        found = find_regions(network(), DataLoader(Stream(), 50), **FAST)
    assert region_f1(REGION, found.regions_) > 0.7
    assert 100 < len(seen[False]) < 150
    assert len(seen[True]) + len(seen[False]) == len(seen[True] | seen[False]) == len(X)
    with pytest.raises(UserWarning, match="other curves on each pass"):
        find_regions(network(), DataLoader(Stream(0.01), 50), **FAST)


def test_a_validation_loader_needs_its_response():
    x = torch.randn(40, 12)
    loader = torch.utils.data.DataLoader(x, 8)
    with pytest.raises(ValueError, match="validation yields curves alone"):
        find_regions(torch.nn.Linear(12, 1), x, x[:, 0], validation=loader)
