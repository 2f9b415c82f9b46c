"""The folds that a user asks for. csrc/fit/data/folds.h makes any number of them."""

import numbers
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from ..._checks import check_integer
from ..._types import Array

Fold = tuple[Array, Array]  # the training rows, and the held-out rows


def given_folds(
    cv: Any, y: Array, strata: Array | None, groups: Array | None, rows: Array
) -> tuple[int, list[Fold]]:
    """A number of folds, or else the folds themselves, which hold only these ``rows``."""
    if isinstance(cv, numbers.Integral):
        return check_integer("cv", cv, 2, 1000), []
    try:
        everything = np.arange(len(y))
        splits = check_cv(cv).split(everything[:, None], y if strata is None else strata, groups)
        folds = [
            (np.intersect1d(everything[a], rows), np.intersect1d(everything[b], rows))
            for a, b in splits
        ]
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(
            f"cv cannot split these {len(y)} rows ({error}). Pass a number of folds, a scikit-learn "
            "splitter, or a list of (training rows, held-out rows)."
        ) from None
    folds = [(train, test) for train, test in folds if len(train) and len(test)]
    if not folds or any(np.intersect1d(*fold).size for fold in folds):
        raise ValueError("cv gives no split, or one whose two sides overlap. Pass disjoint rows.")
    return len(folds), folds
