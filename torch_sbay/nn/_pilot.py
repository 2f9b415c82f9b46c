"""A prior for the gate, from the estimators' sampler.

Note [The pilot]
Neighbouring points of a curve are alike, so a few narrow stretches predict nearly as well as the wide
one that matters, and a few hundred held-out rows cannot tell them apart. A model whose weights are
smooth can. So it goes first, on a network's training rows, and the chains add what it cannot see.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .._checks import LEAST_ROWS, MAX_CHANNELS
from .._types import Array
from ._masks import Boxes, opened
from ._tuning import CHAINS, MOST_BYTES, SWEEP_ROWS
from .gate import RegionGate


class Sample(NamedTuple):
    """The training rows of one network."""

    curves: Tensor  # as the gate takes them
    response: Tensor  # [n, outputs]: y, or the slopes of its loss
    groups: Array | None = None
    grid: Tensor | None = None  # as the gate takes it, if it is given one


def _leading(response: Tensor, ranked: bool) -> Array:
    """``[n]``: its leading component. Any ``ranked`` one becomes normal scores."""
    response = response.double().cpu()
    values = (response * torch.linalg.svd(response - response.mean(0), False).Vh[0]).sum(1)
    if not ranked:
        return values.numpy()
    _, places, counts = values.unique(return_inverse=True, return_counts=True)
    middles = counts.cumsum(0) - counts.double() / 2
    return torch.special.ndtri(middles / len(values))[places].numpy()


def _call(name: str, *arguments: Any) -> Any:
    from .._bridge import engine  # it brings pandas, which the layers otherwise do without

    return engine.call_watched(
        name, *arguments, session=engine.call("session", torch.get_num_threads(), False)
    )


def _of_curves(gate: RegionGate, x: Tensor, grid: Tensor, *rest: Any) -> tuple[Array, Array]:
    """``[C, splines]`` for ``x [n, C, T]``, and the channels that are worth reading."""
    knots, x, grid = gate.knots.cpu().numpy(), x.double().cpu(), grid.cpu()
    # A region is the support of its splines, so both ends of a spline must be expected.
    inward = 0.5 / (gate.n_basis - gate.degree)
    ends = np.r_[knots[: gate.n_basis] + inward, knots[gate.degree + 1 :] - inward]
    curves = [
        ("X", x[:, c].numpy(), (grid[:, c] if grid.dim() > 1 else grid).numpy())
        for c in range(x.size(1))
    ]
    # Its seeds are fixed, so that the chains' agreement tells all that another seed would change.
    found, channels = _call("pilot", (curves, np.zeros((len(x), 0))), ends, *rest)
    return found.reshape(len(curves), 2, -1).min(1), channels


def _of_images(gate: RegionGate, x: Tensor, y: Array, dependence: float, least: float) -> Array:
    """``[C, splines, splines]`` for ``x [n, C, T1, T2]``.

    Each image is read as its values, their sizes, and the sizes of its fine detail. The last two show a
    strength of any phase.
    """
    down, along = (side.basis().float().cpu() for side in gate._sides())
    shape, images = (x.size(1), down.size(1), along.size(1)), []
    rows = torch.linspace(
        0,
        len(y) - 1,
        min(len(y), max(SWEEP_ROWS, MOST_BYTES // 8 // math.prod(shape))),
        device="cpu",
    ).long()
    for channel in x.cpu().unbind(1):
        own = channel[rows].float()
        own = (own - own.nanmean(0)).nan_to_num()
        detail = own - functional.avg_pool2d(own, 3, 1, 1, count_include_pad=False)
        images += [
            ((down.T @ view @ along).flatten(1).numpy(), view is not own)
            for view in (own, own.abs(), detail.abs())
        ]
    table = _call("boxes", images, shape[1], y[rows.numpy()], dependence, least).astype(int)
    return opened(shape, Boxes(table[:, 0] * shape[0] // len(images), table[:, 1:3], table[:, 3:]))


def pilot(
    gate: RegionGate, samples: Sequence[Sample], dependence: float, ranked: bool, least: float = 0.0
) -> tuple[Array, Array]:
    """The mean of the samples' inclusions, in the shape of a mask, and the channels that any would read.

    So many rows count as one as ``dependence`` says. A user's own loss is ``ranked``, as a hazard's
    slopes have a long tail, whose few rows would earn regions of their own. On two axes, a box must
    explain the share ``least`` of the variance.
    """
    shape = gate._mask_shape()
    everything = np.arange(shape[0])

    def inclusion(
        curves: Tensor, response: Tensor, groups: Array | None, grid: Tensor | None
    ) -> tuple[Array, Array]:
        x, places = (
            gate._curves(curves),
            gate.unit_grid if grid is None else gate._places(grid, curves),
        )
        sizes = len(x), -1, *x.shape[1 - len(shape) :]
        x, places = (
            x.reshape(sizes),
            places.expand(x.shape).reshape(sizes) if places.dim() > 1 else places,
        )
        if x.size(1) > MAX_CHANNELS or shape[0] not in (1, x.size(1)) or len(x) < LEAST_ROWS:
            return np.zeros(shape), everything
        y, units = _leading(response, ranked), np.zeros(0) if groups is None else groups
        if gate.across is None:
            found, channels = _of_curves(
                gate, x, places, y, units, dependence, (CHAINS + 1) // len(samples)
            )
        else:
            found = _of_images(gate, x, y, dependence, least)
            channels = np.flatnonzero(found.any((1, 2))) if found.any() else everything
        return (found, channels) if shape[0] > 1 else (found.max(0, keepdims=True), everything)

    inclusions, channels = zip(*(inclusion(*sample) for sample in samples), strict=True)
    # A sample that cannot tell the channels apart has no vote.
    narrowed = [own for own in channels if len(own) < shape[0]] or channels
    return np.mean(inclusions, 0), np.unique(np.hstack(narrowed))
