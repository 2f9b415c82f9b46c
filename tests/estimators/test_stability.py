"""The default fit gives one answer, and says how far it can be trusted. All are at the defaults."""

from itertools import combinations

import numpy as np
import pytest
from helpers import regression, walks
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from sklearn.model_selection import LeaveOneOut, ShuffleSplit

from torch_sbay import OutlierWarning, SBayClassifier, SBayRegressor, load

T = np.linspace(0, 59, 2000)


def inside(stretches, t=T):
    return np.any([(t >= start) & (t <= end) for start, end in stretches or [(1, 0)]], 0)


def mean_overlap(all_stretches):
    pairs = combinations(map(inside, all_stretches), 2)
    return np.mean([(a & b).sum() / (a | b).sum() for a, b in pairs])


def rmse(fit, X, y):
    return np.sqrt(np.mean((fit.predict(X) - y) ** 2))


@pytest.fixture(scope="module")
def fit():
    return SBayRegressor(random_state=0).fit(*regression(120, 60))


def test_shuffled_rows_give_the_same_answer_from_other_folds(fit):
    X, y = regression(120, 60)
    rows = np.random.default_rng(0).permutation(120)
    other = SBayRegressor(random_state=1).fit(X[rows], y[rows])
    assert mean_overlap([fit.regions_, other.regions_]) > 0.85
    assert mean_overlap([fit.support_, other.support_]) > 0.85
    reseeded = SBayRegressor(random_state=1).fit(X, y)
    assert reseeded._fitted.held_out.rows.tolist() != fit._fitted.held_out.rows.tolist()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("noise", [0.2, 1.5])
def test_stability_is_what_refits_show(noise):
    X, index, rng = walks(100, 60)
    y = index + noise * rng.normal(size=100)
    parts = [np.sort(rng.permutation(100)[:90]) for _ in range(5)]
    refits = [SBayRegressor(random_state=s).fit(X[r], y[r]) for s, r in enumerate(parts)]
    told = SBayRegressor(random_state=0).fit(X, y).stability_
    assert told == pytest.approx(mean_overlap([own.regions_ for own in refits]), abs=0.15)


def test_the_summary_and_the_file_hold_it(fit, tmp_path):
    summary = str(fit.summary())
    assert f"{fit.stability_:.2f}: the overlap to expect" in summary
    assert "15 of 15 resamples" in summary
    assert "Chains" not in summary
    fit.save(tmp_path / "m.sbay")
    assert load(tmp_path / "m.sbay").stability_ == fit.stability_


def test_a_split_of_the_users_is_resampled_too():
    fit = SBayRegressor(cv=ShuffleSplit(1, random_state=0), random_state=0)
    assert fit.fit(*regression(80, 60)).diagnostics_["n_resamples"] > 10
    assert len(fit._fitted.held_out.rows) == 8


@pytest.mark.parametrize("share", [None, 0.1, 0.3])
def test_bands_lie_in_regions_and_those_in_the_support(fit, share):
    own = SBayRegressor(max_share=share, random_state=0).fit(*regression(120, 60))
    assert own.bands_
    for band in own.bands_:
        assert any(start <= band.start and band.end <= end for start, end in own.regions_)
    assert not (inside(own.regions_) & ~inside(own.support_)).any()
    assert [region[:2] for region in own.regions()] == own.regions_
    assert_array_equal(own.inclusion(T), fit.inclusion(T))
    assert ("max_share has cut them" in own.summary()) == (share == 0.1)


def test_a_cap_makes_no_region_of_noise():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 60)).cumsum(1)
    assert SBayRegressor(max_share=0.2, random_state=0).fit(X, rng.normal(size=100)).regions_ == []


def test_a_cap_keeps_both_of_two_certain_places():
    X = np.random.default_rng(0).normal(size=(60, 200)).cumsum(1)
    fit = SBayRegressor(max_share=0.05, random_state=0).fit(X, X[:, 40] - 0.5 * X[:, 150])
    assert inside(fit.support_, np.array([40, 150])).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:Under max_share the folds")
@pytest.mark.parametrize("seed", range(3))
def test_the_error_under_a_cap_does_not_flatter_the_model(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(560, 100)).cumsum(1)
    y = X[:, 20] - X[:, 50] + X[:, 80] + 0.3 * rng.normal(size=560)
    fit = SBayRegressor(max_share=0.04, random_state=0).fit(X[:60], y[:60])
    assert fit._fitted.whole_step()["rmse"][0] > 0.7 * rmse(fit, X[60:], y[60:])


def test_a_given_support_is_what_is_read(fit, tmp_path):
    X, y = regression(200, 60, seed=1)
    updated = SBayRegressor(support=fit.support_, random_state=0)
    updated.fit(np.where(inside(fit.support_, np.arange(60)), X, 1e6)[:100], y[:100])
    assert updated.support_ == fit.support_
    assert rmse(updated, X[100:], y[100:]) < 0.3
    assert not (inside(updated.regions_) & ~inside(fit.support_)).any()
    updated.save(tmp_path / "m.sbay")
    assert load(tmp_path / "m.sbay").support == fit.support_


