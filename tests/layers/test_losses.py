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
def test_both_cox_losses_match_scikit_survival(distinct_times):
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
    y = torch.stack([time, event.double()], 1)
    fused = torch.ops.sbay._posterior_stack([risk[:, None]], "cox", y, torch.ones_like(time))[1]
    assert fused.mean().item() == pytest.approx(expected, rel=1e-12)
