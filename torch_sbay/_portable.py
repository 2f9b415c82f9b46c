"""Stand-ins for the layers, in stock operators only."""

import copy
from typing import Any

import torch
from scipy import sparse
from torch import Tensor

from . import reference
from ._networks.modules import copy_of
from .nn import BSplineProjection, RegionGate, SpikeSlabLinear
from .nn._banded import Banded, bands_of
from .nn._fill import regressed
from .nn._gaps import ranked
from .nn._layout import aligned_grid, curves_in, put_back
from .nn._module import Constants, check_unrounded
from .nn._warp import interpolated, to_unit


class DenseProjection(Constants):
    """The projection on its own grid as gap filling and a banded product, and on any other by quadrature."""

    unit_grid: Tensor
    columns: Tensor
    knots: Tensor
    domain: Tensor
    rule: Tensor

    def __init__(self, project: BSplineProjection) -> None:
        size = len(project.unit_grid)
        columns = torch.arange(size, device=project.knots.device)
        units = ((columns == rows[:, None]).double() for rows in columns.split(256))
        rows, weights = bands_of(
            sparse.vstack([sparse.csr_array(project(u).cpu().numpy()) for u in units])
        )
        arrays = {"unit_grid": project.unit_grid, "columns": columns}
        arrays |= {"knots": project.knots, "domain": project.domain}
        super().__init__(**{name: tensor.cpu().numpy() for name, tensor in arrays.items()})
        self.band = Banded(rows=rows, weights=weights)
        self.size, self.degree = size, project.degree
        self._keep_rule()

    def _keep_rule(self) -> None:
        self.register_buffer(
            "rule",
            reference._quadrature(self.degree).clone().to(self.knots.device),
            persistent=False,
        )

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        check_unrounded(self.unit_grid)
        if grid is not None:
            return reference._integrated(
                curves, to_unit(grid, self.domain), self.knots, self.degree, self.rule
            )
        features = self._project(curves.reshape(-1, self.size).double()).to(curves.dtype)
        return features.reshape(list(curves.shape[:-1]) + [features.size(1)])  # noqa: RUF005

    def _project(self, curves: Tensor) -> Tensor:
        seen = (curves == curves).long()
        counts, by_rank = ranked(seen, self.columns)
        rank = counts[:, 1:]  # of the last observed point so far
        left = by_rank.gather(1, rank.clamp(min=1))
        right = by_rank.gather(1, torch.minimum(rank + 1 - seen, rank[:, self.size - 1 :]))
        width = self.unit_grid[right] - self.unit_grid[left]
        empty = (width == 0).to(width.dtype)
        share = (1 - empty) * (self.unit_grid - self.unit_grid[left]) / (width + empty)
        filled = (1 - share) * curves.gather(1, left) + share * curves.gather(1, right)
        return self.band(filled)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "matrix" in self._buffers:  # a released pickle, which held it whole
            self._buffers["unit_grid"] = self._buffers.pop("grid")
            rows, weights = bands_of(sparse.csr_array(self._buffers.pop("matrix")))
            self.band = Banded(rows=rows, weights=weights)
        # A released pickle lacks the rule. One of format version 1 also lacks the knots that it serves.
        if "rule" not in self._buffers and "knots" in self._buffers:
            self._keep_rule()

    def regions(self, pip: Tensor, threshold: float = 0.5) -> Tensor:
        found = reference.pip_to_intervals(pip, self.knots, self.degree, threshold)
        return torch.lerp(self.domain[0], self.domain[1], found)


class FixedFill(Constants):
    center: Tensor
    factors: Tensor
    weights: Tensor

    def __init__(self, gate: RegionGate) -> None:
        own = {
            "center": gate.center.flatten(),
            "factors": gate.factors.flatten(1),
            "weights": gate._solved(),
        }
        super().__init__(**{name: values.cpu().numpy() for name, values in own.items()})

    def forward(self, x: Tensor) -> Tensor:
        rows = x.reshape(1, -1, self.center.size(0))
        return regressed(rows, self.center, self.factors, self.weights).reshape(x.shape)


