import numpy as np
import pytest
import torch
from helpers import clamped_knots
from scipy.interpolate import BSpline
from torch.testing import assert_close

from torch_sbay import ops, reference


@pytest.mark.parametrize("degree", [0, 1, 3, 16])
def test_the_basis_matches_scipy(device, degree):
    knots = np.sort(np.random.default_rng(degree).random(2 * degree + 9))
    knots[degree + 3] = knots[degree + 4]
    t = np.r_[np.linspace(knots[degree], knots[-degree - 1], 50), knots[degree + 3]]
    arguments = [torch.tensor(v, device=device) for v in (t, knots)]
    expected = BSpline.design_matrix(t, knots, degree).toarray()
    for module in (ops, reference):
        np.testing.assert_allclose(
            module.bspline_basis(*arguments, degree).cpu(), expected, atol=1e-12
        )


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.bfloat16])
@pytest.mark.parametrize("gates", [(7,), (3, 7), (4, 1, 7), (4, 3, 7)])
@pytest.mark.parametrize("center", [(20,), (3, 20)])
def test_the_gate_matches_plain_pytorch(device, dtype, gates, center):
    tensors = [torch.randn(20, 3, 4).permute(2, 1, 0), torch.rand(gates), torch.randn(center)]
    tensors = [tensor.to(device, dtype) for tensor in tensors]
    basis = torch.linspace(1.1, -0.1, 20, device=device), clamped_knots(7, 2).to(device), 2
    expected = reference.bspline_gate(*(tensor.double() for tensor in tensors), *basis)
    assert_close(ops.bspline_gate(*tensors, *basis), expected.to(dtype))


@pytest.mark.parametrize("shape", [(2, 1, 6), (2, 3, 6), (3, 6)])
def test_each_row_on_its_own_grid(device, shape):
    inputs = [
        torch.rand(own).to(device, torch.float64).requires_grad_()
        for own in [(2, 3, 6), (3, 4), (6,)]
    ]
    grid, knots = torch.rand(shape, device=device).double(), clamped_knots(4, 1).to(device)
    found = ops.bspline_gate(*inputs, grid, knots, 1)
    for i, c in np.ndindex(2, 3):
        row = inputs[0][i, c], inputs[1][c], inputs[2], grid.expand(2, 3, 6)[i, c]
        assert_close(found[i, c], reference.bspline_gate(*row, knots, 1))
    assert torch.autograd.gradcheck(
        lambda *own: ops.bspline_gate(*own, grid, knots, 1), inputs, check_forward_ad=True
    )


@pytest.mark.parametrize("degree", [0, 1, 3, 8, 16])
@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
@pytest.mark.parametrize("kind", ["ascending", "descending", "unsorted", "own"])
def test_values_and_the_gates_gradient_match_scipy(device, degree, dtype, kind):
    rows, points, n_basis = 27, 157, degree + 12
    knots = clamped_knots(n_basis, degree) ** 1.5
    knots[degree + 3] = knots[degree + 4]
    grid = 1.2 * torch.rand(rows if kind == "own" else 1, points, dtype=torch.float64) - 0.1
    grid[:, : len(knots)] = knots
    if kind.endswith("scending"):
        grid = grid.sort(descending=kind == "descending").values
    t = grid.expand(rows, -1).clamp(0, 1).numpy().ravel()
    basis = BSpline.design_matrix(t, knots.numpy(), degree).toarray().reshape(rows, points, -1)
    x, upstream = torch.randn(2, rows, points, dtype=dtype)
    x[::2, ::7] = torch.nan
    gates, center = torch.rand(rows, n_basis, dtype=dtype), torch.randn(points, dtype=dtype)
    leaf = gates.clone().to(device).requires_grad_()
    rest = [own.to(device) for own in (center, grid.squeeze(0), knots)]
    found = ops.bspline_gate(x.to(device), leaf, *rest, degree)
    found.backward(upstream.to(device))
    opening = torch.tensor(np.einsum("rtj,rj->rt", basis, gates), dtype=dtype)
    assert_close(found.cpu(), center + opening * (x - center), equal_nan=True)
    pull = ((x - center) * upstream).nan_to_num()
    assert_close(leaf.grad.cpu(), torch.tensor(np.einsum("rtj,rt->rj", basis, pull), dtype=dtype))


