"""Which of the new curves are unusual, and where."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._bridge.stored import Handle
from .._inputs.curves import Curve, Inputs
from .._types import Array
from ..estimators import OutlierScores, SBayClassifier, SBayRegressor
from ..estimators._fitting.tasks import Runner
from ..estimators._model.fitted import Fitted
from ._responses import Response
from ._subjects import Estimator, Subject

_LEAST_ROWS = 10  # as the engine needs, to say what is ordinary
_MOST_ROWS = 2000
_SHOWN = 3  # outliers
_SHIFTED = (
    "The test curves as a whole have shifted from the reference curves, as if they came from another "
    "instrument. The figures then describe the model under that shift."
)


class _Ordinary:
    """Fits a constant, which then knows what an ordinary curve is."""

    default_folds: ClassVar[int] = 2

    def fit(self, problem: Handle, runner: Runner) -> Fitted:
        return runner.call("map_constant", problem, 2, 1, 0.5)


@dataclass
class Unusual:
    scores: OutlierScores
    among: str  # what they were judged against
    rows: Array  # the worst outliers
    residuals: list[tuple[Array, Array]]  # for each curve: places [m], and those rows' [rows, m]
    notices: list[tuple[str, str]]


def _as_arguments(curves: list[Curve]) -> tuple[dict[str, Array], dict[str, Any]]:
    """X and grid, as an estimator takes them, of the curves that have values."""
    kept = [curve for curve in curves if not np.isnan(curve.values).all()]
    return {c.name: c.values for c in kept}, {c.name: c.grid for c in kept}


def _judged(
    fitted: Fitted, inputs: Inputs, among: str, notices: list[tuple[str, str]]
) -> Unusual | None:
    if fitted.novelty is None:
        return None
    scores = OutlierScores(*fitted.run("outlier_scores", inputs).T)
    rows = np.argsort(-scores.score)[: min(_SHOWN, np.count_nonzero(scores.score > 1))]
    residuals = fitted.run("residuals", inputs.picked(rows)) if len(rows) else []
    return Unusual(scores, among, rows, residuals, notices)


def unusual_curves(subject: Subject, reference: list[Curve]) -> Unusual | None:
    """An estimator knows its training curves. Other models' rows are judged by the reference, or by each other."""
    if isinstance(subject, Estimator):
        return _judged(subject.fitted, subject.inputs, "the training curves", [])
    enough = bool(reference) and len(reference[0].values) >= _LEAST_ROWS
    known = Inputs(reference if enough else subject.curves)
    known = known.picked(np.arange(0, len(known), -(-len(known) // _MOST_ROWS)))
    X, grid = _as_arguments(known.curves)
    if len(known) < _LEAST_ROWS or len(X) < len(subject.curves):
        return None
    try:
        fitter = SBayRegressor(grid, random_state=0, verbose=False)
        fitted = fitter._run(lambda _: _Ordinary(), X, np.arange(len(known)), None, None, None)[-1]
        inputs = fitted.schema.read(*_as_arguments(subject.curves), "assess")
        shifted = enough and bool(fitted.run("shift", inputs))
    except ValueError:  # curves that the engine refuses, such as an empty row, but the model takes
        return None
    notices = [("outliers", _SHIFTED)] * shifted
    return _judged(fitted, inputs, "the reference curves" if enough else "each other", notices)


def repeated_scans(curves: list[Curve], response: Response) -> Array | None:
    """The groups of near-identical curves that share their response, as a fit would find them."""
    X, grid = _as_arguments(curves)
    classes = response.task == "classes"
    fitter = (SBayClassifier if classes else SBayRegressor)(grid, random_state=0, verbose=False)
    try:
        groups = fitter._replicates(X, response.y)
    except ValueError:  # too few rows or classes for a fit
        return None
    return groups if len(groups) and groups.max() > 0 else None
