"""The spline features on their own, for any scikit-learn pipeline."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._bridge import engine
from .._checks import MAX_FIT_BASIS, check_basis
from .._inputs.curves import read_inputs
from .._types import Array, Columns, Curves, Grids
from ._base import FittedOnCurves
from ._data.schema import Schema
from ._docs import documented


@documented
class SplineFeatures(TransformerMixin, FittedOnCurves):
    """``[n, T] -> [n, n_basis]``, as ``BSplineProjection`` gives them; several curves are joined.

    X may take any form that ``SBayRegressor.fit`` accepts, without covariates.

    Parameters
    ----------
    $grid
    n_basis, degree : int
        The number and degree of each curve's evenly spaced B-splines.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : array of str
        Their headers, if X was a table.

    Examples
    --------
    $data
    >>> SplineFeatures(data.grid, n_basis=12).fit_transform(data.X).shape
    (200, 12)
    """

    _record = "_schema"

    def __init__(
        self,
        grid: Grids = None,
        *,
        n_basis: int = 60,
        degree: int = 4,
        curves: Mapping[str, Columns] | None = None,
    ) -> None:
        self.grid = grid
        self.n_basis = n_basis
        self.degree = degree
        self.curves = curves

    def fit(self, X: Curves, y: object = None) -> Self:
        """Records the grids and domains of ``X``. ``y`` is ignored."""
        self._basis = check_basis(self.n_basis, self.degree, MAX_FIT_BASIS)
        self._schema = Schema.of(read_inputs(X, self.grid, curves=self.curves))
        self._record_columns(self._schema)
        return self

    @documented
    def transform(self, X: Curves, grid: Grids = None) -> Array:
        """``[n, curves * n_basis]``

        Parameters
        ----------
        $X
        """
        check_is_fitted(self)
        inputs = self._schema.read(X, grid, type(self).__name__)
        encoded = self._schema.encode(inputs)
        return engine.call_over_rows(len(inputs), "project", self._schema, encoded, *self._basis)

    def get_feature_names_out(self, input_features: object = None) -> Array:
        """Such as "curve_spline0". ``input_features`` is ignored."""
        check_is_fitted(self)
        names = [
            f"{spec.name}_spline{j}" for spec in self._schema.curves for j in range(self._basis[0])
        ]
        return np.array(names, object)
