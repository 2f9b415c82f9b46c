import numpy as np
import pytest
import torch
from scipy import stats
from sksurv.linear_model.coxph import CoxPHOptimizer

from torch_sbay import nn as snn


def test_student_t_matches_scipy():
    residual = torch.randn(20, dtype=torch.float64)
    expected = stats.t.logpdf(0, 3) - stats.t.logpdf(residual, 3, scale=0.7).mean()
    assert snn.student_t_loss(residual, 0 * residual, 0.7, 3).item() == pytest.approx(expected)


@pytest.mark.parametrize("distinct_times", [1, 8, 10**6])
def test_the_cox_loss_matches_scikit_survival(distinct_times):
    rng = np.random.default_rng(0)
    risk, time, event = (
        rng.normal(size=60),
        rng.integers(0, distinct_times, 60) + 1.0,
        rng.random(60) < 0.7,
    )
    expected = CoxPHOptimizer(risk[:, None], event, time, np.zeros(1), "efron").nlog_likelihood(
        np.ones(1)
    )
    risk, time, event = map(torch.tensor, (risk, time, event))
    assert snn.cox_loss(risk, time, event).item() == pytest.approx(expected, rel=1e-12)
    assert torch.autograd.gradcheck(
        lambda r: snn.cox_loss(r, time, event), risk.clone().requires_grad_()
    )


def test_the_gaussian_loss_is_the_likelihood_at_its_best_scale():
    residual = torch.randn(20, dtype=torch.float64)
    expected = -stats.norm.logpdf(residual, scale=stats.norm.fit(residual, floc=0)[1]).mean()
    loss, constant = snn.GaussianLoss().learn(residual, 0 * residual), np.log(2 * np.pi) / 2
    assert loss(residual, 0 * residual).item() + constant == pytest.approx(expected)


def test_cox_loss_has_a_precise_gradient_in_bfloat16(device):
    risk = torch.randn(2000, device=device).bfloat16().requires_grad_()
    time, event = torch.rand(2000, device=device), torch.rand(2000, device=device) < 0.7
    with torch.autocast(device, torch.bfloat16):
        (found,) = torch.autograd.grad(snn.cox_loss(risk, time, event), risk)
    exact = risk.double()
    (expected,) = torch.autograd.grad(snn.cox_loss(exact, time, event), exact)
    assert (found - expected).norm() < 0.003 * expected.norm()
