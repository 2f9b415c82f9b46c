"""Typed wrappers of ``torch.ops.sbay``.

They take float64, float32, half and bfloat16, on the CPU or CUDA, and have autograd.
"""

import torch
from torch import Tensor

from . import _batching  # noqa: F401  (loads the library, and registers the vmap rules)
from ._torchscript import is_scripting

__all__ = [
    "bspline_basis",
    "bspline_gate",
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
        Ascending or descending. An axis of size 1 shares its grid, as in ``[n, 1, T]`` for ``[n, C, T]``.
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


def bspline_basis(points: Tensor, knots: Tensor, degree: int) -> Tensor:
    """``[...] -> [..., J]``: each B-spline's value at each point.

    Parameters
    ----------
    points : tensor [...]
        One outside the base interval counts as its nearest end, so the values always sum to 1.
    knots : tensor [J + degree + 1]
    degree : int

    Examples
    --------
    >>> bspline_basis(torch.tensor(0.25), torch.tensor([0.0, 0, 1, 1]), 1)
    tensor([0.7500, 0.2500])
    """
    return torch.ops.sbay.bspline_basis(points, knots, degree)


def bspline_gate(
    curves: Tensor, gates: Tensor, center: Tensor, grid: Tensor, knots: Tensor, degree: int
) -> Tensor:
    """``center + m (curves - center)``, where ``m(t)`` is the sum of ``gates[j] B_j(t)``.

    Where its gates are all 1 a point is exactly the curve's, and where they are all 0 it is exactly
    the center's, even if the curve's is NaN.

    Parameters
    ----------
    curves : tensor [..., T]
    gates : tensor [..., J]
    center : tensor [..., T]
        It and the gates broadcast to the curves. All three have gradients.
    grid : tensor [..., T]
        One for all the curves, or any shape that broadcasts to them.
    knots : tensor [J + degree + 1]
    degree : int

    Examples
    --------
    >>> grid = torch.tensor([0, 0.5, 1])
    >>> gates, knots = torch.tensor([1.0, 0]), torch.tensor([0.0, 0, 1, 1])
    >>> bspline_gate(torch.full([3], 4.0), gates, torch.zeros(3), grid, knots, 1)
    tensor([4., 2., 0.])
    """
    return torch.ops.sbay.bspline_gate(curves, gates, center, grid, knots, degree)


def _whole(weight: Tensor) -> Tensor:
    """A sharded weight, as FSDP2 holds it, is gathered. Its gradient goes back to the shards."""
    if not is_scripting():  # noqa: SIM102  (TorchScript skips only a branch of its own)
        if hasattr(weight, "full_tensor"):
            weight = weight.full_tensor()
    return weight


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
    return torch.ops.sbay.spike_slab_nll(_whole(weight), inclusion, spike_var, slab_var)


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
    return torch.ops.sbay.spike_slab_nll_grad(_whole(weight), inclusion, spike_var, slab_var)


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
    return torch.ops.sbay.spike_slab_pip(_whole(weight), inclusion, spike_var, slab_var)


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
