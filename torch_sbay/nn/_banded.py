"""A matrix with a few entries in each column, in stock operators."""

import numpy as np
from scipy import sparse
from torch import Tensor

from .._types import Array
from ._module import Constants


def bands_of(matrix: sparse.sparray) -> tuple[Array, Array]:
    """For each column, its entries' rows and values, as ``[most entries, columns]``."""
    columns = sparse.csc_array(matrix)
    columns.eliminate_zeros()
    counts = np.diff(columns.indptr)
    filled = np.arange(max(1, counts.max(initial=0))) < counts[:, None]
    rows, weights = np.zeros(filled.shape, np.int64), np.zeros(filled.shape)
    rows[filled], weights[filled] = columns.indices, columns.data
    return rows.T, weights.T


class Banded(Constants):
    """``x [n, rows] @ matrix``, from ``bands_of(matrix)``."""

    rows: Tensor
    weights: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return (x[:, self.rows] * self.weights).sum(1)
