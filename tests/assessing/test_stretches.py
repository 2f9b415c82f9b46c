"""Whether a stretch is needed."""

import numpy as np
import pytest
from helpers import regression, white
from scipy import stats
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer

from torch_sbay import assess
from torch_sbay._bridge import engine

X, Y = regression(300)
RIDGE = RidgeCV().fit(X[:180], Y[:180])
NEW = X[180:], Y[180:]


def stand_in(rest, stretch, groups):
    arrays = rest - rest.mean(0), np.ones(rest.shape[1]), stretch - stretch.mean(0)
    session = engine.call("session", 1, False)
    return engine.call("regressed", *arrays, groups, len(rest), session) + stretch.mean(0)


def test_the_stand_in_is_a_ridge_regression_that_leaves_each_group_out():
    rest, stretch, groups = X[:60, :20], X[:60, 20:], np.arange(60) % 12
    misses = []
    for ridge in 10.0 ** np.arange(-9, 2) * rest.var(0).sum():
        expected = np.empty_like(stretch)
        for out in (groups == g for g in range(12)):
            expected[out] = Ridge(ridge).fit(rest[~out], stretch[~out]).predict(rest[out])
        misses.append(
            (
                np.sum((expected - stretch) ** 2),
                np.abs(expected - stand_in(rest, stretch, groups)).max(),
            )
        )
    assert min(misses)[1] < 0.01  # its intercept is shrunk a little


def test_rows_beyond_those_that_it_learns_from_leave_their_group_out_too():
    rng, groups = np.random.default_rng(0), np.arange(1800) // 60
    rest, own = rng.normal(size=(30, 80))[groups], rng.normal(size=(30, 1))[groups]
    noise = rng.normal(size=(1800, 2))
    found = stand_in(np.c_[rest, 5 * noise], np.c_[own, 5 * noise], groups)
    assert np.corrcoef(found[:, 0], own[:, 0])[0, 1] < 0.4
    assert np.corrcoef(found[:, 1], noise[:, 0])[0, 1] > 0.95


def test_the_true_stretch_is_needed_and_the_test_is_students():
    report = assess(
        RIDGE, *NEW, np.linspace(1000, 710, 30), stretches=[(830, 880), (710, 760), (950, 1000)]
    )
    tests = report.tests_
    assert report.needed_ == [(830, 880)]
    assert tests["start"][:3].tolist() == [710, 830, 950]
    assert tests["p_value"][1] == pytest.approx(3 * tests["raw_p_value"][1])
    assert tests["needed"].tolist() == [False, True, False, True]
    own = tests.loc[0]
    t = stats.t(119).ppf(0.975) * own["rise"] / (own["high"] - own["rise"])
    assert own["raw_p_value"] == pytest.approx(stats.t(119).sf(t))
    assert "replaceable, not irrelevant" in " ".join(str(report).split())


def test_a_stretch_that_the_rest_repeats_is_replaceable_though_the_model_reads_it():
    curves = np.c_[X, X[:, 12:18] + 1e-3 * X[:, :6]]
    assert assess(lambda x: x[:, 12:18].mean(1), curves, Y, stretches=[(12, 17)]).needed_ == []
    both = assess(lambda x: x[:, 12:18].mean(1), curves, Y, stretches=[(12, 17), (30, 35)])
    assert both.tests_["needed"].tolist() == [False, False, True]


def test_innocent_stretches_are_rarely_needed_on_smooth_curves_of_uneven_noise():
    alarms = found = 0
    for seed in range(40):
        rng, t = np.random.default_rng(seed), np.linspace(0, 1, 100)
        peaks = np.exp(-((t - rng.random((25, 1))) ** 2) / 0.004)
        x = rng.normal(size=(240, 25)) @ peaks + rng.normal(size=(240, 100)) * 10 ** (2 * t - 2.5)
        y = stats.zscore(x[:, 20:40].mean(1)) + 0.05 * rng.normal(size=240)
        model = RidgeCV(np.logspace(-3, 3, 7)).fit(x[:160], y[:160])
        needed = assess(model, x[160:], y[160:]).needed_
        alarms, found = (
            alarms + any(own != (20, 39) for own in needed),
            found + ((20, 39) in needed),
        )
    assert alarms <= 3
    assert found >= 20


