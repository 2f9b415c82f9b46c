"""What is shown is what the prediction reads."""

import json

import jit
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import QUICK, QUICK_MAP, ROOT, regression, survival, walks
from numpy.testing import assert_allclose, assert_array_equal

from torch_sbay import OutlierWarning, SBayClassifier, SBayCox, SBayRegressor, export, load

T = np.arange(60)


def inside(stretches, t=T):
    return np.any([(t >= start) & (t <= end) for start, end in stretches], 0)


def answers(fit, X, **grid):
    parts = [getattr(fit, "predict_proba", fit.predict)(X, **grid), fit.outlier_scores(X, **grid)]
    if isinstance(fit, SBayRegressor):
        parts.append(fit.predict_interval(X, **grid))
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.fixture(scope="module", params=["plain", "snv", "derivative", "classes", "times"])
def case(request):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 60)) + 20 * (T % 2)
    index = X[:, 21] - X[:, 23] + X[:, 40] - X[:, 42]
    y = index + 0.2 * rng.normal(size=120)
    model, y = {
        "plain": (SBayRegressor(**QUICK), y),
        "snv": (SBayRegressor(scatter="snv", **QUICK), y),
        "derivative": (SBayRegressor(derivative=2, **QUICK), y),
        "classes": (SBayClassifier(random_state=0, verbose=False), y > 0),
        "times": (SBayCox(**QUICK), survival(index, rng)),
    }[request.param]
    return model.fit(X, y), X[:8].copy()


def test_the_support_holds_the_bands_and_the_regions(case):
    fit, _ = case
    assert fit.bands_
    assert inside(fit.support_)[[21, 23, 40, 42]].all()
    for start, end in [*fit.regions_, *((band.start, band.end) for band in fit.bands_)]:
        assert any(low <= start and end <= high for low, high in fit.support_)


def test_nothing_outside_it_moves_any_answer(case):
    fit, X = case
    read = inside(fit.support_)
    assert read.mean() < 0.75
    gaps = X.copy()
    gaps[::2, np.flatnonzero(read)[[0, -1]]] = np.nan  # whose neighbours are outside
    for own in (X, gaps):
        expected = answers(fit, own)
        for other in (np.where(read, own, fill) for fill in (1e6, np.inf, np.nan)):
            assert_array_equal(answers(fit, other), expected)
        assert_allclose(answers(fit, own[:, read]), expected, atol=1e-9)
        assert_allclose(answers(fit, own[:, read], grid=T[read]), expected, atol=1e-9)


def test_nor_any_answer_of_a_module(case):
    fit, X = case
    read = inside(fit.support_)
    X[0, read] = np.nan
    with pytest.warns(OutlierWarning, match="lack much of what the model reads: rows 0"):
        expected = getattr(fit, "predict_proba", fit.predict)(X)
    with pytest.warns(OutlierWarning, match="lack much of what the model reads: rows 0"):
        assert_allclose(getattr(fit, "predict_proba", fit.predict)(X[:, read]), expected)
    other = torch.tensor(np.where(read, X, 1e6))
    for module in (jit.script(fit.to_module()), export.portable_module(fit)):
        assert_allclose(module(other), expected, atol=1e-8)
        assert_allclose(module(other[:, read]), expected, atol=1e-8)
        assert_array_equal(module.support, fit.support_)
        assert module(other[:1] * np.nan).isnan().all()
    scores = fit.to_module(outlier_scores=True)(other)
    assert_allclose(scores, fit.outlier_scores(X).score, atol=1e-6)


@pytest.fixture(scope="module")
def smooth():
    """Its response is a small bump on steep, smooth curves, so it rests on small differences."""
    rng = np.random.default_rng(0)
    weights, y = rng.normal(size=(100, 3)), rng.normal(size=100)

    def curves(t):
        shapes = [t / 6, np.sin(t / 12), np.cos(t / 12)]
        return 5 * weights @ shapes + np.outer(y, np.exp(-(((t - 30) / 5) ** 2)))

    X = curves(T) + 1e-3 * rng.normal(size=(100, 60))
    support = [(18.5, 21.5), (23.5, 32.5), (38.5, 43.5)]
    return SBayRegressor(support=support, **QUICK).fit(X, y), curves, y


