"""Evenly spaced, clamped B-splines on a grid, which the projection and the gate share."""

import warnings

import numpy as np
import torch
from torch import Tensor

from .. import ops
from .._checks import MAX_LAYER_BASIS, check_basis
from .._torchscript import is_scripting
from .._types import Array, Numbers
from ._module import KeepsPrecision, check_unrounded


def _merged_by_rounding(values: Array, dtype: np.dtype) -> str | None:
    distinct = np.unique(values)
    if dtype not in (np.float16, np.float32) or len(distinct) == len(values):
        return None
    coarsest = np.spacing(np.abs(values).max().astype(dtype))
    if len(distinct) > 1 and np.diff(distinct).min() > 2 * coarsest:
        return None  # it repeats a point on purpose
    return (
        f"grid is {dtype}, whose rounding has merged its {len(values)} points into {len(distinct)}. "
        "Make it in float64, or subtract its first point before converting."
    )


def as_grid(grid: Numbers) -> Array:
    """A checked float64 copy of one grid."""
    if isinstance(grid, Tensor):
        grid = grid.detach().cpu().to(torch.promote_types(grid.dtype, torch.float32)).numpy()
    try:
        values = np.array(grid, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"grid cannot be read as numbers ({error}). Pass numbers.") from None
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(f"grid has shape {values.shape}. Pass a vector of at least 2 points.")
    (bad,) = np.nonzero(~np.isfinite(values))
    if len(bad):
        raise ValueError(f"grid[{bad[0]}] is {values[bad[0]]}. Pass finite points.")
    merged = _merged_by_rounding(values, np.asarray(grid).dtype)
    if values.min() == values.max():
        raise ValueError(
            f"Every point of grid is {values[0]}. {merged or 'Pass at least 2 different points.'}"
        )
    if merged:
        warnings.warn(merged, stacklevel=2)
    (bad,) = np.nonzero(np.diff(values) * (1 if values[-1] >= values[0] else -1) < 0)
    if len(bad):
        raise ValueError(
            f"grid[{bad[0] + 1}] is {values[bad[0] + 1]}, which is out of order. Sort the grid, "
            "ascending or descending, and the curves' columns with it."
        )
    return values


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
        return self._from_unit(ops.pip_to_intervals(pip, self.knots, self.degree, threshold))

    def _to_unit(self, t: Tensor) -> Tensor:
        return (t.double() - self.domain[0]) / (self.domain[1] - self.domain[0])

    def _from_unit(self, t: Tensor) -> Tensor:
        check_unrounded(self.knots)
        return torch.lerp(self.domain[0], self.domain[1], t)

    def extra_repr(self) -> str:
        return f"points={len(self.unit_grid)}, n_basis={self.n_basis}, degree={self.degree}"
