import pickle

import jit
import numpy as np
import pytest
import torch
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode

from torch_sbay import nn as snn

T = torch.linspace(2, 3, 400, dtype=torch.float64) ** 2
LAYERS = [snn.SNV, snn.Derivative, lambda grid: snn.Derivative(grid, 2, 40)]


@pytest.mark.parametrize("t", [T, T.flip(0)])
def test_against_calculus(t):
    assert_close(snn.Derivative(t)(t.sin())[9:-9], t.cos()[9:-9], atol=2e-3, rtol=0)
    assert_close(snn.Derivative(t, 2, 40)(t.sin())[50:-50], -t.sin()[50:-50], atol=2e-2, rtol=0)
    assert_close(snn.SNV(t)(t), (t - 6.5) / (5 / np.sqrt(12)), atol=1e-3, rtol=0)


@pytest.mark.parametrize("make", LAYERS)
def test_a_call_projects_only_the_curves(make):
    class Count(TorchDispatchMode):
        def __torch_dispatch__(self, function, _, arguments=(), options=None):
            calls.append(function)
            return function(*arguments, **(options or {}))

    layer, calls = make(T), []
    with Count():
        layer(torch.randn(3, 400))
    assert calls.count(torch.ops.sbay.bspline_project.default) == 1


@pytest.mark.parametrize("make", LAYERS)
def test_the_constants_follow_the_grid(make):
    layer, x = make(T), torch.randn(3, 400)
    assert list(layer.state_dict()) == ["project.domain", "project.unit_grid", "project.knots"]
    loaded = pickle.loads(pickle.dumps(make(range(400))))
    loaded.load_state_dict(layer.state_dict())
    with torch.device("meta"):
        empty = make(T.numpy())
    empty.to_empty(device="cpu").reset_parameters()
    released = make(T)  # which had no buffers or hooks of its own
    released._buffers.clear()
    released._load_state_dict_post_hooks.clear()
    for other in (
        loaded,
        empty,
        pickle.loads(pickle.dumps(released)),
        make(T).half(),
        jit.script(layer),
    ):
        assert_close(other(x), layer(x))
