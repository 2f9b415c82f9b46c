"""Right-censored times from curves."""

from typing import Any, Self

import numpy as np

from ._arrays import Array, as_array, as_numbers, check_finite
from ._base import SBayEstimator
from ._concordance import concordance
from ._fitted import Fitted
from ._modules import Output
from ._problem import Problem
from ._response import Response, check_vector


def _read_survival(y: Any, n: int) -> tuple[Array, Array]:
    records = y.to_records(index=False) if hasattr(y, "to_records") else as_array(y, "y")
    names = records.dtype.names
    if names is None or len(names) != 2 or records.dtype[0].kind != "b":
        raise ValueError(
            f"y has dtype {records.dtype}. Pass a structured array or a DataFrame of two fields: "
            "the event as bool, then the time. np.rec.fromarrays([event, time]) makes one."
        )
    event, time = (check_vector(records, "y", n)[name] for name in names)
    time = check_finite(as_numbers(time, "The time in y").astype(float), "The time in y")
    if (time < 0).any():
        raise ValueError(
            f"The time in y is {time.min()} in row {time.argmin()}. Pass times of 0 or more."
        )
    return time, np.asarray(event, float)


class SBayCox(SBayEstimator):
    """A proportional-hazards model on curves, with the regions that drive the risk.

    ``y`` is as in scikit-survival: records of (event, time). Ties follow Efron's rule.
    docs/estimators.md describes the parameters and fitted attributes.
    """

    def _read_response(self, y: Any, weights: Array) -> tuple[Response, dict[str, Any]]:
        time, event = _read_survival(y, len(weights))
        if not event[weights > 0].any():
            raise ValueError("Every time in y is censored. Pass at least one event.")
        columns = np.column_stack([time, event])
        return Response(
            "cox", columns, Output("identity", np.zeros(1), np.ones(1), True), columns, event
        ), {}

    def _finish(self, fitted: Fitted, problem: Problem) -> None:
        """Breslow's estimate of the baseline hazard."""
        time, event = problem.response.y.T
        times, where = np.unique(time, return_inverse=True)
        risk = problem.weights * np.exp(fitted.outputs(problem.inputs)[:, 0])
        at_risk = np.bincount(where, risk)[::-1].cumsum()[::-1]
        deaths = np.bincount(where, problem.weights * event)
        seen = deaths > 0
        fitted.extras = {"times": times[seen], "hazard": np.cumsum(deaths[seen] / at_risk[seen])}

    def _adopt(self, fitted: Fitted) -> Self:
        self.event_times_ = fitted.extras["times"]
        return super()._adopt(fitted)

    def predict(self, X: Any, grid: Any = None) -> Array:
        """``[n]``: the log hazard ratio. Higher means an earlier event."""
        return self._model().output(self._outputs(X, grid))

    def predict_survival_function(self, X: Any, times: Any = None, grid: Any = None) -> Array:
        """``[n, len(times)]``: the chance of no event up to each time (default ``event_times_``)."""
        risk = np.exp(self.predict(X, grid))
        at = (
            self.event_times_
            if times is None
            else check_finite(as_numbers(times, "times").ravel(), "times")
        )
        hazard = np.r_[0, self._fitted.extras["hazard"]]
        return np.exp(-np.outer(risk, hazard[np.searchsorted(self.event_times_, at, side="right")]))

    def score(self, X: Any, y: Any) -> float:
        """Harrell's concordance index."""
        risk = self.predict(X)
        return concordance(*_read_survival(y, len(risk)), risk)
