"""Opening a saved estimator."""

from typing import Any

from .._files import StrPath
from ._model.archive import read_model
from .classifier import SBayClassifier
from .regressor import SBayRegressor
from .survival import SBayCox

_ESTIMATORS = {cls.__name__: cls for cls in (SBayRegressor, SBayClassifier, SBayCox)}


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
    return read_model(
        path, lambda name, parameters, fitted: _ESTIMATORS[name](**parameters)._adopt(fitted)
    )
