"""Which rows count, and how much."""

import numpy as np
import pytest
from helpers import QUICK, regression, survival, walks
from numpy.testing import assert_array_equal
from sklearn.model_selection import RepeatedKFold

from torch_sbay import OutlierWarning, SBayClassifier, SBayCox, SBayRegressor


def test_a_curve_that_is_left_out_is_not_in_the_baseline_hazard():
    X, index, rng = walks()
    y, spoilt = survival(index, rng), X.copy()
    spoilt[17] += 20
    with pytest.warns(OutlierWarning, match="Left out the training rows 17 "):
        fit = SBayCox(**QUICK).fit(spoilt, y)
    dropped = SBayCox(**QUICK).fit(np.delete(X, 17, 0), np.delete(y, 17))
    assert_array_equal(*(own.predict_survival_function(X, [1]) for own in (fit, dropped)))


@pytest.mark.parametrize("fill", [9.97e36, np.nan])
def test_a_row_of_weight_zero_is_as_if_dropped(fill):
    X, y = regression(60)
    kept = np.arange(60) != 7
    fit = SBayRegressor(**QUICK).fit(np.where(kept[:, None], X, fill), y, sample_weight=kept)
    dropped = SBayRegressor(**QUICK).fit(X[kept], y[kept])
    assert_array_equal(fit.predict_interval(X), dropped.predict_interval(X))


def test_rows_keep_the_users_numbers_after_one_without_weight():
    X, y = regression(60)
    X[30] += 50
    with pytest.warns(OutlierWarning, match="rows 30 "):
        assert 30 in SBayRegressor(**QUICK).fit(X, y, np.arange(60) > 3).outliers_
    X[30, 2] = np.inf
    with pytest.raises(ValueError, match="row 30 "):
        SBayRegressor(**QUICK).fit(X, y, np.arange(60) > 3)


def test_classes_that_alternate_fit_as_when_shuffled():
    rng, y = np.random.default_rng(0), np.arange(2600) % 2
    z = rng.normal(size=(2600, 4))
    z *= (1 + y + 0.2 * rng.normal(size=2600))[:, None] / np.linalg.norm(z, axis=1, keepdims=True)
    X, model = (
        z @ np.cos(np.arange(4)[:, None] * np.linspace(0, np.pi, 20)),
        SBayClassifier(**QUICK),
    )
    ordered, shuffled = (
        model.fit(X[rows], y[rows]).score(X[600:], y[600:])
        for rows in (np.arange(600), rng.permutation(600))
    )
    assert ordered > shuffled - 0.01 > 0.96


def test_repeated_folds_add_no_rows():
    X, y = regression(25)
    cv = RepeatedKFold(n_splits=5, n_repeats=4, random_state=0)
    fit = SBayRegressor(n_indices=0, **QUICK | {"cv": cv}).fit(X, y)
    with pytest.warns(UserWarning, match="on 25 independent"):
        fit.predict_interval(X, 0.99)


def test_the_reported_score_of_noise_is_no_better_than_chance():
    scores = []
    for seed in range(12):
        X = np.random.default_rng(seed).normal(size=(30, 40))
        fit = SBayClassifier(**QUICK | {"cv": 5}).fit(X, np.arange(30) % 2)
        scores.append(fit._fitted.held_out_score())
    assert np.mean(scores) < 0.55
