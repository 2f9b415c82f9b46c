"""contributions, of the estimators and of find_regions."""

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import QUICK, QUICK_MAP, ROOT, regression, survival, walks
from sklearn.ensemble import ExtraTreesRegressor

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor, _attribution, find_regions, load

X, Y = regression()
GRID = np.arange(30.0)


def inside(support, grid=GRID):
    return sum((start <= grid) & (grid <= end) for start, end in support) > 0


def assert_sums(contributions, predictions):
    assert np.ptp(predictions - contributions.sum(1), axis=0).max() < 1e-5 * np.ptp(predictions)


@pytest.fixture(autouse=True)
def _sums_hold_before_they_are_made_exact(monkeypatch):
    def closed(found, totals, live):
        assert (found.sum(1) - totals).abs().mean() < 0.01 * found.abs().sum(1).mean()
        return exact(found, totals, live)

    exact = _attribution._closed
    monkeypatch.setattr(_attribution, "_closed", closed)


@pytest.fixture(scope="module")
def fit():
    return SBayRegressor(max_share=0.5, random_state=0).fit(X, np.tanh(2 * Y))


def test_they_are_the_integrated_gradients_of_predict(fit):
    found, mean = fit.contributions(X[:3]), X.mean(0)
    np.testing.assert_allclose(
        found.sum(1), fit.predict(X[:3]) - fit.predict(mean[None]), atol=1e-9
    )
    for x, own in zip(X[:3], found, strict=True):
        path = mean + (np.arange(200)[:, None, None] + 0.5) / 200 * (x - mean)
        up, down = (fit.predict((path + h * np.eye(30)).reshape(-1, 30)) for h in (1e-4, -1e-4))
        expected = (up - down).reshape(200, 30).mean(0) / 2e-4 * (x - mean)
        np.testing.assert_allclose(own, expected, atol=0.01 * np.abs(expected).sum())
    assert not found[:, ~inside(fit.support_)].any()
    with torch.inference_mode():
        np.testing.assert_allclose(fit.contributions(X[2:3]), found[2:], atol=1e-12)


def test_gaps_other_grids_and_only_the_support(fit):
    gappy, read = (
        np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X),
        inside(fit.support_),
    )
    gappy[0] = np.nan
    found = fit.contributions(gappy)
    assert_sums(found, fit.predict(gappy))
    assert not found[:, ~read].any()
    np.testing.assert_allclose(
        fit.contributions(X[:, read]), fit.contributions(X)[:, read], atol=1e-9
    )
    grids = GRID + np.random.default_rng(0).uniform(-0.3, 0.3, X.shape)
    assert_sums(fit.contributions(X, grids), fit.predict(X, grids))


def test_every_kind_of_response():
    _, index, rng = walks()
    for model, y, predict in [
        (SBayClassifier(**QUICK), Y > 0, lambda m: m.predict_proba(X)[:, 1]),
        (SBayClassifier(**QUICK), np.digitize(Y, [-0.5, 0.5]), lambda m: m.predict_proba(X)),
        (SBayRegressor(scatter="snv", **QUICK), np.c_[Y, Y**2], lambda m: m.predict(X)),
        (
            SBayRegressor(loss="poisson", **QUICK),
            rng.poisson(np.exp(index)),
            lambda m: m.predict(X),
        ),
        (SBayRegressor(**QUICK_MAP), Y, lambda m: m.predict(X)),
        (SBayCox(**QUICK), survival(index, rng), lambda m: m.predict(X)),
    ]:
        found, predictions = model.fit(X, y).contributions(X), predict(model)
        assert found.shape == (*X.shape, *predictions.shape[1:])
        assert_sums(found, predictions)


def test_a_table_keeps_its_order_and_covariates_have_their_share():
    site = np.array(["a", "a", "b"] * 50)
    table = pd.DataFrame(X, columns=900 + np.arange(30)).assign(site=site, age=X[::-1, 0])
    model = SBayRegressor(covariates=["site", "age"], **QUICK).fit(
        table, Y + 3 * (site == "b") + table["age"]
    )
    found = model.contributions(table)
    assert_sums(found, model.predict(table))
    np.testing.assert_allclose(found[:, 30], 3 * (site == "b"), atol=0.5)
    assert np.corrcoef(found[:, 31], table["age"])[0, 1] > 0.95
    np.testing.assert_allclose(model.contributions(table.iloc[:, ::-1]), found[:, ::-1])


def test_dicts_and_channels():
    curves = np.stack([X[::-1], X], 1)
    found = SBayRegressor(**QUICK).fit(curves, Y).contributions(curves)
    named = {"a": X[::-1], "b": X}
    np.testing.assert_allclose(
        SBayRegressor(**QUICK).fit(named, Y).contributions(named)["b"], found[:, 1]
    )


@pytest.mark.parametrize("version", [1, 2, 3])
def test_released_models_have_them(version):
    model = load(ROOT / f"tests/fixtures/v{version}/posterior.sbay")
    curves = walks(20, model.n_features_in_)[0]
    assert_sums(model.contributions(curves), model.predict(curves))


def test_a_saved_model_gives_the_same(fit, tmp_path):
    fit.save(tmp_path / "m.sbay")
    np.testing.assert_array_equal(load(tmp_path / "m.sbay").contributions(X), fit.contributions(X))


def test_a_linear_network_with_time_before_its_channels():
    curves = torch.tensor(np.stack([X[::-1], X], 2)).float()
    net = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(60, 2))
    weight = net[1].weight.detach().zero_().view(2, 30, 2)
    weight[0, 12:18, 1], weight[1, 3:6, 0] = 1, -2
    found = find_regions(net, curves, axis=1, random_state=0).contributions(curves)
    expected = (curves - curves.mean(0))[..., None] * weight.movedim(0, -1)
    np.testing.assert_allclose(found, expected, atol=1e-4)


class Steps(torch.nn.Module):
    def forward(self, x):
        return x[:, 12:18].sum(1).round() + x[:, 20]


@pytest.mark.parametrize("kind", ["trees", "steps"])
def test_models_with_no_useful_gradient(kind):
    model = ExtraTreesRegressor(10, random_state=0).fit(X, Y) if kind == "trees" else Steps()
    found = find_regions(model, X, random_state=0)
    gated = found.to_gate()(torch.tensor(X))
    own = found.contributions(X[:20])
    assert_sums(
        own, (model.predict(gated.numpy()) if kind == "trees" else model(gated).numpy())[:20]
    )
    assert not own[:, ~inside(found.support_)].any()
    assert np.abs(own[:, 12:18]).sum() > 0.6 * np.abs(own).sum()
    with pytest.raises(ValueError, match=r"X has shape \(150, 9\)"):
        found.contributions(X[:, :9])
