"""assess's figures and intervals, beside SciPy's, scikit-learn's and scikit-survival's."""

import numpy as np
import pandas as pd
import pytest
from helpers import regression, survival, walks, white
from scipy import special, stats
from sklearn import metrics
from sksurv.metrics import concordance_index_censored

from torch_sbay import assess
from torch_sbay._measures import Estimate, Units, holm, measures_by_target

X, Y = regression(200)


def signal(x):
    return 1.1 * x[:, 12:18].mean(1) + 0.1


def figures(report, model="this model"):
    return report.scores_[report.scores_["model"] == model].set_index("measure")


def test_a_regressions_figures():
    found, f = figures(assess(signal, X, Y, stretches=[])), signal(X)
    sep = np.std(f - Y, ddof=1)
    expected = {
        "RMSE": metrics.root_mean_squared_error(Y, f),
        "R2": metrics.r2_score(Y, f),
        "bias": np.mean(f - Y),
        "slope": stats.linregress(f, Y).slope,
        "SEP": sep,
        "RPD": Y.std(ddof=1) / sep,
    }
    assert found["value"].to_dict() == pytest.approx(expected)
    ends = stats.ttest_1samp(f - Y, 0).confidence_interval()
    assert found.loc["bias", ["low", "high"]].tolist() == pytest.approx(ends)


@pytest.mark.parametrize("task", ["regression", "counts", "classes", "survival"])
def test_each_influence_is_what_leaving_the_row_out_does(task):
    _, index, rng = walks(300)
    y, f = {
        "regression": (index + rng.normal(size=300), index),
        "counts": (rng.poisson(np.exp(index / 2)), np.exp(index / 2)),
        "classes": (rng.integers(3, size=300), special.softmax(rng.normal(size=(300, 3)), 1)),
        "survival": (np.c_[rng.exponential(np.exp(-index)), rng.random(300) < 0.7], index),
    }[task]
    (whole,) = measures_by_target(task, y, f)
    left = [measures_by_target(task, np.delete(y, i, 0), np.delete(f, i, 0))[0] for i in range(300)]
    for name, estimate in whole.items():
        jackknife = np.array([own[name].value for own in left])
        miss = jackknife.mean() - jackknife - estimate.influence
        assert np.linalg.norm(miss) < 0.1 * np.linalg.norm(estimate.influence), name


@pytest.mark.parametrize("size", [1, 8])
def test_intervals_cover_even_if_a_groups_rows_are_alike(size):
    rng, hits = np.random.default_rng(0), []
    units = Units(np.arange(30).repeat(size))
    for _ in range(400):
        f, errors = rng.normal(size=(2, 30)).repeat(size, 1)
        (own,) = measures_by_target("regression", f + errors, f)
        truth = {"RMSE": 1, "R2": 0.5, "bias": 0, "slope": 1, "RPD": 2**0.5}
        ends = [units.interval(name, own[name]) for name in truth]
        hits.append([e.low <= true <= e.high for e, true in zip(ends, truth.values(), strict=True)])
    assert np.mean(hits, 0) == pytest.approx(0.95, abs=0.035)


def test_repeated_scans_count_once():
    rows = np.arange(120) // 3
    scans = X[rows] + 0.003 * np.random.default_rng(0).normal(size=(120, 30))
    once, found = (
        assess(signal, *own, stretches=[]) for own in [(X[:40], Y[:40]), (scans, Y[rows])]
    )
    assert "in 40 independent groups" in str(found)
    for column in ("low", "high"):
        assert figures(found).loc["bias", column] == pytest.approx(
            figures(once).loc["bias", column], abs=2e-3
        )


def test_differences_are_paired():
    report = assess(
        signal, X, Y, stretches=[], beside={"near": lambda x: signal(x) - 0.01, "same": signal}
    )
    found = report.differences_.set_index("model")
    rmse = [metrics.root_mean_squared_error(Y, f) for f in (signal(X), signal(X) - 0.01)]
    assert found.loc["near", "value"] == pytest.approx(rmse[0] - rmse[1])
    assert found.loc["near", "high"] - found.loc["near", "low"] < 0.01
    assert found.loc["same", ["low", "high"]].tolist() == [0, 0]
    assert found.loc["a constant", "value"] == pytest.approx(rmse[0] - Y.std())
    assert "cannot tell it from same" in " ".join(str(report).split())


