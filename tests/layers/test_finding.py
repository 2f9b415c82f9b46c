import copy
import pickle

import jit
import numpy as np
import onnxruntime
import pytest
import torch
from gating import FAST, REGION, X, Y, network, outside
from helpers import ROOT, python
from torch import nn
from torch.testing import assert_close
from torch.utils.data import DataLoader, TensorDataset

from torch_sbay import export, find_regions
from torch_sbay import nn as snn
from torch_sbay.metrics import region_f1


@pytest.fixture(scope="module")
def found():
    torch.manual_seed(0)
    grid = np.arange(1029, 999, -1)
    return find_regions(network(), X, 500 + 40 * Y, grid=grid, **FAST | {"steps": 400})


def test_finds_the_region_and_reads_nothing_else(found, tmp_path):
    assert region_f1([(1011.5, 1017.5)], found.regions_) > 0.8
    model, t = found.to_module(), np.arange(1029, 999, -1)
    assert (model(X)[:, 0] - 500 - 40 * Y).square().mean().sqrt() < 12
    unread = outside(found.support_, t)
    assert unread.sum() >= 15
    assert not (unread & ~outside(found.regions_, t)).any()
    assert torch.equal(model(X.masked_fill(unread, torch.nan)), model(X))
    curves, inclusion = found.plot(tmp_path / "found.png").axes
    assert inclusion.get_xlim() == (1029, 1000)
    # The region, and the grey around the support.
    assert len(curves.patches) == 2 + len(found.support_)


def test_the_summary_gives_the_scores_of_held_out_rows(found):
    lines = {line.split()[0]: line.split() for line in found.summary().splitlines() if line}
    assert float(lines["Gated"][1]) == pytest.approx(40 * 0.2, rel=0.25)
    assert float(lines["Gated"][1]) < float(lines["Ungated"][1]) < 15
    assert float(lines["Constant"][1]) == pytest.approx(40, rel=0.15)
    closed = found.summary().splitlines()[2].split()[-1]
    assert float(closed) == pytest.approx(40, rel=0.2)
    assert "chains' selections overlap by" in found.summary()
    assert pickle.loads(pickle.dumps(found)).summary() == found.summary()


def test_what_was_released_opens():
    folder = ROOT / "tests/fixtures/v2/found"
    expected = {name: torch.tensor(v) for name, v in np.load(folder / "expected.npz").items()}
    result, gate = (
        pickle.loads((folder / "result.pkl").read_bytes()),
        snn.RegionGate(range(12), channels=2),
    )
    gate.load_state_dict(torch.load(folder / "gate_state.pt"))
    assert_close(gate(expected["X"]), expected["gated"])
    modules = [
        torch.load(folder / f"{name}.pt", weights_only=False)
        for name in ("module", "portable_module")
    ]
    for module in (*modules, result.to_module(), export.portable_module(result)):
        assert_close(module(expected["X"]), expected["output"])
    assert result.regions_ == result.support_ == [[], [tuple(expected["regions"][0].tolist())]]
    assert "channel 1" in result.summary()
    assert len(result.plot().axes) == 4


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


def test_channels():
    curves = torch.stack([X.roll(1, 0), X, X.roll(2, 0)], 1)
    own, shared = (
        find_regions(network(90), curves, Y, channels=c, **FAST) for c in ("own", "shared")
    )
    assert (own.regions_[0], own.regions_[2]) == ([], [])
    assert min(region_f1(REGION, own.regions_[1]), region_f1(REGION, shared.regions_)) > 0.7
    assert own.inclusion([15], channel=1) > 0.8
    fresh = snn.RegionGate(range(30), channels=3)
    fresh.load_state_dict(own.to_module().gate.state_dict())
    assert torch.equal(fresh(curves), own.to_module().gate(curves))


def test_groups_keep_a_memorised_subject_from_earning_regions():
    subject = torch.randperm(len(X)) % 40
    curves, y = X[subject] + 0.01 * torch.randn(X.shape), torch.randn(40)[subject]
    assert find_regions(network(), curves, y, **FAST).regions_
    assert find_regions(network(), curves, y, groups=subject, **FAST).regions_ == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X[0]}, r"X has shape \(30,\)"),
        ({"y": Y[:9]}, r"y has shape \(9,\)"),
        ({"y": None, "loss": torch.dist}, "y is None, so loss has no use"),
        ({"y": torch.arange(1000)}, "1000 classes, but net gives 1"),
        ({"net": network(30, 2)}, r"gives shape \(\d+, 2\)"),
        ({"grid": range(29)}, "the grid has that many"),
        ({"X": X.index_fill(1, torch.tensor(3), torch.nan)}, "gives NaN"),
        ({"device": "tpu9"}, "device is 'tpu9'"),
        ({"axis": 0}, "axis is 0, which holds the rows"),
        ({"X": X.view(-1, 10, 3), "grid": range(10)}, "Pass axis=1"),
        ({"X": (X, Y[:9])}, r"X\[1\] has shape \(9,\)"),
        ({"validation": (X[:, :9], Y)}, r"validation has 1000 row\(s\) of shape \[\(9,\)\]"),
        ({"net": nn.LSTM(30, 1), "output": "state"}, "output is 'state', and net returns a tuple"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        find_regions(**{"net": network(), "X": X, "y": Y} | arguments)
