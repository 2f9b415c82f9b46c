"""What y_new is, and what a model's outputs say about it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import is_regressor

from .._checks import listed
from .._inputs.arrays import as_array, as_numbers, check_finite
from .._inputs.frames import as_pandas
from .._inputs.rows import check_present, check_rows
from .._types import Array
from ..estimators._base import SBayEstimator
from ..estimators.survival import read_survival
from ._calls import inner_model
from ._labels import classes_of, gives_labels, labels_of, places_of, width_of

_SUM_TO_ONE = 0.02  # as nearly as 16 bits do


def _last_step(model: Any) -> Any:
    """Of a scikit-learn search or pipeline."""
    inner = inner_model(model)
    inner = getattr(inner, "best_estimator_", inner)
    return inner.steps[-1][1] if isinstance(getattr(inner, "steps", None), list) else inner


def _is_regressor(model: Any) -> bool:
    return hasattr(model, "__sklearn_tags__") and is_regressor(model)


def _in_fitted_order(y: Any, model: Any) -> Any:
    """A table's targets are matched by name, if the model knows their names."""
    fitted = (
        model._model().diagnostics.get("targets", []) if isinstance(model, SBayEstimator) else []
    )
    given = [str(own) for own in getattr(y, "columns", [])]
    same = len(given) > 1 and sorted(set(given)) == sorted(fitted)
    return y.iloc[:, [given.index(own) for own in fitted]] if same else y


def task_of(model: Any, y: Array, outputs: Array) -> str:
    """What the model says of itself comes first, and then the kinds and shapes of the values."""
    if isinstance(inner := _last_step(model), SBayEstimator):
        return inner._model().likelihood.task
    columns, given = width_of(outputs), width_of(y)
    if y.dtype.names is not None or (given, columns) == (2, 1):
        return "survival"
    if _is_regressor(inner):
        said = (getattr(inner, name, None) for name in ("loss", "criterion", "objective"))
        return "counts" if "poisson" in f"{type(inner).__name__}{[*said]}".lower() else "regression"
    if classes_of(model) is not None or given < columns:
        return "classes"
    if given == 1:
        values = set(pd.Series(y.ravel()).dropna())
        labelled = y.dtype.kind != "f" and outputs.dtype.kind != "f"
        if (
            labelled
            or values in ({0, 1}, {-1, 1})
            or any(isinstance(own, str | bool) for own in values)
        ):
            return "classes"
    elif y.dtype.kind in "fiub" and np.isin(y, [0, 1]).all():
        raise ValueError(
            f"y_new has {given} columns of 0 and 1. For classes, pass their labels, such as "
            'y_new.argmax(1). Assess several labels one at a time, or pass task="regression".'
        )
    return "regression"


