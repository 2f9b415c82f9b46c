"""A gate that fills its closed points by regression."""

import numpy as np
import pytest
import torch
from sklearn.linear_model import LinearRegression
from torch.testing import assert_close

from torch_sbay import export
from torch_sbay import nn as snn


def curves(*shape):
    """Of rank three, and a little noise."""
    size = int(np.prod(shape[1:]))
    x = 5 + torch.randn(shape[0], 3) @ torch.randn(3, size) + 0.01 * torch.randn(shape[0], size)
    return x.view(shape).double()


def test_it_is_the_regression_on_the_open_points(device):
    x, gate = curves(400, 50), snn.RegionGate(range(50), 50, 0).to(device)
    gate.center_on(x[:300], "regression").gates[8:] = 0
    expected = LinearRegression().fit(x[:300, :8], x[:300, 8:]).predict(x[300:, :8])
    filled = gate(x[300:].to(device)).cpu()
    assert torch.equal(filled[:, :8], x[300:, :8])
    np.testing.assert_allclose(filled[:, 8:], expected, atol=0.03)
    assert torch.equal(gate.center_on(x)(x.to(device))[0, 8:], gate.center[8:])


@pytest.mark.parametrize("channels", [None, 2])
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_a_closed_point_has_no_effect(device, channels, dtype):
    x, gate = curves(60, 20, 2), snn.RegionGate(range(20), channels=channels, axis=1)
    gate.center_on(x, "regression").gates[..., 10:] = 0
    x = x.to(device, dtype).requires_grad_()
    filled = gate.to(device)(x)
    assert_close(filled, x, atol=0.15, rtol=0)
    for value in (torch.nan, torch.inf, 1e30):
        assert torch.equal(
            gate(x.index_fill(1, torch.arange(10, 20, device=device), value)), filled
        )
    (slopes,) = torch.autograd.grad(filled[:, 10:].sum(), x)
    assert slopes[:, :10].any()
    assert not slopes[:, 10:].any()
    fresh = snn.RegionGate(range(20), channels=channels, axis=1).to(device)
    fresh.load_state_dict(gate.state_dict())
    assert torch.equal(fresh(x), filled)
    assert_close(export.portable_module(gate).to(device)(x), filled)


def test_each_row_of_a_pool_has_its_own_regression():
    x, gate = curves(40, 20), snn.RegionGate(range(20), 20, 0)
    gate.center_on(x, "regression")
    masks, each = (torch.rand(2, 20) < 0.5).double(), []
    for mask in masks:
        gate.gates.copy_(mask)
        each.append(gate(x))
    gate.pool = masks
    matches = (torch.stack(each) - gate(x)).abs().amax(2) < 1e-9
    assert (matches.sum(0) == 1).all()
    assert matches.any(1).all()


def test_a_channel_learns_from_the_others_and_another_shape_is_refused():
    x, gate = curves(80, 2, 20), snn.RegionGate(range(20), channels=2)
    gate.center_on(x, "regression").gates[1] = 0
    assert_close(gate(x), x, atol=0.1, rtol=0)
    with pytest.raises(ValueError, match=r"curves has shape \[80, 20\]"):
        gate(x[:, 0])


def test_the_regression_is_solved_once_until_the_gates_change(monkeypatch):
    x, gate = curves(40, 20), snn.RegionGate(range(20), 20, 0)
    gate.center_on(x, "regression").gates[10:] = 0
    solves, solve = [], torch.linalg.inv_ex
    monkeypatch.setattr(torch.linalg, "inv_ex", lambda a: solves.append(a) or solve(a))
    with torch.inference_mode():
        gate(x)
    gate(x.requires_grad_()).sum().backward()
    assert len(solves) == 1
    gate.gates.data[5:] = 0
    assert torch.equal(gate(x), gate(x + (torch.arange(20) >= 5)))