@pytest.mark.filterwarnings("ignore::torch_sbay.OutlierWarning")
@pytest.mark.parametrize(
    "grid",
    [np.arange(0, 59.1, 0.25), np.arange(0.1, 59, 0.3)[::-1], T + 0.4],
    ids=["finer", "descending", "shifted"],
)
def test_another_grid_does_not_move_the_ends_of_a_support(smooth, grid):
    fit, curves, y = smooth
    predicted = fit.predict(curves(grid), grid=grid)
    assert np.sqrt(np.mean((predicted - y) ** 2)) < 0.1
    X, grids = torch.tensor(curves(grid)), torch.tensor(grid.copy())
    for given in (grids, grids.expand_as(X)):
        assert_allclose(jit.script(fit.to_module())(X, given), predicted, atol=1e-7)


@pytest.mark.filterwarnings("ignore::torch_sbay.OutlierWarning")
def test_nor_does_a_missing_end_point(smooth):
    fit, curves, y = smooth
    X = curves(T)
    X[:, np.flatnonzero(inside(fit.support_))[0]] = np.nan
    assert np.sqrt(np.mean((fit.predict(X) - y) ** 2)) < 0.3
    assert_allclose(export.portable_module(fit)(torch.tensor(X)), fit.predict(X), atol=1e-7)


@pytest.fixture(scope="module")
def fit():
    return SBayRegressor(**QUICK).fit(*regression(150, 60))


def test_it_is_saved_and_exported(fit, tmp_path):
    fit.save(tmp_path / "m.sbay")
    assert load(tmp_path / "m.sbay").support_ == fit.support_
    export.to_torchscript(fit, tmp_path / "m.pt")
    notes = {"support": ""}
    jit.load(tmp_path / "m.pt", _extra_files=notes)
    assert_array_equal(json.loads(notes["support"]), fit.support_)


def test_the_error_falls_as_more_is_read_and_is_shown(fit):
    _, y = regression(150, 60)
    path = {step["share"]: step["rmse"][0] for step in fit.diagnostics_["path"]}
    assert path[0] == pytest.approx(y.std(), rel=0.1)
    assert path[0.35] < 0.3 < path[0.1]
    assert f"{path[0.35]:.4g}" in fit.summary()
    (panel,) = (axes for axes in fit.plot().axes if axes.get_title() == "As more is read")
    assert path[0.35] in panel.lines[0].get_ydata()


@pytest.mark.parametrize("stretch", [(4, 7), (3.5, 7.5)])
def test_a_given_support_loses_none_of_its_points(stretch):
    X = np.random.default_rng(0).normal(size=(300, 24))
    y = X[:, 4] * X[:, 7] + X[:, 5] - X[:, 6]
    fit = SBayRegressor(T[:24], support=[stretch], random_state=0, verbose=False)
    assert fit.fit(X[:200], y[:200]).score(X[200:], y[200:]) > 0.9
    assert fit.regions_ == fit.support_ == [stretch]


@pytest.mark.parametrize("varies", [True, False], ids=["a covariate", "nothing"])
def test_a_cap_holds_where_the_curves_tell_nothing(varies):
    age = np.random.default_rng(0).normal(size=60) * varies
    X = np.c_[np.ones((60, 20)), age]
    fit = SBayRegressor(covariates=[20], max_share=0.2, **QUICK).fit(X, 3 + age)
    assert fit.support_ == []
    assert_allclose(fit.predict(X), 3 + age, atol=0.05)
    assert_allclose(fit.to_module()(torch.tensor(X)), fit.predict(X), atol=1e-8)


def test_the_error_as_more_is_read_is_that_of_a_sampled_model_where_one_predicts():
    X = np.random.default_rng(0).normal(size=(200, 40))
    y = np.tanh(X[:, 10:20].sum(1)) + 0.02 * np.random.default_rng(1).normal(size=200)
    fit = SBayRegressor(random_state=0, verbose=False).fit(X, y)
    path = {step["share"]: step["rmse"][0] for step in fit.diagnostics_["path"]}
    assert not any("kernel" in name for name in fit.diagnostics_["shares"])
    assert path[0.35] == pytest.approx(fit._fitted.whole_step()["rmse"][0], rel=0.3)


