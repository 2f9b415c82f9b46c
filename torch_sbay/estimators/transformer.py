"""The spline features on their own, for any scikit-learn pipeline."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks import MAX_FIT_BASIS, check_basis
from ._arrays import Array
from ._base import record_columns
from ._design import project_curve, projection_for
from ._inputs import read_inputs
from ._schema import Schema


class SplineFeatures(TransformerMixin, BaseEstimator):
    """``[n, T] -> [n, n_basis]``, as ``BSplineProjection`` gives them; several curves are joined.

    X may take any form that the estimators accept, without covariates.
    """

    def __init__(
        self, grid: Any = None, *, n_basis: int = 60, degree: int = 4, curves: Any = None
    ) -> None:
        self.grid = grid
        self.n_basis = n_basis
        self.degree = degree
        self.curves = curves

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Records the grids and domains. ``y`` is ignored."""
        self._basis = check_basis(self.n_basis, self.degree, MAX_FIT_BASIS)
        self._schema = Schema.of(read_inputs(X, self.grid, curves=self.curves))
        record_columns(self, self._schema)
        return self

    def transform(self, X: Any, grid: Any = None) -> Array:
        """Pass ``grid`` if X is not on the fitted one."""
        check_is_fitted(self)
        inputs = self._schema.read(X, grid, type(self).__name__)
        pairs = zip(self._schema.curves, inputs.curves, strict=True)
        return np.concatenate(
            [project_curve(projection_for(s, *self._basis), c) for s, c in pairs], 1
        )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        check_is_fitted(self)
        names = [
            f"{spec.name}_spline{j}" for spec in self._schema.curves for j in range(self._basis[0])
        ]
        return np.array(names, object)
