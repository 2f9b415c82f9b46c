"""The test rows of ``sbay fit``: which they are, and how the model does on them."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from .._baseline import TunedPLS
from .._measures import Interval
from .._regions.profiles import common_grid, on_grid
from .._regions.text import aligned, printable
from .._types import Array
from ..assessing import Assessment, assess
from ..assessing._assess import LEAST_ROWS
from ..assessing._scores import CONSTANT, THIS
from ..io import CurveTable
from ._table import Data

WHOLE = "the same fit on the whole curve"
_TRAINING = ["train", "training", "cal", "calibration"]
_VALIDATION = ["val", "valid", "validation"]
_TEST = ["test", "testing"]
_TEST_SHARE = 0.2
_LEAST_FOR_HOLDING_OUT = 10


def rows_marked_test(table: CurveTable, column: str, known: Array) -> Array:
    marks = table.text[column].str.lower().to_numpy()
    if (strange := known & ~np.isin(marks, _TRAINING + _VALIDATION + _TEST)).any():
        row = strange.argmax()
        raise ValueError(
            f"Column {column!r} is {marks[row]!r} in {table.places[row]}. Use train, validation or test."
        )
    test = known & np.isin(marks, _TEST)
    return test if test.any() else known & np.isin(marks, _VALIDATION)


def random_test_rows(known: Array, y: Array, groups: Array | None, task: str, seed: int) -> Array:
    """A fifth of the groups. Each class that has two or more is on both sides."""
    units = np.arange(len(known)) if groups is None else pd.factorize(groups)[0]
    rows = np.flatnonzero(known)
    firsts = rows[np.unique(units[rows], return_index=True)[1]]
    strata = y[firsts] if task == "classification" else np.zeros(len(firsts))
    chosen = [
        row
        for own in (firsts[strata == stratum] for stratum in pd.unique(strata))
        if len(own) > 1 and len(rows) >= _LEAST_FOR_HOLDING_OUT
        for row in train_test_split(own, test_size=_TEST_SHARE, random_state=seed)[1]
    ]
    return known & np.isin(units, units[chosen])


def _tuned_pls(data: Data, classes: Array | None, train: Array, test: Array) -> tuple[str, Array]:
    """Its name, and its predictions for the test rows."""
    table, y = data.table, data.y
    columns = [
        on_grid(table.curves[name], grid, common_grid(grid)) for name, grid in table.grids.items()
    ]
    pls = TunedPLS([values.shape[1] for values in columns])
    if data.covariates:
        columns.append(pd.get_dummies(table.columns[list(data.covariates)]).to_numpy(float))
    joined = np.hstack(columns)
    response = y[train] if classes is None else (y[train, None] == classes).astype(float)
    predicted = pls.fit(joined[train], response, data.groups_of(train)).predict(joined[test])
    return f"tuned PLS ({pls.description})", predicted if classes is None else classes[
        predicted.argmax(1)
    ]


def obstacle_to_testing(y: Array, task: str, train: Array, test: Array) -> str | None:
    if not test.any():
        return "no row is marked as test, or too few samples are left to set any aside"
    if test.sum() < LEAST_ROWS:
        return f"there are only {test.sum()} test row(s), and an error needs {LEAST_ROWS}"
    if task == "classification" and not set(y[test]) & set(y[train]):
        return "the training rows have none of the test rows' classes"
    return None


def assessed(
    model: Any, data: Data, train: Array, test: Array, fit_whole: Callable[[], Any] | None
) -> Assessment:
    """Beside tuned PLS. With ``fit_whole`` it is for a report: also beside that fit, and with tests."""
    name, predicted = _tuned_pls(data, getattr(model, "classes_", None), train, test)
    # A count's expectation cannot be negative, as PLS's may.
    counts = getattr(model, "loss", None) == "poisson"
    beside: dict[str, Any] = {name: lambda _: predicted.clip(min=0) if counts else predicted}
    if fit_whole is not None and model._model().support_share() < 1:
        with warnings.catch_warnings(action="ignore"):  # they are of a model that is not kept
            beside[WHOLE] = fit_whole()
    groups = data.groups_of(test)
    if groups is not None and len(set(groups)) == 1:
        warnings.warn(
            "The test rows are all of one group, so their intervals speak of that group alone.",
            stacklevel=1,
        )
        groups = np.arange(len(groups))
    return assess(
        model, data.X(test), pd.Series(data.y[test], name=data.table.target), data.grids(test), groups,
        [] if fit_whole is None else None, None if fit_whole is None else data.as_reference(train),
        beside, ids=data.names(test),
    )  # fmt: skip


def support_note(tested: Any, saved: Any) -> str:
    share, note = (
        tested._model().support_share(),
        "It reads the whole curve, so its support costs nothing.",
    )
    if share < 1:
        note = f"It reads {share:.0%} of the domain, and what that costs is its difference from {WHOLE}."
    if saved is not tested:
        note += (
            f" The saved model reads {saved._model().support_share():.0%}, and its regions may differ. To "
            "save the very model that is tested, mark the test rows with --split."
        )
    return f"All here is of the fit on the {tested._model().n_samples} training rows. {note}"


def comparison(report: Assessment) -> list[str]:
    """A line for each model. Accuracy alone would hide a rare class that is always missed."""
    main = report.scores_[report.scores_["measure"].isin(["RMSE", "R2", "accuracy"])]
    rows = []
    for name, own in main[main["model"] != CONSTANT].groupby("model", sort=False):
        cells = own[["measure", "value", "low", "high"]].to_numpy()
        figures = ", ".join(f"{measure} {Interval(*ends)}" for measure, *ends in cells)
        rows.append(["sbay" if name == THIS else str(name), figures])
    if (counts := report.confusion_) is not None:
        totals = zip(counts.index, np.diag(counts), counts.sum(axis=1), strict=True)
        recalls = (f"{printable(label)} {right}/{total}" for label, right, total in totals if total)
        rows[0][1] += f"; recall: {', '.join(recalls)}"
    return aligned(rows)
