"""The features that a member sees. csrc/fit/model/design.h computes them."""

from dataclasses import dataclass

import numpy as np
import torch

from ..._bridge import engine
from ..._bridge.stored import saved_as
from ..._inputs.arrays import within
from ..._types import Array
from ...nn import BSplineProjection
from ...nn._warp import to_unit
from .._data.schema import CurveSpec, Schema
from .features import Features, TreatedProjection


@saved_as("Basis", "knots degree live warp")
@dataclass
class Basis:
    """The splines of one curve."""

    knots: Array  # in the grid's units
    degree: int
    live: Array  # [K, 2]: where the curves are observed, and vary
    warp: Array | None = None  # see Note [The warp]


@saved_as("Design", "schema bases kept center scale snv")
@dataclass(eq=False)
class Design:
    """The raw features are each curve's splines, then a column for each number or category."""

    schema: Schema
    bases: list[Basis]
    kept: Array  # the raw features that vary; the rest never reach a network
    center: Array  # [kept]
    scale: Array  # [kept]
    snv: bool = False  # whether each curve is normalised first

    def projections(self) -> list[torch.nn.Module]:
        ends = np.cumsum([len(basis.knots) - basis.degree - 1 for basis in self.bases])
        usual, splines = np.zeros(ends[-1]), self.kept < ends[-1]
        usual[self.kept[splines]] = self.center[splines]
        return list(map(self._projection, self.schema.curves, self.bases, np.split(usual, ends)))

    def _projection(self, spec: CurveSpec, basis: Basis, usual: Array) -> torch.nn.Module:
        grid = np.array(spec.domain) if spec.grid is None else spec.grid
        with torch.device("cpu"):
            if basis.warp is None:
                project = BSplineProjection(grid, len(usual), basis.degree)
            else:
                unit = to_unit(torch.tensor(grid), torch.tensor(basis.warp))
                project = BSplineProjection(unit, len(usual), basis.degree, domain=(0, 1))
        if spec.readable is None and basis.warp is None and not self.snv:
            return project
        readable = np.array([[-np.inf, np.inf]]) if spec.readable is None else spec.readable
        integrals, shares = engine.call("spline_shares", basis)
        return TreatedProjection(
            project,
            self.snv,
            usual,
            basis.warp,
            readable=readable,
            unread=~within(grid, readable),
            integrals=integrals,
            shares=shares,
        )

    def features(self) -> Features:
        levels = [0 if spec.levels is None else len(spec.levels) for spec in self.schema.covariates]
        return Features(levels, self.kept, self.center, self.scale)
