"""Classes from curves."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._checks import listed
from ._arrays import Array, as_array, check_finite
from ._base import SBayEstimator
from ._fitted import Fitted
from ._modules import Output
from ._response import MAX_OUTPUTS, Response, check_present, check_rows


class SBayClassifier(ClassifierMixin, SBayEstimator):
    """Predicts one of two or more classes from curves, and finds the regions that separate them.

    ``class_weight`` is None, "balanced", or a dict from label to weight. docs/estimators.md
    describes every other parameter and fitted attribute.
    """

    def __init__(
        self,
        grid: Any = None,
        *,
        class_weight: Any = None,
        n_basis: Any = None,
        degree: int | None = None,
        covariates: Any = None,
        curves: Any = None,
        threshold: float = 0.5,
        cv: Any = None,
        n_indices: Any = None,
        n_chains: int = 4,
        n_rounds: int = 10,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: bool | None = None,
    ) -> None:
        super().__init__(
            grid, n_basis=n_basis, degree=degree, covariates=covariates, curves=curves,
            threshold=threshold, cv=cv, n_indices=n_indices, n_chains=n_chains, n_rounds=n_rounds,
            random_state=random_state, n_jobs=n_jobs, verbose=verbose,
        )  # fmt: skip
        self.class_weight = class_weight

    def _class_weights(self, classes: Array, labels: Array, weights: Array) -> Array:
        given = self.class_weight
        if isinstance(given, Mapping):
            valid = all(
                key in classes.tolist() and 0 <= value < np.inf for key, value in given.items()
            )
        else:
            valid = given in (None, "balanced")
        if not valid:
            raise ValueError(
                f'class_weight is {given!r}. Pass "balanced", or a dict from labels '
                f"({listed(classes.tolist())}) to weights of 0 or more."
            )
        with np.errstate(divide="ignore"):  # a class may have no weight at all
            found = compute_class_weight(given, classes=classes, y=labels, sample_weight=weights)
        return np.nan_to_num(found, posinf=0)

    def _read_response(self, y: Any, weights: Array) -> tuple[Response, dict[str, Any]]:
        labels = column_or_1d(check_rows(as_array(y, "y"), "y", len(weights)), warn=True)
        check_finite(labels, "y") if labels.dtype.kind == "f" else check_present(labels, "y")
        try:
            classes, codes = np.unique(labels, return_inverse=True)
        except TypeError:
            raise ValueError("y mixes labels of different types. Use y.astype(str).") from None
        if labels.dtype.kind == "f" and 2 * len(classes) > len(labels):
            check_classification_targets(labels)  # a measurement, passed by mistake
        if not 2 <= len(classes) <= MAX_OUTPUTS:
            raise ValueError(
                f"y has {len(classes)} class(es): {listed(classes.tolist())}. Pass 2 to "
                f"{MAX_OUTPUTS}; for a measurement, use SBayRegressor."
            )
        one_hot = np.eye(len(classes))[codes]
        likelihood, link, columns = (
            ("bernoulli", "binary", one_hot[:, 1:].copy())
            if len(classes) == 2
            else ("categorical", "softmax", one_hot)
        )
        output = Output(link, np.zeros(columns.shape[1]), np.ones(columns.shape[1]), False)
        by_class = self._class_weights(classes, labels, weights)
        return Response(likelihood, columns, output, codes, codes, by_class[codes]), {
            "classes": classes
        }

    def _adopt(self, fitted: Fitted) -> Self:
        self.classes_ = fitted.extras["classes"]
        return super()._adopt(fitted)

    def predict_proba(self, X: Any, grid: Any = None) -> Array:
        """``[n, classes]``, in the order of ``classes_``."""
        return self._model().output(self._outputs(X, grid))

    def predict(self, X: Any, grid: Any = None) -> Array:
        """The most probable label. Pass ``grid`` if X is not on the fitted one."""
        most_probable = self.predict_proba(X, grid).argmax(1)
        return self.classes_[most_probable]
