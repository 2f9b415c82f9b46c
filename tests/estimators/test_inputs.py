"""Inputs that people really bring, under both methods."""

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import QUICK, QUICK_MAP, regression
from numpy.testing import assert_allclose, assert_array_equal

from torch_sbay import SBayRegressor

X, Y = regression(120)
X = X.round(2)
GRID = np.linspace(850, 1053, 30)


@pytest.fixture(
    scope="module",
    params=[QUICK | {"n_indices": 1}, QUICK_MAP | {"learning_rate": 0.01}],
    ids=["posterior", "map"],
)
def make(request):
    return lambda grid=GRID, **parameters: SBayRegressor(grid, **request.param | parameters)


@pytest.fixture(scope="module")
def clean(make):
    return make().fit(X, Y)


@pytest.fixture(scope="module")
def whole(make):
    """It reads every point."""
    return make(max_share=None if make().method == "map" else 1).fit(X, Y)


def test_a_descending_grid(make, clean):
    fit = make(GRID[::-1]).fit(X[:, ::-1], Y)
    assert_allclose(fit.predict(X[:, ::-1]), clean.predict(X), atol=1e-9)
    assert fit.regions_ == clean.regions_ != []


def test_unix_times(make):
    curves, steps = X.astype(np.float32), np.arange(30)
    assert_allclose(
        *(make(grid).fit(curves, Y).predict(curves) for grid in (steps, 1.7e9 + steps)), atol=1e-9
    )


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e6)])
def test_units_do_not_matter(make, clean, scale, shift):
    fit = make().fit(X * scale, Y + shift)
    assert_allclose(fit.predict(X * scale) - shift, clean.predict(X), atol=1e-7)
    assert fit.regions_ == clean.regions_


def test_gaps_and_padded_tails(make):
    curves = np.where(np.random.default_rng(0).random(X.shape) < 0.05, np.nan, X)
    curves[::3, 25:] = np.nan
    assert make().fit(curves, Y).score(curves, Y) > 0.8


def test_ragged_curves_on_their_own_grids(make):
    rng = np.random.default_rng(0)
    grids = [np.r_[0, np.sort(rng.random(size - 2)), 1] for size in [7, 12, 30] * 30]
    slopes = rng.normal(size=90)
    curves = [
        slope * grid + rng.normal() * (1 - grid) for slope, grid in zip(slopes, grids, strict=True)
    ]
    pairs = list(zip(grids, curves, strict=True))
    fit = make(None, n_basis=8).fit(pairs, slopes)
    assert fit.score(pairs, slopes) > 0.95
    assert_array_equal(
        make(None, n_basis=8).fit(curves, slopes, grid=grids).predict(curves, grids),
        fit.predict(pairs),
    )
    assert_allclose(
        fit.to_module()(torch.tensor(curves[0])[None], torch.tensor(grids[0])),
        fit.predict(pairs[:1]),
    )
    with pytest.raises(ValueError, match="row 0 has 7 values but its grid has 12"):
        fit.predict(curves[:3], [grids[1], grids[0], grids[2]])


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [(np.s_[7], np.nan, "row 7 .* no finite value"), (np.s_[7, 2], -np.inf, "row 7 .* infinity")],
)
def test_a_bad_row_is_named(make, whole, where, value, message):
    curves = X.copy()
    curves[where] = value
    for call in (lambda: make().fit(curves, Y), lambda: whole.predict(curves)):
        with pytest.raises(ValueError, match=message):
            call()


def test_nan_in_y_is_named(make):
    with pytest.raises(ValueError, match="y is NaN in row 4"):
        make().fit(X, np.where(np.arange(120) == 4, np.nan, Y))


def test_one_finite_value_is_a_constant_curve(clean):
    assert_allclose(
        clean.predict([np.where(GRID[14] == GRID, 1.5, np.nan)]), clean.predict([np.full(30, 1.5)])
    )


def test_a_repeated_grid_point(make):
    assert make([0, 1, 1, 2]).fit(X[:, 13:17], Y).score(X[:, 13:17], Y) > 0.5


@pytest.mark.parametrize("as_nan", [False, True])
def test_a_hole_is_never_claimed(make, as_nan):
    curves, grid = X, np.r_[0:15, 45:60]
    if as_nan:
        curves, grid = np.insert(X, [15] * 30, np.nan, axis=1), np.arange(60)
    fit = make(grid, n_basis=40).fit(curves, Y)
    assert fit.score(curves, Y) > 0.8
    assert fit.regions_
    assert all(end <= 14 or start >= 45 for start, end in fit.regions_)
    assert not fit.inclusion(np.arange(15, 45)).any()


def test_more_splines_than_points(make):
    assert make(None, n_basis=20).fit(X[:, 10:20], Y).score(X[:, 10:20], Y) > 0.85


