import copy

import jit
import numpy as np
import onnxruntime
import pytest
import torch
from helpers import python, walks
from torch import nn
from torch.testing import assert_close
from torch.utils.data import DataLoader, TensorDataset

from torch_sbay import export, find_regions
from torch_sbay import nn as snn
from torch_sbay.metrics import region_f1

CURVES, INDEX, RNG = walks(600)
X, Y = torch.tensor(CURVES).float(), torch.tensor(INDEX + 0.2 * RNG.normal(size=600)).float()
REGION = [(11.5, 17.5)]
FAST = {"steps": 400, "learning_rate": 0.01, "random_state": 0}


def network(inputs=30, outputs=1):
    """Its normalisation would undo any prior on the size of its weights."""
    return nn.Sequential(
        nn.Flatten(), nn.Linear(inputs, 16), nn.LayerNorm(16), nn.ReLU(), nn.Linear(16, outputs)
    )


@pytest.fixture(scope="module")
def found():
    torch.manual_seed(0)
    return find_regions(network(), X, 500 + 40 * Y, grid=np.arange(1029, 999, -1), **FAST)


def test_finds_the_region_and_reads_nothing_else(found, tmp_path):
    assert region_f1([(1011.5, 1017.5)], found.regions_) > 0.8
    model, t = found.to_module(), np.arange(1029, 999, -1)
    assert (model(X)[:, 0] - 500 - 40 * Y).square().mean().sqrt() < 12
    outside = ~np.any([(t > start) & (t < end) for start, end in found.regions_], 0)
    assert torch.equal(model(X.masked_fill(torch.tensor(outside), torch.nan)), model(X))
    curves, inclusion = found.plot(tmp_path / "found.png").axes
    assert inclusion.get_xlim() == (1029, 1000)
    assert len(curves.patches) == len(found.regions_)


def test_the_result_exports(found, tmp_path):
    export.to_torchscript(found, tmp_path / "model.pt")
    export.to_onnx(found, tmp_path / "model.onnx")
    expected = found.to_module()(X[:5]).detach()
    loaded = jit.load(tmp_path / "model.pt")
    assert_close(loaded(X[:5]), expected)
    assert list(map(tuple, loaded.regions.tolist())) == found.regions_
    assert_close(jit.script(found.to_module())(X[:5]), expected)
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    np.testing.assert_allclose(session.run(None, {"x": X[:5].numpy()})[0], expected, rtol=1e-5)


def test_a_users_module_exports_without_the_plugin(tmp_path):
    model = nn.Sequential(snn.SBayFDNN(range(30), 8, hidden=(4,)).standardize(X), nn.Flatten())
    x = X[:6].reshape(3, 2, 30).clone()
    x[0, 0, 4] = torch.nan
    export.to_torchscript(model, tmp_path / "model.pt")
    export.to_onnx(model, tmp_path / "model.onnx", example=x)
    torch.save((x, model(x), model[0].regions()), tmp_path / "case")
    script = """
import torch
from torch.jit._serialization import load
model, (x, y, regions) = load("model.pt"), torch.load("case")
torch.testing.assert_close((model(x), getattr(model, "0").regions()), (y, regions))
"""
    python("-c", script, cwd=tmp_path)
    output = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(None, {"x": x[:1].numpy()})
    np.testing.assert_allclose(output[0], model(x[:1]).detach(), atol=1e-5)
    assert isinstance(model[0].first, snn.SpikeSlabLinear)


def test_the_seed_alone_decides_and_nothing_of_the_callers_changes(capsys):
    net, options = network(), FAST | {"steps": 60}
    before, generator = copy.deepcopy(net.state_dict()), torch.get_rng_state()
    first = find_regions(net, X, Y, **options, verbose=True)
    assert "Finding regions" in capsys.readouterr().err
    assert_close((net.state_dict(), torch.get_rng_state()), (before, generator))
    second = find_regions(net, DataLoader(TensorDataset(X, Y), 50), **options)
    assert_close(first.to_module().state_dict(), second.to_module().state_dict())


@pytest.mark.parametrize(
    ("y", "outputs", "loss"),
    [
        (np.where(Y > 0, "high", "low"), 1, None),
        (np.digitize(Y, [-0.5, 0.5]), 3, None),
        (Y, 1, lambda output, y: 1e-3 * (output[:, 0] - y).abs().mean()),
        (
            torch.stack([(-2 * Y).exp(), Y * 0 + 1], 1),
            1,
            lambda output, y: snn.cox_loss(output[:, 0], *y.T),
        ),
    ],
    ids=["two classes", "three classes", "absolute error", "Cox"],
)
def test_other_responses(device, y, outputs, loss):
    result = find_regions(network(30, outputs), X, y, loss=loss, device=device, **FAST)
    assert region_f1(REGION, result.regions_) > 0.7


def test_a_frozen_network_is_gated_afterwards():
    net = nn.Linear(30, 1).requires_grad_(False)
    solution = torch.linalg.lstsq(torch.cat([X, X[:, :1] * 0 + 1], 1), Y[:, None]).solution
    net.weight.copy_(solution[:30].T), net.bias.copy_(solution[30])
    result = find_regions(net, X, Y, **FAST)
    assert region_f1(REGION, result.regions_) > 0.8
    assert torch.equal(result.to_module().net.weight, net.weight)


def test_channels():
    curves = torch.stack([X.roll(1, 0), X, X.roll(2, 0)], 1)
    own, shared = (
        find_regions(network(90), curves, Y, channels=c, **FAST) for c in ("own", "shared")
    )
    assert (own.regions_[0], own.regions_[2]) == ([], [])
    assert min(region_f1(REGION, own.regions_[1]), region_f1(REGION, shared.regions_)) > 0.7
    assert own.inclusion([15], channel=1) > 0.9
    fresh = snn.RegionGate(range(30), channels=3)
    fresh.load_state_dict(own.to_module().gate.state_dict())
    assert torch.equal(fresh(curves), own.to_module().gate(curves))


def test_groups_keep_a_memorised_subject_from_earning_regions():
    subject = torch.randperm(600) % 40
    curves, y = X[subject] + 0.01 * torch.randn(600, 30), torch.randn(40)[subject]
    assert find_regions(network(), curves, y, **FAST).regions_
    assert find_regions(network(), curves, y, groups=subject, **FAST).regions_ == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X[0]}, r"X has shape \(30,\)"),
        ({"y": Y[:9]}, r"y has shape \(9,\)"),
        ({"y": None}, "y is None"),
        ({"y": torch.arange(600)}, "600 classes, but net gives 1"),
        ({"net": network(30, 2)}, r"gives shape \(\d+, 2\)"),
        ({"grid": range(29)}, "the grid has that many"),
        ({"X": X.index_fill(1, torch.tensor(3), torch.nan)}, "gives NaN"),
        ({"device": "tpu9"}, "device is 'tpu9'"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        find_regions(**{"net": network(), "X": X, "y": Y} | arguments)
