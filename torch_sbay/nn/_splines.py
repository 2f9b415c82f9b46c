"""Clamped B-splines on a grid, which the projection and the gate share."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import ops
from .._checks import MAX_LAYER_BASIS, check_basis
from .._grid import as_grid, as_own_grids
from .._torchscript import is_scripting
from .._types import Array, Numbers
from ._module import KeepsPrecision, check_unrounded
from ._warp import from_unit, to_unit

DEFAULT_SIZE = 60  # splines
IMAGE_SIZE = 64  # along each of two axes


def default_size(grid: Numbers, most: int, degree: int) -> int:
    """A spline for each point, up to ``most``."""
    return max(min(most, (0, *np.shape(grid))[-1]), degree + 1)


def cell_count(points: int, most: int) -> int:
    """For degree 0. No edge falls on a point of an even grid, where rounding would decide its side."""
    count = min(points, most)
    while count > 1 and math.gcd(count, points - 1) > 1:
        count -= 1
    return count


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
            self.get_buffer(name).resize_(values.shape).copy_(torch.from_numpy(values))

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

    def _points(self) -> Array:
        """The grid, in its own units."""
        return self._from_unit(self.unit_grid).cpu().numpy()

    def extra_repr(self) -> str:
        return f"points={len(self.unit_grid)}, n_basis={self.n_basis}, degree={self.degree}"


class OnPoints(OnSplines):
    """Its splines follow the points of an uneven grid. See Note [The warp] in csrc/fit/data/warp.h.

    If each sample has its own ``grid [n, ..., T]``, it keeps T points that follow them all.
    """

    warp: Tensor

    def __init__(
        self, grid: Numbers, n_basis: int, degree: int, domain: tuple[float, float] | None
    ) -> None:
        own_grids, points = np.ndim(grid) > 1, np.zeros(0)
        if own_grids:
            points = as_own_grids(grid)
            grid = np.linspace(np.nanmin(points), np.nanmax(points), points.shape[-1])
        elif not (isinstance(grid, Tensor) and grid.is_meta):
            grid = points = as_grid(grid)
        super().__init__(grid, n_basis, degree, domain)
        self.own_grids, warp = own_grids, self._initial["domain"]
        if len(points := points[~np.isnan(points)]):
            inner = torch.ops.sbay._warp(torch.from_numpy(points), own_grids).numpy()
            warp = np.r_[warp[0], inner[(inner > warp[0]) & (inner < warp[1])], warp[1]]
            if len(warp) > 2:
                self._initial["unit_grid"] = (
                    np.linspace(0, 1, len(self.unit_grid))
                    if own_grids
                    else to_unit(torch.from_numpy(points), torch.from_numpy(warp)).numpy()
                )
        self._initial["warp"] = warp
        for name in ("unit_grid", "warp"):
            self.register_buffer(name, torch.tensor(self._initial[name]))

    def _to_unit(self, t: Tensor) -> Tensor:
        return to_unit(t, self.warp)

    def _from_unit(self, t: Tensor) -> Tensor:
        check_unrounded(self.knots)
        return from_unit(t, self.warp)

    def _opened(self, gates: Tensor) -> Tensor:
        """``[..., n_basis] -> [..., T]``: their sum of splines, which is exactly 0 or 1 where they all are."""
        ones = torch.ones_like(gates.narrow(-1, 0, 1)) * torch.ones_like(self.unit_grid)
        zeros = torch.zeros_like(self.unit_grid)
        return ops.bspline_gate(ones, gates, zeros, self.unit_grid, self.knots, self.degree)

    def _highest(self, values: Tensor, t: Tensor) -> Tensor:
        """``[..., n_basis] -> [..., m]``: the highest among the splines at each of ``t [m]``."""
        shape, t = values.shape[:-1] + torch.atleast_1d(t).shape, t.to(self.domain.device).flatten()
        inside = (t >= self.domain[0]) & (t <= self.domain[1])
        under = (self.basis(t) > 0).int()
        first, count = under.argmax(-1), under.sum(-1)
        highest = values.index_select(-1, first)
        for k in range(1, self.degree + 1):
            highest = torch.maximum(
                highest, values.index_select(-1, first + count.clamp(max=k + 1) - 1)
            )
        return (highest * inside).reshape(shape)

    def _spans(self, starts: Tensor, ends: Tensor) -> Tensor:
        """``[K, 2]``: the supports of the runs of splines from ``starts`` up to ``ends``."""
        return self._from_unit(torch.stack([self.knots[starts], self.knots[ends + self.degree]], 1))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"own_grids": False} | state)
        if "warp" not in self._buffers:  # an older version's pickle, whose splines were even
            self._buffers["warp"] = self.domain.clone()

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        warp = state.setdefault(prefix + "warp", state.get(prefix + "domain", self.warp))
        if warp.shape != self.warp.shape:
            self.warp = self.warp.new_zeros(warp.shape)
        super()._load_from_state_dict(state, prefix, *rest)
