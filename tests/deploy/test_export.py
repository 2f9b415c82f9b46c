import json

import numpy as np
import onnxruntime
import pytest
import torch
from helpers import PRIOR, clamped_knots, python
from models import KINDS, fitted, inputs, module_output
from numpy.testing import assert_allclose

from torch_sbay import export, ops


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
for name, arguments, expected in torch.load("jobs"):
    torch.testing.assert_close(torch.jit.load(name + ".pt")(*arguments), expected)
print("torch_sbay" in sys.modules)
"""
    return python("-c", script, cwd=folder).strip()


@pytest.mark.filterwarnings("ignore::torch.jit.TracerWarning")
def test_scripted_and_traced_models_load_in_a_new_process(cases, tmp_path):
    arguments = (torch.randn(4, 9), torch.linspace(0, 1, 9), clamped_knots(6, 2))
    assert ops.spike_slab_pip(ops.bspline_project(*arguments, 2), *PRIOR).max() > 0.1
    jobs = [
        ("scripted", torch.jit.script(every_operator), arguments, every_operator(*arguments)),
        (
            "traced",
            torch.jit.trace(every_operator, arguments),
            arguments,
            every_operator(*arguments),
        ),
    ]
    for kind, (model, x, expected) in cases.items():
        for how, module in [
            ("script", torch.jit.script(model.to_module())),
            ("trace", torch.jit.trace(model.to_module(), x[:3])),
        ]:
            jobs.append((f"{kind}_{how}", module, (x,), torch.tensor(expected)))
    assert run_elsewhere(tmp_path, jobs, plugin=True) == "True"
    assert torch.jit.load(tmp_path / "posterior_script.pt").regions.tolist() == [
        list(r) for r in cases["posterior"][0].regions_
    ]


def test_portable_torchscript_needs_no_plugin(cases, tmp_path):
    jobs = [
        (kind, torch.jit.script(export.portable_module(model)), (x,), torch.tensor(expected))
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
    assert session.get_modelmeta().custom_metadata_map["regions"] == json.dumps(model.regions_)


def test_a_fitted_module_exports_and_keeps_its_precision(cases):
    model, x, expected = cases["blocks"]
    program = torch.export.export(
        model.to_module(), (x,), dynamic_shapes=({0: torch.export.Dim("n")},)
    )
    assert_allclose(program.module()(x[:4]), expected[:4])
    single = model.to_module().half()(x.float())
    assert single.dtype == torch.float32
    assert_allclose(single, expected, atol=1e-5)
    with pytest.raises(ValueError, match=r"Pass shape \[n, 19\]"):
        model.to_module()(torch.tensor(np.ones((2, 20))))