def test_all_is_read_where_all_matters_or_is_asked_for():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 20))
    assert inside(SBayRegressor(**QUICK).fit(X, X.sum(1)).support_, T[:20]).all()
    for parameters in (QUICK | {"max_share": 1}, QUICK_MAP):
        assert SBayRegressor(**parameters).fit(X, X[:, 3]).support_ == [(0, 19)]


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_released_models_read_the_whole_curve(version):
    assert load(ROOT / "tests/fixtures" / version / "posterior.sbay").support_ == [(850, 1050)]


def test_sparse_curves_may_have_no_point_in_it():
    rng = np.random.default_rng(0)
    t, level = np.sort(rng.random((80, 5))), rng.normal(size=80)
    X = level[:, None] + 0.1 * rng.normal(size=t.shape)
    fit = SBayRegressor(t, max_share=0.2, **QUICK).fit(X, level)
    seen = inside(fit.support_, t).any(1)
    assert 0.3 < seen.mean() < 1
    predicted = fit.predict(X, grid=t)
    assert np.std((predicted - level)[seen]) < 0.4
    assert np.ptp(predicted[~seen]) < 1e-9


def test_a_table_needs_only_the_columns_that_are_read():
    X, y = regression(120, 60)
    table = pd.DataFrame(X).add_suffix("nm").assign(site=["a", "b"] * 60)
    fit = SBayRegressor(covariates=["site"], **QUICK).fit(table, y)
    read = np.r_[inside(fit.support_), True]
    assert read.mean() < 0.75
    for part in (
        table.loc[:, read],
        table.loc[:, read].to_numpy(),
        table.drop(columns=table.columns[~read][0]),
    ):
        assert_array_equal(fit.predict(part), fit.predict(table))


@pytest.fixture(scope="module")
def limited():
    X, y = regression(120, 40)
    model = SBayRegressor(max_share=0.25, scatter="snv", n_indices=0, **QUICK)
    X = pd.DataFrame(X + 50 * (np.arange(40) % 2))
    return model.fit(X.rename(columns=str), y), X.rename(columns=str), y


def test_max_share_reads_nothing_else_even_with_snv(limited, tmp_path):
    fit, X, _ = limited
    assert 0.2 < np.diff(fit.support_).sum() / 39 <= 0.25
    read = np.any([(np.arange(40) >= a) & (np.arange(40) <= b) for a, b in fit.support_], 0)
    expected = fit.predict(X)
    fit.save(tmp_path / "m.sbay")
    modules = [jit.script(fit.to_module()), export.portable_module(fit)]
    for other in (np.where(read, X, 1e6), np.where(read, X, np.nan), X.to_numpy()[:, read]):
        assert_allclose(load(tmp_path / "m.sbay").predict(other), expected, atol=1e-12)
        for module in modules:
            assert_allclose(module(torch.tensor(other)), expected, atol=1e-8)
    assert_allclose(fit.predict(X.loc[:, read]), expected, atol=1e-12)


def test_the_error_under_max_share_includes_the_choosing():
    rng = np.random.default_rng(0)
    fit = SBayRegressor(max_share=0.05, n_indices=0, **QUICK)
    fit.fit(rng.normal(size=(50, 400)), rng.normal(size=50))
    assert fit._fitted.held_out_score() < 0.05


def test_max_share_may_leave_a_whole_curve_unread():
    rng = np.random.default_rng(0)
    X = {"a": rng.normal(size=(50, 20)), "b": rng.normal(size=(50, 20))}
    fit = SBayRegressor(max_share=0.12, n_indices=0, **QUICK).fit(X, X["a"][:, 8:12].sum(1))
    assert fit.support_["b"] == []
    for other in (X | {"b": X["b"] * np.nan}, {"a": X["a"]}):
        assert_allclose(fit.predict(other), fit.predict(X), atol=1e-12)


def test_max_share_must_leave_a_point():
    with pytest.raises(ValueError, match=r"max_share is 0\.01, but one point"):
        SBayRegressor(max_share=0.01, **QUICK).fit(*walks(30, 10)[:2])
