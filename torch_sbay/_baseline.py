"""Partial least squares, the usual yardstick for spectra."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GroupKFold, KFold

_MAX_COMPONENTS = 20


def _fit(X: Any, Y: Any, components: int) -> PLSRegression:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # y may be fitted before the last component
        return PLSRegression(components, scale=False).fit(X, Y)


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
            pls = _fit(X[train], Y[train], most)
            parts = pls.transform(X[test])[:, :, None] * pls.y_loadings_.T
            errors += ((Y[test, None] - Y[train].mean(0) - parts.cumsum(1)) ** 2).sum((0, 2))
        self.n_components_ = int(np.nanargmin(errors)) + 1
        self.error_ = float(np.nanmin(errors) / len(X))  # mean squared, in cross-validation
        self._pls = _fit(X, Y, self.n_components_)
        return self

    def predict(self, X: Any) -> Any:
        prediction = self._pls.predict(self._imputer.transform(X))
        return prediction[:, 0] if self._vector else prediction
