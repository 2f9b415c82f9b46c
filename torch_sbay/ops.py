"""Typed wrappers of ``torch.ops.sbay``. docs/operators.md gives shapes, types and limits."""

import torch
from torch import Tensor

from . import _batching  # noqa: F401  (loads the library, and registers the vmap rules)

__all__ = [
    "bspline_project",
    "pip_to_intervals",
    "spike_slab_nll",
    "spike_slab_nll_grad",
    "spike_slab_pip",
]


def bspline_project(curves: Tensor, grid: Tensor, knots: Tensor, degree: int) -> Tensor:
    """``[..., T] -> [..., J]``: each curve's integral against each B-spline. NaN is a gap."""
    return torch.ops.sbay.bspline_project(curves, grid, knots, degree)


def spike_slab_nll(weight: Tensor, inclusion: float, spike_var: float, slab_var: float) -> Tensor:
    """The negative log prior of a weight whose groups lie along dimension 1."""
    return torch.ops.sbay.spike_slab_nll(weight, inclusion, spike_var, slab_var)


def spike_slab_nll_grad(
    weight: Tensor, inclusion: float, spike_var: float, slab_var: float
) -> tuple[Tensor, Tensor]:
    """The negative log prior and its gradient, in one pass."""
    return torch.ops.sbay.spike_slab_nll_grad(weight, inclusion, spike_var, slab_var)


def spike_slab_pip(weight: Tensor, inclusion: float, spike_var: float, slab_var: float) -> Tensor:
    """For each group, the probability that it comes from the slab."""
    return torch.ops.sbay.spike_slab_pip(weight, inclusion, spike_var, slab_var)


def pip_to_intervals(pip: Tensor, knots: Tensor, degree: int, threshold: float = 0.5) -> Tensor:
    """``[J] -> [K, 2]``: the merged supports of the splines with ``pip > threshold``."""
    if pip.dim() != 1:
        raise ValueError(
            f"pip has {pip.dim()} dimensions. Pass one; for a batch, call "
            "torch.ops.sbay.pip_to_intervals, which pads."
        )
    intervals, count = torch.ops.sbay.pip_to_intervals(pip, knots, degree, threshold)
    return intervals[torch.arange(intervals.size(0), device=count.device) < count]
