"""The picture of a fit."""

from matplotlib.figure import Figure

from ._files import StrPath
from ._regions.panels import check_picture_path
from .estimators._base import SBayEstimator

__all__ = ["check_picture_path", "plot_fit"]


def plot_fit(
    estimator: SBayEstimator, path: StrPath | None = None, xlabel: str | None = None
) -> Figure:
    """The same as ``estimator.plot(path, xlabel=xlabel)``.

    Examples
    --------
    >>> from torch_sbay import SBayRegressor, datasets
    >>> data = datasets.make_simulation(60, link="linear", n_points=20, random_state=0)
    >>> figure = plot_fit(SBayRegressor(data.grid, random_state=0).fit(data.X, data.y), "fit.png")
    """
    return estimator.plot(path, xlabel=xlabel)
