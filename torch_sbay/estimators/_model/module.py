"""A fitted model as one scriptable module."""

import re
from collections.abc import Collection, Iterable
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from ..._spreading import places_among_read, spread_out
from ..._torchscript import is_tracing
from ..._types import Array
from ...nn._module import Constants
from .._data.likelihoods import OutputModule
from .._data.schema import CurveSpec
from .fitted import Fitted
from .members import BranchModule, modules_of
from .novelty import Novelty, ScoreModule
from .resampling import Resampling

# A state dict of format version 1 has one branch, whose parts stand at the top.
_RENAMED = {
    r"curves\.(\d+)\.project\.": r"branches.0.projections.\1.",
    r"features\.": "branches.0.features.",
    r"ensemble\.": "branches.0.heads.0.",
}


def as_buffers(stretches: Collection[Any], axes: int = 1) -> tuple[Array, Array]:
    """From each curve's ``(start, end)`` pairs: all as ``[K, 2]``, and whose each is. Boxes have two ``axes``."""
    pairs = np.array([pair for own in stretches for pair in own], float).reshape(-1, *[2] * axes)
    return pairs, np.repeat(np.arange(len(stretches)), [len(own) for own in stretches])


class CurveInput(Constants):
    """Picks one curve's columns."""

    columns: Tensor
    pip: Tensor

    def __init__(self, spec: CurveSpec, whole: bool, pip: Array) -> None:
        super().__init__(columns=spec.columns, pip=pip)
        self.whole = whole
        self.own_grids = spec.grid is None
        self.resample = None
        if spec.resampled and spec.grid is not None and spec.readable is not None:
            self.resample = Resampling(spec.grid, spec.readable)

    def forward(self, x: Tensor, grid: Tensor | None) -> tuple[Tensor, Tensor | None]:
        if grid is None:
            if self.own_grids:
                raise ValueError("The model was fitted on per-curve grids. Pass grid as well.")
        elif not self.whole:
            grid = grid.index_select(-1, self.columns)
        return self.resampled(x if self.whole else x.index_select(-1, self.columns), grid)

    def resampled(self, values: Tensor, grid: Tensor | None) -> tuple[Tensor, Tensor | None]:
        if self.resample is not None:
            return self.resample(values, grid), None
        return values, grid

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.resample = getattr(self, "resample", None)  # released pickles lack it


class FittedModule(Constants):
    """Raw inputs ``[n, columns]`` to predictions, in the type of the input.

    The columns that the model never reads may all be left out.

    ``regions [K, 2]`` lists every curve's regions, and ``region_curves [K]`` says whose they are,
    as positions in ``curve_names``. ``support`` and ``support_curves`` give all that it reads.
    """

    covariate_columns: Tensor
    spread: Tensor
    regions: Tensor
    region_curves: Tensor
    support: Tensor
    support_curves: Tensor

    def __init__(self, fitted: Fitted, novelty: Novelty | None = None) -> None:
        schema = fitted.schema
        regions, region_curves = as_buffers(fitted.regions().values())
        support, support_curves = as_buffers(fitted.support().values())
        super().__init__(
            covariate_columns=np.array([spec.column for spec in schema.covariates], np.int64),
            regions=regions,
            region_curves=region_curves,
            support=support,
            support_curves=support_curves,
        )
        self.curve_names = [spec.name for spec in schema.curves]
        self.n_columns = schema.n_columns
        self.has_covariates = bool(schema.covariates)
        self.any_width = schema.plain and bool((np.diff(schema.curves[0].columns) == 1).all())
        self.curves = torch.nn.ModuleList(
            CurveInput(spec, self.any_width, selection.pip)
            for spec, selection in zip(
                schema.curves, fitted.findings.selections.values(), strict=True
            )
        )
        if novelty is None:
            self.branches = modules_of(fitted.members)
            self.output: torch.nn.Module = OutputModule(fitted.likelihood)
        else:
            self.branches = torch.nn.ModuleList(
                [BranchModule(novelty.design, [ScoreModule(novelty)])]
            )
            self.output = torch.nn.Identity()
        read = schema.columns_read()
        self.n_read = int(read.sum())
        self.register_buffer("spread", torch.from_numpy(places_among_read(read)), persistent=False)

    def forward(self, x: Tensor, grid: Tensor | None = None) -> Tensor:
        """``grid``, as ``[columns]`` or in the shape of x, replaces the fitted grids."""
        if x.dim() == 3:  # [n, channels, T]
            x = x.flatten(1)
        if grid is None and self.n_read < self.n_columns and x.size(-1) == self.n_read:
            x = spread_out(x, self.spread)
        if not is_tracing():
            self._check(x, self.any_width and grid is not None)
        exact = x.double()
        curves: list[Tensor] = []
        grids: list[Tensor | None] = []
        for curve in self.curves:
            values, points = curve(exact, grid)
            curves.append(values)
            grids.append(points)
        codes = exact.index_select(-1, self.covariate_columns) if self.has_covariates else exact
        result = self._predict(curves, grids, codes)
        return result.to(x.dtype) if x.is_floating_point() else result

    def _predict(self, curves: list[Tensor], grids: list[Tensor | None], codes: Tensor) -> Tensor:
        return self.output(torch.stack([b(curves, grids, codes) for b in self.branches]).sum(0))

    def _of_curves(self, curves: list[Tensor], grids: list[Tensor | None], codes: Tensor) -> Tensor:
        """As ``forward``, but each curve comes apart, on its own grid or with None on the fitted one."""
        parts = zip(cast(Iterable[CurveInput], self.curves), curves, grids, strict=True)
        pairs = [part.resampled(values, grid) for part, values, grid in parts]
        return self._predict([pair[0] for pair in pairs], [pair[1] for pair in pairs], codes)

    def _check(self, x: Tensor, any_width: bool) -> None:
        if x.dim() != 2 or not (any_width or x.size(1) == self.n_columns):
            raise ValueError(f"x has shape {list(x.shape)}. Pass shape [n, {self.n_columns}].")

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        for old, new in _RENAMED.items():
            for key in [key for key in state if re.match(re.escape(prefix) + old, key)]:
                state[prefix + re.sub(old, new, key[len(prefix) :], count=1)] = state.pop(key)
        for name, own in self.named_buffers(recurse=False):
            if name.startswith("support"):  # released state dicts lack it
                state.setdefault(prefix + name, own)
        super()._load_from_state_dict(state, prefix, *rest)
