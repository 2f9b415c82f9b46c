import numpy as np
import pytest
from helpers import QUICK_MAP, regression

from torch_sbay import SBayRegressor
from torch_sbay.datasets import make_simulation
from torch_sbay.estimators._map import evidence as _evidence
from torch_sbay.estimators._map import fit as _map
from torch_sbay.metrics import region_f1


def test_finds_the_papers_simple_region():
    data = make_simulation(1700, snr=3, random_state=0)
    fit = SBayRegressor(data.grid, method="map", n_basis=60, n_restarts=2, random_state=0)
    fit.fit(data.X[:1200], data.y[:1200])
    assert region_f1(data.regions, fit.regions_) > 0.8
    assert np.std(fit.predict(data.X[1200:]) - data.y[1200:]) < 0.8


@pytest.mark.parametrize(
    ("criterion", "key", "best"),
    [
        ("evidence", "evidence", max),
        ("exact_evidence", "evidence", max),
        ("validation", "validation_error", min),
    ],
)
def test_the_criterion_chooses_the_number_of_splines(criterion, key, best):
    fit = SBayRegressor(**QUICK_MAP | {"n_basis": [5, 20, 12], "criterion": criterion}).fit(
        *regression()
    )
    assert (
        fit.n_basis_
        == len(fit.pip_)
        == best(fit.diagnostics_["candidates"], key=lambda c: c[key])["n_basis"]
    )


def test_an_evidence_too_large_falls_back_to_validation(monkeypatch):
    monkeypatch.setitem(_evidence._MAX_SIDE, "evidence", 10)
    with pytest.warns(UserWarning, match="validation error chooses instead"):
        assert (
            SBayRegressor(**QUICK_MAP).fit(*regression()).diagnostics_["criterion"] == "validation"
        )


@pytest.mark.parametrize("loop", [_map.train_fused, _map.train_layers])
def test_both_loops_learn_and_report_divergence(monkeypatch, loop):
    monkeypatch.setattr(_map, "train_fused", loop)
    X, y = regression()
    assert SBayRegressor(**QUICK_MAP, learning_rate=0.01).fit(X, y).score(X, y) > 0.8
    with pytest.raises(FloatingPointError, match=r"diverged.*Lower learning_rate"):
        SBayRegressor(**QUICK_MAP, learning_rate=50).fit(X, y)


def test_fits_on_a_device(device):
    X, y = regression()
    assert SBayRegressor(**QUICK_MAP, learning_rate=0.01, device=device).fit(X, y).score(X, y) > 0.8


def test_the_presets_are_the_papers():
    assert _map.PRESETS == {
        "simulation": ((1e-5, 1e-5, 2e-3), 64),
        "small_data": ((0.1, 1e-5, 0.05), 32),
    }
