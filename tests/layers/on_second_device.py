"""Tests on the stand-in for a GPU. test_second_device.py runs them in a subprocess."""

import copy
import io
import pickle
from functools import partial

import numpy as np
import pytest
import torch
from gating import FAST, X, Y, linear, outside
from helpers import PRIOR, clamped_knots
from loops import KINDS, Loop, model_of
from second_device import DEVICE, synchronisations
from torch import nn
from torch.testing import assert_close

from torch_sbay import assess, find_regions
from torch_sbay import nn as snn
from torch_sbay.nn import _sampling

sbay = torch.ops.sbay


def table(**cases):
    return pytest.mark.parametrize("case", cases.values(), ids=list(cases))


def square(device=DEVICE):
    return (torch.eye(4) + torch.arange(16.0).view(4, 4) / 20).double().to(device)


def grid(x):
    return torch.linspace(0, 1, 4, dtype=x.dtype, device=x.device)


def knots(x):
    return clamped_knots(4, 2).to(x.device)


@table(
    cpu_scalar=lambda x: torch.tensor(2.0) * x.masked_fill(x > 1, torch.tensor(3.0)),
    number=lambda x: x % 0.3 + 1,
    cpu_index=lambda x: x[torch.tensor([2, 0])].index_put((torch.tensor([1]),), x[3]),
    copy_from_cpu=lambda x: x * torch.empty_like(x).copy_(square("cpu")),
    write_to_a_view=lambda x: x.clone().t()[1:].mul_(x[0])._base,
    linalg=lambda x: torch.linalg.solve(x, torch.linalg.cholesky(x @ x.T)),
    unique=lambda x: x[0] * x.detach().round().unique().sum(),
    gate=lambda x: sbay.bspline_gate(x, x[0], x[1], grid(x), knots(x), 2),
    project=lambda x: sbay.bspline_project(x, grid(x), knots(x), 2),
    basis=lambda x: x @ sbay.bspline_basis(grid(x), knots(x), 2),
    nll=lambda x: sbay.spike_slab_nll(x, *PRIOR),
    pip=lambda x: sbay.spike_slab_pip(x / 10, *PRIOR),
    intervals=lambda x: x * sbay.pip_to_intervals(grid(x), knots(x), 2, 0.5)[1],
)
def test_values_and_gradients_are_those_of_the_cpu(case):
    results = []
    for device in (torch.device("cpu"), DEVICE):
        x = square(device).requires_grad_()
        out = case(x)
        results.append((out, *torch.autograd.grad(out.square().sum(), x)))
        assert {tensor.device for tensor in results[-1]} == {device}
    assert_close(*results, check_device=False)


@table(
    add=lambda x, cpu: x + cpu,
    one_element=lambda x, cpu: x * cpu[0, :1],
    into_a_cpu_scalar=lambda x, cpu: cpu[0, 0].add_(x[0, 0]),
    stack_of_scalars=lambda x, cpu: torch.stack([x[0, 0], cpu[0, 0]]),
    matmul=lambda x, cpu: cpu @ x,
    convolution=lambda x, cpu: nn.functional.conv1d(x[None], cpu[..., None]),
    device_index=lambda x, cpu: cpu[x[0].long()],
    index_select=lambda x, cpu: x.index_select(0, cpu[0].long()),
    assignment=lambda x, cpu: x.__setitem__([0, 1], cpu[:2]),
    own_operator=lambda x, cpu: sbay.bspline_project(x, grid(x), knots(cpu), 2),
)
def test_mixed_devices_are_refused(case):
    with pytest.raises(RuntimeError, match="Expected all tensors to be on the same device"):
        case(square(), square("cpu"))


def test_numpy_and_cpu_generators_are_refused():
    for convert in (torch.Tensor.numpy, np.asarray):
        with pytest.raises(TypeError, match="to numpy"):
            convert(square())
    for draw in (torch.randn, torch.randperm):
        with pytest.raises(RuntimeError, match="device type for generator"):
            draw(3, generator=torch.Generator(), device=DEVICE)


@table(
    item=(1, lambda x: x[0, 0].item()),
    bool=(1, lambda x: bool(x.any())),
    cpu=(1, lambda x: x.cpu()),
    tolist=(1, lambda x: x.tolist()),
    nonzero=(1, lambda x: x.nonzero()),
    mask=(1, lambda x: x[x > 1]),
    unique=(1, lambda x: x.unique()),
    checked_linalg=(1, torch.linalg.inv),
    unchecked_linalg=(0, torch.linalg.inv_ex),
    arithmetic=(0, lambda x: (x @ x)[x[0].long()].clamp(0, 1).sum() + 1),
    fill_a_mask=(0, lambda x: x.__setitem__(x > 1, 0)),
)
def test_synchronisations_are_counted(case):
    expected, call = case
    with synchronisations() as waits:
        call(square())
    assert len(waits) == expected, waits


def test_factories_follow_the_default_device():
    with torch.device(DEVICE), torch.inference_mode(), torch.autocast(DEVICE.type, enabled=False):
        made = [torch.tensor([1.0]), torch.arange(3), torch.randn(2), nn.Linear(2, 2).weight]
    assert {tensor.device for tensor in made} == {DEVICE}


