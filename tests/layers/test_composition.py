"""The layers beside PyTorch's wrappers, devices and compilers."""

import warnings

import pytest
import torch
import torch.autograd.forward_ad as forward
from helpers import clamped_knots, python
from torch.distributed.algorithms._checkpoint.checkpoint_wrapper import checkpoint_wrapper
from torch.nn.utils import parametrizations, prune
from torch.testing import assert_close

from torch_sbay import nn as snn
from torch_sbay import ops, reference


@pytest.mark.parametrize("wrap", [checkpoint_wrapper, torch.compile])
def test_a_wrapped_layer_counts_once(wrap):
    layer = snn.SpikeSlabLinear(3, 4)
    assert_close(snn.neg_log_prior(torch.nn.Sequential(wrap(layer))), layer.neg_log_prior())


@pytest.mark.parametrize(
    "trace",
    [lambda m, x: torch.export.export(m, (x,)).module(), lambda m, _: torch.fx.symbolic_trace(m)],
)
def test_a_dissolved_layer_is_not_silently_without_its_prior(trace):
    traced = trace(torch.nn.Sequential(snn.SpikeSlabLinear(3, 4)), torch.randn(2, 3))
    with pytest.warns(UserWarning, match="pass the original module"):
        snn.neg_log_prior(traced)


def test_the_state_dict_carries_the_prior():
    layer = snn.SpikeSlabLinear(30, 4, inclusion=0.3, spike_var=1e-2, slab_var=5e-2).half()
    other = snn.SpikeSlabLinear(30, 4).half()
    layer.inclusion = 0.4
    other.load_state_dict(dict(layer.state_dict()))
    assert (other.inclusion, other.spike_var, other.slab_var) == (0.4, 1e-2, 5e-2)
    other.load_state_dict(torch.nn.Linear(30, 4).state_dict())  # as a released one is
    assert other.inclusion == 0.4


def test_channels_have_their_own_scales_and_regions():
    features = torch.randn(50, 2, 4) * torch.tensor([[1], [100]])
    assert_close(
        snn.Standardize(features, per_channel=True)(features).std(0, False), torch.ones(2, 4)
    )
    assert snn.Standardize(features)(features)[:, 0].std(0).max() < 0.1
    regions = snn.BSplineProjection([0, 8], 4, 0).regions(torch.tensor([[0, 1, 0, 0], [0.0] * 4]))
    assert [found.tolist() for found in regions] == [[[2, 4]], []]


@pytest.mark.parametrize("grid", [lambda: range(9), lambda: torch.arange(9)])
def test_building_on_another_default_device(grid):
    def build():
        return torch.nn.Sequential(snn.RegionGate(grid()), snn.SBayFDNN(grid(), 6, hidden=(4,)))

    with torch.device("meta"):
        model = build()
        assert model(torch.empty(2, 9)).shape == (2, 1)
    assert all(tensor.is_meta for tensor in model.state_dict().values())
    real, x = build(), torch.randn(2, 9)
    model.to_empty(device="cpu").load_state_dict(real.state_dict())
    assert_close(model(x), real(x))


def test_reset_parameters_fills_an_empty_layer():
    with torch.device("meta"):
        gate = snn.RegionGate(range(9))
    gate.to_empty(device="cpu").reset_parameters()
    assert_close(gate.state_dict(), snn.RegionGate(range(9)).state_dict())


def test_sharded_weights(tmp_path):
    script = """
import copy, os, torch, torch.distributed as dist
from torch.distributed.fsdp import fully_shard
from torch_sbay import nn as snn

def worker(rank):
    dist.init_process_group("gloo", f"file://{os.getcwd()}/meet", rank=rank, world_size=2)
    torch.manual_seed(0)
    whole = torch.nn.Sequential(snn.SpikeSlabLinear(3, 4), torch.nn.Linear(4, 1))
    sharded, x = copy.deepcopy(whole), torch.randn(8, 3)
    fully_shard(sharded[0]), fully_shard(sharded)
    (whole(x).mean() + snn.neg_log_prior(whole) / 99).backward()
    (sharded(x[rank::2]).mean() + snn.neg_log_prior(sharded) / 99).backward()
    torch.testing.assert_close(sharded[0].weight.grad.full_tensor(), whole[0].weight.grad)
    torch.testing.assert_close(sharded[0].pip(), whole[0].pip())
    print("same", flush=True)
    dist.destroy_process_group()

torch.multiprocessing.start_processes(worker, nprocs=2, start_method="fork")
"""
    assert python("-c", script, cwd=tmp_path, GLOO_SOCKET_IFNAME="lo").count("same") == 2


def test_a_pruned_layer_trains():
    layer = prune.l1_unstructured(snn.SpikeSlabLinear(5, 4), "weight", 0.5)
    optimizer = torch.optim.SGD(layer.parameters(), 1e-4)
    for _ in range(2):
        prior = snn.neg_log_prior(layer)
        masked = layer.weight_orig * layer.weight_mask
        assert_close(prior, reference.spike_slab_nll(masked, 1e-5, 1e-5, 2e-3))
        (prior + layer(torch.randn(3, 5)).sum()).backward()
        optimizer.step()


@pytest.mark.parametrize(
    "normalise",
    [
        lambda layer: torch.nn.Sequential(layer, torch.nn.LayerNorm(64)),
        lambda layer: torch.nn.Sequential(layer, torch.nn.BatchNorm1d(64, momentum=1)),
        lambda layer: torch.nn.Sequential(parametrizations.weight_norm(layer), Times(400)),
    ],
)
def test_the_check_sees_excluded_inputs_that_still_drive_the_output(normalise):
    layer, x = snn.SpikeSlabLinear(10, 64, bias=False), torch.randn(99, 10)
    layer.weight.data /= 200
    with warnings.catch_warnings(action="error"):
        snn.check_exclusion(layer, x)
    model = normalise(layer)
    model(x)
    with pytest.warns(UserWarning, match="still move the output"):
        assert snn.check_exclusion(model, x) > 0.9
    assert model.training


class Times(torch.nn.Module):
    def __init__(self, factor):
        super().__init__()
        self.factor = factor

    def forward(self, x):
        return self.factor * x


def test_a_tangent_of_the_grid_is_refused():
    with forward.dual_level(), pytest.raises(RuntimeError, match="has a tangent"):
        ops.bspline_project(
            torch.randn(5),
            forward.make_dual(torch.linspace(0, 1, 5), torch.ones(5)),
            clamped_knots(4, 1),
            1,
        )


def test_compiled_autograd():
    model = torch.nn.Sequential(snn.RegionGate(range(9)), snn.SBayFDNN(range(9), 6, hidden=(4,)))
    model[0].gates[:3] = 0
    x, weight = torch.randn(3, 9, requires_grad=True), model[1].first.weight

    def objective():
        return (
            model(x).sum()
            + snn.neg_log_prior(model)
            + ops.spike_slab_pip(weight, 0.3, 0.01, 0.05).sum()
        )

    expected = torch.autograd.grad(objective(), [x, weight])
    with torch._dynamo.compiled_autograd._enable(torch.compile(backend="aot_eager")):
        objective().backward()
    assert_close((x.grad, weight.grad), expected)
