"""Evenly spaced, clamped B-splines on a grid, which the projection and the gate share."""

import numpy as np
import torch
from torch import Tensor

from .. import ops
from .._checks import MAX_LAYER_BASIS, check_basis
from .._grid import as_grid
from .._torchscript import is_scripting
from .._types import Numbers
from ._module import KeepsPrecision, check_unrounded

DEFAULT_SIZE = 60  # splines


def default_size(grid: Numbers, most: int, degree: int) -> int:
    """A spline for each point, up to ``most``."""
    return max(min(most, max(np.shape(grid), default=0)), degree + 1)


class OnSplines(KeepsPrecision):
    """The domain is rescaled to [0, 1]. Its buffers stay float64."""

    domain: Tensor
    unit_grid: Tensor
    knots: Tensor

    def __init__(
        self, grid: Numbers, n_basis: int, degree: int, domain: tuple[float, float] | None
    ) -> None:
        super().__init__()
        self.n_basis, self.degree = check_basis(n_basis, degree, MAX_LAYER_BASIS)
        if isinstance(grid, Tensor) and grid.is_meta:  # a state dict must bring its values
            points = np.full(grid.numel(), np.nan)
            ends = points[:2]
        else:
            points = as_grid(grid)
            ends = np.array((points.min(), points.max()) if domain is None else domain, float)
            if ends.shape != (2,) or not 0 < ends[1] - ends[0] < np.inf:
                raise ValueError(
                    f"domain is {domain!r}. Pass a finite (start, end) with start < end."
                )
        steps = np.arange(-self.degree, self.n_basis + 1.0)
        self._initial = {
            "domain": ends,
            "unit_grid": (points - ends[0]) / (ends[1] - ends[0]),
            "knots": (steps / (self.n_basis - self.degree)).clip(0, 1),
        }
        for name, values in self._initial.items():
            self.register_buffer(name, torch.tensor(values))

    def reset_parameters(self) -> None:
        """Fills the buffers as the constructor did, after ``to_empty``."""
        for name, values in self._initial.items():
            self.get_buffer(name).copy_(torch.from_numpy(values))

    def basis(self, t: Tensor | None = None) -> Tensor:
        """``[..., n_basis]``: the splines at the points ``t [...]``, by default the grid."""
        check_unrounded(self.knots)
        unit = self.unit_grid if t is None else self._to_unit(t)
        return ops.bspline_basis(unit, self.knots, self.degree)

    def _regions(self, pip: Tensor, threshold: float) -> Tensor:
        if not is_scripting():  # noqa: SIM102  (TorchScript allows one type of result)
            if pip.dim() == 2:
                return [self._regions(row, threshold) for row in pip]  # type: ignore[return-value]
        pip = pip.to(self.knots.device)
        return self._from_unit(ops.pip_to_intervals(pip, self.knots, self.degree, threshold))

    def _to_unit(self, t: Tensor) -> Tensor:
        return (t.to(self.domain) - self.domain[0]) / (self.domain[1] - self.domain[0])

    def _from_unit(self, t: Tensor) -> Tensor:
        check_unrounded(self.knots)
        return torch.lerp(self.domain[0], self.domain[1], t)

    def extra_repr(self) -> str:
        return f"points={len(self.unit_grid)}, n_basis={self.n_basis}, degree={self.degree}"
