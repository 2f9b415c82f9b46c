"""What a back end with hidden state, or one that waits for the host, would get wrong."""

import pytest
import torch
from helpers import PRIOR, clamped_knots
from torch.testing import assert_close

import torch_sbay
from torch_sbay import nn, ops, reference
from torch_sbay._checks import check_device

needs_a_gpu = pytest.mark.skipif(
    not (torch.cuda.is_available() and torch_sbay.has_cuda), reason="needs a GPU"
)


def test_grids_in_buffers_that_the_compiler_reuses(device):
    layer = nn.BSplineProjection(torch.linspace(0, 1, 30), 8).to(device)
    x, (first, second) = (
        torch.randn(4, 30).to(device),
        torch.rand(2, 30).double().sort().values.to(device),
    )

    def twice(first, second):
        a = layer(x, first)
        return a, layer(x, second + 0.01 * a.mean().detach())

    compiled = torch.compile(twice, fullgraph=True)
    for grids in [(first, second), (second, first)]:
        assert_close(compiled(*grids), twice(*grids))


def test_a_grid_edited_behind_autograd(device):
    x, grid, knots = (
        t.to(device) for t in (torch.randn(3, 9), torch.linspace(0, 1, 9), clamped_knots(6, 2))
    )
    ops.bspline_project(x, grid, knots, 2)
    grid.data.square_()
    assert_close(
        ops.bspline_project(x, grid, knots, 2), reference.bspline_project(x, grid, knots, 2)
    )


@pytest.mark.parametrize("bad", [1, 2])
def test_unsorted_positions_never_give_a_number(device, on_cuda_backend, bad):
    given = [
        t.to(device) for t in (torch.randn(3, 9), torch.linspace(0, 1, 9), clamped_knots(6, 2))
    ]
    given[bad][4] = 0.01
    if on_cuda_backend:
        assert ops.bspline_project(*given, 2).isnan().all()
    else:
        with pytest.raises(RuntimeError, match="Sort the"):
            ops.bspline_project(*given, 2)


@pytest.mark.parametrize(("points", "n_basis", "degree"), [(900, 600, 3), (40, 14_000, 1)])
def test_more_weights_than_a_matrix_should_hold(device, on_cuda_backend, points, n_basis, degree):
    x, knots = torch.randn(3, points).double(), clamped_knots(n_basis, degree)
    grid = (1.2 * torch.rand(points).double() - 0.1).sort(descending=True).values
    x[1, points // 2] = torch.nan
    upstream = torch.randn(3, n_basis).double()

    def both_ways(project, *given):
        x = given[0].clone().requires_grad_()
        features = project(x, *given[1:], degree)
        return features, torch.autograd.grad(features, x, upstream.to(x.device))[0]

    given = [tensor.to(device) for tensor in (x, grid, knots)]
    with torch.profiler.profile(profile_memory=True) as profile:
        found = both_ways(ops.bspline_project, *given)
    assert_close(found, both_ways(reference.bspline_project, x, grid, knots), check_device=False)
    largest = max(max(e.cpu_memory_usage, e.device_memory_usage) for e in profile.events())
    assert 0 < largest < 8 * points * n_basis / 2
    if on_cuda_backend:
        given[1][4] = -1
        assert ops.bspline_project(*given, degree).isnan().all()


def test_another_kind_of_tensor_gets_our_own_message():
    keys = torch._C.DispatchKeySet(
        torch._C.DispatchKey.MPS if torch_sbay.has_cuda else torch._C.DispatchKey.CUDA
    )
    with pytest.raises(
        RuntimeError, match="kind MPS" if torch_sbay.has_cuda else "SBAY_CUDA=ON pip install"
    ):
        torch.ops.sbay.spike_slab_pip.default.redispatch(keys, torch.ones(2, 2), *PRIOR)


def step(x, grid, knots):
    x = x.detach().requires_grad_()
    gates = torch.linspace(0, 1, 6, device=x.device)
    features = ops.bspline_project(
        ops.bspline_gate(x, gates, x[0].detach(), grid, knots, 2), grid, knots, 2
    )
    return features.detach(), torch.autograd.grad(ops.spike_slab_nll(features, *PRIOR), x)[0]


def on_both():
    host = torch.randn(64, 50), torch.rand(50).double().sort().values, clamped_knots(6, 2)
    return host, [tensor.cuda() for tensor in host]


@pytest.mark.gpu
@needs_a_gpu
def test_a_captured_graph_follows_its_inputs():
    (_, static), graph, stream = on_both(), torch.cuda.CUDAGraph(), torch.cuda.Stream()
    torch.cuda.synchronize()
    with torch.cuda.stream(stream):
        step(*static)
    with torch.cuda.graph(graph, stream=stream):
        found = step(*static)
    for _ in range(40):
        host, fresh = on_both()
        step(*fresh)
        for old, new in zip(static, fresh, strict=True):
            old.copy_(new)
        graph.replay()
        assert_close(found, step(*host), check_device=False, rtol=1e-4, atol=1e-4)


@pytest.mark.gpu
@needs_a_gpu
def test_a_second_stream_that_is_never_waited_for():
    (host, given), stream = on_both(), torch.cuda.Stream()
    stream.wait_stream(torch.cuda.current_stream())
    torch.cuda.set_sync_debug_mode("error")
    try:
        with torch.cuda.stream(stream):
            torch.cuda._sleep(10**8)  # a kernel on another stream would read x before it is doubled
            found = step(2 * given[0], *given[1:])
    finally:
        torch.cuda.set_sync_debug_mode("default")
    stream.synchronize()
    assert_close(found, step(2 * host[0], *host[1:]), check_device=False, rtol=1e-4, atol=1e-4)


@pytest.mark.gpu
@needs_a_gpu
def test_neither_autocast_nor_tf32_costs_digits():
    host, given = on_both()
    torch.set_float32_matmul_precision("high")
    try:
        with torch.autocast("cuda", torch.float16):
            found = ops.bspline_project(*given, 2)
    finally:
        torch.set_float32_matmul_precision("highest")
    assert_close(found.cpu(), ops.bspline_project(*host, 2))


@pytest.mark.gpu
@needs_a_gpu
def test_a_bare_cuda_means_the_current_gpu_on_every_thread():
    last = torch.cuda.device_count() - 1
    with torch.cuda.device(last):
        assert check_device("cuda") == torch.device("cuda", last)
