"""Signs that the new rows are not new. They are read from values, so they serve any library's model."""

from collections import deque
from collections.abc import Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc
from torch import Tensor

from .._inputs.arrays import as_array
from .._inputs.curves import Curve
from .._measures import MEASUREMENTS
from .._types import Array
from ._responses import Response
from ._subjects import Estimator, Subject

_MOST_OBJECTS = 20_000  # of a model, that are searched for curves
_FEW = 0.25  # of the rows: fewer repeats are samples that were entered twice, and get only a note
_CHANCE = 1e-5  # that new rows would show a sign


def _keys(rows: Array) -> list[bytes]:
    """In float32, to which a model may have rounded its copy."""
    with np.errstate(over="ignore"):
        return [row.tobytes() for row in np.nan_to_num(rows.astype(np.float32)) + 0]


def repeated(curves: list[Curve], among: list[Curve]) -> Array:
    """Whether each row of ``curves`` is also one of ``among``."""
    own, other = (np.hstack([curve.values for curve in part]) for part in (curves, among))
    known = set(_keys(other))
    return np.array([key in known for key in _keys(own)], bool)


def distinct(curves: list[Curve]) -> Array:
    """The rows that repeat no earlier one."""
    keys = _keys(np.hstack([curve.values for curve in curves]))
    return np.flatnonzero(~pd.Series(keys).duplicated().to_numpy())


def _arrays_in(model: Any) -> Iterator[Array]:
    waiting, seen = deque([model]), set[int]()
    while waiting and len(seen) < _MOST_OBJECTS:
        item = waiting.popleft()
        if id(item) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen.add(id(item))
        if (
            type(item) is Tensor
            and item.dim() > 1
            and not item.is_meta
            and item.is_floating_point()
        ):
            if not item.is_sparse:
                yield as_array(item, "model")
        elif isinstance(item, np.ndarray):
            if item.ndim > 1 and item.dtype.kind in "fiu":
                yield item
        elif isinstance(item, list | tuple):
            waiting.extend(item[:_MOST_OBJECTS])
        else:
            waiting.extend(
                (item if isinstance(item, Mapping) else getattr(item, "__dict__", {})).values()
            )


def _held_by(subject: Subject) -> tuple[int, int]:
    """How many of the new curves the model keeps a copy of, and how many curves it keeps in all.

    Kernel models and nearest neighbours keep their training curves, and ours keep a few.
    """
    layouts = [np.hstack([curve.values for curve in subject.curves]), subject.curves[0].values]
    kept: set[bytes] = set()
    for array in _arrays_in(subject.model):
        if array.size and array[0].size in (own.shape[1] for own in layouts):
            rows = np.nan_to_num(array.reshape(len(array), -1))
            kept.update(_keys(rows[np.ptp(rows, axis=1) > 0]))  # a flat row proves nothing
    count = max(sum(key in kept for key in _keys(own)) for own in layouts) if kept else 0
    return count, len(kept)


def _responses_seen(subject: Estimator, y: Array) -> bool:
    """Whether more of the new responses equal a training response than chance explains."""
    held_out = subject.fitted.held_out
    old = held_out.observed.reshape(len(held_out.rows), -1)[
        np.unique(held_out.rows, return_index=True)[1], 0
    ]
    old, new = old[~np.isnan(old)], np.unique(y[~np.isnan(y)])
    levels, counts = np.unique(old, return_counts=True)
    if len(levels) < 3:
        return False
    # New rows match by chance if y is rounded, or lies on the even steps of a design.
    steps = np.diff(levels)
    even = np.isclose(steps[1:], steps[:-1], 1e-6, 0).mean()
    chance = max(even, (counts[counts > 1].sum() + 1) / (len(old) + 1))
    return bool(bdtrc(np.isin(new, old).sum() - 1, len(new), chance) < _CHANCE)


def _signs(subject: Subject, response: Response, predicted: Array) -> Iterator[str]:
    if response.task == "classes":
        return
    if isinstance(subject, Estimator) and _responses_seen(subject, response.y[:, 0]):
        yield "their responses are those that it was fitted on"
    if response.task in MEASUREMENTS:
        known = ~np.isnan(response.y[:, 0])
        y, errors = response.y[known, 0], (predicted - response.y)[known, 0]
        exact = np.abs(errors) <= 1e-9 * y.std()
        if len(np.unique(y[exact])) > len(y) / 2:
            yield "it predicts most of them exactly"
        # Rounded predictions could cancel by chance.
        elif len(np.unique(errors.round(9))) == len(y) and abs(
            errors.sum()
        ) < _CHANCE * np.linalg.norm(errors):
            yield "its errors on them sum to zero, as a least-squares fit's own do"


def signs_of_training(
    subject: Subject, response: Response, predicted: Array, in_reference: int
) -> tuple[list[str], list[str]]:
    """Warnings, and notes. ``in_reference`` counts the new curves that the reference holds too."""
    harm = "the errors are too small, and the tests too ready to call a stretch needed"
    n, (copies, kept) = len(subject), _held_by(subject)
    signs = list(_signs(subject, response, predicted))
    if copies > _FEW * min(n, kept):
        signs.append(f"the model keeps a copy of {copies} of their curves")
    if signs:
        return [
            f"The test rows look like the model's training rows: {'; '.join(signs)}. On rows that fitted or "
            f"chose a model, {harm}. Pass rows that it has never seen."
        ], []
    if in_reference > _FEW * n:
        return [
            f"{in_reference} of the {n} test curves are also in the reference. If those are the model's "
            f"training rows, {harm}. If not, leave them out of reference: they count already."
        ], []
    if count := max(copies, in_reference):
        among = "the reference" if count > copies else "the model's training curves"
        return [], [f"At least {count} of the test curves are also among {among}."]
    return [], []
