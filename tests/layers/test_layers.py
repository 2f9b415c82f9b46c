import copy
import io
import pickle

import jit
import numpy as np
import pytest
import torch
from torch.testing import assert_close

from torch_sbay import nn as snn
from torch_sbay import reference

GRID = torch.linspace(850, 1050, 30)
LAYERS = {
    "projection": lambda: snn.BSplineProjection(GRID, 12, 3),
    "gate": lambda: snn.RegionGate(GRID, 12).center_on(torch.randn(9, 5, 30)),
    "linear": lambda: snn.SpikeSlabLinear(30, 4),
    "standardize": lambda: snn.Standardize(torch.randn(9, 30)),
    "network": lambda: snn.SBayFDNN(GRID, 12, hidden=(8, 8)).standardize(torch.randn(9, 30)),
}


def reloaded(module):
    buffer = io.BytesIO()
    jit.save(module, buffer)
    return jit.load(io.BytesIO(buffer.getvalue()))


@pytest.mark.parametrize("name", LAYERS)
def test_copies_predict_alike(device, name):
    layer, fresh, x = (
        LAYERS[name]().to(device),
        LAYERS[name]().to(device),
        torch.randn(2, 5, 30, device=device),
    )
    fresh.load_state_dict(layer.state_dict())
    copies = [fresh, copy.deepcopy(layer), pickle.loads(pickle.dumps(layer))]
    for other in [
        *copies,
        reloaded(jit.script(layer)),
        reloaded(jit.trace(layer, x[0])),
    ]:
        assert_close(other(x), layer(x))


def test_the_state_dict_carries_the_grid():
    layer, other = snn.BSplineProjection(GRID**2, 12), snn.BSplineProjection(range(30), 12)
    other.load_state_dict(layer.state_dict())
    x, pip = torch.randn(30), torch.eye(12)[5]
    assert_close((other(x), other.regions(pip)), (layer(x), layer.regions(pip)))


def test_a_scripted_network_keeps_its_prior_and_regions():
    model = LAYERS["network"]()
    with torch.no_grad():
        model.first.weight[:, 1:] = 0
    scripted = reloaded(jit.script(model))
    assert scripted.regions().tolist() == [[850, 875]]
    assert_close(snn.neg_log_prior(scripted), model.neg_log_prior())


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16])
def test_unix_times_survive_a_change_of_dtype(dtype):
    x = torch.randn(3, 100).to(dtype)
    times = torch.nn.Sequential(snn.BSplineProjection(1.7e9 + np.arange(100), 20)).to(dtype)
    assert_close(times(x), snn.BSplineProjection(range(100), 20)(x))
    assert times[0].regions(torch.ones(20)).tolist() == [[1.7e9, 1.7e9 + 99]]


def test_another_grid_uses_the_layers_domain():
    layer, wider = snn.BSplineProjection(GRID, 12), torch.linspace(840, 1060, 7)
    assert_close(layer(wider, wider), layer(GRID))
    assert_close(layer(torch.ones(30)).sum(), torch.tensor(1.0))


def test_the_prior_sums_over_a_tree_and_counts_a_shared_layer_once():
    a, b = snn.SpikeSlabLinear(3, 3), snn.SpikeSlabLinear(3, 2, inclusion=0.1)
    model = torch.nn.Sequential(a, torch.nn.Sequential(a, torch.nn.Linear(3, 3), b))
    expected = sum(reference.spike_slab_nll(m.weight, m.inclusion, 1e-5, 2e-3) for m in (a, b))
    assert_close(snn.neg_log_prior(model), expected)
    with pytest.warns(UserWarning, match="no SpikeSlabLinear"):
        assert snn.neg_log_prior(torch.nn.ReLU()) == 0


def test_blocks_give_each_curve_its_regions():
    a, b = snn.BSplineProjection(GRID, 4, 0), snn.BSplineProjection([0, 6], 3, 0)
    blocks = snn.CurveBlocks({"nir": a, "lead.2": b}, ["age"])
    inputs = {"age": torch.arange(5), "lead.2": torch.randn(5, 2), "nir": torch.randn(5, 30)}
    pip = torch.tensor([0, 1, 0, 0, 0, 0, 1, 0.25])
    for module in (blocks, reloaded(jit.script(blocks))):
        assert_close(
            module(inputs),
            torch.cat([a(inputs["nir"]), b(inputs["lead.2"]), inputs["age"][:, None]], 1),
        )
        assert {k: v.tolist() for k, v in module.regions(pip).items()} == {
            "nir": [[900, 950]],
            "lead.2": [[4, 6]],
        }
        assert module.split(pip)["age"] == 0.25


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: snn.BSplineProjection(GRID, 3, 3), "n_basis is 3. Use at least 4"),
        (lambda: snn.BSplineProjection(GRID, 10**12), "at most 100000"),
        (lambda: snn.BSplineProjection(GRID, 60, 17), "degree is 17"),
        (lambda: snn.BSplineProjection([0, 2, 1, 3]), r"grid\[2\] is 1.0"),
        (lambda: snn.BSplineProjection([0, np.nan]), r"grid\[1\] is nan"),
        (lambda: snn.SpikeSlabLinear(2, 2, spike_var=-1), "spike_var is -1"),
        (lambda: snn.SBayFDNN(GRID, hidden=(10**9,)), "at most 4096"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()


PRECISE = {
    "projection": LAYERS["projection"],
    "gate": LAYERS["gate"],
    "network": LAYERS["network"],
    "snv": lambda: snn.SNV(GRID),
}


@pytest.mark.parametrize("name", PRECISE)
def test_buffers_rounded_as_fsdp_does_are_refused(name):
    layer = PRECISE[name]()
    for buffer in layer.buffers():
        buffer.data = buffer.to(torch.bfloat16)
    with pytest.raises(TypeError, match="leave buffer_dtype None"):
        layer(torch.randn(5, 30))


@pytest.mark.parametrize("name", [*PRECISE, "linear"])
def test_a_device_without_float64_is_refused_before_anything_moves(name):
    def move(tensor):
        if tensor.dtype == torch.float64:
            raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
        return tensor.to("meta")

    layer = (LAYERS | PRECISE)[name]()
    with pytest.raises(TypeError, match="Leave this layer on the CPU"):
        layer._apply(move)
    assert all(tensor.is_cpu for tensor in layer.state_dict().values())
