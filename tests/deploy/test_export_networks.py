"""Users' own networks: each export works, or is not written."""

import json
import sys
import warnings

import lightning
import onnxruntime
import pytest
import torch
import torch.nn.functional as F
from torch import nn
from torch.nn.utils import parametrizations, prune
from torch.testing import assert_close

from torch_sbay import export
from torch_sbay import nn as snn

pytestmark = pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
ROUTES = [export.to_torchscript, export.to_pt2, export.to_onnx]


class Padded(nn.Module):
    def forward(self, x):
        return F.pad(x, (1, 1), "constant", 0)[:, 1:-1]


class Keywords(nn.Module):
    def forward(self, x, **options):
        return x.tanh()


class Lit(lightning.LightningModule):
    def forward(self, x):
        return x.tanh()


def old_weight_norm(layer):
    with warnings.catch_warnings(action="ignore"):
        return nn.utils.weight_norm(layer)


PARTS = {
    "weight_norm": lambda: parametrizations.weight_norm(nn.Linear(20, 20)),
    "spectral_norm": lambda: parametrizations.spectral_norm(nn.Linear(20, 20)),
    "old weight_norm": lambda: old_weight_norm(nn.Linear(20, 20)),
    "pruned": lambda: prune.l1_unstructured(nn.Linear(20, 20), "weight", 0.5),
    "pad": Padded,
    "keywords": Keywords,
    "lightning": Lit,
}


def gated(*parts, **options):
    gate = snn.RegionGate(range(20), 5, 0, **options)
    gate.gates[..., 0] = gate.probability[..., 0] = 0
    return nn.Sequential(gate, *parts, nn.Linear(20, 2))


@pytest.mark.parametrize("name", PARTS)
@pytest.mark.parametrize("portable", [True, False])
def test_what_does_not_script_as_it_is_still_runs(tmp_path, name, portable):
    net, x = gated(PARTS[name]()), torch.randn(9, 20)
    export.to_torchscript(net, tmp_path / "m.pt", portable=portable)
    loaded = export.load_torchscript(tmp_path / "m.pt")
    assert net.training
    assert_close(loaded(x), net.eval()(x))
    assert_close(loaded.regions, net[0].regions())


def test_with_no_grid_a_trace_needs_an_example(tmp_path):
    net, x = nn.Sequential(Padded(), nn.Linear(20, 1)), torch.randn(9, 20)
    for route in ROUTES:
        with pytest.raises(ValueError, match="example is None"):
            route(net, tmp_path / "m")
    with pytest.raises(ValueError, match="example, a Tensor, does not suit"):
        export.to_torchscript(net, tmp_path / "m", example=x[:, :5])
    assert not list(tmp_path.iterdir())
    export.to_torchscript(net, tmp_path / "m", example=x[:1].numpy())
    assert_close(export.load_torchscript(tmp_path / "m")(x), net(x))


def test_a_script_that_could_not_be_run_is_said_to_be(tmp_path):
    net, x = parametrizations.weight_norm(nn.Conv2d(2, 3, 1)), torch.randn(4, 2, 5, 5)
    with pytest.warns(UserWarning, match="was not run"):
        export.to_torchscript(net, tmp_path / "m")
    assert_close(export.load_torchscript(tmp_path / "m")(x), net(x))


class Squared(snn.BSplineProjection):
    def forward(self, curves):
        return super().forward(curves).square()


class Branching(nn.Module):
    def __init__(self, condition):
        super().__init__()
        self.condition = condition

    def forward(self, x):
        return x if self.condition(x) else x / 2


class Direct(nn.Module):
    def forward(self, x):
        return x * torch.ops.sbay.spike_slab_pip(x[:1], 0.3, 0.01, 0.05)


