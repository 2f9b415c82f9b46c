import numpy as np
import pytest
from helpers import QUICK, regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, TimeSeriesSplit

from torch_sbay import SBayRegressor
from torch_sbay._bridge import engine
from torch_sbay._regions.records import Selection
from torch_sbay.datasets import make_simulation
from torch_sbay.metrics import region_f1

DATA = make_simulation(3000, link=lambda u: np.tanh(u / 15), random_state=0)
TRAIN, TEST = slice(800), slice(800, None)


@pytest.fixture(scope="module")
def fit():
    return SBayRegressor(10 * DATA.grid, random_state=0).fit(DATA.X[TRAIN], DATA.y[TRAIN])


def test_finds_the_region_and_its_uncertain_ends(fit):
    assert region_f1([(4, 6)], fit.regions_) > 0.85
    (region,) = fit.regions()
    assert (region.start, region.end) == fit.regions_[0]
    assert region.probability > 0.99
    assert region.start_range[0] < 4.1 < region.start_range[1] + 0.2
    assert region.end_range[0] - 0.2 < 5.9 < region.end_range[1]
    np.testing.assert_allclose(fit.inclusion([-1, 1, 5, 11]), [0, 0, 1, 0], atol=0.1)


def test_predicts_near_the_noise_and_covers(fit):
    noise = np.std(DATA.y - DATA.signal)
    assert np.std(fit.predict(DATA.X[TEST]) - DATA.y[TEST]) < 1.06 * noise
    for level in (0.5, 0.9):
        low, high = fit.predict_interval(DATA.X[TEST], level).T
        assert np.mean((low <= DATA.y[TEST]) & (DATA.y[TEST] <= high)) == pytest.approx(
            level, abs=0.04
        )


def test_the_coefficient_function_and_the_link_rebuild_the_signal(fit):
    mean, lower, upper = fit.coefficient_function(10 * DATA.grid)
    assert np.corrcoef(mean, DATA.beta)[0, 1] > 0.95
    assert lower[100] > 0
    assert lower[10] <= 0 <= upper[10]
    index = np.trapezoid((DATA.X[TEST] - DATA.X[TRAIN].mean(0)) * mean, 10 * DATA.grid)
    assert (
        np.std(np.interp(index, *fit.link_function()) - DATA.signal[TEST])
        < 0.12 * DATA.signal.std()
    )


def test_a_linear_fit_gives_beta_in_the_datas_units():
    data = make_simulation(800, link="linear", curve_snr=1e4, random_state=1)
    fit = SBayRegressor(data.grid, n_indices=0, random_state=0).fit(data.X, data.y)
    mean, lower, upper = fit.coefficient_function(data.grid, 0.95)
    assert np.trapezoid(mean, data.grid) == pytest.approx(2 / 3, rel=0.05)
    assert np.mean((lower - 0.05 <= data.beta) & (data.beta <= upper + 0.05)) > 0.85


def test_a_link_with_no_linear_trend():
    data = make_simulation(600, beta="medium", link=np.square, random_state=2)
    fit = SBayRegressor(data.grid, **QUICK).fit(data.X, data.y)
    assert fit.score(data.X, data.y) > 0.85
    assert region_f1(data.regions, fit.regions_) > 0.7


def test_an_interaction_gets_a_second_index():
    X, _ = regression(500)
    y = X[:, 3:7].sum(1) * X[:, 20:24].sum(1) + np.random.default_rng(1).normal(size=500)
    fit = SBayRegressor(**QUICK).fit(X, y)
    assert fit.diagnostics_["n_indices"] >= 2
    assert fit.inclusion([4.5, 13, 21.5]).round().tolist() == [1, 0, 1]
    with pytest.raises(ValueError, match="no single index"):
        fit.coefficient_function([1])


def test_a_link_that_repeats_along_its_index():
    data = make_simulation(1200, link="sinusoidal", snr=10, random_state=0)
    fit = SBayRegressor(data.grid, **QUICK).fit(data.X, data.y)
    assert fit.diagnostics_["structure"] == "1 index, periodic"
    assert region_f1(data.regions, fit.regions_) > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_no_region_for_an_unrelated_response(seed):
    y = np.random.default_rng(seed + 99).normal(size=150)
    fit = SBayRegressor(random_state=seed).fit(regression(seed=seed)[0], y)
    assert fit.regions_ == fit.bands_ == []


def test_thresholds_and_false_discovery_rates():
    pip = np.array([1, 0.9, 0, 0.6])
    draws = np.arange(10)[:, None] < 10 * pip
    selection = Selection(np.arange(5.0), 0, np.array([[0, 4.0]]), pip, draws)
    assert [r[:3] for r in selection.regions(0.5)] == [(0, 2, 1), (3, 4, 0.6)]
    assert selection.regions(0.5)[0].end_range == (1, 2)
    # The expected false shares are 0, 0.1 / 2 and 0.5 / 3.
    assert [engine.call("threshold_for", selection, fdr) for fdr in (0.01, 0.06, 0.2)] == [
        0.9,
        0.6,
        0,
    ]


def test_a_lower_threshold_needs_no_refit(fit):
    def length(regions):
        return sum(region.end - region.start for region in regions)

    assert length(fit.regions(0.05)) > length(fit.regions()) > length(fit.regions(fdr=0.001)) > 0


@pytest.mark.parametrize("cv", [3, GroupKFold(3)])
def test_groups_keep_repeats_from_leaking(cv):
    rng = np.random.default_rng(0)
    subject = rng.permutation(np.repeat(np.arange(24), 6))
    X, y = (
        rng.normal(size=(24, 30))[subject] + 0.01 * rng.normal(size=(144, 30)),
        rng.normal(size=24)[subject],
    )
    model = SBayRegressor(**QUICK | {"n_indices": 0})
    leaky = np.ptp(model.fit(X, y, groups=np.arange(144)).predict_interval(X[:1]))
    honest = np.ptp(model.set_params(cv=cv).fit(X, y, groups=subject).predict_interval(X[:1]))
    assert honest > 2.5 * y.std() > 2 * leaky


def test_a_splitter_that_is_not_a_partition():
    X, y = regression()
    assert SBayRegressor(**QUICK | {"cv": TimeSeriesSplit(2)}).fit(X, y).score(X, y) > 0.9


def test_rivals_near_the_threshold_make_the_regions_unstable():
    # Either of two equal halves would do, so each has a probability near the threshold.
    half = np.random.default_rng(0).normal(size=(60, 20))
    y = half[:, 10] + 0.1 * np.random.default_rng(1).normal(size=60)
    with pytest.warns(ConvergenceWarning, match="The regions are unstable"):
        fit = SBayRegressor(random_state=0).fit({"a": half, "b": half}, y)
    assert fit.stability_ < 0.5
