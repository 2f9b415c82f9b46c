"""What a fit prints and draws is true of the model that predicts, and a shifted batch is warned of."""

import itertools
import warnings

import numpy as np
import pytest
import torch
from helpers import QUICK, regression

from torch_sbay import OutlierWarning, SBayClassifier, SBayRegressor, assess, find_regions, load

T = np.linspace(0, 1, 80)


def spectra(n, seed, noise=0.003):
    rng = np.random.default_rng(seed)
    amounts = rng.random((n, 4))
    peaks = np.exp(-((T - np.array([[0.2], [0.45], [0.55], [0.8]])) ** 2) / 0.005)
    return amounts @ peaks + noise * rng.normal(size=(n, 80)), amounts[:, 1] + 0.003 * rng.normal(
        size=n
    )


def other_instrument(X):
    """Its pattern is little more than the noise, so few single curves are outliers."""
    return X + 0.004 * np.sin(70 * T)


def warnings_of(call, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments)
    return " ".join(str(own.message) for own in caught)


@pytest.fixture(scope="module")
def fit():
    return SBayRegressor(T, max_share=1, **QUICK).fit(*spectra(100, 0))


def test_a_batch_from_another_instrument_warns(fit):
    X, y = spectra(30, 1)
    assert np.mean(fit.outlier_scores(other_instrument(X)).score > 1) < 0.2
    for call in (fit.predict, fit.predict_interval, lambda own: assess(fit, own, y, stretches=[])):
        with pytest.warns(OutlierWarning, match="as a whole has shifted.*support="):
            call(other_instrument(X))
    with pytest.warns(OutlierWarning, match="shifted from the reference"):
        assess(fit.to_module(), other_instrument(X), y, reference=spectra(100, 0)[0])


def test_a_quieter_instrument_warns_too(fit):
    assert "shifted" in warnings_of(fit.predict, other_instrument(spectra(30, 1, 0.001)[0]))


def test_ordinary_batches_do_not(fit):
    batches = [spectra(n, seed)[0] for n in (3, 10, 60) for seed in range(1, 40)]
    batches += [own[:1] + 1e-4 * own[::-1] for own in batches[39:78]]  # one sample's scans
    assert not any("shifted" in warnings_of(fit.predict, own) for own in batches)


def test_the_summary_says_whose_coefficients_it_draws():
    X, _ = regression(200)
    model = SBayRegressor(n_indices=0, **QUICK).fit(X, np.tanh(3 * X[:, 14]) + X[:, 15] ** 2)
    share = f"makes {model.diagnostics_['shares'].get('linear', 0):.0%} of the prediction"
    assert model.diagnostics_["structure_share"] < 0.5
    assert share in model.summary()
    assert share in model.plot().axes[2].get_title()


def test_each_probability_says_what_it_is_of(fit):
    header, first = fit.summary().split("Regions (")[1].splitlines()[1:3]
    region = fit.regions()[0]
    peak = fit.inclusion(np.linspace(region.start, region.end, 999)[1:-1]).max()
    assert first[header.index("P(some part matters)") :].startswith(f"{region.probability:.2f}")
    assert first[header.index("Peak inclusion") :].startswith(f"{peak:.2f}")


def test_a_classifier_draws_each_class(tmp_path):
    X, y = regression()
    labels = np.array(["_low", "a" * 50, "top"])[np.digitize(y, [-0.5, 0.5])]
    SBayClassifier(**QUICK).fit(X, labels).save(tmp_path / "m.sbay")
    found = find_regions(torch.nn.Linear(30, 3), X, labels, steps=50, random_state=0)
    for figure in (found.plot(), load(tmp_path / "m.sbay").plot()):
        panel = figure.axes[0]
        assert len({line.get_color() for line in panel.lines}) == len(panel.get_legend().texts) == 3
        for line, band, label in zip(
            panel.lines, panel.collections, np.unique(labels), strict=True
        ):
            own = X[labels == label]
            np.testing.assert_allclose(line.get_ydata(), own.mean(0), atol=1e-6)
            top = band.get_paths()[0].vertices[:, 1].max()
            assert top == pytest.approx((own.mean(0) + own.std(0)).max())
        figure.draw_without_rendering()
        for title in (own.title for own in figure.axes if own.get_title()):
            assert all(
                figure.bbox.contains(*corner) for corner in title.get_window_extent().corners()
            )


def test_the_labels_of_neighbouring_bands_do_not_touch():
    from torch_sbay._regions.figures import draw_views
    from torch_sbay._regions.panels import CurveView

    bands = {rank: (0.5 + rank / 200, 0.505 + rank / 200) for rank in range(1, 6)}
    figure = draw_views([CurveView("", T, T[None], T, T, [], bands=bands)], 0.5, None, None)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].texts]
    assert len(boxes) == 5
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_two_folds_report_a_classifiers_true_accuracy():
    X, y = regression(450)
    labels = np.digitize(y, [-0.5, 0.5])
    model = SBayClassifier(**QUICK).fit(X[:150], labels[:150])
    assert model._fitted.held_out_score() == pytest.approx(
        model.score(X[150:], labels[150:]), abs=0.12
    )