@table(
    adam=torch.optim.Adam,
    fused=partial(torch.optim.AdamW, fused=True),
    lbfgs=partial(torch.optim.LBFGS, max_iter=3),
)
def test_a_copy_of_a_module_trains_and_is_saved(case):
    layers = nn.Conv1d(2, 3, 2), nn.BatchNorm1d(3), nn.LayerNorm(4), nn.Dropout(), nn.Linear(4, 1)
    first, x = nn.Sequential(*layers).to(DEVICE), torch.randn(8, 2, 5, device=DEVICE)
    net, file = copy.deepcopy(first), io.BytesIO()
    optimizer = case(net.parameters())
    net[0].weight.register_hook(torch.zeros_like)

    def closure():
        optimizer.zero_grad()
        (loss := net(x).square().mean()).backward()
        return loss

    optimizer.step(closure)
    assert not net[0].weight.grad.any()
    assert not torch.equal(net[4].weight, first[4].weight)
    torch.save(net.state_dict(), file)
    first.load_state_dict(torch.load(io.BytesIO(file.getvalue())))
    assert_close(first.eval()(x), net.eval()(x))
    assert_close(pickle.loads(pickle.dumps(net))(x), net(x))


BRIEF = FAST | {"steps": 60, "learning_rate": 0.03}
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


@quiet
@pytest.mark.parametrize("default", ["cpu", DEVICE])
def test_find_regions_and_assess(default):
    loss, y = nn.CrossEntropyLoss(torch.tensor([1.0, 2.0])), (Y > 0).long()
    net = nn.Linear(30, 2)
    with torch.device(default):
        found = find_regions(
            net, X, y, loss=loss, groups=np.arange(1000) // 2, device=DEVICE, **BRIEF
        )
        assert found.inclusion([3, 14]).round().tolist() == [0, 1]
        assert "Constant" in found.summary()
        assert assess(found, X[:200].to(DEVICE), y[:200], task="classes").needed_
        assert found.contributions(X[:2]).shape == (2, 30, 2)
    assert found.to_module().gate.gates.device == DEVICE
    assert loss.weight.is_cpu


@quiet
@pytest.mark.parametrize("default", ["cpu", DEVICE])
@pytest.mark.parametrize("kind", ["two axes", "own grids", "an uneven grid"])
def test_other_grids(default, kind):
    x, arguments = X, {"grid": np.logspace(0, 2, 30)}
    if kind == "two axes":
        x, arguments = X.view(-1, 5, 6), {"axis": (1, 2)}
    elif kind == "own grids":
        arguments = {"grid": np.arange(30) + np.random.default_rng(0).random((1000, 30)) / 2}
    net = nn.Sequential(nn.Flatten(), nn.Linear(30, 1))
    with torch.device(default):
        found = find_regions(net, x, Y, device=DEVICE, **arguments, **BRIEF)
        assert len(found.regions_) == 1
        assert "Constant" in found.summary()
        grid = arguments["grid"][:2] if kind == "own grids" else None
        assert found.contributions(x[:2], grid).any()


@quiet
def test_other_units_and_folds():
    found = find_regions(
        nn.Linear(30, 1).to(DEVICE), 1e3 * X[:600].to(DEVICE), 50 + Y[:600], **BRIEF
    )
    assert (found.to_module()(1e3 * X.to(DEVICE))[:, 0].cpu() - 50 - Y).std() < 0.5


@pytest.mark.parametrize("default", ["cpu", DEVICE])
@pytest.mark.parametrize("fill", ["mean", "regression"])
def test_what_a_module_and_a_function_read(default, fill):
    net = linear(1.0 * outside([(0, 20)]))
    expected = find_regions(net, X[:200], fill=fill, random_state=0)
    assert expected.support_
    net.to(DEVICE)
    with torch.device(default):
        for model in (net, lambda x: net(x)):
            found = find_regions(model, X[:200], device=DEVICE, fill=fill, random_state=0)
            assert (found.regions_, found.support_) == (expected.regions_, expected.support_)


@quiet
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("default", ["cpu", DEVICE])
def test_both_samplers_resume_and_go_to_assess(kind, default, monkeypatch):
    monkeypatch.setattr(_sampling, "SWEEPS", 12)
    first, loop = (Loop(kind, model_of(kind).to(DEVICE), steps=160) for _ in range(2))
    with torch.device(default):
        for own in (first, loop):  # their held-out rows stay on the CPU
            own.x, own.y = X.to(DEVICE), Y.to(DEVICE)
        for part, saved in zip(loop.parts(), first.run(range(15)).parts(), strict=True):
            part.load_state_dict(saved.state_dict())
        loop.run(range(15, 160))
        owner = loop.sampler if kind == "sparse" else loop.model[0]
        assert owner.inclusion(torch.tensor([3, 14], device="cpu")).round().tolist() == [0, 1]
        assert "Constant" in loop.sampler.summary()
        assert assess(loop.sampler, X[750:], Y[750:]).needed_


def test_the_regression_fill_does_not_wait_for_the_device():
    gate, x = snn.RegionGate(range(30)).to(DEVICE).center_on(X, "regression"), X.to(DEVICE)
    with synchronisations() as waits:
        before = gate(x)
        gate.gates[10:] = 0
        after = gate(x)
    assert waits == []
    assert_close((before.cpu(), after.cpu()), (X, gate.cpu()(X)))
