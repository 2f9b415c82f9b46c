"""All that a fit leaves behind. These records, field by field, are also the saved format."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ._arrays import Array
from ._inputs import Inputs
from ._modules import Constants, EnsembleModule, Output, OutputModule
from ._problem import Problem, Solution
from ._regions import Selection

_EXAMPLES = 40


@dataclass
class Fitted:
    method: str
    likelihood: str
    solution: Solution
    output: Output
    threshold: float
    n_samples: int
    observed: Array  # the response in the held-out rows
    examples: list[tuple[Array, Array]]  # for each curve, (grids, values) of a few training rows
    extras: dict[str, Any] = field(default_factory=dict)  # what one kind of estimator adds

    @classmethod
    def of(cls, method: str, problem: Problem, solution: Solution, threshold: float) -> "Fitted":
        n = len(problem.inputs)
        rows = np.unique(np.linspace(0, n - 1, _EXAMPLES).astype(int))
        examples = [
            (c.grid.copy() if c.grid.ndim == 1 else c.grid[rows], np.array(c.values[rows], float))
            for c in problem.inputs.curves
            if c.grid is not None
        ]
        response = problem.response
        observed = response.observed[solution.held_out_rows]
        return cls(
            method, response.likelihood, solution, response.output, threshold, n, observed, examples
        )

    def selections(self) -> dict[str, Selection]:
        design = self.solution.design
        pip, draws = design.widen(self.solution.pip), design.widen(self.solution.supports)
        found = {}
        for spec, basis, block in zip(
            design.schema.curves, design.bases, design.blocks(), strict=False
        ):
            # The paper maps a spline to its whole support. That overshoots, so sampling uses cells.
            knots, degree = (
                (basis.knots, basis.degree) if self.method == "map" else (basis.cell_edges(), 0)
            )
            found[spec.name] = Selection(knots, degree, basis.live, pip[block], draws[:, block])
        return found

    def covariate_pips(self) -> dict[str, float]:
        design = self.solution.design
        pip, blocks = design.widen(self.solution.pip), design.blocks()[len(design.bases) :]
        return {
            s.name: float(pip[b].max())
            for s, b in zip(design.schema.covariates, blocks, strict=True)
        }

    def outputs(self, inputs: Inputs) -> Array:
        """``[n, C]``, before the link."""
        design = self.solution.design
        return self.solution.ensemble(design.standardize(design.raw(inputs)))

    def held_out_predictions(self) -> Array:
        return self.output(self.solution.held_out)


class _CurveInput(Constants):
    """Picks one curve's columns, and projects them."""

    columns: Tensor
    pip: Tensor

    def __init__(
        self, project: torch.nn.Module, whole: bool, own_grids: bool, **arrays: Array
    ) -> None:
        super().__init__(**arrays)
        self.project = project
        self.whole = whole
        self.own_grids = own_grids

    def forward(self, x: Tensor, grid: Tensor | None) -> Tensor:
        if grid is None:
            if self.own_grids:
                raise ValueError("The model was fitted on per-curve grids. Pass grid as well.")
        elif not self.whole:
            grid = grid.index_select(-1, self.columns)
        return self.project(x if self.whole else x.index_select(-1, self.columns), grid)


class FittedModule(Constants):
    """Raw inputs ``[n, columns]`` to predictions, in the type of the input.

    ``regions [K, 2]`` lists every curve's regions, and ``region_curves [K]`` says whose they are,
    as positions in ``curve_names``.
    """

    covariate_columns: Tensor
    regions: Tensor
    region_curves: Tensor

    def __init__(self, fitted: Fitted) -> None:
        design = fitted.solution.design
        schema = design.schema
        selections = fitted.selections().values()
        regions = [selection.intervals(selection.pip, fitted.threshold) for selection in selections]
        super().__init__(
            covariate_columns=np.array([spec.column for spec in schema.covariates], np.int64),
            regions=np.concatenate(regions),
            region_curves=np.repeat(np.arange(len(regions)), [len(found) for found in regions]),
        )
        self.curve_names = [spec.name for spec in schema.curves]
        self.n_columns = schema.n_columns
        self.has_covariates = bool(schema.covariates)
        self.any_width = schema.plain and bool((np.diff(schema.curves[0].columns) == 1).all())
        self.curves = torch.nn.ModuleList(
            _CurveInput(
                project, self.any_width, spec.grid is None, columns=spec.columns, pip=selection.pip
            )
            for spec, project, selection in zip(
                schema.curves, design.projections(), selections, strict=True
            )
        )
        self.features = design.features()
        self.ensemble = EnsembleModule(fitted.solution.ensemble)
        self.output = OutputModule(fitted.output)

    def forward(self, x: Tensor, grid: Tensor | None = None) -> Tensor:
        """``grid``, as ``[columns]`` or in the shape of x, replaces the fitted grids."""
        if not torch.jit.is_tracing():
            self._check(x, self.any_width and grid is not None)
        exact = x.double()
        splines = torch.cat([curve(exact, grid) for curve in self.curves], -1)
        codes = exact.index_select(-1, self.covariate_columns) if self.has_covariates else exact
        result = self.output(self.ensemble(self.features(splines, codes)))
        return result.to(x.dtype) if x.is_floating_point() else result

    def _check(self, x: Tensor, any_width: bool) -> None:
        if x.dim() != 2 or not (any_width or x.size(1) == self.n_columns):
            raise ValueError(f"x has shape {list(x.shape)}. Pass shape [n, {self.n_columns}].")
