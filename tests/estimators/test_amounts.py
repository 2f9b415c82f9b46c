"""Responses that are positive, skewed, often zero, or constant."""

import numpy as np
import pytest
from helpers import QUICK, walks
from scipy import stats

from torch_sbay import SBayRegressor, load

X, INDEX, RNG = walks(3400, 12)
NOISE, TRAIN, NEW = RNG.normal(size=len(X)), slice(400), slice(400, None)


def error(y, rows=TRAIN, **options):
    fit = SBayRegressor(**QUICK | options).fit(X[rows], y[rows])
    return np.sqrt(np.mean((fit.predict(X[NEW]) - y[NEW]) ** 2, 0))


@pytest.mark.parametrize(
    "y",
    [np.exp(INDEX + 0.3 * NOISE), np.maximum(INDEX + 0.3 * NOISE - 0.7, 0)],
    ids=["skewed", "mostly zero"],
)
def test_intervals_hold_in_each_fifth_and_are_never_negative(y, tmp_path):
    covered = []
    for seed in range(3):  # a seed moves the coverage of a fifth by 0.03
        fit = SBayRegressor(random_state=seed).fit(X[TRAIN], y[TRAIN])
        fit.save(tmp_path / "m.sbay")
        low, high = load(tmp_path / "m.sbay").predict_interval(X[NEW]).T
        fifths = np.array_split(fit.predict(X[NEW]).argsort(), 5)
        inside = (low <= y[NEW]) & (y[NEW] <= high)
        covered.append([inside[rows].mean() for rows in fifths])
        assert low.min() >= 0
        assert np.mean((high - low)[fifths[-1]]) > 3 * np.mean((high - low)[fifths[0]])
    assert np.mean(covered, 0).min() > 0.83


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(-1)], ids=["Gaussian", "exponential"])
def test_the_ends_are_near_the_quantiles_of_the_noise(law):
    y = 2 * INDEX + law.ppf(stats.norm.cdf(NOISE))
    fit = SBayRegressor(**QUICK).fit(X[:1000], y[:1000])
    ends = np.median(fit.predict_interval(X[1000:]) - 2 * INDEX[1000:, None], 0)
    assert np.diff(law.cdf(ends))[0] == pytest.approx(0.9, abs=0.04)
    assert ends[0] == pytest.approx(law.ppf(0.05), abs=0.3)
    assert ends[1] == pytest.approx(law.ppf(0.95), abs=0.4)


def test_a_constant_target_leaves_the_others_alone():
    y = np.c_[INDEX + 0.1 * NOISE, np.tanh(INDEX) - 0.1 * NOISE[::-1], 0 * INDEX]
    beside, alone = error(y, slice(80)), error(y[:, :2], slice(80))
    assert beside[2] == 0
    assert (beside[:2] < 1.15 * alone).all()


def test_a_robust_loss_does_not_take_all_amounts_for_outliers():
    y = np.maximum(INDEX + 0.05 * NOISE - 0.85, 0)
    with pytest.warns(UserWarning, match="Over half of y is one value"):
        assert error(y, loss="student_t") < 1.05 * error(y) < 0.6 * y.std()


def errors_with_gaps(n, loss, seed):
    """Of a fit whose second target lacks a third of the rows, and of one that drops those rows."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n + 400, 12))
    mean = np.stack([X[:, 2:4].sum(1), X[:, 8] + (n > 300) * X[:, 8] * X[:, 9]], 1)
    mean = np.exp(3 + mean / 3) if loss == "poisson" else mean + 5
    y = rng.poisson(mean) * 1.0 if loss == "poisson" else mean + 0.3 * rng.normal(size=mean.shape)
    gaps, known = y[:n].copy(), np.arange(n) % 3 > 0
    gaps[~known, 1] = np.nan
    fit, fewer = (
        SBayRegressor(loss=loss, random_state=0).fit(X[:n][rows], gaps[rows])
        for rows in (slice(None), known)
    )
    ours, theirs = (np.sqrt(np.mean((m.predict(X[n:]) - mean[n:]) ** 2, 0)) for m in (fit, fewer))
    assert (ours < 0.4 * mean.std(0)).all()
    low, high = np.moveaxis(fit.predict_interval(X[n:]), -1, 0)
    np.testing.assert_allclose(((low < y[n:]) & (y[n:] < high)).mean(0), 0.92, atol=0.07)
    assert "nan" not in str(fit.summary()).lower().split()
    assert fit.plot().axes
    return ours, theirs


@pytest.mark.parametrize(
    ("n", "loss", "draws"),
    [(150, "student_t", 3), (150, "poisson", 3), (600, "gaussian", 1), (900, "student_t", 1)],
)
def test_each_target_uses_the_rows_that_have_it(n, loss, draws):
    # On 150 rows, the ratio ranges from 0.5 to 1.5 between draws.
    ours, theirs = np.mean([errors_with_gaps(n, loss, seed) for seed in range(draws)], 0)
    assert (ours < 1.3 * theirs).all()


def test_a_row_or_a_target_with_no_number_is_refused():
    X, y = np.random.default_rng(0).normal(size=(2, 20, 2))
    y[4] = np.nan
    with pytest.raises(ValueError, match="NaN in all of row 4"):
        SBayRegressor().fit(X, y)
    y[:, 0], y[2:, 1] = X[:, 0], np.nan
    with pytest.raises(ValueError, match="Column 1 of y has 2 number"):
        SBayRegressor().fit(X, y)
