"""The operators in plain PyTorch. They are slow, share no code with C++, and serve as oracles.

A portable export also uses them for curves on their own grids.
"""

import math

import numpy as np
import torch
from torch import Tensor


def _local_basis(t: Tensor, knots: Tensor, degree: int) -> tuple[Tensor, Tensor]:
    """The first spline that is not zero at each t, and the values of it and the next ``degree``."""
    last = (knots < knots[-degree - 1]).sum() - 1
    span = (
        (torch.searchsorted(knots, t.contiguous(), right=True) - 1).clamp(min=degree).minimum(last)
    )
    values = [torch.ones_like(t)]
    for p in range(1, degree + 1):
        raised = [torch.zeros_like(t)]
        for r, value in enumerate(values):
            left, right = knots[span + r + 1 - p], knots[span + r + 1]
            share = (t - left) / (right - left)
            raised[-1] = raised[-1] + (1 - share) * value
            raised.append(share * value)
        values = raised
    return span - degree, torch.stack(values, -1)


def bspline_project(curves: Tensor, grid: Tensor, knots: Tensor, degree: int) -> Tensor:
    """Gauss-Legendre quadrature between all grid points and knots, in float64."""
    return _integrated(
        curves, grid, knots.double().contiguous(), degree, _quadrature(degree).to(knots.device)
    )


def _quadrature(degree: int) -> Tensor:
    """``[2, nodes]``: the places and weights of a rule that is exact for a line times such a spline."""
    return torch.from_numpy(np.array(np.polynomial.legendre.leggauss(degree // 2 + 2)))


def _integrated(curves: Tensor, grid: Tensor, knots: Tensor, degree: int, rule: Tensor) -> Tensor:
    """Portable exports record this, so it must script, and fix no number of rows."""
    n_basis = knots.size(0) - degree - 1
    x = curves.double().reshape(-1, curves.shape[-1])
    t = grid.double().expand_as(curves).reshape(x.shape)
    flip = (t.nan_to_num(-math.inf).cummax(1)[0] > t).any(1, keepdim=True)
    x, t = torch.where(flip, x.flip(1), x), torch.where(flip, t.flip(1), t)
    seen = ~x.isnan()
    count = seen.sum(1, keepdim=True)
    t, order = torch.where(seen, t, math.inf).sort(dim=1, stable=True)
    x = torch.where(seen, x, 0).gather(1, order)

    breaks = knots[degree : n_basis + 1]
    edges = torch.cat([t.clamp(breaks[0], breaks[-1]), breaks.expand(x.size(0), -1)], 1).sort(1)[0]
    nodes, weights = rule[0], rule[1]
    half = edges.diff(dim=1)[..., None] / 2
    at = (edges[:, :-1, None] + half * (nodes + 1)).flatten(1)
    after = torch.searchsorted(t.contiguous(), at, right=True)
    left, right = (after - 1).clamp(min=0), after.minimum(count - 1).clamp(min=0)
    t_left, t_right = t.gather(1, left), t.gather(1, right)
    share = torch.where(right > left, (at - t_left) / (t_right - t_left), 0)
    value = torch.lerp(x.gather(1, left), x.gather(1, right), share) * (half * weights).flatten(1)

    first, basis = _local_basis(at, knots, degree)
    splines = first[..., None] + torch.arange(degree + 1, device=first.device)
    features = x.new_zeros(x.size(0), n_basis).scatter_add(
        1, splines.flatten(1), (value[..., None] * basis).flatten(1)
    )
    features = torch.where(count > 0, features, math.nan)
    return features.reshape(list(curves.shape[:-1]) + [n_basis]).to(curves.dtype)  # noqa: RUF005


def bspline_basis(points: Tensor, knots: Tensor, degree: int) -> Tensor:
    knots = knots.double().contiguous()
    first, values = _local_basis(
        points.double().clamp(knots[degree], knots[-degree - 1]), knots, degree
    )
    splines = first[..., None] + torch.arange(degree + 1, device=first.device)
    zeros = values.new_zeros(list(points.shape) + [knots.size(0) - degree - 1])  # noqa: RUF005
    return zeros.scatter(-1, splines, values).to(points.dtype)


def bspline_gate(
    curves: Tensor, gates: Tensor, center: Tensor, grid: Tensor, knots: Tensor, degree: int
) -> Tensor:
    opening = (bspline_basis(grid.double(), knots, degree) @ gates.double().unsqueeze(-1)).squeeze(
        -1
    )
    return torch.where(opening == 0, center, center + opening * (curves - center)).to(curves.dtype)


def _log_densities(
    weight: Tensor, inclusion: float, spike_var: float, slab_var: float
) -> tuple[Tensor, Tensor]:
    squares = weight.square().sum([0, *range(2, weight.dim())])
    width = weight.shape[0] * math.prod(weight.shape[2:])
    slab, spike = (
        math.log(share) - width / 2 * math.log(2 * math.pi * variance) - squares / (2 * variance)
        for share, variance in [(inclusion, slab_var), (1 - inclusion, spike_var)]
    )
    return slab, spike


def spike_slab_nll(weight: Tensor, inclusion: float, spike_var: float, slab_var: float) -> Tensor:
    return -torch.logaddexp(*_log_densities(weight, inclusion, spike_var, slab_var)).sum()


def spike_slab_nll_grad(
    weight: Tensor, inclusion: float, spike_var: float, slab_var: float
) -> tuple[Tensor, Tensor]:
    gradient, value = torch.func.grad_and_value(spike_slab_nll)(
        weight, inclusion, spike_var, slab_var
    )
    return value, gradient


def spike_slab_pip(weight: Tensor, inclusion: float, spike_var: float, slab_var: float) -> Tensor:
    slab, spike = _log_densities(weight, inclusion, spike_var, slab_var)
    return torch.sigmoid(slab - spike)


def pip_to_intervals(pip: Tensor, knots: Tensor, degree: int, threshold: float = 0.5) -> Tensor:
    """``[J] -> [K, 2]``, by marking the knot spans that a selected spline covers."""
    breaks = knots[degree : len(pip) + 1]
    covered = (pip.double() > threshold).unfold(0, degree + 1, 1).any(1)
    wide = breaks.diff() > 0
    steps = torch.nn.functional.pad(covered[wide].int(), (1, 1)).diff()
    edges = torch.cat([breaks[:-1][wide], breaks[-1:]])
    return torch.stack([edges[steps == 1], edges[steps == -1]], 1)
