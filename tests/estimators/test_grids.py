"""Uneven grids, timestamps and durations."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import QUICK
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from torch_sbay import SBayRegressor, export, load
from torch_sbay.cli import main
from torch_sbay.io import read_curves

_RNG = np.random.default_rng(0)
X = _RNG.normal(size=(150, 60))
Y = X[:, 8:12].mean(1) + 0.05 * _RNG.normal(size=150)
GRIDS = {
    "logarithmic": np.logspace(0, 3, 60),
    "descending": np.logspace(3, 0, 60),
    "two steps": np.r_[np.arange(30.0), 29 + 60 * np.arange(1, 31)],
    "clumps": np.add.outer([0, 500, 2000], np.arange(20.0)).ravel(),
}


def fit(grid, x=X, **parameters):
    return SBayRegressor(grid, random_state=0, **parameters).fit(x[:100], Y[:100])


def error(model, x=X):
    return np.sqrt(np.mean((model.predict(x[100:]) - Y[100:]) ** 2))


@pytest.fixture(scope="module")
def fits():
    return {name: fit(grid) for name, grid in GRIDS.items()}


@pytest.mark.parametrize("name", GRIDS)
def test_an_uneven_grid_does_as_well_as_an_even_one(fits, name):
    assert error(fits[name]) < 1.15 * error(fit(None))
    assert np.flatnonzero(fits[name].inclusion(GRIDS[name]) > 0.5).tolist() == [8, 9, 10, 11]


def test_the_summary_gives_the_share_of_the_points(fits):
    model, grid = fits["logarithmic"], GRIDS["logarithmic"]
    read = np.mean([any(a <= t <= b for a, b in model.support_) for t in grid])
    assert model.diagnostics_["share_of_points"] == pytest.approx(read, abs=0.02)
    assert (
        f"of the domain ({model.diagnostics_['share_of_points']:.0%} of the points)"
        in model.summary()
    )
    assert "{:.1f} to {:.1f}".format(*model.regions_[0]) in model.summary()
    assert "of the points" not in fit(None, **{"cv": 2}).summary()
    panel = model.plot().axes[0]
    assert panel.transLimits.transform(panel.transScale.transform((grid[30], 0)))[
        0
    ] == pytest.approx(30 / 59)


def test_a_cap_is_still_on_the_domain():
    model = fit(GRIDS["descending"], max_share=0.2)
    assert 0.1 < model._fitted.support_share() <= 0.2


def test_every_copy_keeps_the_warp(fits, tmp_path):
    model, grid, x = fits["logarithmic"], GRIDS["logarithmic"], X[100:].cumsum(1)
    model.save(tmp_path / "m.sbay")
    other = np.logspace(0, 3, 90)
    moved = np.array([np.interp(other, grid, row) for row in x])
    for copy in (load(tmp_path / "m.sbay"), pickle.loads(pickle.dumps(model))):
        assert_allclose(copy.predict(x), model.predict(x))
    for module in (model.to_module(), export.portable_module(model)):
        assert_allclose(module(torch.tensor(x)), model.predict(x), atol=1e-9)
        assert_allclose(
            module(torch.tensor(moved), torch.tensor(other)), model.predict(moved, other), atol=1e-9
        )


def test_the_coefficient_function_is_in_the_grids_units():
    grid = GRIDS["logarithmic"]
    model = fit(grid, n_indices=0, max_share=1, derivative=0, scatter=None)
    t = np.logspace(0, 3, 20000)
    assert trapezoid(model.coefficient_function(t)[0], t) == pytest.approx(1, abs=0.15)


def test_own_grids_that_crowd_at_one_end():
    rng = np.random.default_rng(1)
    places = np.sort(rng.uniform(0, 3, (300, 60)))
    waves = rng.normal(size=(300, 1, 16))
    x = (waves * np.cos(np.pi * places[..., None] / 3 * np.arange(16))).sum(-1)
    y = waves[:, 0] @ np.cos(np.pi * np.linspace(0.4, 0.7, 30)[:, None] / 3 * np.arange(16)).mean(0)
    scores = [
        SBayRegressor(**QUICK).fit(x[:200], y[:200], grid=grid[:200]).predict(x[200:], grid[200:])
        for grid in (places, 10**places)
    ]
    assert np.std(scores[1] - y[200:]) < 1.3 * np.std(scores[0] - y[200:])


def test_a_lone_point_between_holes_is_read():
    grid = np.r_[np.arange(9.0), 100, 200 + np.arange(50)]
    model = SBayRegressor(grid, **QUICK).fit(X, X[:, 9] + 0.1 * Y)
    assert model.inclusion(100) > 0.9
    assert not model.inclusion([50, 150]).any()


STAMPS = pd.date_range("2024-03-30 20:00", periods=60, freq="15min")
DURATIONS = pd.timedelta_range(0, periods=60, freq="15min")
TIMES = {
    "timestamps": (STAMPS, 22, "21:5"),
    "summer time": (pd.date_range("2024-03-30 20:00", periods=60, freq="15min", tz="CET"), 22, "21:5"),
    "days first": (STAMPS.strftime("%d/%m/%Y %H:%M"), 22, "21:5"),
    "months first": ((STAMPS - pd.Timedelta(days=88)).strftime("%m/%d/%y %I:%M %p"), 22, "21:5"),
    "several days": (pd.date_range("2024-01-01", periods=60, freq="h"), 8, "2024-01-01 07:30 to 2024-01-01 11:30"),
    "dates": (pd.date_range("2024-01-01", periods=60).date, 8, "2024-01-08 12:00 to"),
    "durations": (DURATIONS, 2, "01:5"),
    "Python's durations": (pd.Index([datetime.timedelta(hours=h) for h in range(60)], object), 8, "07:30 to 11:30"),
    "milliseconds": (pd.timedelta_range("-100ms", periods=60, freq="4ms"), -0.068, "-0.0700 to -0.0540 s"),
}  # fmt: skip


def test_a_change_of_the_clock_is_told():
    with pytest.warns(UserWarning, match=r"shown on the clock of 2024-03-30.20:00:00\+01:00"):
        SBayRegressor(TIMES["summer time"][0], **QUICK).fit(X, Y)


@pytest.mark.filterwarnings("ignore:The times change their offset")
@pytest.mark.parametrize("kind", TIMES)
def test_times_are_one_axis(tmp_path, kind):
    headers, first, told = TIMES[kind]
    table = pd.DataFrame(X, columns=headers)
    model = SBayRegressor(**QUICK).fit(table, Y)
    grid = model._fitted.schema.curves[0].grid
    assert_allclose(np.diff(grid), grid[1] - grid[0])
    assert grid[8] == pytest.approx(first)
    assert model.regions_[0][0] == pytest.approx(grid[7:9].mean())
    assert told in model.summary()
    model.plot().draw_without_rendering()
    if kind != "Python's durations":  # which a CSV holds in two forms
        table.to_csv(tmp_path / "x.csv", index=False)
        assert_allclose(read_curves(tmp_path / "x.csv").grid, grid)
    if not isinstance(headers[0], str):
        assert SBayRegressor(headers, **QUICK).fit(X, Y).summary() == model.summary()


def test_another_days_timestamps_are_the_same_times_of_day():
    model = SBayRegressor(**QUICK).fit(pd.DataFrame(X, columns=STAMPS), Y)
    later = pd.DataFrame(X, columns=STAMPS + pd.Timedelta(days=40))
    assert_allclose(model.predict(later), model.predict(X))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%d %H:%M:%S"])
def test_spectra_in_columns_may_be_named_by_their_dates(tmp_path, form):
    names = pd.date_range("2024-01-01", periods=12).strftime(form)
    index = pd.Index(np.arange(900, 1020, 2), name="Wavelength (nm)")
    pd.DataFrame(X[:12].T, index, names).to_csv(tmp_path / "x.csv")
    assert_allclose(read_curves(tmp_path / "x.csv").grid, index)


def test_new_dates_are_placed_on_the_fitted_axis(tmp_path):
    days = pd.date_range("2024-01-01", periods=60)
    SBayRegressor(days, **QUICK, support=[(6, 14)]).fit(X, Y).save(tmp_path / "m.sbay")
    model = load(tmp_path / "m.sbay")
    expected, halves = model.predict(X), pd.date_range(days[0], days[-1], freq="12h")
    assert_allclose(model.predict(X[:, 5:], days[5:]), expected)
    assert_allclose(model.predict(X, days + pd.Timedelta(days=365)), expected)
    finer = np.array([np.interp(np.arange(119) / 2, range(60), row) for row in X])
    assert_allclose(model.predict(finer, halves), expected)


def test_durations_keep_their_nanoseconds():
    grid = np.arange(60) * np.timedelta64(100, "ns")
    assert_allclose(SBayRegressor(grid, **QUICK).fit(X, Y).regions_, [(750e-9, 1150e-9)])


def test_no_band_spans_a_hole():
    grid, y = GRIDS["clumps"], X[:, 14:26].mean(1) + 0.1 * Y
    model = SBayRegressor(grid, random_state=0).fit(X, y)
    assert not any(band.start < 100 < band.end for band in model.bands_)
    first = model.bands_[0]
    alone = SBayRegressor(grid, support=[(first.start, first.end)], random_state=0).fit(X, y)
    assert first.score == pytest.approx(alone._fitted.held_out_score(), abs=0.15)


def test_the_command_line_places_new_dates_too(tmp_path, capsys):
    table = pd.DataFrame(X, columns=pd.period_range("2024-01-01", periods=60, freq="D"))
    model = SBayRegressor(**QUICK, support=[(6, 14)]).fit(table, Y)
    model.save(tmp_path / "m.sbay")
    table.iloc[:, 3:].to_csv(tmp_path / "x.csv", index=False)
    main(["predict", str(tmp_path / "m.sbay"), str(tmp_path / "x.csv")])
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert_allclose(found["prediction"], model.predict(table), atol=1e-4)