@pytest.mark.parametrize("shape", [(0, 6), (3, 0), (2, 3, 6)])
def test_the_fused_gradient_is_the_one_that_has_derivatives(device, shape):
    x, gates = torch.randn(shape, device=device), torch.rand(4, device=device, requires_grad=True)
    rest = [torch.rand(shape[-1]).to(device) for _ in range(2)]
    found = ops.bspline_gate(x, gates, *rest, clamped_knots(4, 1).to(device), 1)
    upstream = torch.randn_like(found)
    fused = torch.autograd.grad(found, gates, upstream, retain_graph=True)
    composed = torch.autograd.grad(found, gates, upstream.requires_grad_(), create_graph=True)
    assert composed[0].requires_grad
    assert_close(fused, composed)


@pytest.mark.parametrize("own", [False, True])
def test_open_and_closed_are_exact(device, own):
    x, center = 1e3 * torch.randn(5, 41, device=device), torch.randn(41, device=device)
    x[0, 0], x[1, 1] = torch.nan, torch.inf
    grid = torch.linspace(0, 1, 41, device=device)
    basis = grid.expand(5, -1) if own else grid, clamped_knots(13, 3).to(device), 3
    gates = torch.ones(13, device=device)
    assert_close(ops.bspline_gate(x, gates, center, *basis), x, atol=0, rtol=0, equal_nan=True)
    gates[:6] = 0
    assert torch.equal(
        ops.bspline_gate(x, gates, center, *basis)[:, :12], center[:12].expand(5, -1)
    )


def test_a_nan_gate_spoils_only_its_own_spline(device):
    gates, t = torch.rand(40), torch.linspace(0, 1, 301, dtype=torch.float64)
    gates[17], knots = torch.nan, clamped_knots(40, 3)
    given = torch.randn(2, 301), gates, torch.zeros(301), t, knots
    found = ops.bspline_gate(*(own.to(device) for own in given), 3)
    assert torch.equal(found[1].isnan().cpu(), (knots[17] <= t) & (t < knots[21]))


def test_a_row_on_its_own_grid_is_the_same_alone(device):
    x, grids = torch.randn(3, 50, device=device), torch.rand(3, 50, device=device).sort().values
    gates, knots = torch.rand(9, device=device), clamped_knots(9, 3).to(device)
    alone = ops.bspline_gate(x[:1], gates, x[2], grids[:1], knots, 3)
    assert torch.equal(alone, ops.bspline_gate(x, gates, x[2], grids, knots, 3)[:1])


def test_derivatives(device):
    inputs = [
        torch.rand(shape).to(device, torch.float64).requires_grad_()
        for shape in [(2, 3, 6), (2, 1, 4), (3, 6)]
    ]
    basis = torch.linspace(0, 1, 6, device=device), clamped_knots(4, 1).to(device), 1

    def gate(*tensors):
        return ops.bspline_gate(*tensors, *basis)

    assert torch.autograd.gradcheck(gate, inputs, check_forward_ad=True, check_batched_grad=True)
    assert torch.autograd.gradgradcheck(gate, inputs)


def test_vmap_over_gates():
    x, gates = torch.randn(3, 6), torch.rand(5, 4)
    rest = torch.zeros(6), torch.linspace(0, 1, 6), clamped_knots(4, 1), 1
    found = torch.func.vmap(lambda z: ops.bspline_gate(x, z, *rest))(gates)
    assert_close(found, reference.bspline_gate(x, gates[:, None], *rest))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({1: torch.ones(5)}, r"gates has shape \[5\].*Pass shape \[4\]"),
        ({1: torch.ones(2, 4)}, r"gates has shape \[2, 4\]"),
        ({2: torch.ones(1)}, r"center has shape \[1\]"),
        ({3: torch.ones(7)}, r"grid has shape \[7\]"),
        ({3: torch.full([6], torch.nan)}, r"grid\[0\] is NaN"),
        ({4: torch.zeros(6)}, "the domain is empty"),
    ],
)
def test_bad_arguments(change, message):
    good = torch.ones(3, 6), torch.ones(4), torch.ones(6), torch.rand(6), clamped_knots(4, 1), 1
    with pytest.raises(RuntimeError, match=message):
        ops.bspline_gate(*(dict(enumerate(good)) | change).values())
