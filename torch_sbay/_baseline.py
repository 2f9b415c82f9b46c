"""Partial least squares, the usual yardstick for spectra."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GroupKFold, KFold

_MAX_COMPONENTS = 20


def _fit(X: Any, Y: Any, components: int) -> PLSRegression | None:
    """With as many of these components as X holds. None if X does not vary."""
    # A component past the rank would be rounding error, blown up. A sketch gives the rank cheaply.
    sketch = X @ np.random.default_rng(0).normal(size=(X.shape[1], components))
    rank = np.linalg.matrix_rank(sketch - sketch.mean(0), 1e-13 * np.linalg.norm(sketch))
    if rank == 0:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # y may be fitted before the last component
        return PLSRegression(int(rank), scale=False).fit(X, Y)


class PLSBaseline:
    """Up to 20 components, chosen by shuffled 5-fold cross-validation. Gaps get the column mean."""

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        self._imputer = SimpleImputer(keep_empty_features=True)
        X, Y = self._imputer.fit_transform(X), np.reshape(y, (len(y), -1))
        self._vector = np.ndim(y) == 1
        n_folds = min(5, len(X) if groups is None else len(set(groups)))
        splitter = (KFold if groups is None else GroupKFold)(n_folds, shuffle=True, random_state=0)
        folds = list(splitter.split(X, groups=groups))
        most = max(1, min(_MAX_COMPONENTS, X.shape[1], *(len(train) - 1 for train, _ in folds)))
        errors = np.zeros(most)
        for train, test in folds:
            # The components are nested, so one fit gives every smaller model.
            parts = np.zeros((len(test), most, Y.shape[1]))
            if (pls := _fit(X[train], Y[train], most)) is not None:
                parts[:, : pls.n_components] = (
                    pls.transform(X[test])[:, :, None] * pls.y_loadings_.T
                )
            errors += ((Y[test, None] - Y[train].mean(0) - parts.cumsum(1)) ** 2).sum((0, 2))
        self.n_components_ = int(np.nanargmin(errors)) + 1
        self.error_ = float(np.nanmin(errors) / len(X))  # mean squared, in cross-validation
        self._pls = _fit(X, Y, self.n_components_) or DummyRegressor().fit(X, Y)
        return self

    def predict(self, X: Any) -> Any:
        prediction = self._pls.predict(self._imputer.transform(X)).reshape(len(X), -1)
        return prediction[:, 0] if self._vector else prediction
