"""Opening a saved estimator."""

from typing import Any

from .._files import StrPath
from ._model.archive import read_model
from ._model.fitted import Fitted
from .classifier import SBayClassifier
from .regressor import SBayRegressor
from .survival import SBayCox

_ESTIMATORS = {cls.__name__: cls for cls in (SBayRegressor, SBayClassifier, SBayCox)}


def _estimator(name: str, parameters: dict[str, Any], fitted: Fitted) -> Any:
    if not parameters:  # C++ saved none in 0.2.0, but the model itself knows these
        share = fitted.diagnostics.get("max_share")
        parameters = {"threshold": fitted.threshold, "max_share": share}
        if name == SBayRegressor.__name__:
            parameters["loss"] = fitted.likelihood.name
    return _ESTIMATORS[name](**parameters)._adopt(fitted)


def load(path: StrPath) -> Any:
    """Reads an estimator written by ``save``, in this or any earlier release.

    No code in the file is ever run. A damaged, foreign or newer file raises ``ValueError``.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    SBayRegressor, SBayClassifier or SBayCox
        Fitted, of the class that was saved.

    Examples
    --------
    >>> from torch_sbay import SBayRegressor, datasets
    >>> data = datasets.make_simulation(60, link="linear", n_points=20, random_state=0)
    >>> fit = SBayRegressor(data.grid, random_state=0).fit(data.X, data.y)
    >>> fit.save("model.sbay")
    >>> load("model.sbay").regions_ == fit.regions_
    True
    """
    return read_model(path, _estimator)
