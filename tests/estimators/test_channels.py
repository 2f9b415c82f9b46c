"""Idle channels, and signals that no weighted sum shows. All at the defaults."""

import numpy as np
import pytest
from helpers import QUICK
from numpy.testing import assert_allclose

from torch_sbay import SBayClassifier, SBayRegressor
from torch_sbay.metrics import region_f1

GRID = np.arange(48)
STRETCH = [(15.5, 31.5)]


def oscillating(n, channels, seed=0):
    """The strength of an oscillation of random phase, in one stretch of the last channel."""
    rng = np.random.default_rng(seed)
    X, strength = rng.normal(size=(n, channels, 48)), rng.uniform(0, 4, n)
    X[:, -1, 16:32] += strength[:, None] * np.sin(GRID[16:32] + rng.uniform(0, 7, (n, 1)))
    return X, strength + 0.2 * rng.normal(size=n), rng


def fit(X, y, cls=SBayRegressor, **parameters):
    return cls(GRID, random_state=0, **parameters).fit(X[:200], y[:200])


def read(model):
    return [c for c, own in enumerate(model.support_.values()) if own]


@pytest.fixture(scope="module")
def sixteen():
    X, y, _ = oscillating(400, 16)
    return X, y, fit(X, y)


def test_idle_channels_change_nothing(sixteen):
    X, y, model = sixteen
    alone = fit(X[:, -1], y)
    assert_allclose(model.predict(X[200:]), alone.predict(X[200:, -1]), atol=1e-6)
    assert model.score(X[200:], y[200:]) > 0.75
    assert read(model) == [15]
    assert region_f1(STRETCH, model.regions_["curve15"]) > 0.8
    assert model.diagnostics_["treatment"] == "local amplitudes"
    assert not model.inclusion(GRID, "curve3").any()


def test_the_path_is_of_the_channels_that_are_read(sixteen):
    last = sixteen[2].diagnostics_["path"][-1]
    assert last["share"] == 1 / 16
    assert last["score"] > 0.7


def test_many_channels_share_one_table_and_one_map(sixteen):
    model = sixteen[2]
    text = model.summary()
    assert text.count("Peak inclusion") == 1
    assert "curve15: " in text
    assert "curve3" not in text
    assert "no region in 15 of the 16 curves" in text
    figure = model.plot()
    panel = figure.axes[0]
    assert figure.get_figwidth() * figure.dpi < 1300
    assert_allclose(panel.collections[0].get_array().max(1) > 0.5, np.arange(16) == 15)
    assert len(panel.patches) == len(model.regions_["curve15"]) + len(model.support_["curve15"])


def test_signals_of_two_kinds_are_both_placed():
    X, y, _ = oscillating(200, 6)
    regions = fit(X, y + X[:, 1, 4:12].sum(1) / 2.5).regions_
    assert region_f1([(3.5, 11.5)], regions.pop("curve1")) > 0.7
    assert region_f1(STRETCH, regions.pop("curve5")) > 0.7
    assert not any(regions.values())


def test_a_square_beside_idle_curves():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(500, 4, 48)).cumsum(-1)
    first, second = (own / own.std() for own in (X[:, 0, 10:20].sum(1), X[:, 1, 30:40].sum(1)))
    y = np.tanh(first) + 0.3 * second**2 + 0.1 * rng.normal(size=500)
    model = fit(X, y)
    assert read(model) == [0, 1]
    assert model.score(X[200:], y[200:]) > 0.9


@pytest.mark.parametrize("kind", ["twins", "a product", "a reference"])
def test_channels_that_matter_only_beside_each_other_are_kept(kind):
    rng = np.random.default_rng(2)
    levels = rng.normal(size=(200, 4))
    if kind != "a product":
        levels[:, 1] = levels[:, 0] + (0.01 if kind == "twins" else 0.2) * rng.normal(size=200)
    a, b, c, _ = levels.T
    y = {"twins": a, "a product": a * b + c / 2, "a reference": 5 * (a - b) + c / 2}[kind]
    X = levels[..., None] + 0.1 * rng.normal(size=(200, 4, 48))
    model = fit(X, y + 0.1 * rng.normal(size=200))
    assert {0, 1} <= {*read(model)} or kind == "twins"
    assert min(model.inclusion(GRID, name).max() for name in ("curve0", "curve1")) > 0
    assert model._fitted.held_out_score() > 0.7


def test_classes_and_a_cap():
    X, y, _ = oscillating(200, 8)
    assert read(fit(X, y > 2, SBayClassifier)) == [7]
    assert fit(X, y, max_share=0.02)._fitted.support_share() <= 0.02
    assert read(fit(X[:, 5:], y, max_share=1)) == [0, 1, 2]


def test_too_many_channels_are_refused_at_once():
    with pytest.raises(ValueError, match="X has 513 channels, but the limit is 512"):
        SBayRegressor().fit(np.zeros((20, 513, 4)), np.arange(20))


def test_one_index_that_is_asked_for_has_its_coefficient_function():
    X, y, _ = oscillating(200, 1)
    assert len(fit(X, y, n_indices=1).coefficient_function(GRID)[0]) == 48


def test_repeated_scans_of_noise_single_out_no_channel():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(30), 4)
    X = rng.normal(size=(30, 12, 12))[groups] + 0.1 * rng.normal(size=(120, 12, 12))
    model = SBayRegressor(random_state=0).fit(X, rng.normal(size=30)[groups], groups=groups)
    assert model.diagnostics_["path"][-1]["share"] == 1


def test_an_array_holds_all_the_channels_or_just_those_that_are_read(sixteen):
    X, _, model = sixteen
    assert_allclose(model.predict(X[:, 15:]), model.predict(X))
    with pytest.raises(ValueError, match=r"X has 15 channels\. Pass all 16"):
        model.predict(X[:, 1:])
    with pytest.raises(ValueError, match="use find_regions for boxes"):
        SBayRegressor((range(16), GRID)).fit(X, X[:, 0, 0])


def test_channels_may_share_their_samples_grid():
    X, y, rng = oscillating(40, 2)
    grids = GRID + rng.random((40, 48)) / 2
    fits = [SBayRegressor(own, **QUICK).fit(X, y) for own in (grids, grids[:, None])]
    assert_allclose(fits[0].predict(X, grids[:, None]), fits[1].predict(X, grids))
