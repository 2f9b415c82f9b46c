import pytest
from helpers import QUICK, regression

from torch_sbay import SBayRegressor


@pytest.mark.parametrize(
    ("kinds", "left"),
    [
        (["networks", "periodic", "windows", "detrended windows"], {"linear"}),
        (["linear", "more indices", "windows", "detrended windows"], {"1 index"}),
    ],
)
def test_the_engine_leaves_out_the_kinds_that_it_is_passed(kinds, left):
    model = SBayRegressor(**QUICK)
    model._without = [*kinds, "kernels", "convolutions"]
    diagnostics = model.fit(*regression(80)).diagnostics_
    assert set(diagnostics["inclusion_weights"]) == set(diagnostics["shares"]) == left
