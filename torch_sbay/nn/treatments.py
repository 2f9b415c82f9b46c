"""The chemometrician's corrections for scatter and baseline, for curves with gaps or uneven grids."""

import torch
from torch import Tensor

from .._checks import check_integer
from .._types import Numbers
from ._splines import default_size
from .projection import BSplineProjection


def location_and_scale(means: Tensor, shares: Tensor) -> tuple[Tensor, Tensor]:
    """``[..., 1]`` each, of local ``means [..., J]`` that stand for these ``shares [J]`` of the curve."""
    mean = (means * shares).sum(-1, keepdim=True)
    deviation = ((means - mean).square() * shares).sum(-1, keepdim=True).sqrt()
    # A flat curve has only rounding to show.
    return mean, torch.where(deviation > 1e-9 * mean.abs(), deviation, 1 + mean.abs())


def differences(means: Tensor, places: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """The derivative ``[..., J - order]`` of ``means [..., J]`` at ``places [J]``, and its places."""
    for _ in range(order):
        means = (means[..., 1:] - means[..., :-1]) / (places[1:] - places[:-1])
        places = (places[1:] + places[:-1]) / 2
    return means, places


class _OnLocalMeans(torch.nn.Module):
    """Works on the curve's mean under each spline, which bridges gaps and evens out the grid."""

    def __init__(self, grid: Numbers, n_basis: int, degree: int) -> None:
        super().__init__()
        self.project = BSplineProjection(grid, n_basis, degree)

    def _means(self, curves: Tensor) -> tuple[Tensor, Tensor]:
        """With each spline's share of the domain."""
        shares = self.project(torch.ones_like(self.project.unit_grid))
        return self.project(curves.double()) / shares, shares


class SNV(_OnLocalMeans):
    """``[..., T] -> [..., T]``: the standard normal variate, which removes scatter.

    Each curve loses its mean over the domain, and is divided by its standard deviation. Both are
    integrals, of a lightly smoothed curve, so a dense stretch of the grid counts no more than a
    sparse one. NaN stays NaN.

    Parameters
    ----------
    grid : array [T]

    Examples
    --------
    >>> snv, x = SNV(range(50)), torch.rand(50)
    >>> torch.allclose(snv(3 * x + 7), snv(x), atol=1e-5)
    True
    """

    def __init__(self, grid: Numbers) -> None:
        super().__init__(grid, default_size(grid, 4096, 1), 1)

    def forward(self, curves: Tensor) -> Tensor:
        means, shares = self._means(curves)
        mean, deviation = location_and_scale(means, shares)
        return ((curves - mean) / deviation).to(curves.dtype)


class Derivative(_OnLocalMeans):
    """``[..., T] -> [..., T]``: a smoothed derivative in the grid's units, which removes baselines.

    Gaps are bridged, so the result has no NaN.

    Parameters
    ----------
    grid : array [T]
    order : 1 or 2
    n_basis : int or None
        The number of cubic splines that smooth it: fewer smooth more. None means 240, or T if fewer.

    Examples
    --------
    >>> t = torch.linspace(0, 10, 101)
    >>> Derivative(t)(t**2)[50].round(decimals=2)
    tensor(10.)
    """

    def __init__(self, grid: Numbers, order: int = 1, n_basis: int | None = None) -> None:
        super().__init__(grid, default_size(grid, 240, 3) if n_basis is None else n_basis, 3)
        self.order = check_integer("order", order, 1, 2)

    def forward(self, curves: Tensor) -> Tensor:
        t, span = self.project.unit_grid, self.project.domain[1] - self.project.domain[0]
        slopes, places = differences(self._means(curves)[0], self._means(t)[0], self.order)
        right = (t[:, None] > places).sum(1).clamp(1, places.size(0) - 1)
        share = ((t - places[right - 1]) / (places[right] - places[right - 1])).clamp(0, 1)
        values = torch.lerp(
            slopes.index_select(-1, right - 1), slopes.index_select(-1, right), share
        )
        return (values / span**self.order).to(curves.dtype)