class AnyGrid(Constants):
    """A gate's opening and mean curve, at any points."""

    gates: Tensor
    knots: Tensor
    unit_grid: Tensor
    warp: Tensor

    def __init__(self, gate: RegionGate) -> None:
        super().__init__()
        own = {name: gate.get_buffer(name) for name in ("knots", "unit_grid", "warp")} | {
            "gates": gate._gates()
        }
        for name, values in own.items():  # released state dicts lack them
            self.register_buffer(name, values.to("cpu", copy=True), persistent=False)
        self.degree = gate.degree

    def forward(self, grid: Tensor, center: Tensor) -> tuple[Tensor, Tensor]:
        """Padding is open, so that it stays as it is."""
        places = to_unit(grid, self.warp).nan_to_num()
        basis = reference.bspline_basis(places, self.knots, self.degree)
        opening = (basis @ self.gates.unsqueeze(-1)).squeeze(-1)
        return torch.where(grid == grid, opening, 1.0), interpolated(center, self.unit_grid, places)


class FixedGate(Constants):
    opening: Tensor
    center: Tensor
    columns: Tensor

    def __init__(self, gate: RegionGate) -> None:
        own = {"opening": gate._opened(gate._lines(gate._gates())), "center": gate.center}
        super().__init__(**{name: values.cpu().numpy() for name, values in own.items()})
        self.register_buffer("columns", gate.columns.to("cpu", copy=True), persistent=False)
        self._axes, self.own_grids = gate._axes, gate.own_grids
        self.fill = FixedFill(gate) if len(gate.factors) else None
        self.any_grid = AnyGrid(gate) if self.fill is None and gate.across is None else None

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        x, opening, center = curves_in(curves, self._axes, self.columns), self.opening, self.center
        if grid is None:
            if self.own_grids:
                raise ValueError(
                    "The gate was built for curves on their own grids. Pass grid as well."
                )
        elif self.any_grid is not None:
            opening, center = self.any_grid(aligned_grid(grid, curves, self._axes), center)
        else:
            raise ValueError("This gate knows only its own grid. Pass grid=None.")
        if self.fill is not None:
            center = self.fill(x)
        opening, center = opening.to(curves.dtype), center.to(curves.dtype)
        gated = torch.where(opening == 0, center, center + opening * (x - center))
        return put_back(gated, curves, self._axes, self.columns)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "columns" not in self._buffers:  # a released pickle
            self.register_buffer(
                "columns", self.center.new_zeros(0, dtype=torch.long), persistent=False
            )
            self._axes, self.own_grids, self.any_grid = [state.get("axis", -1)], False, None
            self.fill = self._modules.get("fill")  # type: ignore[assignment]


class PlainLinear(torch.nn.Module):
    """Remembers the prior and the probabilities that its weights had."""

    value: Tensor
    probability: Tensor

    def __init__(self, layer: SpikeSlabLinear) -> None:
        super().__init__()
        self.weight, self.bias = (
            torch.nn.Parameter(layer._kept(layer._weight()).detach()),
            layer.bias,
        )
        self.register_buffer("value", layer.neg_log_prior().detach())
        self.register_buffer("probability", layer.pip())

    def forward(self, x: Tensor) -> Tensor:
        return torch.nn.functional.linear(x, self.weight, self.bias)

    def neg_log_prior(self) -> Tensor:
        return self.value

    def pip(self) -> Tensor:
        return self.probability


_STAND_INS: dict[type, type] = {
    BSplineProjection: DenseProjection,
    RegionGate: FixedGate,
    SpikeSlabLinear: PlainLinear,
}


def stock_copy(model: torch.nn.Module) -> torch.nn.Module:
    """A copy on the CPU, in evaluation mode, with a stand-in for each of our layers."""
    stand_ins = {
        id(module): copy.deepcopy(stand_in(module))
        for module in model.modules()
        for cls, stand_in in _STAND_INS.items()
        if isinstance(module, cls)
    }
    return copy_of(model, stand_ins).eval().cpu()