@dataclass
class Response:
    task: str
    y: Array  # [n, targets], the classes' numbers [n], or [n, 2] of (time, event)
    targets: list[str]  # their names, if there are several, and otherwise [""]
    classes: Array  # the labels, or none
    name: str = ""  # of one target, if it has any
    n_known: int = 0  # the first so many are the model's

    @classmethod
    def of(cls, y_new: Any, task: str | None, model: Any, outputs: Array) -> "Response":
        n, table = len(outputs), _in_fitted_order(as_pandas(y_new, "y_new"), model)
        values = check_rows(as_array(table, "y_new"), "y_new", n)
        task = task or task_of(model, values, outputs)
        headers = list(getattr(table, "columns", [getattr(table, "name", None)]))
        name = headers[0] if len(headers) == 1 and isinstance(headers[0], str) else ""
        if task == "survival":
            y = np.column_stack(read_survival(table, n, "y_new"))
            if not (y[:, 1] * (y[:, 0] < y[:, 0].max())).any():
                raise ValueError(
                    "y_new has no event before its last time, so no rows can be compared. Pass more rows."
                )
            return cls(task, y, [""], np.empty(0))
        if task == "classes":
            if values.size != n:
                raise ValueError(
                    f"y_new has shape {values.shape}. Pass the classes as a vector of labels."
                )
            labels = check_present(values.ravel(), "y_new")
            known = labels_of(model, outputs, labels, "model")
            classes = pd.Index(known).append(
                pd.Index(pd.unique(labels[places_of(labels, known) < 0]))
            )
            return cls(task, places_of(labels, classes), [""], classes.to_numpy(), name, len(known))
        y = as_numbers(values, "y_new").astype(float).reshape(n, -1)
        several = y.shape[1] > 1  # then a row may lack some
        check_finite(np.where(np.isnan(y), 0, y) if several else y, "y_new")
        names = [str(own) for own in getattr(table, "columns", range(1, y.shape[1] + 1))]
        if (counts := np.isfinite(y).sum(0)).min() < 2:
            raise ValueError(
                f"y_new has {counts.min()} value(s) of the target {names[counts.argmin()]}. Pass at least 2."
            )
        if task == "counts" and np.nanmin(y) < 0:
            raise ValueError(
                f'y_new holds {np.nanmin(y):g}, which is no count. Pass task="regression".'
            )
        return cls(task, y, names if several else [""], np.empty(0), name)

    def reader(self, model: Any, outputs: Array, name: str) -> tuple[Callable[[Array], Array], str]:
        """From any outputs of this model to predictions, and a note if that rests on a guess.

        Those are ``[n, targets]``, the probabilities of ``classes``, or risks ``[n]``.
        """
        if self.task != "classes":
            return lambda own: self._numbers(own, name), ""
        known = labels_of(model, outputs, self.classes[self.y], name)
        places = places_of(known, self.classes)
        if (places < 0).any():
            raise ValueError(
                f"{name} has the classes {listed(known.tolist())}, but model and y_new have "
                f"{listed(self.classes.tolist())}. Pass models of the same classes."
            )
        if _is_regressor(_last_step(model)):
            return partial(self._nearest_class, known, places, name), ""
        labelled = gives_labels(outputs, known)
        flat = np.ones((1, 1)) if labelled else _finite(outputs, name).reshape(len(outputs), -1)
        sums = flat.shape[1] == 1 or np.allclose(flat.sum(1), 1, atol=_SUM_TO_ONE)
        logits = not (flat.min() >= 0 and flat.max() <= 1 and sums)

        def read(own: Array) -> Array:
            if labelled:
                found = own.reshape(-1, 1) == known
            else:
                found = _finite(own, name).reshape(len(own), -1)
                if found.shape[1] == 1:
                    found = np.hstack([0 * found if logits else 1 - found, found])
                found = softmax(found, 1) if logits else found
            result = np.zeros((len(own), len(self.classes)))
            result[:, places] = found
            return result

        note = f"The outputs of {name} were read as {'logits' if logits else 'probabilities'}, of "
        note += (
            f"the class {known.tolist()[-1]!r}."
            if flat.shape[1] == 1
            else f"{listed(known.tolist(), 10)} in that order."
        )
        return read, note * (not labelled and (logits or classes_of(model) is None))

    def _nearest_class(self, known: Array, places: Array, name: str, outputs: Array) -> Array:
        """A regression on classes, such as PLS-DA, gives no probabilities."""
        scores = _finite(outputs, name).reshape(len(outputs), -1)
        if scores.shape[1] == 1:
            codes = known.astype(float) if known.dtype.kind in "fiub" else np.arange(len(known))
            scores = -np.abs(scores - codes)
        return np.eye(len(self.classes))[places[scores.argmax(1)]]

    def misread(self, outputs: Array) -> list[str]:
        """A warning, if what was read as logits looks like a regression on 0 and 1."""
        if self.task != "classes" or width_of(outputs) > 1 or outputs.dtype.kind != "f":
            return []
        inside = (outputs >= 0) & (outputs <= 1)
        if inside.all() or inside.mean() < 0.5 or np.abs(outputs - 0.5).max() > 2:
            return []
        return [
            "Most outputs lie between 0 and 1, but not all, so they were read as logits and cut at 0. If "
            "they are least-squares scores, as of PLS-DA, pass a function that gives the labels."
        ]

    def _numbers(self, outputs: Array, name: str) -> Array:
        values = _finite(outputs, name).reshape(len(outputs), -1)
        if values.shape[1] != len(self.targets):
            raise ValueError(
                f"{name} gives {values.shape[1]} number(s) for each row, but y_new has "
                f"{len(self.targets)} target(s). Make them agree, or pass another task."
            )
        if self.task == "counts" and values.min() < 0:
            raise ValueError(
                f"{name} predicts {values.min():g}, which is no expected count. If it gives logarithms, "
                'pass a function that takes their exp; or pass task="regression".'
            )
        return values[:, 0] if self.task == "survival" else values

    def constant(self) -> Array:
        """The best constant for these rows: the means, or the classes' shares."""
        if self.task == "survival":
            return np.zeros(len(self.y))
        if self.task == "classes":
            shares = np.bincount(self.y, minlength=len(self.classes)) / len(self.y)
            return np.tile(shares, (len(self.y), 1))
        return np.tile(np.nanmean(self.y, 0), (len(self.y), 1))


def _finite(outputs: Array, name: str) -> Array:
    name = f"The output of {name}"
    return check_finite(as_numbers(outputs, name).astype(float), name)
