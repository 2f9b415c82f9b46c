"""The mean training curves, which a model keeps for its picture and its contributions."""

import numpy as np

from ..._inputs.curves import Inputs
from ..._regions.profiles import profile_of
from ..._types import Array
from .._fitting.response import Response
from .._model.fitted import Fitted

_LEAST_HIDDEN = 10  # rows of a class, whose mean then gives no curve away


def keep_profiles(
    fitted: Fitted, inputs: Inputs, rows: Array, response: Response, keep_curves: bool
) -> None:
    """See ``Fitted.profiles``. ``rows`` are those that have weight."""
    rows = rows if fitted.novelty is None else np.setdiff1d(rows, fitted.novelty.left_out)
    count = 0 if response.labels is None else len(response.labels)
    classes = [rows[response.observed[rows] == k] for k in range(count)]
    if not keep_curves and any(len(own) < _LEAST_HIDDEN for own in classes):
        classes = []
    fitted.diagnostics["profiles"] = [
        profile_of(curve.values, np.asarray(curve.grid), [rows, *classes])
        for curve in inputs.curves
    ]
