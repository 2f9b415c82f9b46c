"""Outliers, and intervals of their own width."""

import warnings

import jit
import numpy as np
import pytest
import torch
from helpers import QUICK
from numpy.testing import assert_allclose

from torch_sbay import OutlierWarning, SBayRegressor, export

T = np.linspace(0, 1, 40)


def spectra(n, seed):
    rng = np.random.default_rng(seed)
    amounts = 1 + 0.2 * rng.normal(size=(n, 3))
    X = amounts @ np.exp(-(((T - np.c_[[0.2, 0.5, 0.8]]) / 0.08) ** 2)) + 1
    return X + 0.005 * rng.normal(size=X.shape), 5 * amounts[:, 1] + 0.1 * rng.normal(size=n)


X, Y = spectra(80, 0)
NEW, TRUTH = spectra(500, 1)


@pytest.fixture(scope="module")
def fit():
    return SBayRegressor(T, **QUICK).fit(X, Y)


def test_few_ordinary_curves_are_flagged(fit):
    assert np.mean(fit.outlier_scores(NEW).score > 1) < 0.02


def test_spoilt_curves_are_flagged_once_with_their_rows():
    fit = SBayRegressor(T, max_share=1, **QUICK).fit(X, Y)  # so that it reads the faults
    assert np.mean(fit.outlier_scores(NEW).score > 1) < 0.02
    odd = NEW[:6].copy()
    odd[1, 7] += 0.3
    odd[3] *= 2
    odd[4] += 0.2 * np.exp(-(((T - 0.35) / 0.03) ** 2))
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit.predict(odd)
    assert [(w.category, "rows 1, 3, 4 " in str(w.message)) for w in caught] == [
        (OutlierWarning, True)
    ]
    module = fit.to_module(outlier_scores=True)
    for exported in (jit.script(module), export.portable_module(module)):
        assert_allclose(exported(torch.tensor(odd)), fit.outlier_scores(odd).score, rtol=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_batch_warns_of_a_far_curve_or_of_more_than_chance_gives(fit):
    tried = NEW[0] + np.geomspace(1e-3, 1, 200)[:, None] * np.sin(40 * T)
    scores = fit.outlier_scores(tried).score
    near, far = tried[np.argmax(scores > 1.1)], tried[np.argmax(scores > 2.5)]
    usual = NEW[fit.outlier_scores(NEW).score < 1][:100]
    fit.predict(np.vstack([usual, near, near]))
    for odd in ([far], [near] * 12):
        with pytest.raises(OutlierWarning, match=f"{len(odd)} of"):
            fit.predict(np.vstack([usual, odd]))


def test_a_doubled_training_curve_is_named_and_withstood(fit):
    spoilt = X.copy()
    spoilt[17] *= 2
    with pytest.warns(OutlierWarning, match="rows 17 "):
        other = SBayRegressor(T, **QUICK).fit(spoilt, Y)
    assert other.outliers_.tolist() == [17]
    assert "rows 17" in other.summary()
    assert np.std(other.predict(NEW) - TRUTH) < 1.1 * np.std(fit.predict(NEW) - TRUTH)


@pytest.mark.parametrize("kept", [np.abs(T - 0.5) > 0.2, np.arange(40) % 9 == 1])
def test_intervals_hold_for_curves_that_lack_points(fit, kept):
    low, high = fit.predict_interval(np.where(kept, NEW, np.nan)).T
    assert np.mean((low < TRUTH) & (high > TRUTH)) > 0.85


def test_a_strange_curve_gets_a_wider_interval(fit):
    usual, strange = np.diff(fit.predict_interval(np.array([NEW[0], NEW[0] + 0.2 * T])))[:, 0]
    assert strange > 2 * usual


def test_points_that_training_never_saw_cannot_move_a_prediction():
    hole = (T > 0.6) & (T < 0.72)
    noisy = np.where(hole, np.random.default_rng(0).normal(size=NEW.shape), NEW)
    blank = SBayRegressor(T, **QUICK).fit(np.where(hole, np.nan, X), Y)
    assert_allclose(blank.predict(noisy), blank.predict(NEW), atol=1e-12)
    assert_allclose(
        export.portable_module(blank)(torch.tensor(noisy)), blank.predict(NEW), atol=1e-7
    )
    cut = SBayRegressor(T[~hole], **QUICK).fit(X[:, ~hole], Y)
    assert_allclose(cut.predict(noisy, grid=T), cut.predict(NEW[:, ~hole]), atol=1e-10)
    scripted = jit.script(cut.to_module())
    assert_allclose(
        scripted(torch.tensor(noisy), torch.tensor(T)), cut.predict(NEW[:, ~hole]), atol=1e-10
    )
