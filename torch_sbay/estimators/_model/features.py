"""The scriptable steps from raw curves to standardised features."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._types import Array
from ...nn import BSplineProjection
from ...nn._module import Constants
from ...nn._warp import to_unit
from ...nn.treatments import location_and_scale


class TreatedProjection(Constants):
    """Ignores the points that are not readable, and with ``snv`` normalises what is left.

    A curve that has points, but no readable one, gets the features ``usual``. With a ``warp``, the
    projection is on [0, 1].
    """

    readable: Tensor  # [K, 2]
    unread: Tensor  # [T], on the fitted grid
    integrals: Tensor  # [J]
    shares: Tensor  # [J]: each spline's in the normalisation
    usual: Tensor  # [J]
    warp: Tensor  # empty on an even grid

    def __init__(
        self,
        project: BSplineProjection,
        snv: bool,
        usual: Array,
        warp: Array | None,
        **arrays: Array,
    ) -> None:
        super().__init__(**arrays)
        self.register_buffer("usual", torch.tensor(usual, device="cpu"), persistent=False)
        self._keep_warp(np.zeros(0) if warp is None else warp)
        self.project, self.snv = project, snv
        self.n_basis, self.idle = project.n_basis, len(self.readable) == 0

    def _keep_warp(self, warp: Array) -> None:
        self.register_buffer(
            "warp", torch.tensor(warp, device=self.shares.device), persistent=False
        )

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        if self.idle:
            return curves.new_zeros([curves.size(0), self.n_basis])
        unread = self.unread
        if grid is not None:
            t = grid.unsqueeze(-1)
            unread = ~((t >= self.readable[:, 0]) & (t <= self.readable[:, 1])).any(-1)
            if self.warp.size(0) > 0:
                grid = to_unit(grid, self.warp)
        gap = curves.new_zeros(1) / 0  # torch 2.7 cannot save a graph with a NaN written in it
        read = torch.where(unread, gap, curves)
        splines = self.project(read, grid)
        if self.snv:
            mean, deviation = location_and_scale(splines / self.integrals, self.shares)
            splines = (splines - mean * self.integrals) / deviation
        blank = (curves == curves).any(-1, keepdim=True) & ~(read == read).any(-1, keepdim=True)
        return torch.where(blank, self.usual, splines)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "usual" not in self._buffers:  # a released pickle, which gave such a curve NaN
            self.register_buffer("usual", torch.full_like(self.shares, torch.nan), persistent=False)
        if "warp" not in self._buffers:
            self._keep_warp(np.zeros(0))


class Features(Constants):
    """Expands the categories, and standardises. ``levels`` is 0 for a covariate that is a number."""

    source: Tensor
    level: Tensor
    kept: Tensor
    center: Tensor
    scale: Tensor

    def __init__(self, levels: Sequence[int], kept: Array, center: Array, scale: Array) -> None:
        columns = [(i, level) for i, n in enumerate(levels) for level in (range(n) if n else [-1])]
        source, level = np.array(columns, np.int64).reshape(-1, 2).T
        super().__init__(
            source=source, level=level.astype(float), kept=kept, center=center, scale=scale
        )
        self.has_covariates = bool(levels)

    def forward(self, splines: Tensor, codes: Tensor) -> Tensor:
        raw = splines
        if self.has_covariates:
            values = codes.index_select(-1, self.source)
            expanded = torch.where(self.level < 0, values, (values == self.level).to(values.dtype))
            raw = torch.cat([splines, expanded], -1)
        return (raw.index_select(-1, self.kept) - self.center) / self.scale
