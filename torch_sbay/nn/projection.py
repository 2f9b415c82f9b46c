"""Curves to spline features."""

import torch
from torch import Tensor

from .._torchscript import is_scripting
from .._types import Numbers
from ._module import check_unrounded
from ._splines import OnSplines

_PROJECT = torch.ops.sbay.bspline_project.default


class BSplineProjection(OnSplines):
    """``[..., T] -> [..., n_basis]``: integrals against evenly spaced, clamped B-splines.

    NaN is a missing point. ``forward(curves, grid)`` takes another grid, in the original units:
    ``[T]``, or one for each curve.

    Parameters
    ----------
    grid : array [T]
        Ascending or descending. It stays float64 through ``.float()`` and ``.half()``.
    n_basis, degree : int
        The number and degree of the splines.
    domain : (start, end) or None
        What the splines span, by default the range of the grid. It is rescaled to [0, 1].

    Examples
    --------
    >>> project = BSplineProjection(range(850, 1051, 2), n_basis=4, degree=0)
    >>> project(torch.ones(8, 101)).shape
    torch.Size([8, 4])
    >>> project.regions(torch.tensor([0, 1, 1, 0.0])).tolist()
    [[900.0, 1000.0]]
    """

    _exported = ("basis", "regions")

    def __init__(
        self,
        grid: Numbers,
        n_basis: int = 60,
        degree: int = 4,
        *,
        domain: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(grid, n_basis, degree, domain)

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        if not is_scripting():  # noqa: SIM102  (TorchScript must not see the rest)
            if grid is None:  # Module's own lookup of a buffer takes as long as a small projection
                own = self._buffers
                knots = own["knots"]
                if knots is not None and knots.dtype is torch.float64:
                    return _PROJECT(curves, own["unit_grid"], knots, self.degree)
        check_unrounded(self.knots)
        unit_grid = self.unit_grid if grid is None else self._to_unit(grid)
        return torch.ops.sbay.bspline_project(curves, unit_grid, self.knots, self.degree)

    def regions(self, pip: Tensor, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``: the merged supports of the splines whose ``pip [n_basis]`` passes ``threshold``.

        For ``[C, n_basis]`` it gives a list, with one for each channel (not in TorchScript).
        """
        return self._regions(pip, threshold)
