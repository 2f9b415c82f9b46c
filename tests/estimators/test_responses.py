import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, regression, survival, walks
from scipy.special import expit
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.linear_model.coxph import BreslowEstimator
from sksurv.metrics import concordance_index_censored

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor
from torch_sbay.metrics import region_f1

REGION = [(11.5, 17.5)]


def test_binary_probabilities_are_near_the_truth():
    X, index, rng = walks(500)
    y = np.where(rng.random(500) < expit(3 * index), "sick", "healthy")
    fit = SBayClassifier(**QUICK).fit(X, y)
    assert fit.classes_.tolist() == ["healthy", "sick"]
    assert np.abs(fit.predict_proba(X)[:, 1] - expit(3 * index)).mean() < 0.06
    assert region_f1(REGION, fit.regions_) > 0.8


@pytest.mark.parametrize("labels", [[7, -1, 3], ["b", "a", "c"], [0.5, 1.5, 2.5]])
def test_three_classes_with_any_labels(labels):
    X, index, rng = walks(300)
    y = np.array(labels)[np.digitize(index + 0.2 * rng.normal(size=300), [-0.5, 0.5])]
    fit = SBayClassifier(**QUICK).fit(X, pd.Series(y))
    assert np.mean(fit.predict(X) == y) > 0.8
    np.testing.assert_allclose(fit.predict_proba(X).sum(1), 1)
    assert region_f1(REGION, fit.regions_) > 0.8


def test_class_weight_lifts_a_rare_class():
    X, index, rng = walks(300)
    y = rng.random(300) < expit(1.5 * index - 2.5)
    plain, balanced = (
        SBayClassifier(class_weight=w, **QUICK).fit(X, y).predict(X)[y].mean()
        for w in (None, "balanced")
    )
    assert balanced > plain + 0.2


def test_counts():
    X, index, rng = walks(400)
    y = rng.poisson(mean := np.exp(1 + 0.7 * index))
    fit = SBayRegressor(loss="poisson", **QUICK).fit(X, y)
    assert np.abs(np.log(fit.predict(X) / mean)).mean() < 0.12
    assert region_f1(REGION, fit.regions_) > 0.8
    low, high = fit.predict_interval(X).T
    assert low.min() >= 0
    assert np.corrcoef(high - low, mean)[0, 1] > 0.8


def test_student_t_and_zero_weights_ignore_outliers():
    X, clean = regression(300)
    good = np.arange(300) % 20 > 0
    y = np.where(good, clean, 50)
    assert SBayRegressor(loss="student_t", **QUICK).fit(X, y).score(X, clean) > 0.93
    assert SBayRegressor(**QUICK).fit(X, y, sample_weight=good).score(X, clean) > 0.93
    assert SBayRegressor(**QUICK).fit(X, y).score(X, clean) < 0


def test_weights_give_a_weighted_mean():
    X, y = regression()
    fit = SBayRegressor(**QUICK).fit(
        np.r_[X, X], np.r_[y, y + 1], np.repeat([1, 3], 150), groups=np.tile(np.arange(150), 2)
    )
    assert np.mean(fit.predict(X) - y) == pytest.approx(0.75, abs=0.03)


def test_several_targets_share_their_regions():
    X, y = regression(200)
    Y = np.column_stack(
        [y, 1e3 * (X[:, 24:27].mean(1) + 0.1 * np.random.default_rng(5).normal(size=200))]
    )
    fit = SBayRegressor(**QUICK).fit(X, Y)
    assert fit.score(X, Y) > 0.93
    assert fit.predict_interval(X).shape == (200, 2, 2)
    assert fit.inclusion([5, 15, 25]).round().tolist() == [0, 1, 1]


def test_cox_matches_scikit_survival_given_its_risk():
    X, index, rng = walks(400)
    y = survival(index, rng)
    fit = SBayCox(**QUICK).fit(X, y)
    risk, event, time = fit.predict(X), y.f0, y.f1
    (slope,) = CoxPHSurvivalAnalysis().fit(index[:, None], y).coef_  # given the true index
    assert np.polyfit(index, risk, 1)[0] == pytest.approx(slope, rel=0.15)
    assert region_f1(REGION, fit.regions_) > 0.8
    assert fit.score(X, y) == pytest.approx(concordance_index_censored(event, time, risk)[0])
    curves = BreslowEstimator().fit(risk, event, time).get_survival_function(risk[:3])
    np.testing.assert_allclose(
        fit.predict_survival_function(X[:3], [0.1, 0.55, 2]), [f([0.1, 0.55, 2]) for f in curves]
    )


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (SBayClassifier(), np.zeros(20), "1 class"),
        (SBayClassifier(), [None, *"ab" * 9, "a"], "row 0"),
        (SBayClassifier(class_weight={"c": 1}), [*"ab" * 10], "class_weight is"),
        (SBayRegressor(loss="poisson"), np.arange(20) - 1, "y is -1 in row 0"),
        (SBayRegressor(method="map", loss="student_t"), np.arange(20), 'use method="posterior"'),
        (SBayCox(), np.arange(20), "structured array"),
        (SBayCox(), np.rec.fromarrays([np.zeros(20, bool), np.ones(20)]), "censored"),
    ],
)
def test_bad_responses(model, y, message):
    with pytest.raises(ValueError, match=message):
        model.fit(regression(20)[0], y)
