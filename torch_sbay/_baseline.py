"""Partial least squares, the usual yardstick for spectra."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Self

import numpy as np
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GroupKFold, KFold

from ._types import Array

_WINDOWS = ((0.015, 5), (0.05, 9))  # of a derivative: the share of the points, and the least number

Treatment = Callable[[Array], Array]


def treatments(n_points: int) -> dict[str, Treatment]:
    """What a chemometrician tries: none or SNV, then none or a Savitzky-Golay derivative."""
    steps: dict[str, Treatment] = {"": np.asarray}
    for order, (share, least) in product((1, 2), _WINDOWS):
        if (window := max(least, int(share * n_points)) | 1) <= n_points:
            steps[f"derivative {order} over {window} points"] = partial(
                savgol_filter, window_length=window, polyorder=2, deriv=order
            )
    after_snv = {f"SNV, {name}".strip(", "): partial(_snv, then=f) for name, f in steps.items()}
    return steps | after_snv


def _snv(X: Array, then: Treatment) -> Array:
    deviation = X.std(1, keepdims=True)
    return then((X - X.mean(1, keepdims=True)) / np.where(deviation > 0, deviation, 1))


def shuffled_folds(n: int, groups: Array | None) -> list[tuple[Array, Array]]:
    n_folds = min(5, n if groups is None else len(set(groups)))
    splitter = (KFold if groups is None else GroupKFold)(n_folds, shuffle=True, random_state=0)
    return list(splitter.split(np.arange(n), groups=groups))


def _fit(X: Array, Y: Array, components: int) -> PLSRegression | None:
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
    """With its components chosen by shuffled 5-fold cross-validation. Gaps get the column mean."""

    def __init__(self, max_components: int = 20) -> None:
        self.max_components = max_components

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        self._imputer = SimpleImputer(keep_empty_features=True)
        X, Y = self._imputer.fit_transform(X), np.reshape(y, (len(y), -1))
        self._vector = np.ndim(y) == 1
        folds = shuffled_folds(len(X), groups)
        most = max(1, min(self.max_components, X.shape[1], *(len(train) - 1 for train, _ in folds)))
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

    def predict(self, X: Array) -> Array:
        prediction = self._pls.predict(self._imputer.transform(X)).reshape(len(X), -1)
        return prediction[:, 0] if self._vector else prediction


class TunedPLS:
    """Up to 25 components, after the treatment that the same folds choose.

    ``sizes`` are the curves' numbers of points. They come first in X, and each is treated alone.
    """

    def __init__(self, sizes: list[int] | None = None) -> None:
        self.sizes = sizes

    def _treated(self, X: Array, treat: Treatment) -> Array:
        *curves, rest = np.split(X, np.cumsum(self.sizes or [X.shape[1]]), axis=1)
        return np.hstack([*map(treat, curves), rest])

    def fit(self, X: Array, y: Array, groups: Array | None = None) -> Self:
        self._imputer = SimpleImputer(keep_empty_features=True)
        X = self._imputer.fit_transform(X)
        options = treatments(min(self.sizes or [X.shape[1]]))
        fits = {
            name: PLSBaseline(25).fit(self._treated(X, treat), y, groups)
            for name, treat in options.items()
        }
        best = min(fits, key=lambda name: fits[name].error_)
        self._pls, self._treat = fits[best], options[best]
        self.description = f"{best}, {self._pls.n_components_} components".strip(", ")
        return self

    def predict(self, X: Array) -> Array:
        return self._pls.predict(self._treated(self._imputer.transform(X), self._treat))
