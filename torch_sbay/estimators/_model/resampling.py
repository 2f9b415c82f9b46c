"""Curves onto the fitted grid. See Note [The ends of a support] in csrc/fit/data/trace.h."""

import numpy as np
import torch
from torch import Tensor

from ..._inputs.arrays import within
from ..._types import Array
from ...nn._gaps import ranked
from ...nn._module import Constants


class Resampling(Constants):
    """``[n, any] -> [n, T]``. Points that are not read become 0, or NaN in a curve with no point."""

    columns: Tensor  # [P]: of the fitted points that are read, by rising t
    marks: Tensor  # [3, P]: just before each one's stretch, the point itself, and the stretch's end
    ranks: Tensor  # [3, P]: how many of those points lie up to each mark
    steps: Tensor  # arange(P)
    places: Tensor  # [T]: each fitted point's among them, or P

    def __init__(self, grid: Array, readable: Array) -> None:
        order = np.argsort(grid, kind="stable")
        columns = order[within(grid[order], readable)]
        points, steps = grid[columns], np.arange(len(columns))
        start, end = readable[np.searchsorted(readable[:, 1], points)].T
        marks = np.stack([np.nextafter(start, -np.inf), points, end])
        places = np.full(len(grid), len(columns))
        places[columns] = steps
        super().__init__(
            columns=columns,
            marks=marks,
            ranks=np.searchsorted(points, marks, "right"),
            steps=steps,
            places=places,
        )

    def forward(self, curves: Tensor, grid: Tensor | None) -> Tensor:
        if grid is None:
            x = curves.index_select(1, self.columns)
            filled = self._at_marks(x, self.marks[1].expand_as(x), self.ranks.flatten(), self.steps)
            read = torch.where(x == x, x, filled)
        else:
            t, order = torch.where(grid == grid, grid.double(), torch.inf).sort(stable=True, dim=-1)
            marks = (
                self.marks.flatten().repeat(t.size(0), 1) if t.dim() > 1 else self.marks.flatten()
            )
            ranks = torch.searchsorted(t, marks, right=True)
            x = curves.gather(1, order.expand_as(curves))
            steps = torch.arange(x.size(1), device=x.device)
            read = self._at_marks(x, t.expand_as(x), ranks, steps)
        has_points = (curves == curves).any(1, keepdim=True).to(curves.dtype)
        return torch.cat([read, curves.new_zeros(1) / has_points], 1).index_select(1, self.places)

    def _at_marks(self, x: Tensor, t: Tensor, ranks: Tensor, steps: Tensor) -> Tensor:
        counts, by_rank = ranked((x == x).long(), steps)
        size = self.steps.size(0)
        before, so_far, last = counts.gather(1, ranks.expand(x.size(0), -1)).split(size, 1)
        left = torch.minimum(torch.maximum(torch.minimum(so_far, last - 1), before + 1), last)
        a, b = by_rank.gather(1, left), by_rank.gather(1, torch.minimum(left + 1, last))
        step = t.gather(1, b) - t.gather(1, a)
        share = (self.marks[1] - t.gather(1, a)) / torch.where(
            step > 0, step, torch.ones_like(step)
        )
        share = torch.where(step > 0, share.clamp(-1, 2), torch.ones_like(step))
        value = (1 - share) * x.gather(1, a) + share * x.gather(1, b)
        return torch.where(last > before, value, x.new_zeros(1) / 0)
