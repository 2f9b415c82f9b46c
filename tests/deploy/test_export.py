import json
import sys

import jit
import numpy as np
import onnxruntime
import pytest
import torch
from helpers import PRIOR, QUICK, clamped_knots, python, regression
from models import KINDS, fitted, inputs, module_output
from numpy.testing import assert_allclose

from torch_sbay import SBayRegressor, export, ops


@pytest.fixture(scope="module")
def cases():
    found = {}
    for kind in KINDS:
        model, X = fitted(kind), inputs(kind, 7, 1)[0]
        found[kind] = model, model.to_tensor(X), module_output(model, X)
    return found


def every_operator(x: torch.Tensor, grid: torch.Tensor, knots: torch.Tensor):
    features = ops.bspline_project(x, grid, knots, 2)
    value, gradient = ops.spike_slab_nll_grad(features, 0.3, 1e-2, 5e-2)
    pip = ops.spike_slab_pip(features, 0.3, 1e-2, 5e-2)
    return (
        value + ops.spike_slab_nll(features, 0.3, 1e-2, 5e-2),
        gradient,
        ops.pip_to_intervals(pip, knots, 2, 0.1),
    )


def run_elsewhere(folder, jobs, plugin):
    """Each job is (name, scripted, arguments, expected)."""
    for name, scripted, _, _ in jobs:
        scripted.save(str(folder / f"{name}.pt"))
    torch.save([(name, *rest) for name, _, *rest in jobs], folder / "jobs")
    script = f"""
import sys, torch{", torch_sbay" if plugin else ""}
from torch.jit._serialization import load
for name, arguments, expected in torch.load("jobs"):
    torch.testing.assert_close(load(name + ".pt")(*arguments), expected)
print("torch_sbay" in sys.modules)
"""
    return python("-c", script, cwd=folder).strip()


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
def test_scripted_and_traced_models_load_in_a_new_process(cases, tmp_path):
    arguments = (torch.randn(4, 9), torch.linspace(0, 1, 9), clamped_knots(6, 2))
    assert ops.spike_slab_pip(ops.bspline_project(*arguments, 2), *PRIOR).max() > 0.1
    jobs = [
        ("scripted", jit.script(every_operator), arguments, every_operator(*arguments)),
        (
            "traced",
            jit.trace(every_operator, arguments),
            arguments,
            every_operator(*arguments),
        ),
    ]
    for kind, (model, x, expected) in cases.items():
        for how, module in [
            ("script", jit.script(model.to_module())),
            ("trace", jit.trace(model.to_module(), x[:3])),
        ]:
            jobs.append((f"{kind}_{how}", module, (x,), torch.tensor(expected)))
    assert run_elsewhere(tmp_path, jobs, plugin=True) == "True"
    assert jit.load(tmp_path / "posterior_script.pt").regions.tolist() == [
        list(r) for r in cases["posterior"][0].regions_
    ]


def test_portable_torchscript_needs_no_plugin(cases, tmp_path):
    jobs = [
        (kind, jit.script(export.portable_module(model)), (x,), torch.tensor(expected))
        for kind, (model, x, expected) in cases.items()
    ]
    assert run_elsewhere(tmp_path, jobs, plugin=False) == "False"