def test_a_given_support_outlasts_an_outlier():
    X, y = regression(60)
    X[3] = 40 * X[3] + 100
    with pytest.warns(OutlierWarning, match="rows 3 "):
        assert SBayRegressor(support=[(10, 20)], random_state=0).fit(X, y).support_ == [(10, 20)]


def test_a_given_support_is_sorted_and_may_leave_out_a_curve():
    X, y = regression(60)
    fit = SBayRegressor(support={"a": [(14, 20), (0, 3), (10, 15)]}, random_state=0)
    fit.fit({"a": X, "b": X[::-1]}, y)
    assert fit.support_ == {"a": [(0, 3), (10, 20)], "b": []}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"support": (3, 9)}, r"support has \(3, 9\). Pass a list of"),
        ({"support": [(9, 3)]}, r"stretch \(9, 3\)"),
        ({"support": [(9, 9)]}, "has no length.*start below end"),
        ({"support": [(3, np.nan)]}, r"stretch \(3, nan\)"),
        ({"support": [(900, 950)]}, "holds no point of curve.* within 0 to 29"),
        ({"support": []}, "support has no stretch"),
        ({"support": {"x": [(3, 9)]}}, "the curves' names"),
        ({"support": [(3, 9)], "max_share": 0.5}, "Pass one of them"),
        ({"support": [(3, 9)], "method": "map"}, "reads the whole curve"),
    ],
)
def test_a_bad_support_is_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        SBayRegressor(**parameters).fit(*regression(30))


@pytest.mark.parametrize("classes", [False, True])
def test_repeated_scans_are_held_out_together(classes):
    rng = np.random.default_rng(0)
    sample = rng.permutation(np.arange(90) % 30)
    X = rng.normal(size=(30, 60)).cumsum(1)[sample] + 0.05 * rng.normal(size=(90, 60))
    y = rng.normal(size=30)[sample]
    fit = (SBayClassifier if classes else SBayRegressor)(random_state=0)
    fit.fit(X, y > 0 if classes else y)
    assert fit._fitted.held_out_score() < (0.75 if classes else 0.2)
    assert fit.regions_ == []
    assert "60 row(s) repeat another's y" in fit.summary()


def test_scans_that_differ_by_a_sloping_baseline_are_repeats():
    rng = np.random.default_rng(0)
    sample = np.arange(90) % 30
    X = rng.normal(size=(30, 60)).cumsum(1)[sample] + 0.02 * rng.normal(size=(90, 60))
    X += 20 * rng.normal(size=(90, 2)) @ np.vander(np.linspace(-1, 1, 60), 2).T
    assert_array_equal(SBayRegressor()._replicates(X, rng.normal(size=30)[sample]), sample)


@pytest.mark.parametrize(("n", "groups", "count"), [(12, None, 12), (60, np.arange(60) % 3, 3)])
def test_few_independent_rows_are_warned_of(n, groups, count):
    with pytest.warns(UserWarning, match=f"The {n} rows count as only about {count} independent"):
        SBayRegressor(random_state=0).fit(*regression(n), groups=groups)


def test_a_band_does_not_span_the_gap_between_two_stretches():
    rng = np.random.default_rng(0)
    X = gaussian_filter1d(rng.normal(size=(150, 200)), 2, axis=1)
    y = X[:, 58:63].sum(1) - X[:, 140:145].sum(1) + 0.05 * rng.normal(size=150)
    fit = SBayRegressor(support=[(10, 30), (45, 62), (140, 160)], random_state=0).fit(X, y)
    assert sorted(band.start > 100 for band in fit.bands_[:2]) == [False, True]
    assert fit.bands_[0].score < 0.7  # each place holds half of y's variance


def test_classes_of_simple_curves_are_not_taken_for_repeats():
    factors = np.random.default_rng(0).normal(size=(200, 3))
    X = factors @ np.cos(np.outer([1, 2, 3], np.linspace(0, 3, 40)))
    groups = SBayClassifier()._replicates(X, factors[:, 0] > 0)
    assert len(groups) - len(set(groups)) <= 1  # two of 200 such curves may truly coincide


def test_a_class_of_outliers_stays():
    X, y = regression(60)
    X[:2] *= 40
    labels = np.where(np.arange(60) < 2, "rare", np.where(y > 0, "a", "b"))
    assert len(SBayClassifier(random_state=0).fit(X, labels)._fitted.held_out.rows) == 60


