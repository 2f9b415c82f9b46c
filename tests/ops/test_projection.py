import numpy as np
import pytest
import torch
from helpers import clamped_knots
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from torch.testing import assert_close

from torch_sbay import ops, reference

NAN = float("nan")


def by_scipy(curve, grid, knots, degree):
    """Gauss-Legendre between all grid points and knots, which is exact for these polynomials."""
    seen = ~np.isnan(curve)
    order = slice(None, None, -1 if grid[~np.isnan(grid)][[0, -1]] @ [1, -1] > 0 else 1)
    breaks = knots[degree : len(knots) - degree]
    edges = np.unique(np.r_[breaks, grid[seen].clip(breaks[0], breaks[-1])])
    nodes, weights = np.polynomial.legendre.leggauss(degree + 2)
    half = np.diff(edges)[:, None] / 2
    t = (edges[:-1, None] + half * (nodes + 1)).ravel()
    values = np.interp(t, grid[seen][order], curve[seen][order]) * (half * weights).ravel()
    return values @ BSpline.design_matrix(t, knots, degree).toarray()


def problem(kind, rows=5, points=41, device="cpu"):
    curves = torch.randn(rows, points, dtype=torch.float64)
    grid = (1.2 * torch.rand(curves.shape, dtype=torch.float64) - 0.1).sort(1).values
    if "gaps" in kind:
        curves[1:, 1:].masked_fill_(torch.rand(rows - 1, points - 1) < 0.3, NAN)
        curves[1, :3] = curves[2, -4:] = NAN
    if "own" in kind:
        grid[1] = grid[1].flip(0)
        grid[2] = grid[2].masked_fill(curves[2].isnan(), NAN)
    else:
        grid = grid[0].flip(0) if "descending" in kind else grid[0]
    return curves.to(device), grid.to(device)