def test_predicting_on_other_grids(clean):
    wider = np.r_[840, np.linspace(850, 1053, 59), 1060]
    curves = np.array([np.interp(wider, GRID, curve) for curve in X[:5]])
    curves[:, [0, -1]] = 1e3  # outside the fitted domain
    assert_allclose(clean.predict(curves, grid=wider), clean.predict(X[:5]), atol=1e-8)
    assert_allclose(
        clean.predict(pd.DataFrame(curves, columns=wider)), clean.predict(X[:5]), atol=1e-8
    )
    assert_allclose(clean.predict(X[:5, 1:-1], grid=GRID[1:-1]), clean.predict(X[:5]), atol=0.3)
    with pytest.raises(ValueError, match="well short of the fitted domain"):
        clean.predict(X[:, :10], grid=GRID[:10])
    with pytest.raises(ValueError, match="pass grid="):
        clean.predict(curves)


@pytest.mark.parametrize("style", ["{:g}", "{:g}nm", "X{:g}"])
def test_the_grid_is_read_from_headers(make, clean, style):
    table = pd.DataFrame(X, columns=[style.format(t) for t in GRID])
    fit = make(None).fit(table[sorted(table)], Y)  # "1004" sorts before "850"
    assert fit.regions_ == clean.regions_
    assert_allclose(fit.predict(table), clean.predict(X), atol=1e-9)


@pytest.mark.parametrize("name", ["age", "id", "lead2"])
@pytest.mark.parametrize("grid", [None, GRID])
def test_a_stray_column_is_named(make, name, grid):
    with pytest.raises(ValueError, match=f"'{name}'.*covariates"):
        make(grid).fit(pd.DataFrame(X, columns=GRID).assign(**{name: 1.0}), Y)


def test_headers_that_are_not_the_grid_must_match(make):
    table = pd.DataFrame(X, columns=[f"V{i}" for i in range(30)])
    fit = make().fit(table, Y)
    assert_array_equal(fit.predict(table.iloc[:, ::-1]), fit.predict(X))
    with pytest.raises(ValueError, match="'V14'"):
        fit.predict(table.drop(columns="V14"))


def test_no_region_where_nothing_varies(make):
    curves = X.copy()
    curves[:, :14] = 3
    fit = make().fit(curves, Y)
    assert min(start for start, _ in fit.regions_) >= GRID[14]
    for curves, y in [(np.ones_like(X), Y), (X, np.full(120, 0.1))]:
        fit = make().fit(curves, y)
        assert fit.regions_ == []
        assert_allclose(fit.predict(X), y.mean(), atol=1e-3)
        assert "none has" in fit.summary()


def test_six_curves_and_one_row(make):
    fit = make(n_basis=[20], cv=None).fit(X[:6], Y[:6])
    assert fit.pip_.shape == (20,)
    assert np.isfinite(fit.predict(X[:1])).shape == (1,)
    with pytest.warns(UserWarning, match="cannot be calibrated"):
        assert np.isfinite(fit.predict_interval(X[:1])).tolist() == [[True, True]]


def test_one_selected_spline():
    fit = SBayRegressor(n_basis=5, degree=0, **QUICK).fit(
        X, Y + np.random.default_rng(3).normal(size=120)
    )
    assert_allclose(fit.regions_, [(11.6, 17.4)])


def _read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: torch.tensor(a, requires_grad=True),
        lambda a: a.astype(int),
        _read_only,
        np.asfortranarray,
        lambda a: a.repeat(2, -1)[..., ::2],
        np.ndarray.tolist,
    ],
)
def test_any_kind_of_array(make, convert):
    whole = [(100 * X).round(), (100 * Y).round(), GRID.round()]
    curves, y, grid = map(convert, whole)
    assert_array_equal(
        make(grid).fit(curves, y).predict(curves), make(whole[2]).fit(*whole[:2]).predict(whole[0])
    )
    assert_array_equal(curves.detach() if torch.is_tensor(curves) else curves, (100 * X).round())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_basis": 3, "degree": 3}, "n_basis is 3. Use at least 4"),
        ({"n_basis": 10**9}, "at most 1000"),
        ({"degree": 99}, "degree is 99"),
        ({"method": "mcmc"}, "method is 'mcmc'"),
        ({"method": "map", "hidden": (10**7,)}, "at most 4096"),
        ({"method": "map", "device": "tpu9"}, "device is 'tpu9'"),
        ({"method": "map", "prior": (0.1, 2, 1)}, "slab_var is 1"),
        ({"grid": GRID[1:]}, r"grid has shape \(29,\)"),
        ({"cv": 1}, "cv is 1"),
        ({"cv": [([0, 1], [1, 2])]}, "overlap"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        SBayRegressor(**parameters).fit(X, Y)