def test_leaving_one_out_does_not_flatter_the_stability():
    X, index, rng = walks(30, 60)
    y = index + 0.4 * rng.normal(size=30)
    usual, alike = (
        np.mean([SBayRegressor(cv=cv, random_state=seed).fit(X, y).stability_ for seed in range(3)])
        for cv in (5, LeaveOneOut())
    )
    assert alike == pytest.approx(usual, abs=0.12)


def test_a_wrong_response_is_named():
    X, y = regression(100)
    y += 20
    y[41] *= 10
    with pytest.warns(UserWarning, match=r'rows 41 \(counting from 0\).*loss="student_t"'):
        SBayRegressor(random_state=0).fit(X, y)


def test_outliers_can_be_kept():
    X, y = regression(60)
    X[:3] += 30
    with pytest.warns(OutlierWarning, match="keep_outliers=True"):
        assert len(SBayRegressor(random_state=0).fit(X, y)._fitted.held_out.rows) == 57
    kept = SBayRegressor(keep_outliers=True, random_state=0).fit(X, y)
    assert len(kept._fitted.held_out.rows) == 60
    assert kept.outliers_.tolist() == [0, 1, 2]


def test_a_label_without_weight_is_no_class():
    X, y = regression(60)
    labels = np.where(np.arange(60) == 7, "b", np.where(y > 0, "a", "c"))
    weighted = SBayClassifier(random_state=0).fit(X, labels, labels != "b")
    dropped = SBayClassifier(random_state=0).fit(X[labels != "b"], labels[labels != "b"])
    assert weighted.classes_.tolist() == ["a", "c"]
    assert_allclose(weighted.predict_proba(X), dropped.predict_proba(X))


def test_a_rare_target_is_predicted_as_well_as_alone():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 60)) + 0.3 * rng.normal(size=(1500, 60)).cumsum(1)
    Y = np.c_[X[:, 5:15].mean(1), X[:, 40:50].mean(1)]
    Y = Y / Y.std(0) + 0.15 * rng.normal(size=Y.shape)
    given = Y[:1000].copy()
    given[40:, 1] = np.nan
    both = SBayRegressor(random_state=0).fit(X[:1000], given).predict(X[1000:])[:, 1]
    alone = rmse(SBayRegressor(random_state=0).fit(X[:40], Y[:40, 1]), X[1000:], Y[1000:, 1])
    assert np.sqrt(np.mean((both - Y[1000:, 1]) ** 2)) < 1.25 * alone


def test_a_covariates_gain_is_not_credited_to_the_curve():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 65))
    y = np.tanh(2 * X[:, 60] + X[:, 61]) + 0.05 * rng.normal(size=150)
    fit = SBayRegressor(covariates=list(range(60, 65)), random_state=0).fit(X, y)
    assert not fit.bands_
    assert fit.diagnostics_["path"][0]["score"] > 0.98


def test_the_path_follows_a_periodic_model():
    rng, t = np.random.default_rng(2), np.linspace(0, 1, 30)
    u = rng.normal(size=400)
    X = np.outer(u, np.exp(-(((t - 0.5) / 0.1) ** 2))) + 0.01 * rng.normal(size=(400, 30))
    y = np.sin(14 * u) + 0.15 * u + 0.1 * rng.normal(size=400)
    fit = SBayRegressor(t, random_state=0).fit(X, y)
    assert {step["share"]: step["score"] for step in fit.diagnostics_["path"]}[0.35] > 0.9


def test_a_target_on_very_few_rows_is_named():
    X = np.random.default_rng(0).normal(size=(80, 12))
    y = X[:, [3, 9]].copy()
    y[15:, 1] = np.nan
    with pytest.warns(UserWarning, match="Column 1 of y is known on only 15 rows"):
        SBayRegressor(random_state=0).fit(X, y)


def test_a_cap_makes_no_end_surer():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 50))
    y = X[:, 10:30].sum(1) + rng.normal(size=120)
    whole, cut = (SBayRegressor(max_share=s, random_state=0).fit(X, y) for s in (None, 0.15))
    assert cut.regions_ != whole.regions_
    assert {r[3:] for r in cut.regions()} == {r[3:] for r in whole.regions()}


def test_the_coefficient_function_applies_to_the_bridged_curve():
    rng, t = np.random.default_rng(0), np.arange(100.0)
    X = gaussian_filter1d(rng.normal(size=(150, 100)), 2, axis=1)
    y = X[:, 20] + X[:, 72] + 0.02 * rng.normal(size=150)
    fit = SBayRegressor(t, n_indices=0, n_basis=60, scatter=None, support=[(17, 23), (70, 74)])
    fit.set_params(random_state=0).fit(X, y)
    read, fine = np.r_[17:24, 70:75], np.linspace(0, 99, 991)
    bridged = np.array([np.interp(fine, read, row[read]) for row in X])
    index = bridged @ fit.coefficient_function(fine)[0] / 10
    assert np.std(index - fit.predict(X)) < 0.1 * y.std()
