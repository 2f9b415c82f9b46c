import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, KFold

from torch_sbay._baseline import PLSBaseline


def test_it_matches_a_grid_search():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 8)).cumsum(1)
    y = X[:, 2] - X[:, 5] + rng.normal(size=60)
    search = GridSearchCV(
        PLSRegression(scale=False),
        {"n_components": range(1, 9)},
        scoring="neg_mean_squared_error",
        cv=KFold(5, shuffle=True, random_state=0),
    ).fit(X, y)
    fit = PLSBaseline().fit(X, y)
    assert fit.error_ == pytest.approx(-search.best_score_)
    assert_allclose(fit.predict(X), search.predict(X))


@pytest.mark.parametrize("varying", [0, 1, 2])
def test_curves_that_are_mostly_flat(varying):
    rng = np.random.default_rng(0)
    X = np.zeros((40, 6))
    X[:, :varying] = rng.integers(0, 9, (40, varying))
    y = 5 + X.sum(1) + 0.1 * rng.normal(size=40)
    assert_allclose(PLSBaseline().fit(X, y).predict(X), 5 + X.sum(1), atol=0.2)
