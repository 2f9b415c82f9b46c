"""``assess``: its arguments, and its steps in order."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor
from torch.utils._pytree import tree_map

from .._checks import check_between, check_choice, listed
from .._headers import COLUMN_NUMBER
from .._inputs.arrays import as_array, check_finite
from .._inputs.curves import Curve, Inputs
from .._inputs.rows import check_vector, read_groups
from .._measures import MEASUREMENTS, TASKS, Estimate, Units
from .._regions.text import with_row_names
from .._types import Array, Grids, Numbers, Target
from ..estimators._base import warn_of
from ._calls import outputs_of
from ._details import axes_of, checksum, settings_of, worst_contributions, worst_outliers
from ._evidence import Evidence
from ._responses import Response
from ._result import Assessment
from ._scores import (
    CONSTANT,
    LEVEL,
    THIS,
    calibration_table,
    has_probabilities,
    loss_of,
    score_tables,
)
from ._stand_ins import StandIns
from ._stretches import budget_of, choose, run_tests
from ._subjects import Estimator, Subject, subject_of
from ._training_rows import distinct, repeated, signs_of_training
from ._unusual import repeated_scans, unusual_curves

LEAST_ROWS = 3
_FEW_UNITS = 15  # as for a fit
_FEW_CURVES = 50  # for the stand-ins
_MOST_REFERENCES = 1500  # as many as a stand-in learns from


def _check_curves(curves: list[Curve], name: str) -> None:
    for curve in curves:
        if np.isinf(curve.values).any():
            check_finite(np.where(np.isnan(curve.values), 0, curve.values), name)
    if all(np.isnan(curve.values).all() for curve in curves):
        raise ValueError(f"{name} holds no value. Pass curves.")


def _check_indices(X: Any, y: Any) -> None:
    a, b = (own.index if isinstance(own, pd.DataFrame | pd.Series) else None for own in (X, y))
    if a is not None and b is not None and not a.equals(b) and set(a) == set(b):
        raise ValueError(
            "y_new has the index of X_new in another order, but rows are paired by position. Pass "
            "y_new.loc[X_new.index], or arrays."
        )


def _read_ids(ids: Any, n: int, *tables: Any) -> list[str] | None:
    if ids is None:
        indices = (own.index for own in tables if isinstance(own, pd.DataFrame | pd.Series))
        ids = next((own for own in indices if not own.equals(pd.RangeIndex(n))), None)
    if ids is None:
        return None
    if isinstance(ids, pd.Index | pd.Series):  # whose dates and tuples NumPy would not keep
        ids = list(map(str, ids))
    return [str(own) for own in check_vector(as_array(ids, "ids"), "ids", n)]


def _read_reference(subject: Subject, reference: Any) -> tuple[list[Curve], int]:
    """Without the new rows, which a stand-in must not see twice; and how many of those it held."""
    if reference is None:
        return [], 0
    curves = subject.read(reference, "reference")
    _check_curves(curves, "reference")
    sizes = [[own.values.shape[1] for own in part] for part in (curves, subject.curves)]
    if not isinstance(subject, Estimator) and sizes[0] != sizes[1]:
        raise ValueError(
            f"reference has curves of {listed(sizes[0])} points, but X_new has {listed(sizes[1])}. Pass "
            "more rows of the same kind."
        )
    rows = np.intersect1d(np.flatnonzero(~repeated(curves, subject.curves)), distinct(curves))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_REFERENCES)).astype(int)]
    shared = int(repeated(subject.curves, curves).sum())
    return Inputs(curves).picked(rows).curves if len(rows) else [], shared


def _with_rows(outputs: Array, n: int, name: str) -> Array:
    if outputs.shape[:1] != (n,) or outputs.size == 0:
        raise ValueError(
            f"{name} gives shape {outputs.shape} for {n} curves. Make it give a row for each."
        )
    return outputs


def _copy_of(X: Any) -> Any:
    """A model may change its input in place."""
    return tree_map(
        lambda own: own.detach().clone() if isinstance(own, Tensor) else copy.copy(own), X
    )


def _beside(beside: Any, X: Any, grid: Grids, response: Response) -> dict[str, Array]:
    if beside is None:
        return {}
    if not isinstance(beside, Mapping):
        raise TypeError(
            f'beside is a {type(beside).__name__}. Pass a dict of models, such as {{"PLS": pls}}.'
        )
    found: dict[str, Array] = {}
    for key, model in beside.items():
        if str(key) in (THIS, CONSTANT, *found):
            raise ValueError(
                f"beside has the name {key!r}, which the report uses already. Choose another."
            )
        name = f"beside[{key!r}]"
        try:
            outputs = _with_rows(outputs_of(model, _copy_of(X), grid, name), len(response.y), name)
        except Exception as error:
            error.add_note(f"It was raised when {name} was given X_new.")
            raise
        found[str(key)] = response.reader(model, outputs, name)[0](outputs)
    return found


def _doubts(response: Response, units: Units, learnt_from: int | None) -> Iterator[str]:
    if units.effective() < _FEW_UNITS:
        yield (
            f"The test rows count as only {units.effective():.0f} independent rows or groups, so the "
            "intervals are rough, and a test has little power. More samples would help."
        )
    if learnt_from is not None and learnt_from < _FEW_CURVES:
        yield (
            f"{learnt_from} independent curves are too few to learn the stand-in well, so a rise in the loss "
            "may be the stand-in's own error. Pass more curves as reference: they need no labels."
        )
    if response.task == "classes":
        present = np.bincount(response.y, minlength=len(response.classes)) > 0
        if not present.all():
            absent = listed(response.classes[~present].tolist())
            yield f"y_new has no row of the class(es) {absent}, so the figures say nothing of them."
        if len(unknown := response.classes[response.n_known :]):
            yield f"The model does not know the class(es) {listed(unknown.tolist())}, so their rows count as errors."


def assess(
    model: Any,
    X_new: Any,
    y_new: Target,
    grid: Grids = None,
    groups: Numbers | None = None,
    stretches: Any = None,
    reference: Any = None,
    beside: Mapping[str, Any] | None = None,
    *,
    ids: Any = None,
    task: str | None = None,
    axis: int | tuple[int, int] | None = None,
    alpha: float = 0.05,
) -> Assessment:
    """Measures a model's error on rows that it has never seen, and tests which stretches it needs.

    It trains nothing, and leaves the model as it was. Each stretch in turn is replaced by its
    regression on the rest of the curve, and the rise in the loss is tested. A stretch that fails is
    replaceable, which is not to say irrelevant.

    Parameters
    ----------
    model : any
        An estimator of this package, a result of ``find_regions``, a ``GateSampler`` or ``SparsePrior``,
        an ``nn.Module``, an object with ``predict_proba`` or ``predict``, or a function of X. For
        classes it gives probabilities, logits or labels; for survival, a risk that is higher for an
        earlier event.
    X_new : curves
        As the model takes them: an array or tensor ``[n, ..., T]``, a table, or a tuple or dict of
        inputs with the curves first. An estimator takes all that its ``predict`` does.
    y_new : array
        Measurements ``[n]`` or ``[n, targets]``, labels, counts, or records of (event, time).
    grid : array [T] or [n, T], a pair of grids, or None
        None means the model's own, a table's headers, or else 0, 1, 2, ... A pair gives two axes. The
        stretches are then boxes, ``((low, high), (start, end))``, and equal parts are three by three.
    groups : array [n] or None
        Rows with one value, such as one subject's, count as one unit in every interval and test.
        With None, so do near-identical curves that share their response.
    stretches : list of (start, end), "regions", "support", int or None
        What to test. None means the model's regions, or else its support, or else five equal parts;
        a number means so many equal parts, and ``[]`` no test. One list applies to all the channels at
        once. For each channel's own, pass a list of lists, or a dict by name or number.
    reference : curves or None
        More curves, with no labels, from which the stand-in learns. The training curves will do.
    beside : dict of models, or None
        By name. Each is given ``X_new``, and is compared in pairs of rows.
    ids : array [n] or None
        The rows' names in the report. None means a pandas index, or else their numbers from 0.
    task : "regression", "counts", "classes", "survival" or None
        None takes what the model says of itself, or else judges by y and the outputs. The report says
        which it took. Counts are never guessed from y.
    axis : int, a pair, or None
        Of X, that the grid lies along. None means the last, or for a pair of grids the last two.
    alpha : float
        The chance of calling any innocent stretch needed.

    Examples
    --------
    >>> from sklearn.linear_model import RidgeCV
    >>> X = np.random.default_rng(0).normal(size=(300, 20))
    >>> y = X[:, 8:12].sum(1) + np.random.default_rng(1).normal(size=300)
    >>> report = assess(RidgeCV().fit(X[:200], y[:200]), X[200:], y[200:], reference=X[:200])
    >>> report.needed_
    [(8.0, 11.0)]
    >>> report.save("report.html")
    """
    check_between("alpha", alpha, 0, 1)
    task = task if task is None else check_choice("task", task, TASKS)
    if y_new is None:
        raise ValueError("y_new is None. Pass the new rows' responses; find_regions needs none.")
    subject = subject_of(model, X_new, grid, axis)
    model, n, curves = subject.model, len(subject), subject.curves
    if (
        isinstance(subject, Estimator)
        and task not in (None, own := subject.fitted.likelihood.task)
        and not {task, own} <= {*MEASUREMENTS}
    ):
        raise ValueError(f"task is {task!r}, but the model was fitted for {own!r}. Leave task out.")
    if n < LEAST_ROWS:
        raise ValueError(f"X_new has {n} row(s). Pass at least {LEAST_ROWS}.")
    _check_curves(curves, "X_new")
    _check_indices(X_new, y_new)
    names, numbers = _read_ids(ids, n, X_new, y_new), read_groups(groups, n)
    if numbers is not None and numbers.max() == 0:
        raise ValueError("groups has one value, so nothing has an interval. Pass 2 or more groups.")
    chosen = choose(subject, stretches)
    others, shared = _read_reference(subject, reference)

    outputs = _with_rows(subject.outputs([curve.values for curve in curves]), n, "model")
    response = Response.of(y_new, task, model, outputs)
    read, note = response.reader(model, outputs, "model")
    predicted, notes = read(outputs), [note] * bool(note)
    if numbers is None and (numbers := repeated_scans(curves, response)) is not None:
        notes.append("Near-identical curves that share their response were counted as one sample.")
    if any(curve.unit == COLUMN_NUMBER for curve in curves) and any(chosen.lists):
        notes.append("No grid was given, so the stretches are column numbers, from 0.")
    units = Units(np.arange(n) if numbers is None else numbers)

    ends, notices = subject.intervals(LEVEL)
    models = {
        THIS: predicted,
        **_beside(beside, X_new, grid, response),
        CONSTANT: response.constant(),
    }
    scores, differences = score_tables(response, models, ends, units)
    calibrated = response.task == "classes" and has_probabilities(predicted)

    loss_name, loss = loss_of(response, predicted)
    stand_ins = StandIns(curves, others, units.groups, len(curves) // subject.n_channels())

    def rise_with(values: list[Array]) -> Estimate:
        return loss_of(response, read(subject.altered_outputs(values)))[1] - loss

    budget = budget_of(chosen)  # of which the plain predictions take one, and the contributions one
    tests, needed = run_tests(subject, chosen, stand_ins, rise_with, units, alpha, budget - 2)

    unusual = unusual_curves(subject, others)
    notices += [] if unusual is None else unusual.notices
    doubts, repeats = signs_of_training(subject, response, predicted, shared)
    doubts += subject.doubts()
    doubts += _doubts(response, units, stand_ins.units if len(tests) else None)
    doubts += response.misread(outputs) * bool(note)
    notes += repeats
    notices = [("assess", text) for text in doubts] + notices
    notices = [(topic, with_row_names(text, names) if names else text) for topic, text in notices]
    warn_of(notices)
    references = stand_ins.units - units.count
    settings = {
        "task": response.task,
        "alpha": alpha,
        "stretches": subject.in_form(chosen.lists),
        "rows": n,
        "independent units": units.count,
        "reference curves": references,
        "SHA-256 of the curves": checksum(*(curve.values for curve in curves)),
        "SHA-256 of y": checksum(response.y),
    }
    evidence = Evidence(
        model=subject.name,
        response=response,
        predicted=predicted,
        ids=names,
        units=units.count,
        scores=scores,
        differences=differences,
        calibration=calibration_table(response.y, predicted, units) if calibrated else None,
        loss=(loss_name, loss.value),
        pulls=loss.influence,
        tests=tests,
        source=chosen.source,
        alpha=alpha,
        references=references,
        warnings=[text for _, text in notices],
        notes=notes,
        axes=axes_of(curves, response, unusual, subject.by_curve(needed)),
        regions=subject.region_blocks(),
        views=subject.views(),
        contributions=worst_contributions(
            subject, response, predicted, loss.influence, read, budget * n, needed
        ),
        unusual=unusual,
        outliers=worst_outliers(curves, unusual),
        settings=settings_of(settings),
        description=subject.description(),
        is_image=subject.across is not None,
    )
    return Assessment(evidence, subject.in_form(needed))
