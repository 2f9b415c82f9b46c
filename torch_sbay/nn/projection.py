"""Curves to spline features."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import ops
from .._checks import MAX_LAYER_BASIS, check_basis
from ._module import KeepsPrecision


def as_grid(grid: Any) -> Tensor:
    """A checked float64 copy of one grid."""
    if isinstance(grid, Tensor):
        grid = grid.detach().cpu().double().numpy()
    try:
        values = np.array(grid, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"grid cannot be read as numbers ({error}). Pass numbers.") from None
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(f"grid has shape {values.shape}. Pass a vector of at least 2 points.")
    (bad,) = np.nonzero(~np.isfinite(values))
    if len(bad):
        raise ValueError(f"grid[{bad[0]}] is {values[bad[0]]}. Pass finite points.")
    if values.min() == values.max():
        raise ValueError(f"Every point of grid is {values[0]}. Pass at least 2 different points.")
    (bad,) = np.nonzero(np.diff(values) * (1 if values[-1] >= values[0] else -1) < 0)
    if len(bad):
        raise ValueError(
            f"grid[{bad[0] + 1}] is {values[bad[0] + 1]}, which is out of order. Sort the grid, "
            "ascending or descending, and the curves' columns with it."
        )
    return torch.from_numpy(values)


class BSplineProjection(KeepsPrecision):
    """``[..., T] -> [..., n_basis]``: integrals against evenly spaced, clamped B-splines.

    The domain, by default the range of ``grid``, is rescaled to [0, 1]. NaN is a missing point.
    """

    _exported = ("regions",)
    domain: Tensor
    unit_grid: Tensor
    knots: Tensor

    def __init__(
        self,
        grid: Any,
        n_basis: int = 60,
        degree: int = 4,
        *,
        domain: tuple[float, float] | None = None,
    ) -> None:
        super().__init__()
        self.n_basis, self.degree = check_basis(n_basis, degree, MAX_LAYER_BASIS)
        points = as_grid(grid)
        ends = np.array((points.min(), points.max()) if domain is None else domain, float)
        if ends.shape != (2,) or not 0 < ends[1] - ends[0] < np.inf:
            raise ValueError(f"domain is {domain!r}. Pass a finite (start, end) with start < end.")
        steps = torch.arange(-self.degree, self.n_basis + 1, dtype=torch.float64)
        self.register_buffer("domain", torch.from_numpy(ends))
        self.register_buffer("unit_grid", self._to_unit(points))
        self.register_buffer("knots", (steps / (self.n_basis - self.degree)).clamp(0, 1))

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        """``grid``, in the original units, replaces the layer's: ``[T]``, or one for each curve."""
        unit_grid = self.unit_grid if grid is None else self._to_unit(grid)
        return torch.ops.sbay.bspline_project(curves, unit_grid, self.knots, self.degree)

    def regions(self, pip: Tensor, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``: the merged supports of the splines with ``pip > threshold``."""
        return self._from_unit(ops.pip_to_intervals(pip, self.knots, self.degree, threshold))

    def _to_unit(self, t: Tensor) -> Tensor:
        return (t.double() - self.domain[0]) / (self.domain[1] - self.domain[0])

    def _from_unit(self, t: Tensor) -> Tensor:
        return torch.lerp(self.domain[0], self.domain[1], t)

    def extra_repr(self) -> str:
        return f"points={len(self.unit_grid)}, n_basis={self.n_basis}, degree={self.degree}"
