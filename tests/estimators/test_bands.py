"""Windows of any width, bands and credible sets."""

import numpy as np
import pytest
from helpers import QUICK, survival, walks
from numpy.testing import assert_allclose

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor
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


@pytest.mark.parametrize(("start", "beta"), [(41, [1, -1, 1]), (40, [1] * 5)])
def test_twin_places_form_a_credible_set(start, beta):
    own, rivals = start + np.arange(len(beta)), 0
    for rng in map(np.random.default_rng, range(10)):
        X = rng.normal(size=(100, 200))
        X[:, own + 110] = X[:, own]
        y = X[:, own] @ beta + rng.normal(size=100)
        fit = SBayRegressor(n_indices=0, random_state=0).fit(X, y)
        assert fit.inclusion([42, 152]).sum() == pytest.approx(1.1, abs=0.2)
        for found in fit.credible_sets():
            assert_allclose(sorted(np.mean(found.places, 1)), [42, 152], atol=2)
            assert "One of these, with probability" in fit.summary()
            rivals += 1
    assert rivals >= 8  # one twin's neighbours may fit the noise by chance


@pytest.mark.parametrize("rows", [30, 100])
def test_cleanly_separated_classes_have_a_place(rows):
    t, y = np.linspace(0, 1, 100), np.arange(rows) % 2
    X = np.random.default_rng(0).normal(size=(rows, 100))
    X += 8 * y[:, None] * np.exp(-(((t - 0.4) / 0.04) ** 2))
    ((start, end),) = SBayClassifier(t, random_state=0).fit(X, y).regions_
    assert 0.28 < start < 0.4 < end < 0.52


def test_bands_follow_a_link_with_no_trend():
    X, index, rng = walks(400, 60)
    first = SBayRegressor(**QUICK).fit(X, index**2 + 0.1 * rng.normal(size=400)).bands_[0]
    assert 22 < first.start < first.end < 38


def test_copies_of_a_row_in_one_group_add_no_certainty():
    rng = np.random.default_rng(3)
    subject = np.repeat(np.arange(30), 10)
    X = rng.normal(size=(30, 60))[subject] + 0.05 * rng.normal(size=(300, 60))
    fit = SBayRegressor(**QUICK).fit(X, rng.normal(size=30)[subject], groups=subject)
    assert fit.regions_ == []
