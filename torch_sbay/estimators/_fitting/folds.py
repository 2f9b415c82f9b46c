"""The held-out folds behind every choice that a fit makes."""

import numbers
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from ..._checks import check_integer
from ..._types import Array

Fold = tuple[Array, Array]  # the training rows, and the held-out rows

_STREAKS_PER_FOLD = 4
_ENOUGH_HELD_OUT = 5000  # rows, which measure an error to 1%


def _dealt(n: int, n_folds: int, strata: Array | None) -> Array:
    """Deals streaks of neighbouring rows to the folds in turn.

    Neighbours often share a subject or a week, so a shuffle would leak. One streak for each fold
    would make sorted data extrapolate.
    """
    order = np.arange(n) if strata is None else np.argsort(strata, kind="stable")
    smallest = n if strata is None else np.unique(strata, return_counts=True)[1].min()
    fold = np.empty(n, int)
    fold[order] = np.arange(n) // max(1, smallest // (n_folds * _STREAKS_PER_FOLD)) % n_folds
    return fold


def _by_group(groups: Array, n_folds: int, strata: Array | None) -> Array:
    _, first, where = np.unique(groups, return_index=True, return_inverse=True)
    if len(first) < 2:
        raise ValueError("groups holds one group. Pass at least two, so that one can be held out.")
    order = np.arange(len(first)) if strata is None else np.argsort(strata[first], kind="stable")
    return (np.argsort(order) % n_folds)[where]


def make_folds(
    cv: Any, y: Array, strata: Array | None, groups: Array | None, used: Array
) -> list[Fold]:
    """``used`` marks the rows that have weight. The folds hold only those."""
    rows = np.flatnonzero(used)
    if isinstance(cv, numbers.Integral):
        n_folds = check_integer("cv", cv, 2, 1000)
        strata = None if strata is None else strata[rows]
        fold = (
            _dealt(len(rows), n_folds, strata)
            if groups is None
            else _by_group(groups[rows], n_folds, strata)
        )
        folds = [(rows[fold != k], rows[fold == k]) for k in np.unique(fold)]
        held_out = np.cumsum([len(test) for _, test in folds])
        return folds[: max(2, int(np.searchsorted(held_out, _ENOUGH_HELD_OUT)) + 1)]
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
    return folds