def test_classes():
    y = np.array(["lo", "mid", "top"])[np.digitize(Y, [-0.5, 0.5])]

    def logits(x):
        return 3 * signal(x)[:, None] * [-1, 0, 1] + [0, 1, 0]

    report, p = assess(logits, X, y, stretches=[]), special.softmax(logits(X), 1)
    chosen, found = np.unique(y)[p.argmax(1)], figures(report)
    np.testing.assert_array_equal(report.confusion_, metrics.confusion_matrix(y, chosen))
    assert found.loc["log loss", "value"] == pytest.approx(metrics.log_loss(y, p))
    assert found.loc["Brier score", "value"] == pytest.approx(metrics.brier_score_loss(y, p))
    wilson = stats.binomtest(int(np.sum(chosen == y)), 200).proportion_ci(method="wilson")
    assert found.loc["accuracy", ["low", "high"]].tolist() == pytest.approx(wilson)
    table = report.calibration_
    assert table["rows"] @ table["right"] == pytest.approx(np.sum(chosen == y))
    assert table["rows"] @ table["probability"] == pytest.approx(p.max(1).sum())
    assert "read as logits" in " ".join(str(report).split())


def test_a_faultless_classifier_still_has_intervals():
    def model(x):
        return signal(x) > 0

    report = assess(model, X[:30], model(X[:30]), stretches=[], beside={"twin": model})
    assert figures(report).loc["accuracy", "low"] == pytest.approx(0.886, abs=1e-3)
    assert report.differences_["high"][0] > 0.05
    assert report.calibration_ is None


def test_counts_and_survival():
    X, index, rng = white(200)
    counts, records = rng.poisson(np.exp(index)), survival(index, rng)
    report = assess(lambda x: np.exp(signal(x)), X, counts, task="counts")
    deviance = metrics.mean_poisson_deviance(counts, np.exp(signal(X)))
    assert figures(report).loc["deviance", "value"] == pytest.approx(deviance)
    assert report.needed_ == [(12, 17)]
    for y in (records, pd.DataFrame(records)):
        report = assess(signal, X, y)
        expected = concordance_index_censored(records.f0, records.f1, signal(X))[0]
        assert figures(report).loc["concordance", "value"] == pytest.approx(expected)
        assert report.needed_ == [(12, 17)]
        assert report.tests_["rise"].iloc[-1] == pytest.approx(expected - 0.5)  # with all replaced


def test_targets_in_other_units_and_with_gaps():
    second = 1e6 * (X[:, 2] + 0.3 * X[:, 29])
    y = pd.DataFrame({"fat": Y, "ash": np.where(np.arange(200) % 3, second, np.nan)})
    report = assess(lambda x: np.c_[signal(x), 1e6 * x[:, 2]], X, y)
    rmse = report.scores_.query("model == 'this model' and measure == 'RMSE'").set_index("target")
    assert rmse.loc["ash", "value"] == pytest.approx(
        ((y["ash"] - 1e6 * X[:, 2]) ** 2).mean() ** 0.5
    )
    assert report.needed_ == [(0, 5), (12, 17)]


def test_holm():
    # The example of R's p.adjust: p.adjust(c(0.04, 0.01, 0.03, 0.005, 0.6), "holm")
    assert holm(np.array([0.04, 0.01, 0.03, 0.005, 0.6])) == pytest.approx(
        [0.09, 0.04, 0.09, 0.025, 0.6]
    )


def test_a_few_groups_cannot_give_a_small_p_value():
    rise = Estimate.mean(1 + 1e-6 * np.arange(40.0))
    assert Units(np.arange(40) % 4).p_value(rise) == 1 / 16


def test_one_large_group_and_a_rare_target_keep_their_coverage():
    rng, groups = np.random.default_rng(0), np.r_[np.zeros(100, int), 1 + np.arange(95) // 5]
    rare = np.where(np.arange(195) < 4, 1, np.nan)
    for units, draw in [
        (Units(groups), lambda: rng.normal(size=20)[groups]),
        (Units(np.arange(195)), lambda: rng.normal(size=195) * rare),
    ]:
        ends = [units.plain(Estimate.mean(draw())) for _ in range(500)]
        assert np.mean([own.low < 0 < own.high for own in ends]) > 0.93
