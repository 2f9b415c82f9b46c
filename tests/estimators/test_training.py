"""The fused trainer and the evidence, against plain PyTorch."""

import math

import pytest
import torch
from torch.testing import assert_close

from torch_sbay import reference
from torch_sbay.estimators._map.evidence import log_evidence
from torch_sbay.estimators._map.fit import initial_parameters
from torch_sbay.estimators._map.training import Schedule, train_fused, train_layers

PRIOR = (0.3, 5e-3, 5e-2)
STOP = torch.zeros(1, dtype=torch.int64)


def forward(parameters, x):
    for i in range(0, len(parameters), 2):
        x = torch.nn.functional.linear(x.relu() if i else x, parameters[i], parameters[i + 1])
    return x[:, 0]


@pytest.mark.parametrize("train", [train_fused, train_layers])
@pytest.mark.parametrize(
    ("widths", "n"),
    [
        ([60, 64, 64, 64, 1], 64),
        ([7, 5, 1], 11),
        ([3, 17, 1, 33, 50, 1], 23),
        ([130, 129, 256, 1], 67),
    ],
)
def test_ten_steps_match_autograd(device, train, widths, n):
    x, y, start = torch.randn(n, widths[0]), torch.randn(n), initial_parameters(widths, 0)
    expected = [p.double().requires_grad_() for p in start]
    optimizer = torch.optim.SGD(expected, 0.01, momentum=0.9)
    for _ in range(10):
        prior = (
            reference.spike_slab_nll(expected[0], *PRIOR)
            + sum(p.square().sum() for p in expected[1:]) / 2
        )
        optimizer.zero_grad()
        ((forward(expected, x.double()) - y).square().mean() / 2 + prior / n).backward()
        optimizer.step()
    data = [part.to("cpu" if train is train_fused else device) for part in (x, y, x, y)]
    error, steps, diverged = train(start, data, PRIOR, Schedule(0.01, 0.9, n, 10, 99, 50), 0, STOP)
    assert (steps, diverged) == (10, False)
    assert_close(start, expected, check_dtype=False, atol=1e-5, rtol=1e-4)
    assert error == pytest.approx((forward(start, x) - y).square().mean().item(), rel=1e-4)


@pytest.mark.parametrize("train", [train_fused, train_layers])
def test_early_stopping_keeps_the_best_weights(train):
    x, parameters = torch.randn(100, 4), initial_parameters([4, 8, 1], 0)
    y = x[:, 0].clone()
    # The better it learns y, the worse it does on -y, so the first validation is the best.
    error, steps, _ = train(
        parameters, [x, y, x, -y], PRIOR, Schedule(0.01, 0.9, 32, 9999, 60, 5), 0, STOP
    )
    assert steps == 65
    assert error == pytest.approx((forward(parameters, x) + y).square().mean().item(), rel=1e-4)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("n", [13, 150])  # fewer rows than parameters, and more
def test_evidence_matches_a_dense_laplace_approximation(exact, n):
    prior = (0.1, 1e-5, 0.05)
    x, y, parameters = torch.randn(n, 6), torch.randn(n), initial_parameters([6, 5, 4, 1], 1)
    parameters[0][:, 4:] *= 1e-3  # in the spike
    kept = [p.double() for p in [parameters[0][:, :4], *parameters[1:]]]
    flat = torch.cat([p.flatten() for p in kept])
    deviation = torch.cat([torch.full((20,), 0.05), torch.ones(len(flat) - 20)]).double().sqrt()

    def residuals(whitened):
        parts = (whitened * deviation).split([p.numel() for p in kept])
        return (
            forward(
                [part.view_as(p) for part, p in zip(parts, kept, strict=True)], x[:, :4].double()
            )
            - y
        )

    at = flat / deviation
    jacobian = torch.autograd.functional.jacobian(residuals, at)
    hessian = torch.autograd.functional.hessian(lambda w: residuals(w).square().sum() / 2, at)
    curvature = torch.linalg.eigvalsh(hessian if exact else jacobian.T @ jacobian).clamp(min=0)
    expected = -(residuals(at).square().sum() + at.square().sum() + curvature.log1p().sum()) / 2
    expected += 4 * math.log(0.1) + 2 * math.log(0.9)
    assert log_evidence(parameters, x, y, prior, exact, STOP) == pytest.approx(
        expected.item(), rel=1e-6
    )
