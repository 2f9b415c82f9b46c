import math

import pytest
import torch
from helpers import PRIOR
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from torch.testing import assert_close

from torch_sbay import ops, reference

NAMES = ["spike_slab_nll", "spike_slab_nll_grad", "spike_slab_pip"]
PAPER = (1e-5, 1e-5, 2e-3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "shape", [(1, 1), (19, 37), (5, 3, 4), (4, 3, 2, 2), (300, 1000), (0, 3), (3, 0)]
)
@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
def test_matches_the_reference(device, name, shape, dtype):
    weight = (
        (0.14 * torch.randn(shape, device=device))
        .to(dtype)
        .transpose(0, 1)
        .contiguous()
        .transpose(0, 1)
    )
    tolerance = {torch.float64: 1e-10, torch.float32: 1e-4}.get(dtype, 1e-2)
    found, expected = (
        getattr(ops, name)(weight, *PRIOR),
        getattr(reference, name)(weight.double(), *PRIOR),
    )
    assert_close(found, expected, check_dtype=False, rtol=tolerance, atol=tolerance)


def test_constants_match_scipy():
    weight = 0.14 * torch.randn(4, 3, dtype=torch.float64)
    slab, spike = (norm.pdf(weight, scale=math.sqrt(variance)).prod(0) for variance in (5e-2, 1e-2))
    expected = -torch.tensor(0.3 * slab + 0.7 * spike).log().sum()
    assert_close(ops.spike_slab_nll(weight, *PRIOR), expected)


def test_the_papers_threshold():
    weight = torch.full((64, 1), math.sqrt(0.0036394 / 64), dtype=torch.float64)
    assert ops.spike_slab_pip(weight, *PAPER).item() == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("dtype", "size"), [(torch.float64, 1e100), (torch.float32, 1e15), (torch.float16, 100)]
)
def test_finite_for_huge_and_zero_weights(device, dtype, size):
    weight = torch.tensor([[0, size, -size]], dtype=dtype, device=device).repeat(64, 1)
    assert all(part.isfinite().all() for part in ops.spike_slab_nll_grad(weight, *PAPER))
    assert ops.spike_slab_pip(weight, *PAPER).tolist() == pytest.approx([0, 1, 1])


def test_pip_and_gradient_survive_a_norm_that_overflows():
    weight = torch.full((4, 1), 1e25)
    assert ops.spike_slab_pip(weight, *PAPER).item() == 1
    assert_close(ops.spike_slab_nll_grad(weight, *PAPER)[1], weight / 2e-3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shape", [(3, 4), (2, 3, 2)])
def test_first_and_second_derivatives(device, name, shape):
    weight = (0.14 * torch.randn(shape, dtype=torch.float64, device=device)).requires_grad_()

    def function(w):
        return getattr(ops, name)(w, *PRIOR)

    assert torch.autograd.gradcheck(function, weight, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(function, weight, check_fwd_over_rev=True)


@given(st.floats(1e-9, 0.99), st.floats(1e-8, 1), st.floats(1.01, 1e4), st.integers(1, 80))
def test_pip_rises_with_the_norm(inclusion, spike_var, ratio, width):
    weight = torch.logspace(-6, 4, 50, dtype=torch.float64).repeat(width, 1)
    pip = ops.spike_slab_pip(weight, inclusion, spike_var, spike_var * ratio)
    assert pip[0] >= 0
    assert (pip.diff() >= 0).all()
    assert pip[-1] == 1
