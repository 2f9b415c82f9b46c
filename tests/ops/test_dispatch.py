"""Meta kernels, autocast, opcheck and torch.func."""

import pytest
import torch
from helpers import PRIOR, clamped_knots
from torch.testing import assert_close

import torch_sbay
from torch_sbay import ops, reference

NAMES = [
    "bspline_project",
    "bspline_gate",
    "spike_slab_nll",
    "spike_slab_nll_grad",
    "spike_slab_pip",
    "pip_to_intervals",
]


def arguments(name, device="cpu"):
    knots = clamped_knots(6, 2).to(device)
    if name == "bspline_project":
        return torch.randn(4, 9).to(device), torch.linspace(0, 1, 9).to(device), knots, 2
    if name == "bspline_gate":
        curves, grid, *basis = arguments("bspline_project", device)
        return curves, torch.rand(6).to(device), curves[0].clone(), grid, *basis
    if name == "pip_to_intervals":
        return torch.rand(4, 6).to(device), knots, 2
    return 0.14 * torch.randn(4, 6).to(device), *PRIOR


@pytest.mark.parametrize("name", NAMES)
def test_opcheck(device, name):
    first, *rest = arguments(name, device)
    results = torch.library.opcheck(getattr(torch.ops.sbay, name), (first.requires_grad_(), *rest))
    assert set(results.values()) == {"SUCCESS"}


def test_opcheck_of_the_gates_gradient(device):
    curves, gates, *rest = arguments("bspline_gate", device)
    op = torch.ops.sbay.bspline_gate
    results = torch.library.opcheck(op, (curves, gates.requires_grad_(), *rest))
    op = torch.ops.sbay._bspline_gate_adjoint
    others = torch.library.opcheck(op, (torch.randn_like(curves), curves, *rest))
    assert {*results.values(), *others.values()} == {"SUCCESS"}


def test_a_jacobian_of_the_gates_matches_a_loop():
    curves, gates, *rest = arguments("bspline_gate")

    def gated(own):
        return ops.bspline_gate(curves, own, *rest)

    expected = torch.autograd.functional.jacobian(gated, gates)
    assert_close(torch.func.jacrev(gated)(gates), expected)


@pytest.mark.parametrize("name", [*NAMES, "bspline_basis", "_bspline_project_adjoint"])
def test_cuda_kernels_are_registered_exactly_in_a_cuda_build(name):
    assert (
        torch._C._dispatch_has_kernel_for_dispatch_key(f"sbay::{name}", "CUDA")
        == torch_sbay.has_cuda
    )


@pytest.mark.parametrize("name", NAMES[:5])
def test_autocast_computes_in_float32(device, name):
    first, *rest = arguments(name, device)
    with torch.autocast(device, torch.bfloat16):
        found = getattr(ops, name)(first.bfloat16(), *rest)
    assert_close(found, getattr(ops, name)(first.bfloat16().float(), *rest))


@pytest.mark.parametrize("name", NAMES)
def test_vmap_matches_a_loop(name):
    first, *rest = arguments(name)
    batch, op = torch.stack([first, first / 2, first / 3], 1), getattr(torch.ops.sbay, name)
    found = torch.func.vmap(lambda item: op(item, *rest), in_dims=1)(batch)
    for i in range(3):
        assert_close(
            found[i] if torch.is_tensor(found) else [part[i] for part in found],
            op(batch[:, i], *rest),
        )


@pytest.mark.parametrize("dims", [(0, 0, None), (None, 0, None), (0, None, 0)])
def test_vmap_over_grids_and_knots(dims):
    *tensors, degree = arguments("bspline_project")
    given = [
        t if dim is None else torch.stack([t, 0.9 * t])
        for t, dim in zip(tensors, dims, strict=True)
    ]
    found = torch.func.vmap(lambda *items: ops.bspline_project(*items, degree), dims)(*given)
    last = [t if dim is None else t[1] for t, dim in zip(given, dims, strict=True)]
    assert_close(found[1], reference.bspline_project(*last, degree))


def test_per_sample_gradients_and_hessians():
    curves, *rest = arguments("bspline_project")
    matrix = reference.bspline_project(torch.eye(9), *rest)
    found = torch.func.vmap(
        torch.func.grad(lambda x: ops.bspline_project(x, *rest).square().sum())
    )(curves)
    assert_close(found, 2 * curves @ matrix @ matrix.T)
    weight = 0.14 * torch.randn(3, 2, dtype=torch.float64)
    assert_close(*(torch.func.hessian(m.spike_slab_nll)(weight, *PRIOR) for m in (ops, reference)))
