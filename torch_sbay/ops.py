"""Typed wrappers of ``torch.ops.sbay``.

They take float64, float32, half and bfloat16, on the CPU or CUDA, and have autograd.
"""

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
    """``[..., T] -> [..., J]``: each piecewise-linear curve's exact integral against each B-spline.

    Parameters
    ----------
    curves : tensor [..., T]
        NaN is a gap, which is interpolated across. The end values are held.
    grid : tensor [T], or of the shape of curves
        Ascending or descending.
    knots : tensor [J + degree + 1]
        The full vector, as in SciPy.
    degree : int
        0 to 16.

    Examples
    --------
    >>> grid = torch.linspace(0, 1, 5)
    >>> bspline_project(torch.ones(5), grid, torch.tensor([0, 0.25, 1]), 0)
    tensor([0.2500, 0.7500])
    """
    return torch.ops.sbay.bspline_project(curves, grid, knots, degree)


def spike_slab_nll(weight: Tensor, inclusion: float, spike_var: float, slab_var: float) -> Tensor:
    """The negative log density, summed over groups, of a mixture of a spike and a slab.

    Parameters
    ----------
    weight : tensor [out, groups, ...]
        A group is an index of dimension 1: an input of a Linear, or an input channel of a Conv.
    inclusion : float
        The prior probability that a group comes from the slab.
    spike_var, slab_var : float
        The variances of the two Gaussians, with ``spike_var < slab_var``.

    Examples
    --------
    >>> spike_slab_nll(torch.zeros(1, 1), 0.5, 1.0, 4.0)
    tensor(1.2066)
    """
    return torch.ops.sbay.spike_slab_nll(weight, inclusion, spike_var, slab_var)


def spike_slab_nll_grad(
    weight: Tensor, inclusion: float, spike_var: float, slab_var: float
) -> tuple[Tensor, Tensor]:
    """``spike_slab_nll`` and its gradient, in the shape of the weight, in one pass.

    Parameters
    ----------
    weight : tensor [out, groups, ...]
        A group is an index of dimension 1: an input of a Linear, or an input channel of a Conv.
    inclusion : float
        The prior probability that a group comes from the slab.
    spike_var, slab_var : float
        The variances of the two Gaussians, with ``spike_var < slab_var``.

    Examples
    --------
    >>> spike_slab_nll_grad(torch.zeros(1, 1), 0.5, 1.0, 4.0)
    (tensor(1.2066), tensor([[0.]]))
    """
    return torch.ops.sbay.spike_slab_nll_grad(weight, inclusion, spike_var, slab_var)


def spike_slab_pip(weight: Tensor, inclusion: float, spike_var: float, slab_var: float) -> Tensor:
    """``[groups]``: the probability that each group comes from the slab.

    Parameters
    ----------
    weight : tensor [out, groups, ...]
        A group is an index of dimension 1: an input of a Linear, or an input channel of a Conv.
    inclusion : float
        The prior probability that a group comes from the slab.
    spike_var, slab_var : float
        The variances of the two Gaussians, with ``spike_var < slab_var``.

    Examples
    --------
    >>> spike_slab_pip(torch.tensor([[0.0, 9.0]]), 0.5, 1.0, 4.0)
    tensor([0.3333, 1.0000])
    """
    return torch.ops.sbay.spike_slab_pip(weight, inclusion, spike_var, slab_var)


def pip_to_intervals(pip: Tensor, knots: Tensor, degree: int, threshold: float = 0.5) -> Tensor:
    """``[J] -> [K, 2]``: the merged supports of the splines with ``pip > threshold``.

    Parameters
    ----------
    pip : tensor [J]
    knots : tensor [J + degree + 1]
    degree : int
    threshold : float

    Examples
    --------
    >>> pip_to_intervals(torch.tensor([0.9, 0.8, 0.1]), torch.arange(4.0), 0)
    tensor([[0., 2.]])
    """
    if pip.dim() != 1:
        raise ValueError(
            f"pip has {pip.dim()} dimensions. Pass one; for a batch, call "
            "torch.ops.sbay.pip_to_intervals, which pads."
        )
    intervals, count = torch.ops.sbay.pip_to_intervals(pip, knots, degree, threshold)
    return intervals[torch.arange(intervals.size(0), device=count.device) < count]
