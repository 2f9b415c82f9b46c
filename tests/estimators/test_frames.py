"""Frames of any library, channels, units, and grids that rounding has spoilt."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch
from helpers import QUICK, regression, survival, walks
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from torch_sbay import OutlierWarning, SBayClassifier, SBayCox, SBayRegressor

FAST = QUICK | {"n_indices": 0}
X, Y = regression(60, 12)
COLUMNS = {f"{900 + 2 * i}nm": X[:, i] for i in range(12)} | {"site": ["a", "b"] * 30}


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_other_frames_behave_as_pandas(make):
    model = SBayRegressor(covariates=["site"], **FAST)
    expected = model.fit(pd.DataFrame(COLUMNS), Y).predict(pd.DataFrame(COLUMNS)), model.regions_
    model.fit(make(COLUMNS), make({"y": Y})["y"])
    assert_array_equal(model.predict(make(dict(reversed(COLUMNS.items())))), expected[0])
    assert model.regions_ == expected[1]
    assert "900 to 922 nm" in model.summary()
    with pytest.raises(ValueError, match="'fat', which are not points"):
        model.fit(make(COLUMNS | {"fat": Y}), Y)


def test_a_lazy_frame_is_refused():
    with pytest.raises(TypeError, match=r"X\.collect\(\)"):
        SBayRegressor().fit(pl.LazyFrame(COLUMNS), Y)


def test_channels_are_curves():
    cube = np.stack([regression(60, 12, seed=1)[0], X], 1)
    fit = SBayRegressor(**FAST).fit(cube, Y)
    assert [bool(found) for found in fit.regions_.values()] == [False, True]
    assert_array_equal(fit.predict(cube), fit.predict({"curve1": X, "curve0": cube[:, 0]}))
    assert_allclose(fit.to_module()(torch.tensor(cube)), fit.predict(cube))


def test_a_step_that_drops_the_headers_is_owned_up_to():
    frame, model = pd.DataFrame(COLUMNS).drop(columns="site"), SBayRegressor(**FAST)
    assert "column numbers" in make_pipeline(StandardScaler(), model).fit(frame, Y)[-1].summary()
    assert "column numbers" not in model.fit(frame, Y).summary()


def test_times_of_day_reach_the_summary_and_the_picture():
    fit = SBayRegressor(**FAST).fit(pd.DataFrame(X, columns=[f"{h:02d}:30" for h in range(12)]), Y)
    assert "00:30 to 11:30" in fit.summary()
    axis = next(panel for panel in fit.plot().axes if panel.get_xlabel() == "time of day").xaxis
    assert axis.get_major_formatter()(4.25, 0) == "04:15"


def test_events_as_0_and_1():
    curves, index, rng = walks(60, 12)
    y = survival(index, rng)
    numbers = pd.DataFrame({"event": y["f0"].astype(int), "time": y["f1"]})
    assert_array_equal(
        *(SBayCox(**FAST).fit(curves, given).predict(curves) for given in (y, numbers))
    )
    with pytest.raises(ValueError, match="first field"):
        SBayCox().fit(curves, numbers[["time", "event"]])


def test_a_float32_grid_whose_points_have_merged():
    with pytest.warns(UserWarning, match="float32, whose rounding has merged its 12 points"):
        SBayRegressor((1.7e9 + 60 * np.arange(12)).astype(np.float32), **FAST).fit(X, Y)


def test_a_curve_that_lacks_its_region_is_named():
    curves, y = regression(120, 40)
    fit, new = SBayClassifier(**FAST).fit(curves, y > 0), curves[:4].copy()
    new[0, 3] = new[1, 14:26] = new[3, np.arange(40) % 8 > 0] = np.nan
    with pytest.warns(OutlierWarning, match="lack much of what the model reads: rows 1, 3 "):
        fit.predict_proba(new)