def test_ten_stretches_cost_thirty_predictions_and_units_change_nothing():
    rows = []

    def model(x):
        rows.append(len(x))
        return RIDGE.predict((x - 5) * 1e4) * 1e-7

    report = assess(model, NEW[0][:50] / 1e4 + 5, NEW[1][:50] * 1e-7, stretches=10)
    assert sum(rows) <= 30 * 50
    plain = assess(RIDGE, NEW[0][:50], NEW[1][:50], stretches=10)
    np.testing.assert_allclose(report.tests_["raw_p_value"], plain.tests_["raw_p_value"], atol=1e-4)


def test_only_the_stretch_changes_and_gaps_stay():
    gappy, seen = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X), []

    def model(x):
        seen.append(x.copy())
        return np.nanmean(x[:, 12:18], 1)

    assert assess(model, gappy, Y, stretches=[(12, 17)]).needed_ == [(12, 17)]
    for own in seen[1:3]:
        np.testing.assert_array_equal(np.isnan(own), np.isnan(gappy))
        assert np.flatnonzero((np.abs(own - gappy) > 0).any(0)).tolist() == list(range(12, 18))


def test_channels():
    curves = np.stack([X[::-1], X], 1)

    def model(x):
        return RIDGE.predict(x[:, 1])

    assert assess(model, curves, Y).needed_ == [(12, 17)]
    assert assess(model, curves, Y, stretches=[[(12, 17)], [(0, 5), (12, 17)]]).needed_ == [
        [],
        [(12, 17)],
    ]
    assert assess(model, curves, Y, stretches={0: [(12, 17)]}).needed_ == [[], []]
    last = assess(lambda x: RIDGE.predict(x[..., 1]), curves.swapaxes(1, 2), Y, axis=1)
    assert last.needed_ == [(12, 17)]


def test_a_reference_teaches_the_stand_in():
    with pytest.warns(UserWarning, match="20 independent curves are too few"):
        assess(RIDGE, NEW[0][:20], NEW[1][:20])
    assert assess(RIDGE, NEW[0][:20], NEW[1][:20], reference=X[:180]).warnings_ == []


def test_new_rows_in_the_reference_do_not_give_themselves_away():
    with pytest.warns(UserWarning, match="120 of the 120 test curves are also in the reference"):
        report = assess(RIDGE, *NEW, reference=X)
    assert report.tests_.equals(assess(RIDGE, *NEW, reference=X[:180]).tests_)


def test_a_model_that_normalises_its_curve_does_not_need_every_stretch():
    alarms = 0
    for seed in range(10):
        x, index, rng = white(500, 50, seed)
        y = index + 0.1 * rng.normal(size=500)
        needed = assess(
            make_pipeline(Normalizer(), RidgeCV([1e-3])).fit(x[:350], y[:350]), x[350:], y[350:]
        ).needed_
        assert (20, 29) in needed
        alarms += len(needed) > 1
    assert alarms <= 2


def test_ten_needed_stretches_cost_no_more_and_the_rows_order_does_not_matter():
    x, rows = white(300, 40)[0], []

    def model(own):
        rows.append(len(own))
        return own.sum(1)

    y = x.sum(1) + X[:, 0] / 10
    report = assess(model, x, y, stretches=10)
    assert (len(report.needed_), sum(rows) <= 30 * 300) == (10, True)
    assert report.tests_["rise"][:10].to_numpy() == pytest.approx(4, rel=0.3)
    other = assess(model, x[::-1], y[::-1], stretches=10)
    np.testing.assert_allclose(other.tests_["p_value"], report.tests_["p_value"], rtol=1e-4)


def test_a_model_beside_may_change_its_input():
    def centring(x):
        x -= 100
        return x[:, 0]

    curves = NEW[0].copy()
    assert assess(RIDGE, curves, NEW[1], beside={"c": centring}).needed_ == [(12, 17)]
    np.testing.assert_array_equal(curves, NEW[0])