KINDS = ["shared", "descending", "gaps", "descending gaps", "own", "own gaps"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("degree", [0, 1, 2, 3, 4, 8, 16])
@pytest.mark.parametrize("clamped", [True, False])
def test_matches_scipy(device, kind, degree, clamped):
    curves, grid = problem(kind)
    knots = clamped_knots(degree + 9, degree) ** 1.5
    knots[degree + 3] = knots[degree + 4]
    if not clamped:
        knots = torch.rand_like(knots).sort().values
    pairs = zip(curves.numpy(), grid.expand_as(curves).numpy(), strict=True)
    expected = torch.tensor(np.array([by_scipy(*pair, knots.numpy(), degree) for pair in pairs]))
    found = ops.bspline_project(curves.to(device), grid.to(device), knots.to(device), degree)
    assert_close(found.cpu(), expected, atol=1e-12, rtol=1e-10)
    assert_close(reference.bspline_project(curves, grid, knots, degree), expected)


@pytest.mark.parametrize("kind", ["shared", "gaps", "own gaps"])
@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
@pytest.mark.parametrize(("rows", "points", "n_basis"), [(77, 301, 23), (9, 6, 40)])
def test_values_and_gradients_match_the_reference(device, kind, dtype, rows, points, n_basis):
    curves, grid = problem(kind, rows, points, device)
    curves = curves.to(dtype).T.contiguous().T.requires_grad_()
    knots, upstream = (
        clamped_knots(n_basis, 3).to(device),
        torch.randn(rows, n_basis).to(device, dtype),
    )
    found, expected = (m.bspline_project(curves, grid, knots, 3) for m in (ops, reference))
    assert_close(found, expected)
    assert_close(*(torch.autograd.grad(value, curves, upstream) for value in (found, expected)))


@pytest.mark.parametrize("shape", [(), (0,), (2, 0), (2, 1, 3)])
@pytest.mark.parametrize("own", [False, True])
def test_any_leading_dimensions(device, shape, own):
    curves = torch.randn(*shape, 18, device=device)[..., ::2].requires_grad_()
    grid, knots = torch.linspace(0, 1, 9, device=device), clamped_knots(6, 2).to(device)
    found = ops.bspline_project(curves, grid.expand_as(curves) if own else grid, knots, 2)
    matrix = reference.bspline_project(torch.eye(9, device=device), grid, knots, 2)
    assert_close(found, curves @ matrix)
    assert_close(torch.autograd.grad(found.sum(), curves)[0], matrix.sum(1).expand_as(curves))


@pytest.mark.parametrize(
    ("curve", "grid", "expected"),
    [
        ([0, 1, 2], [0, 1, 2], [0.5, 1.5]),
        ([0, NAN, 2], [0, 1, 2], [0.5, 1.5]),
        ([NAN, 3, NAN], [0, 1, 2], [3, 3]),
        ([3], [1], [3, 3]),
        ([1, 1, 5, 5], [0, 1, 1, 2], [1, 5]),  # a repeated point is a jump
        ([5, 5, 1, 1], [2, 1, 1, 0], [1, 5]),
        ([1, NAN, 5, 5], [0, 1, 1, 2], [3, 5]),
        ([-2, 4], [-2, 4], [0.5, 1.5]),
        ([NAN, NAN], [0, 2], [NAN, NAN]),
    ],
)
@pytest.mark.parametrize("own", [False, True])
def test_cases_by_eye(device, curve, grid, expected, own):
    curve, grid, expected = (
        torch.tensor([v], dtype=torch.float64, device=device) for v in (curve, grid, expected)
    )
    found = ops.bspline_project(curve, grid if own else grid[0], torch.arange(3, device=device), 0)
    assert_close(found, expected, equal_nan=True)


@given(
    st.integers(0, 8),
    st.integers(1, 40),
    st.integers(2, 70),
    st.integers(1, 19),
    st.integers(0, 999),
)
def test_features_sum_to_the_integral(degree, spans, points, rows, seed):
    rng = np.random.default_rng(seed)
    grid, curves = np.r_[0, np.sort(rng.random(points - 2)), 1], rng.normal(size=(rows, points))
    found = ops.bspline_project(
        torch.tensor(curves), torch.tensor(grid), clamped_knots(spans + degree, degree), degree
    )
    np.testing.assert_allclose(found.sum(1), np.trapezoid(curves, grid), atol=1e-12)


@given(
    st.sampled_from([0, 1, 3, 7, 8, 16]),
    st.integers(1, 40),
    st.integers(1, 400),
    st.sampled_from([0, 0.15, 0.9]),
    st.sampled_from([torch.float32, torch.float64]),
    st.booleans(),
    st.integers(0, 999),
)
def test_any_shape_matches_scipy_and_has_its_adjoint(degree, spans, points, gaps, dtype, own, seed):
    """The sizes choose the band's layout. Points repeat, lie on knots, and leave some spans empty."""
    rng, rows = np.random.default_rng(seed), 11
    knots = clamped_knots(spans + degree, degree) ** rng.choice([1, 2])
    lattice = np.r_[knots, rng.uniform(-0.1, rng.uniform(0.3, 1.1), points)]
    grids = np.sort(rng.choice(lattice, (rows, points)))[:, :: rng.choice([1, -1])].copy()
    curves = rng.normal(size=(rows, points)).astype(np.float32).astype(float)
    curves[:, 1:][rng.random((rows, points - 1)) < gaps] = NAN
    x = torch.tensor(curves, dtype=dtype, requires_grad=True)
    grid = torch.tensor(grids if own else grids[0])
    found = ops.bspline_project(x, grid, knots, degree)
    upstream, tolerance = torch.randn_like(found), 100 * torch.finfo(dtype).eps
    found.backward(upstream)
    for r in (0, rows - 1):  # in a whole block of rows, and alone
        t, probe = grids[r * own], np.where(np.isnan(curves[r]), NAN, rng.normal(size=points))
        expected = by_scipy(curves[r], t, knots.numpy(), degree)
        np.testing.assert_allclose(found[r].detach(), expected, atol=tolerance + 1e-12)
        through = by_scipy(probe, t, knots.numpy(), degree) @ upstream[r].numpy()
        assert np.nansum(x.grad[r].numpy() * probe) == pytest.approx(through, abs=tolerance + 1e-12)
    assert not x.grad[x.isnan()].any()


@pytest.mark.parametrize("kind", ["gaps", "own gaps"])
@pytest.mark.parametrize("fault", [NAN, float("inf")])
def test_a_spoilt_row_leaves_the_others_alone(kind, fault):
    (curves, grid), knots = problem(kind, 30), clamped_knots(20, 3)
    upstream = torch.randn(30, 20, dtype=torch.float64)

    def both_ways():
        x = curves.clone().requires_grad_()
        found = ops.bspline_project(x, grid, knots, 3)
        found.backward(upstream)
        return torch.cat([found, x.grad], 1)[1::2]

    clean = both_ways()
    curves[4::2] = upstream[4::2] = fault
    assert torch.equal(both_ways(), clean)


@pytest.mark.parametrize("kind", ["descending", "gaps", "own gaps"])
def test_first_and_second_derivatives(device, kind):
    curves, grid = problem(kind, 3, 8, device)
    knots, gaps = clamped_knots(5, 2).to(device), curves * 0

    def function(values):
        return ops.bspline_project(values + gaps, grid, knots, 2).sin()

    values = curves.nan_to_num().requires_grad_()
    assert torch.autograd.gradcheck(function, values, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(function, values, check_fwd_over_rev=True)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_gap_may_start_and_end_anywhere(dtype):
    points, knots = 37, clamped_knots(9, 3)
    first, end = torch.combinations(torch.arange(points + 1)).T[..., None]
    missing = (first <= torch.arange(points)) & (torch.arange(points) < end)
    curves = torch.randn(missing.shape, dtype=dtype).masked_fill(missing, NAN)[~missing.all(1)]
    grid = torch.rand(points, dtype=torch.float64).sort().values
    upstream, results = torch.randn(len(curves), 9, dtype=dtype), []
    for module in (ops, reference):
        x = curves.clone().requires_grad_()
        found = module.bspline_project(x, grid, knots, 3)
        results.append((found, *torch.autograd.grad(found, x, upstream)))
    assert_close(*results)


def test_an_infinite_value_that_is_held_over_a_gap_stays_local():
    curve = torch.ones(400)
    curve[:2] = torch.tensor([NAN, float("inf")])
    found = ops.bspline_project(curve, torch.linspace(0, 1, 400), clamped_knots(100, 3), 3)
    assert not found[0].isfinite()
    assert found[50:].isfinite().all()


def test_a_row_without_points_is_nan_for_a_spline_without_support_too():
    knots = torch.tensor([0.0] * 40 + [0.5, 1, 1])
    found = ops.bspline_project(torch.full([2, 9], NAN), torch.linspace(0, 1, 9), knots, 1)
    assert found.isnan().all()


def test_an_empty_batch_is_the_first_to_meet_its_knots():
    empty = torch.ones(0, 5)
    assert ops.bspline_project(empty, empty, torch.tensor([0, 0.123, 7]), 0).shape == (0, 2)


def test_a_grid_edited_in_place_gets_new_weights(device):
    curves, grid = problem("shared", device=device)
    knots = clamped_knots(7, 3).to(device)
    ops.bspline_project(curves, grid, knots, 3)
    grid.mul_(0.5)
    assert_close(*(m.bspline_project(curves, grid, knots, 3) for m in (ops, reference)))


@pytest.mark.parametrize("kind", ["gaps", "own"])
def test_threads_do_not_change_a_bit(kind):
    arguments, before = (
        (*problem(kind, 1001, 300), clamped_knots(30, 4), 4),
        torch.get_num_threads(),
    )
    results = []
    for threads in (1, 3, before):
        torch.set_num_threads(threads)
        results.append(ops.bspline_project(*arguments))
    assert torch.equal(results[0], results[1])


@pytest.mark.parametrize("kind", ["gaps", "own"])
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_a_long_input_converted_in_chunks_equals_its_dense_copy(kind, dtype):
    curves, grid = problem(kind, 1001, 300)
    knots, upstream = clamped_knots(30, 4), torch.randn(1001, 30).to(dtype)
    strided = curves.to(dtype).T.contiguous().T.requires_grad_()
    dense = strided.detach().float().contiguous().requires_grad_()
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    found = ops.bspline_project(strided, grid, knots, 4)
    found.backward(upstream)
    with torch.inference_mode():
        unrecorded = ops.bspline_project(strided.clone(), grid, knots, 4)
    torch.set_num_threads(before)
    expected = ops.bspline_project(dense, grid, knots, 4)
    expected.backward(upstream.float())
    assert torch.equal(found, expected.to(dtype))
    assert torch.equal(unrecorded, found)
    assert torch.equal(strided.grad, dense.grad.to(dtype))


def test_channels_may_share_their_samples_grid(device):
    x = torch.randn(4, 3, 9, dtype=torch.float64, device=device, requires_grad=True)
    grid, knots = torch.rand(4, 1, 9, device=device).sort().values, clamped_knots(5, 2).to(device)
    assert_close(
        ops.bspline_project(x, grid, knots, 2), reference.bspline_project(x, grid, knots, 2)
    )
    assert torch.autograd.gradcheck(lambda x: ops.bspline_project(x, grid, knots, 2), x)
