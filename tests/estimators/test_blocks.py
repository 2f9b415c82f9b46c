"""Several curves, and covariates."""

import numpy as np
import pandas as pd
import pytest
import skfda
from helpers import QUICK, QUICK_MAP, regression
from numpy.testing import assert_allclose

from torch_sbay import SBayRegressor, SplineFeatures
from torch_sbay.metrics import region_f1

RNG = np.random.default_rng(1)
A, SIGNAL = regression(250)
B = regression(250, 12, seed=7)[0]
SCALARS = {
    "age": RNG.normal(50, 9, 250),
    "noise": RNG.normal(size=250),
    "site": RNG.choice(["x", "y", "z"], 250),
}
Y = SIGNAL + 0.05 * SCALARS["age"] + (SCALARS["site"] == "y")
TABLE = pd.DataFrame(
    SCALARS
    | {f"nir:{900 + 2 * i}": A[:, i] for i in range(30)}
    | {f"v1:{i}": B[:, i] for i in range(12)}
)


@pytest.fixture(scope="module")
def fit():
    return SBayRegressor(covariates=list(SCALARS), **QUICK).fit(TABLE, Y)


def test_each_block_gets_its_own_verdict(fit):
    assert region_f1([(923, 935)], fit.regions_["nir"]) > 0.8
    assert fit.regions_["v1"] == []
    assert {name: round(pip) for name, pip in fit.covariate_pip_.items()} == {
        "age": 1,
        "noise": 0,
        "site": 1,
    }
    assert fit.score(TABLE, Y) > 0.95
    with pytest.raises(ValueError, match="Name one of the fitted curves: 'nir', 'v1'"):
        fit.inclusion([0])


def test_every_form_of_x_gives_the_same_fit(fit):
    grids, blocks = (
        {"nir": 900 + 2 * np.arange(30), "v1": np.arange(12)},
        {"nir": A, "v1": B} | SCALARS,
    )
    from_dict = SBayRegressor(grids, covariates=list(SCALARS), **QUICK).fit(blocks, Y)
    from_array = SBayRegressor(
        grids, covariates=[0, 1, 2], curves={"nir": range(3, 33), "v1": range(33, 45)}, **QUICK
    ).fit(TABLE.to_numpy(), Y)
    for predicted in [
        from_dict.predict(TABLE),
        from_array.predict(TABLE.to_numpy()),
        fit.predict(blocks),
        fit.predict(TABLE.iloc[:, ::-1]),
        fit.to_module()(fit.to_tensor(TABLE)),
    ]:
        assert_allclose(predicted, fit.predict(TABLE), atol=1e-9)


def test_the_papers_method_takes_blocks_too():
    fit = SBayRegressor(covariates=list(SCALARS), learning_rate=0.01, **QUICK_MAP).fit(TABLE, Y)
    assert fit.score(TABLE, Y) > 0.85


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(site="w"), "'site' is 'w' in row 0"),
        (TABLE.assign(age=np.nan), "'age' is NaN in row 0"),
        (TABLE.drop(columns="age"), "'age'"),
        (TABLE.filter(regex="^(?!nir)"), "Pass those fitted: 'nir', 'v1'"),
    ],
)
def test_a_table_that_does_not_match(fit, table, message):
    with pytest.raises(ValueError, match=message):
        fit.predict(table)


def test_fdatagrid_and_spline_features_agree_with_scikit_fda():
    grid = np.linspace(0, 1, 400)
    curves = skfda.FDataGrid(np.sin(np.outer([3, 5, 9], grid)), grid)
    basis = (
        skfda.representation.basis.BSplineBasis((0, 1), n_basis=8, order=4).to_basis().to_grid(grid)
    )
    transformer = SplineFeatures(n_basis=8, degree=3)
    assert_allclose(
        transformer.fit_transform(curves), skfda.misc.inner_product_matrix(curves, basis), atol=2e-5
    )
    assert len(transformer.get_feature_names_out()) == 8
    data = skfda.FDataGrid(A, 900 + 2 * np.arange(30))
    assert region_f1([(923, 935)], SBayRegressor(**QUICK).fit(data, SIGNAL).regions_) > 0.8


def test_of_many_curves_only_those_that_matter_get_regions():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 6, 40)).cumsum(2) / 4 + rng.normal(size=(400, 6, 40))
    y = np.tanh(X[:, 1, 10:15].mean(1) - X[:, 4, 25:30].mean(1)) + 0.1 * rng.normal(size=400)
    fit = SBayRegressor(n_basis=40, n_indices=1, random_state=0).fit(X[:300], y[:300])
    assert [name for name, regions in fit.regions_.items() if regions] == ["curve1", "curve4"]
    assert fit.score(X[300:], y[300:]) > 0.9
