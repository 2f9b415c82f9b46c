"""Neither units, nor the way that the rows arrive, nor other threads change what find_regions finds."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import jit
import numpy as np
import pytest
import torch
from gating import FAST, REGION, X, Y, network, rmse
from torch import nn
from torch.testing import assert_close
from torch.utils import data

from torch_sbay import find_regions
from torch_sbay.finding._rows import Given
from torch_sbay.metrics import region_f1
from torch_sbay.nn import _sampling

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The chains disagree")


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X, 1e-6 * Y),
        (X, 1e3 * (Y - Y.mean())),
        (X, 1e8 + Y.double()),
        (1e4 * X, Y),
        (1e-4 * X + 0.01, Y),
    ],
    ids=["small y", "large y", "y far from 0", "large X", "small X"],
)
def test_units_change_nothing(x, y):
    net = nn.Sequential(nn.Linear(30, 16), nn.Tanh(), nn.Linear(16, 1))
    found = find_regions(net, x, y, **FAST)
    assert region_f1(REGION, found.regions_) > 0.7
    model = jit.script(pickle.loads(pickle.dumps(found)).to_module())
    assert rmse(model, x, y) < 0.25 * y.std()
    assert found._report.models["Gated"]["RMSE"] == pytest.approx(0.2 * float(y.std()), rel=0.25)


def test_a_target_in_small_units_keeps_its_region():
    y = torch.stack([1e3 * Y, X[:, 25:28].mean(1) + 0.2 * torch.randn(len(X))], 1)
    found = find_regions(nn.Linear(30, 2), X, y, **FAST)
    assert found.inclusion([3, 14, 26]).round().tolist() == [0, 1, 1]
    assert found._report.without[-1]["Mean R²"] < found._report.models["Gated"]["Mean R²"] - 0.3


@pytest.mark.parametrize(
    "model",
    [lambda x: np.c_[1e9 * x[:, 3], x[:, 20]], lambda x: 1e8 + x[:, 3] + x[:, 20]],
    ids=["two outputs", "far from 0"],
)
def test_units_change_nothing_without_y(model):
    found = find_regions(model, X.double().numpy(), random_state=0)
    assert np.flatnonzero(found.inclusion(range(30))).tolist() == [3, 20]


@pytest.mark.parametrize("leak", [0, 0.01])
def test_a_point_that_matters_in_rare_rows_is_found(leak):
    def model(x):
        return x[:, 8:12].sum(1) + 60 * (x[:, 40] > 2.9) + leak * x.sum(1)

    x = np.random.default_rng(1).normal(size=(5000, 60))
    for seed in range(3):
        assert find_regions(model, x, random_state=seed).inclusion(
            [9, 25, 40]
        ).round().tolist() == [1, 0, 1]


def test_an_unrelated_input_that_spoils_the_network_hides_no_region():
    class Spoilt(nn.Linear):
        def forward(self, x, other):
            return super().forward(x) + other

    with pytest.warns(UserWarning, match="does not beat a constant"):
        found = find_regions(Spoilt(30, 1), (X, 2 * torch.randn(len(X), 1)), Y, **FAST)
    assert region_f1(REGION, found.regions_) > 0.6


def test_the_pilot_sees_each_networks_training_rows_alone(monkeypatch):
    seen, judged = [], []

    def start(_, rows, samples):
        seen.extend(samples(torch.zeros(len(rows.y), 1)))
        judged.extend(rows._folds)
        raise StopIteration

    monkeypatch.setattr(_sampling.Sampling, "start", start)
    with pytest.raises(StopIteration):
        find_regions(network(), X[:600], Y[:600], steps=10)
    assert len(seen) == 2
    for sample, fold in zip(seen, judged, strict=True):
        assert sorted(torch.cat([sample.curves, fold.curves])[:, 0].tolist()) == sorted(
            X[:600, 0].tolist()
        )


def test_copies_of_a_row_stay_on_one_side():
    rows = data.TensorDataset(torch.randn(60, 30), torch.randn(60))
    loader = data.DataLoader(rows, 50, sampler=data.RandomSampler(rows, True, 1000))
    with pytest.warns(UserWarning, match="does not beat a constant"):
        assert find_regions(network(), loader, **FAST).regions_ == []


ROWS = data.TensorDataset(X[:40], torch.arange(40.0))


class Stream(data.IterableDataset):
    def __init__(self, order):
        self.order = order

    def __iter__(self):
        return (ROWS[i] for i in self.order(40))


@pytest.mark.parametrize(
    "loader",
    [
        data.DataLoader(ROWS, 7, drop_last=True),
        data.DataLoader(ROWS, 7, shuffle=True),
        data.DataLoader(ROWS, batch_sampler=data.BatchSampler(data.RandomSampler(ROWS), 7, False)),
        data.DataLoader(ROWS, 7, sampler=data.SubsetRandomSampler(range(20, 40))),
        data.DataLoader(Stream(range), 7),
    ],
)
@pytest.mark.parametrize("arange", [np.arange, torch.arange])
def test_groups_follow_their_rows(loader, arange):
    given = Given.read(loader, None, torch.float32, groups=arange(40) // 4)
    np.testing.assert_equal(given.groups, given.y // 4)


def test_groups_cannot_follow_a_stream_that_shuffles():
    with pytest.raises(ValueError, match="another order on each pass"):
        find_regions(network(), data.DataLoader(Stream(torch.randperm), 7), groups=range(40))


def test_a_loader_of_dicts_gives_its_labels_and_one_with_an_index_is_refused():
    rows = [{"input": x, "labels": y} for x, y in zip(X, Y, strict=True)]
    assert (
        region_f1(
            REGION, find_regions(nn.Linear(30, 1), data.DataLoader(rows, 50), **FAST).regions_
        )
        > 0.7
    )
    for other in (data.StackDataset(X, Y, range(len(X))), data.StackDataset(input=X, target=Y)):
        with pytest.raises(ValueError, match="A DataLoader must yield"):
            find_regions(nn.Linear(30, 1), data.DataLoader(other, 50))


@pytest.mark.parametrize("dropout", [0, 0.2])
def test_threads_and_torchs_seed_repeat(monkeypatch, dropout):
    monkeypatch.setattr(_sampling, "SWEEPS", 4)
    warnings.filterwarnings("ignore")
    net = nn.Sequential(nn.Dropout(dropout), nn.Linear(30, 1))

    def weights(seed):
        return find_regions(net, X, Y, steps=30, random_state=seed).to_module().state_dict()

    with ThreadPoolExecutor(3) as threads:
        first, *others = threads.map(weights, [0, 0, 0])
    assert_close(others, [first] * 2, rtol=0, atol=0)
    assert_close(*((torch.manual_seed(1) and weights(None)) for _ in range(2)), rtol=0, atol=0)
