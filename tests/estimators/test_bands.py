"""Windows of any width, bands, credible sets and max_share."""

import jit
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import QUICK, regression, survival, walks
from numpy.testing import assert_allclose

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor, export, load
from torch_sbay.datasets import make_peaks
from torch_sbay.metrics import region_f1


def test_sharp_peaks_get_narrow_regions():
    data = make_peaks(120, n_points=1000, random_state=0)
    fit = SBayRegressor(data.grid, **QUICK | {"n_rounds": 6}).fit(data.X, data.y)
    assert fit.diagnostics_["structure"] == "windows"
    assert region_f1(data.regions, fit.regions_) > 0.6
    first = fit.bands_[0]
    assert any(first.start < end and start < first.end for start, end in data.regions)
    assert str(fit.summary()).startswith("Bands, best first")


@pytest.mark.parametrize("kind", ["numbers", "counts", "classes", "times"])
def test_bands_come_best_first_for_every_likelihood(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(250, 150))
    index = (2 * X[:, 100:104].sum(1) + X[:, 30:34].sum(1)) / np.sqrt(20)
    model, y = {
        "numbers": (SBayRegressor(n_indices=0, **QUICK), index + 0.2 * rng.normal(size=250)),
        "counts": (
            SBayRegressor(loss="poisson", n_indices=0, **QUICK),
            rng.poisson(np.exp(1 + index)),
        ),
        "classes": (SBayClassifier(n_indices=0, **QUICK), index > 0),
        "times": (SBayCox(n_indices=0, **QUICK), survival(2 * index, rng)),
    }[kind]
    first, second, *_ = model.fit(X, y).bands_
    assert first.start < 102 < first.end
    assert second.start < 32 < second.end
    assert first.score < second.score
    assert second.share == pytest.approx(
        (first.end - first.start + second.end - second.start) / 149
    )


def test_twin_places_form_a_credible_set():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 200))
    X[:, 145:160] = X[:, 35:50]
    y = X[:, 41:44] @ [1, -1, 1] + rng.normal(size=100)
    fit = SBayRegressor(n_indices=0, random_state=0).fit(X, y)
    assert_allclose(fit.inclusion([42, 152]), 0.55, atol=0.2)
    (found,) = fit.credible_sets()
    assert_allclose(sorted(np.mean(found.places, 1)), [42, 152], atol=2)
    assert "One of these, with probability" in fit.summary()


def test_copies_of_a_row_in_one_group_add_no_certainty():
    rng = np.random.default_rng(3)
    subject = np.repeat(np.arange(30), 10)
    X = rng.normal(size=(30, 60))[subject] + 0.05 * rng.normal(size=(300, 60))
    fit = SBayRegressor(**QUICK).fit(X, rng.normal(size=30)[subject], groups=subject)
    assert fit.regions_ == []


@pytest.fixture(scope="module")
def limited():
    X, y = regression(120, 40)
    model = SBayRegressor(max_share=0.25, scatter="snv", n_indices=0, **QUICK)
    X = pd.DataFrame(X + 50 * (np.arange(40) % 2))
    return model.fit(X.rename(columns=str), y), X.rename(columns=str), y


def test_max_share_reads_nothing_else_even_with_snv(limited, tmp_path):
    fit, X, _ = limited
    assert 0.2 < np.diff(fit.regions_).sum() / 39 <= 0.25
    read = np.any([(np.arange(40) >= a) & (np.arange(40) <= b) for a, b in fit.regions_], 0)
    expected = fit.predict(X)
    fit.save(tmp_path / "m.sbay")
    modules = [jit.script(fit.to_module()), export.portable_module(fit)]
    for other in (np.where(read, X, 1e6), np.where(read, X, np.nan), X.to_numpy()[:, read]):
        assert_allclose(load(tmp_path / "m.sbay").predict(other), expected, atol=1e-12)
        for module in modules:
            assert_allclose(module(torch.tensor(other)), expected, atol=1e-8)
    assert_allclose(fit.predict(X.loc[:, read]), expected, atol=1e-12)


def test_the_error_under_max_share_includes_the_choosing():
    rng = np.random.default_rng(0)
    fit = SBayRegressor(max_share=0.05, n_indices=0, **QUICK)
    fit.fit(rng.normal(size=(50, 400)), rng.normal(size=50))
    assert fit._fitted.held_out_score() < 0.05


def test_max_share_may_leave_a_whole_curve_unread():
    rng = np.random.default_rng(0)
    X = {"a": rng.normal(size=(50, 20)), "b": rng.normal(size=(50, 20))}
    fit = SBayRegressor(max_share=0.12, n_indices=0, **QUICK).fit(X, X["a"][:, 8:12].sum(1))
    assert fit.regions_["b"] == []
    assert_allclose(fit.predict(X | {"b": X["b"] * np.nan}), fit.predict(X), atol=1e-12)


def test_max_share_must_leave_a_point():
    with pytest.raises(ValueError, match=r"max_share is 0\.01, but one point"):
        SBayRegressor(max_share=0.01, **QUICK).fit(*walks(30, 10)[:2])
