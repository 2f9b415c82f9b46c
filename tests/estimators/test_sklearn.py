import copy
import pickle

import numpy as np
import pytest
from helpers import QUICK, QUICK_MAP, regression
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import estimator_checks_generator

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor, SplineFeatures

# A weight is not a count of repeats here: weights are scaled to mean 1, and
# repeated rows would change the folds and the sampler's path.
EXCEPTIONS = {"check_sample_weight_equivalence_on_dense_data"}
MAP_EXCEPTION = "check_sample_weights_not_overwritten"  # the paper's method refuses unequal weights
FAST = QUICK | {"n_indices": 0}


class CoxOnNumbers(SBayCox):
    """The checks know only a numeric y, so this reads it as a risk, with no censoring."""

    def _read_response(self, y, weights):
        values = np.asarray(y, float).ravel()
        return super()._read_response(
            np.rec.fromarrays([values == values, np.abs(values)]), weights
        )

    def score(self, X, y):
        return self.predict(X).mean()


def checks():
    estimators = [
        SBayRegressor(**FAST),
        SBayRegressor(**QUICK_MAP, learning_rate=0.01),
        SBayClassifier(**FAST),
        CoxOnNumbers(**FAST),
        SplineFeatures(n_basis=6),
    ]
    for number, estimator in enumerate(estimators):
        for instance, check in estimator_checks_generator(estimator):
            name = check.func.__name__
            # scikit-learn skips its array API check unless SciPy is imported in a special mode.
            unweighted = getattr(estimator, "method", "") == "map" and name == MAP_EXCEPTION
            if not unweighted and name not in EXCEPTIONS and name != "check_array_api_input":
                yield pytest.param(instance, check, id=f"{type(estimator).__name__}{number}-{name}")


@pytest.mark.parametrize(("estimator", "check"), list(checks()))
def test_estimator_checks(estimator, check):
    check(estimator)


def test_copies_and_grid_search():
    X, y = regression()
    search = GridSearchCV(
        SBayRegressor(np.arange(30), **FAST), {"n_basis": [4, 20]}, cv=2, n_jobs=2
    ).fit(X, y)
    fit = search.best_estimator_
    assert fit.n_basis == 20
    for other in (clone(fit).fit(X, y), copy.deepcopy(fit), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(other.predict(X), fit.predict(X))