@pytest.mark.parametrize("kind", ["map", "counts", "classes", "blocks"])
def test_onnx(cases, tmp_path, kind):
    model, x, expected = cases[kind]
    export.to_onnx(model, tmp_path / "model.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    for rows in (slice(None), slice(1)):
        assert_allclose(session.run(None, {"x": x[rows].numpy()})[0], expected[rows], atol=1e-7)
    assert_notes(session.get_modelmeta().custom_metadata_map, model)


def assert_notes(notes, model):
    assert notes["regions"] == json.dumps(model.regions_)
    assert json.loads(notes.get("classes") or "[]") == list(getattr(model, "classes_", []))


def test_onnx_is_checked_without_onnxruntime(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    net, x = torch.nn.Linear(3, 2), torch.randn(4, 3)
    export.to_onnx(net, tmp_path / "model.onnx", example=x[:1])
    found = onnxruntime.InferenceSession(tmp_path / "model.onnx").run(None, {"x": x.numpy()})
    assert_allclose(found[0], net(x).detach(), atol=1e-6)


@pytest.mark.parametrize(("kind", "portable"), [("classes", True), ("blocks", False)])
def test_pt2_takes_any_number_of_rows_in_a_new_process(cases, tmp_path, kind, portable):
    model, x, expected = cases[kind]
    export.to_pt2(model, tmp_path / "model.pt2", portable=portable)
    torch.save((x, torch.tensor(expected), model.to_module().regions), tmp_path / "case")
    script = f"""
import json, sys, torch{"" if portable else ", torch_sbay"}
notes, (x, y, regions) = dict(regions="", classes=""), torch.load("case")
program = torch.export.load("model.pt2", extra_files=notes)
module = program.module()
for rows in (torch.arange(1), torch.arange(2), torch.arange(700) % 7):
    torch.testing.assert_close((module(x[rows]), module.regions), (y[rows], regions))
assert not program.example_inputs[0][0].any(), "training curves are in the file"
print(json.dumps([notes, "torch_sbay" in sys.modules, "sbay." in str(program.graph)]))
"""
    notes, *plugin = json.loads(python("-c", script, cwd=tmp_path))
    assert plugin == [not portable] * 2
    assert_notes(notes, model)


@pytest.mark.parametrize("kind", ["classes", "binary", "blocks"])
def test_torchscript_carries_regions_and_labels(cases, tmp_path, kind):
    model, x, expected = cases[kind]
    export.to_torchscript(model, tmp_path / "model.pt")
    loaded, notes = export.load_torchscript(tmp_path / "model.pt"), {"regions": "", "classes": ""}
    assert_allclose(loaded(x), expected, atol=1e-9)
    assert getattr(loaded, "classes", []) == list(getattr(model, "classes_", []))
    export.to_torchscript(model.to_module(), tmp_path / "module.pt", portable=False)
    jit.load(tmp_path / "module.pt", _extra_files=notes)
    assert notes["regions"].decode() == json.dumps(model.regions_)


def test_per_curve_grids_are_a_second_input(tmp_path):
    X, y = regression(60, 12)
    grids = np.sort(np.random.default_rng(0).random(X.shape))
    fit = SBayRegressor(**QUICK, n_indices=0).fit(X, y, grid=grids)
    for portable in (False, True):
        export.to_pt2(fit, tmp_path / "model.pt2", portable=portable)
        export.to_torchscript(fit, tmp_path / "model.pt", portable=portable)
        for module in (
            torch.export.load(tmp_path / "model.pt2").module(),
            export.load_torchscript(tmp_path / "model.pt"),
        ):
            assert_allclose(
                module(torch.tensor(X), torch.tensor(grids)), fit.predict(X, grids), atol=1e-9
            )
    with pytest.raises(ValueError, match="each sample's own grid"):
        export.to_onnx(fit, tmp_path / "model.onnx")
    with pytest.raises(ValueError, match="no fixed columns"):
        export.to_pt2(fit, tmp_path / "model.pt2", support_only=True)


def test_an_export_takes_only_the_supports_columns(tmp_path):
    from onnxruntime import InferenceSession

    X, y = regression(80)
    X = np.stack([X[::-1], X], 1)
    fit = SBayRegressor(**QUICK, max_share=0.2).fit(X, y)
    columns = export.support_columns(fit)
    assert columns.tolist() == [
        30 + t for t in range(30) if any(a <= t <= b for a, b in fit.support_["curve1"])
    ]
    x = X.reshape(80, -1)[:, columns]
    for write, name in [
        (export.to_pt2, "m.pt2"),
        (export.to_torchscript, "m.pt"),
        (export.to_onnx, "m.onnx"),
    ]:
        write(fit, tmp_path / name, support_only=True)
    session, scripted = (
        InferenceSession(tmp_path / "m.onnx"),
        export.load_torchscript(tmp_path / "m.pt"),
    )
    assert json.loads(session.get_modelmeta().custom_metadata_map["columns"]) == columns.tolist()
    assert_allclose(session.run(None, {"x": x})[0], fit.predict(X), atol=1e-9)
    for module in (scripted, torch.export.load(tmp_path / "m.pt2").module()):
        assert_allclose(module(torch.tensor(x)), fit.predict(X), atol=1e-9)
    with pytest.raises(torch.jit.Error, match="Pass the support's columns"):
        scripted(torch.tensor(X))


@pytest.mark.parametrize("kind", ["blocks", "map"])
def test_a_fitted_module_exports_and_keeps_its_precision(cases, tmp_path, kind):
    model, x, expected = cases[kind]
    program = torch.export.export(
        model.to_module(), (x,), dynamic_shapes=({0: torch.export.Dim("n")},)
    )
    torch.export.save(program, tmp_path / "model.pt2")
    assert_allclose(torch.export.load(tmp_path / "model.pt2").module()(x[:4]), expected[:4])
    single = model.to_module().half()(x.float())
    assert single.dtype == torch.float32
    assert_allclose(single, expected, atol=1e-5)
    with pytest.raises(ValueError, match=rf"Pass shape \[n, {x.size(1)}\]"):
        model.to_module()(torch.tensor(np.ones((2, 20))))


FULL_DISK = """
import errno, resource, signal
from torch_sbay import export, nn
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for write in (export.to_torchscript, export.to_pt2, export.to_onnx):
    try:
        write(nn.SBayFDNN(range(30), 8), "model")
    except OSError as error:
        print(errno.errorcode[error.errno])
"""


def test_a_full_disk_is_an_error_that_leaves_the_old_file(tmp_path):
    (tmp_path / "model").write_text("old")
    # Or Python would leave cut bytecode behind.
    assert python("-B", "-c", FULL_DISK, cwd=tmp_path).split() == ["EFBIG"] * 3
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
