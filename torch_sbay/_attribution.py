"""How much each input moved a model's outputs, on the straight path from a baseline to a row."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.special import roots_legendre
from torch import Tensor

from ._types import Array

# From inputs [m, P], and the row [m] that each belongs to, to outputs [m, K].
Model = Callable[[Tensor, Tensor], Tensor]

_NODES = (8, 32, 128, 512)  # of the quadrature, tried in turn
_TOLERANCE = 0.005  # of the contributions' total size: how far their sum may miss
_MOST_VALUES = 1 << 19  # of the inputs of one call
_MOST_CALLED = 512  # rows of one call
MOST_CELLS = 100


def _calls(count: int, width: int) -> tuple[Tensor, ...]:
    return torch.arange(count).split(min(max(_MOST_VALUES // width, 1), _MOST_CALLED))


def _outputs(model: Model, x: Tensor, rows: Tensor) -> Tensor:
    with torch.no_grad():
        return torch.cat([model(x[own], rows[own]) for own in _calls(*x.shape)])


def _integrated_gradients(
    model: Model, start: Tensor, step: Tensor, rows: Tensor, nodes: int, outputs: int
) -> Tensor | None:
    """``[n, P, K]`` (Sundararajan, Taly and Yan, 2017), or None if the model has no gradient."""
    places, weights = map(torch.from_numpy, roots_legendre(nodes))
    total = step.new_zeros(*step.shape, outputs)
    for call in _calls(len(rows) * nodes, step.size(1)):
        own, node = call // nodes, call % nodes
        x = (start[own] + (places[node, None] + 1) / 2 * step[own]).requires_grad_()
        result = model(x, rows[own])
        for k in range(outputs):
            try:
                (slope,) = torch.autograd.grad(result[:, k].sum(), x, retain_graph=True)
            except RuntimeError:  # a step has no derivative, or the outputs are not linked to x
                return None
            total[..., k].index_add_(0, own, slope * weights[node, None] / 2)
    return torch.where(step[..., None] == 0, 0, total * step[..., None])


def _cell_by_cell(model: Model, start: Tensor, step: Tensor, row: Tensor, cells: int) -> Tensor:
    """``[P, K]`` for one row: its cells move in turn, once in each order, and the points share evenly."""
    moving = step.nonzero()[:, 0]
    cells = min(cells, len(moving))
    cell = torch.arange(len(moving)) * cells // len(moving)
    moved = cell < torch.arange(cells + 1)[:, None]
    x = start.repeat(2 * cells + 2, 1)
    x[:, moving] += torch.cat([moved, ~moved]) * step[moving]
    forward, backward = _outputs(model, x, row.expand(len(x))).chunk(2)
    changes = (forward - backward).diff(dim=0) / 2 / cell.bincount()[:, None]
    return changes.new_zeros(len(step), changes.size(1)).index_copy(0, moving, changes[cell])


def _closed(found: Tensor, totals: Tensor, live: Tensor) -> Tensor:
    """What the quadrature missed is shared by size, so that the sums are exact."""
    sizes = found.abs()
    sizes = torch.where(sizes.sum(1, keepdim=True) > 0, sizes, live[..., None].double())
    shares = sizes / sizes.sum(1, keepdim=True).clamp(min=1e-300)
    return found + (totals - found.sum(1))[:, None] * shares


def attribute(
    model: Model, x: Array, baseline: Array, read: Array, *, totals: Array | None = None,
    jumps: Array | None = None, gradients: bool = True, cells: int = MOST_CELLS,
) -> Array:  # fmt: skip
    """``[n, P, K]``, which is zero but where ``read``. Each row sums to its ``totals [n, K]``.

    By default those are its outputs less the baseline's. ``baseline`` and ``read`` are ``[P]`` or
    ``[n, P]``. The columns ``jumps`` hold categories, which change at once, before the rest. So do
    gaps, which share what their being missing does.
    """
    with torch.inference_mode(False), torch.enable_grad(), torch.device("cpu"):
        end, start, live = (torch.tensor(np.broadcast_to(a, x.shape)) for a in (x, baseline, read))
        end, start, rows = end.double(), start.double(), torch.arange(len(x))
        first = before = _outputs(model, start, rows)
        result = end.new_zeros(*x.shape, first.size(1))
        columns = [torch.arange(x.shape[1]) == int(j) for j in ([] if jumps is None else jumps)]
        for changed in (own & live for own in [*columns, end.isnan()]):
            if changed.any():
                start = torch.where(changed, end, start)
                after = _outputs(model, start, rows)
                shares = changed / changed.sum(1, keepdim=True).clamp(min=1).double()
                result += shares[..., None] * (after - before).nan_to_num()[:, None]
                before = after
        step = torch.where(live, end - start, 0).nan_to_num()
        last = _outputs(model, start + step, rows)

        left = rows[step.any(1)]
        for nodes in _NODES if gradients else ():
            if len(left) == 0:
                break
            found = _integrated_gradients(model, start[left], step[left], left, nodes, last.size(1))
            if found is None:
                break
            miss = (found.sum(1) - (last - before)[left]).abs().sum(1)
            good = miss <= _TOLERANCE * found.abs().sum((1, 2))
            result[left[good]] += found[good]
            left = left[~good]
        for row in left:
            result[row] += _cell_by_cell(model, start[row], step[row], row, cells)

        return _closed(
            result, last - first if totals is None else torch.tensor(totals), live
        ).numpy()
