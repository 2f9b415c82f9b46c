"""Right-censored times from curves."""

from typing import Any, Self, cast

import numpy as np

from .._bridge import engine
from .._inputs.arrays import as_array, as_numbers, check_finite
from .._inputs.frames import as_pandas
from .._inputs.rows import check_vector
from .._types import Array, Curves, Grids, Numbers, Target
from ._base import SBayEstimator
from ._data.likelihoods import Cox
from ._docs import documented
from ._fitting.response import Response
from ._model.fitted import Fitted


def read_survival(y: Any, n: int, name: str = "y") -> tuple[Array, Array]:
    """The times and the events."""
    y = as_pandas(y, name)
    records = y.to_records(index=False) if hasattr(y, "to_records") else as_array(y, name)
    if records.dtype.names is None and records.shape[1:] == (2,):
        records = np.rec.fromarrays(list(records.T))
    names = records.dtype.names
    if names is None or len(names) != 2:
        raise ValueError(
            f"{name} has dtype {records.dtype}. Pass a structured array or a DataFrame of two fields: "
            "the event as bool or 0 and 1, then the time. np.rec.fromarrays([event, time]) makes one."
        )
    event, time = (check_vector(records, name, n)[field] for field in names)
    if not (binary := np.isin(event, [0, 1])).all():
        raise ValueError(
            f"The event, {name}'s first field, is {event[binary.argmin()]} in row {binary.argmin()} "
            "(counting from 0). Pass the event as bool or 0 and 1, then the time."
        )
    time = check_finite(
        as_numbers(time, f"The time in {name}").astype(float), f"The time in {name}"
    )
    if (time < 0).any():
        raise ValueError(
            f"The time in {name} is {time.min()} in row {time.argmin()} (counting from 0). Pass times of 0 or more."
        )
    return time, np.asarray(event, float)


@documented
class SBayCox(SBayEstimator):
    """A proportional-hazards model on curves, with the regions that drive the risk.

    ``y`` is as in scikit-survival: ``[n]`` records of (event, time). Ties follow Efron's rule.

    Parameters
    ----------
    $grid
    $parameters

    Attributes
    ----------
    event_times_ : array
        The distinct times of the training events, ascending.
    $attributes

    Examples
    --------
    >>> import numpy as np
    $data
    >>> time = np.exp(-data.y / data.y.std())
    >>> y = np.rec.fromarrays([time < 3, time.clip(max=3)])
    >>> fit = SBayCox(data.grid, random_state=0).fit(data.X, y)
    >>> fit.predict_survival_function(data.X[:3], times=[1, 2]).shape
    (3, 2)
    """

    def _read_response(self, y: Target, sample_weight: Array) -> Response:
        time, event = read_survival(y, len(sample_weight))
        return Response(Cox.name, np.column_stack([time, event]), True, strata=event)

    def _adopt(self, fitted: Fitted) -> Self:
        self.event_times_ = cast(Cox, fitted.likelihood).times
        return super()._adopt(fitted)

    @documented
    def predict(self, X: Curves, grid: Grids = None) -> Array:
        """``[n]``: the log hazard ratio. Higher means an earlier event.

        Parameters
        ----------
        $X
        """
        return self._predict(X, grid)

    @documented
    def predict_survival_function(
        self, X: Curves, times: Numbers | None = None, grid: Grids = None
    ) -> Array:
        """``[n, m]``: the chance of no event up to each time.

        Parameters
        ----------
        $X
        times : array [m] or None
            None means ``event_times_``.
        """
        risk = self.predict(X, grid)
        at = self.event_times_ if times is None else as_numbers(times, "times").ravel()
        return engine.call("survival", self._fitted.likelihood, risk, check_finite(at, "times"))

    def score(self, X: Curves, y: Target) -> float:
        """Harrell's concordance index of the predictions for ``X`` with the records ``y``."""
        risk = self.predict(X)
        return self._fitted.likelihood.score(np.column_stack(read_survival(y, len(risk))), risk)
