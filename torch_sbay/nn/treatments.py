"""The chemometrician's corrections for scatter and baseline, for curves with gaps or uneven grids."""

from typing import Any

import torch
from torch import Tensor

from .._checks import check_integer
from .._types import Numbers
from ._module import KeepsPrecision
from ._splines import default_size
from .projection import BSplineProjection


def location_and_scale(means: Tensor, shares: Tensor) -> tuple[Tensor, Tensor]:
    """``[..., 1]`` each, of local ``means [..., J]`` that stand for these ``shares [J]`` of the curve."""
    mean = (means * shares).sum(-1, keepdim=True)
    deviation = ((means - mean).square() * shares).sum(-1, keepdim=True).sqrt()
    # A flat curve has only rounding to show.
    return mean, torch.where(deviation > 1e-9 * mean.abs(), deviation, 1 + mean.abs())


def _derive_after_loading(module: "_OnLocalMeans", _keys: object) -> None:
    """Pickles name this function."""
    module._derive()


class _OnLocalMeans(KeepsPrecision):
    """Works on the curve's mean under each spline, which bridges gaps and evens out the grid.

    Its own buffers follow from the grid, so they are derived again whenever that is set.
    """

    shares: Tensor  # [J]: each spline's, of the domain

    def __init__(self, grid: Numbers, n_basis: int, degree: int) -> None:
        super().__init__()
        self.project = BSplineProjection(grid, n_basis, degree)
        self._follow_grid()

    def _follow_grid(self) -> None:
        self.register_load_state_dict_post_hook(_derive_after_loading)
        self._derive()

    def _derive(self) -> None:
        shares = self.project(torch.ones_like(self.project.unit_grid))
        self.register_buffer("shares", shares, persistent=False)

    def _means(self, curves: Tensor) -> Tensor:
        return self.project(curves.double()) / self.shares

    def reset_parameters(self) -> None:
        """Fills the buffers as the constructor did, after ``to_empty``."""
        self.project.reset_parameters()
        self._derive()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "shares" not in self._buffers:  # an older version's pickle
            self._follow_grid()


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
        mean, deviation = location_and_scale(self._means(curves), self.shares)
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

    steps: Tensor  # [order, J - 1]: between the places of the values that each difference takes
    right: Tensor  # [T]: the first of the derivative's places after each point
    along: Tensor  # [T]: how far the point is on the way to that one

    def __init__(self, grid: Numbers, order: int = 1, n_basis: int | None = None) -> None:
        self.order = check_integer("order", order, 1, 2)
        super().__init__(grid, default_size(grid, 240, 3) if n_basis is None else n_basis, 3)

    def _derive(self) -> None:
        super()._derive()
        t = self.project.unit_grid
        places = self._means(t)
        steps = places.new_ones(self.order, len(places) - 1)
        for row in steps:
            row[: len(places) - 1] = places.diff() * self.project.domain.diff()
            places = (places[1:] + places[:-1]) / 2
        right = torch.searchsorted(places, t).clamp(1, len(places) - 1)
        along = ((t - places[right - 1]) / (places[right] - places[right - 1])).clamp(0, 1)
        for name, values in {"steps": steps, "right": right, "along": along}.items():
            self.register_buffer(name, values, persistent=False)

    def forward(self, curves: Tensor) -> Tensor:
        slopes = self._means(curves)
        for k in range(self.order):
            slopes = (slopes[..., 1:] - slopes[..., :-1]) / self.steps[k, : slopes.size(-1) - 1]
        before, after = slopes.index_select(-1, self.right - 1), slopes.index_select(-1, self.right)
        return torch.lerp(before, after, self.along).to(curves.dtype)