@pytest.mark.parametrize(
    ("route", "net", "message"),
    [
        *((route, lambda: Squared(range(20), 6), "differs from the model") for route in ROUTES),
        (export.to_torchscript, lambda: Branching(lambda x: x.sum() > 0), "negated, it differs"),
        (export.to_torchscript, lambda: Branching(lambda x: len(x) > 1), "one row, it differs"),
        (export.to_pt2, lambda: Branching(lambda x: len(x) > 1), "Constraints violated|one row"),
        (export.to_torchscript, Direct, "calls torch.ops.sbay itself"),
        (export.to_pt2, Direct, "calls torch.ops.sbay itself"),
    ],
)
def test_a_wrong_export_leaves_the_old_file(tmp_path, route, net, message):
    path = tmp_path / "model"
    path.write_text("old")
    with pytest.raises(ValueError, match=message):
        route(net(), path, example=torch.rand(4, 20))
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


class Noisy(nn.Module):
    def forward(self, x):
        return F.dropout(x, 0.5, True)


def test_rounding_and_chance_are_no_disagreement(tmp_path):
    spectra = 1000 + 0.01 * torch.randn(50, 30)
    net, before = snn.SBayFDNN(range(30), 8).standardize(spectra), torch.get_rng_state()
    export.to_torchscript(net, tmp_path / "a", example=spectra)
    export.to_torchscript(Noisy(), tmp_path / "b", example=spectra)
    assert_close(torch.get_rng_state(), before)
    assert_close(export.load_torchscript(tmp_path / "a")(spectra), net(spectra), atol=0.05, rtol=0)


class TwoInputs(nn.Module):
    def __init__(self):
        super().__init__()
        self.net = gated(nn.Conv1d(2, 1, 1), nn.Flatten(), channels=2)

    def forward(self, curves, age):
        out = self.net(curves) + age[:, None]
        return out, out.argmax(1)


def test_channels_and_several_inputs_and_outputs(tmp_path):
    net, arguments = TwoInputs(), (torch.randn(6, 2, 20), torch.randn(6))
    net.net[0].probability[1, 4] = 0
    for route in ROUTES:
        route(net, tmp_path / route.__name__, example=tuple(x[:3] for x in arguments))
    with (tmp_path / "to_pt2").open("rb") as file:
        archive = torch.export.load(file).module()
    for loaded in (archive, export.load_torchscript(tmp_path / "to_torchscript")):
        assert_close(loaded(*arguments), net(*arguments))
        assert_close(loaded.regions, torch.cat(net.net[0].regions()))
        assert loaded.region_curves.tolist() == [0, 1]
    notes = onnxruntime.InferenceSession(tmp_path / "to_onnx").get_modelmeta().custom_metadata_map
    assert json.loads(notes["regions"]) == [own.tolist() for own in net.net[0].regions()]


@pytest.mark.filterwarnings("error:.*was not run")
def test_inputs_are_made_up_from_the_layers(tmp_path):
    blocks = snn.CurveBlocks({"a": snn.BSplineProjection(range(9), 5)}, ["age"])
    convolved = nn.Sequential(snn.SNV(range(20)), snn.Derivative(range(20), 2), nn.Conv1d(3, 1, 5))
    for net, x in [
        (blocks, {"a": torch.randn(2, 9), "age": torch.randn(2)}),
        (convolved, torch.randn(2, 3, 20)),
        (nn.Linear(4, 1), torch.randn(2, 4)),
    ]:
        export.to_torchscript(net, tmp_path / "m")
        assert_close(export.load_torchscript(tmp_path / "m")(x), net(x))


def test_another_kind_of_file_is_named(tmp_path):
    (tmp_path / "m").write_text("a,b")
    with pytest.raises(ValueError, match="cannot be opened as TorchScript"):
        export.load_torchscript(tmp_path / "m")


def test_as_torchscript_moves_and_then_goes(tmp_path, monkeypatch):
    net, x, path = nn.Linear(3, 1), torch.randn(2, 3), tmp_path / "m.pt"
    for name in ("save", "load"):
        monkeypatch.delattr(torch.jit, name, raising=False)
    export.to_torchscript(net, path)
    assert_close(export.load_torchscript(path)(x), net(x))
    monkeypatch.delattr(torch.jit, "script", raising=False)
    for name in ("_script", "_serialization"):
        monkeypatch.setitem(sys.modules, f"torch.jit.{name}", None)
    for call in (lambda: export.to_torchscript(net, path), lambda: export.load_torchscript(path)):
        with pytest.raises(NotImplementedError, match=r"Write the model with export\.to_pt2"):
            call()
