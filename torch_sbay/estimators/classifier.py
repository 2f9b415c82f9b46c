"""Classes from curves."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .._checks import listed
from .._inputs.arrays import as_array, check_finite
from .._inputs.rows import check_present, check_rows
from .._types import Array, Candidates, Columns, Curves, Folding, Grids, Seed, Stretches, Target
from ._base import SBayEstimator
from ._data.likelihoods import Classes
from ._docs import documented
from ._fitting.response import MAX_OUTPUTS, Response
from ._model.fitted import Fitted


def _check_count(classes: Array, where: str) -> None:
    if not 2 <= len(classes) <= MAX_OUTPUTS:
        raise ValueError(
            f"y has {len(classes)} class(es){where}: {listed(classes.tolist())}. Pass 2 to "
            f"{MAX_OUTPUTS}; for a measurement, use SBayRegressor."
        )


@documented
class SBayClassifier(ClassifierMixin, SBayEstimator):
    """Predicts one of two or more classes from curves, and finds the regions that separate them.

    ``y`` is ``[n]``, of any labels.

    Parameters
    ----------
    $grid
    class_weight : "balanced", dict from label to number, or None
        Multiplies the sample weights.
    $parameters

    Attributes
    ----------
    classes_ : array [classes]
        The labels of the rows that have weight, sorted.
    $attributes

    Examples
    --------
    $data
    >>> fit = SBayClassifier(data.grid, random_state=0).fit(data.X, data.y > 0)
    >>> fit.predict_proba(data.X[:3]).shape
    (3, 2)
    >>> fit.score(data.X, data.y > 0) > 0.85
    True
    """

    def __init__(
        self,
        grid: Grids = None,
        *,
        class_weight: str | Mapping[Any, float] | None = None,
        n_basis: Candidates = None,
        degree: int | None = None,
        covariates: Columns | None = None,
        curves: Mapping[str, Columns] | None = None,
        threshold: float = 0.5,
        cv: Folding = None,
        n_indices: Candidates = None,
        n_chains: int = 4,
        n_rounds: int = 10,
        scatter: str | None = "auto",
        derivative: int | Sequence[int] | str = "auto",
        max_share: float | None = None,
        support: Stretches | None = None,
        keep_outliers: bool = False,
        keep_curves: bool = True,
        unit: str | Mapping[str, str] | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool | None = None,
    ) -> None:
        super().__init__(
            grid, n_basis=n_basis, degree=degree, covariates=covariates, curves=curves,
            threshold=threshold, cv=cv, n_indices=n_indices, n_chains=n_chains, n_rounds=n_rounds,
            scatter=scatter, derivative=derivative, max_share=max_share, unit=unit,
            random_state=random_state, n_jobs=n_jobs, verbose=verbose, keep_curves=keep_curves,
            support=support, keep_outliers=keep_outliers,
        )  # fmt: skip
        self.class_weight = class_weight

    def _class_weights(self, classes: Array, labels: Array, sample_weight: Array) -> Array:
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
            found = compute_class_weight(
                given, classes=classes, y=labels, sample_weight=sample_weight
            )
        return np.nan_to_num(found, posinf=0)

    def _read_response(self, y: Target, sample_weight: Array) -> Response:
        labels = column_or_1d(check_rows(as_array(y, "y"), "y", len(sample_weight)), warn=True)
        check_finite(labels, "y") if labels.dtype.kind == "f" else check_present(labels, "y")
        try:
            classes, codes = np.unique(labels, return_inverse=True)
        except TypeError:
            raise ValueError("y mixes labels of different types. Use y.astype(str).") from None
        if labels.dtype.kind == "f" and 2 * len(classes) > len(labels):
            check_classification_targets(labels)  # a measurement, passed by mistake
        _check_count(classes, "")
        weights = self._class_weights(classes, labels, sample_weight)[codes]
        kept = np.unique(codes[weights * sample_weight > 0])
        _check_count(classes[kept], " in its rows that have weight")
        codes = np.searchsorted(kept, codes) % len(kept)  # the other rows are dropped anyway
        return Response("classes", codes, False, classes[kept], codes, weights)

    def _adopt(self, fitted: Fitted) -> Self:
        assert isinstance(fitted.likelihood, Classes)
        self.classes_ = fitted.likelihood.labels
        return super()._adopt(fitted)

    @documented
    def predict_proba(self, X: Curves, grid: Grids = None) -> Array:
        """``[n, classes]``, in the order of ``classes_``.

        Parameters
        ----------
        $X
        """
        return self._predict(X, grid)

    @documented
    def predict(self, X: Curves, grid: Grids = None) -> Array:
        """``[n]``: the most probable label.

        Parameters
        ----------
        $X
        """
        most_probable = self.predict_proba(X, grid).argmax(1)
        return self.classes_[most_probable]
