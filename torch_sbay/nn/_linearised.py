"""A trained network as a linear problem in its sparse layer, which the engine can sample.

Note [Linearising the network]
Descent never weighs the cost of keeping an input against its use, so the paper's PIPs keep too much
from many rows, and are 0 or 1. But a network reads its inputs x through a few directions, u = W x.
With all else held fixed, its outputs are about linear in W. So W can be integrated out, and the
engine's sampler weighs each subset of the inputs by its evidence.

Slopes are secants, which need no backward pass in the middle of the user's step.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import ops
from .._networks.batch import Batch
from .._networks.outputs import as_table
from .._types import Array
from ._support import least_within, nested_masks
from ._tuning import LEAST_NOISE, PROBE, RIDGE, TOLERANCE, WANTED_ROWS
from ._visits import held_out_response
from .projection import BSplineProjection
from .scoring import TINY, HeldOutRows
from .spike_slab import SpikeSlabLinear


class Curve(NamedTuple):
    project: BSplineProjection
    start: int  # of its splines, among the layer's inputs
    spread: Tensor  # [n_basis]: of its integrals, before any standardising


def _unit(x: Tensor) -> Tensor:
    return (x - x.mean(0)) / x.std(0).clamp(min=TINY)


class Network:
    """The model on some rows, as a function of the layer's inputs ``x [n, features]``.

    A layer that several channels or calls share has the features of each in turn. ``x`` is on the CPU. It has no
    columns if the layer is not called as ``layer(x)``, with the rows first.
    """

    def __init__(
        self, model: torch.nn.Module, layer: SpikeSlabLinear, rows: HeldOutRows, inputs: Batch
    ) -> None:
        self._model, self._layer, self._rows, self._inputs = model, layer, rows, inputs
        parts = [own for own in model.modules() if isinstance(own, BSplineProjection)]
        self._seen: dict[torch.nn.Module, list[Tensor]] = {own: [] for own in (layer, *parts)}
        calls: dict[torch.nn.Module, list[Tensor]] = {}

        def note(part: torch.nn.Module, given: tuple[Tensor], output: Tensor) -> None:
            calls.setdefault(part, []).extend(given[:1] if part is layer else [output])

        def noted(*values: Any) -> Tensor:
            output = Batch(values, inputs.names).through(model)
            for part in list(calls):
                own = calls.pop(part)
                if own and all(len(call) % len(output) == 0 for call in own):
                    rows = [call.reshape(len(output), -1) for call in own]
                    self._seen[part].append(torch.cat(rows, 1).double().cpu())
            return output

        with ExitStack() as hooks:
            for part in self._seen:
                hooks.enter_context(part.register_forward_hook(note))
            self.output = rows.run(noted, Batch(inputs.values))
        seen = self._seen.pop(layer)
        whole = sum(map(len, seen)) == len(inputs)
        self.x = torch.cat(seen) if whole else torch.zeros(len(inputs), 0, device="cpu")

    def __call__(self, x: Tensor) -> Tensor:
        """The outputs of the first rows, with these inputs in place of their own."""
        left = x  # of the batch's inputs, for further calls of the layer

        def replace(_: torch.nn.Module, given: tuple[Tensor]) -> Tensor:
            nonlocal left
            own, left = left.tensor_split([given[0].numel() // len(left)], 1)
            return own.reshape_as(given[0]).to(given[0])

        def altered(own: Tensor, *values: Any) -> Tensor:
            nonlocal left
            left = own
            return Batch(values, self._inputs.names).through(self._model)

        with self._layer.register_forward_pre_hook(replace):
            both = Batch((x, *self._inputs[: len(x)].values))
            return self._rows.run(altered, both)

    def curves(self) -> Iterator[Curve]:
        """Anything may stand between a projection and the layer, so its splines are found by their values."""
        x, free = _unit(self.x), torch.ones(self.x.size(1), dtype=torch.bool, device="cpu")
        for project, seen in self._seen.items():
            assert isinstance(project, BSplineProjection)
            size = project.n_basis
            for own in torch.cat(seen).split(size, 1) if seen and size <= len(free) else ():
                squares = (_unit(own).T @ x / len(x)).square()
                likeness = squares.unfold(1, size, 1).diagonal(0, 0, 2).mean(1)
                start = int((likeness * free.unfold(0, size, 1).all(1)).argmax())
                if free[start : start + size].all() and (
                    likeness[start] > 1 / 2 or size == len(free)
                ):
                    free[start : start + size] = False
                    yield Curve(project, start, own.std(0))


def _secants(expected: "Expected", x: Tensor, directions: Tensor) -> Tensor:
    """``[n, outputs, directions]``"""
    steps = PROBE * directions
    return torch.stack([expected(x + own) - expected(x - own) for own in steps], 2) / (2 * PROBE)


class Expected(NamedTuple):
    """A network's outputs on the scale of y, which for logits is that of probabilities."""

    network: Network
    logits: bool
    exclusive: bool

    def __call__(self, x: Tensor) -> Tensor:
        f = as_table(self.network(x)).cpu()
        return f if not self.logits else f.softmax(1) if self.exclusive else f.sigmoid()


def _indices(expected: Expected, y: Tensor, weight: Tensor, held_out: int) -> tuple[Tensor, Tensor]:
    """``u [n, K]`` of variance 1, and directions ``[K, features]`` such that  x = mean + u directions.

    They are those that move the outputs most. K is the least that predicts the held-out rows, which
    come first, within the tolerance and a standard error of the best. Further ones hold idle inputs.
    """
    x, mean = expected.network.x, expected.network.x.mean(0)
    units = (x - mean).unflatten(1, (-1, weight.size(1))) @ weight.T
    scores, sizes, _ = torch.linalg.svd(units.flatten(1), False)
    scores = scores[:, sizes >= LEAST_NOISE * sizes[0]] * len(x) ** 0.5
    noise = (y - expected(x)).std(0).clamp(min=TINY)
    slopes = _secants(expected, x[:WANTED_ROWS], scores.T @ (x - mean) / len(x)) / noise[:, None]
    u = scores @ torch.linalg.svd(slopes.flatten(0, 1), False).Vh.T
    directions = u.T @ (x - mean) / len(x)
    errors = torch.stack([
        ((expected(mean + u[:held_out, :k] @ directions[:k]) - y[:held_out]) / noise).square().sum(1)
        for k in range(1, len(directions) + 1)
    ])  # fmt: skip
    behind = errors - errors[errors.mean(1).argmin()]
    close = behind.mean(1) <= TOLERANCE + behind.std(1) / held_out**0.5
    count = 1 + int(close.double().argmax())
    return u[:, :count], directions[:count]


def _quadratic(
    expected: Expected, y: Tensor, u: Tensor, directions: Tensor
) -> tuple[Tensor, Tensor]:
    """Each row's squared error, as  v' curvature v / 2 - pull' v  in its indices v: ``[n, K, K]`` and ``[n, K]``.

    Each index has the dispersion that its scores show, so outputs that err together count as one.
    """
    x = expected.network.x.mean(0) + u @ directions
    errors = y - expected(x)
    slopes = _secants(expected, x, directions) / errors.std(0).clamp(min=TINY)[:, None]
    curvature, score = slopes.mT @ slopes, (slopes * _unit(errors)[..., None]).sum(1)
    precision = curvature.sum(0).diag() / score.square().sum(0).clamp(min=TINY)
    curvature = curvature * precision.outer(precision).sqrt()
    return curvature, score * precision + (curvature @ u[..., None])[..., 0]


class Selection(NamedTuple):
    probability: Array  # [in_features]
    kept: Array | None = None  # [in_features], of bool. None if the network predicts nothing.
    rows: int = 0  # that were sampled. With none, the probabilities are the paper's.
    # The inputs' means, and the centred ones' regression [in_features, in_features] on those kept.
    fill: tuple[Tensor, Tensor] | None = None


def _with_support(
    network: Network, rows: HeldOutRows, probability: Array, allowance: float, sizes: Array
) -> Selection:
    """Rivals may share a probability, so the layer keeps more than passes a half if it must."""
    x, count = network.x.view(-1, len(probability)), len(rows.y)
    mean = x.mean(0)
    gram, held_out = (x - mean).T @ (x - mean), x[: count * len(x) // len(network.x)] - mean

    def fill(mask: Array) -> Tensor:
        kept, result = torch.from_numpy(mask > 0), torch.from_numpy(np.diag(mask))
        own = gram[kept][:, kept]
        own.diagonal().add_(RIDGE * own.diagonal() + TINY)
        result[kept] += torch.linalg.solve(own, gram[kept]) * ~kept
        return result

    merit = probability + 1e-6 * sizes / sizes.max()  # the weights break ties
    masks = nested_masks(probability > 0.5, merit)
    losses = rows.losses([network((mean + held_out @ fill(own)).view(count, -1)) for own in masks])
    kept = masks[least_within(losses, allowance)]
    return Selection(probability, kept > 0, len(network.x), (mean, fill(kept)))


def _by_size(
    model: torch.nn.Module, layer: SpikeSlabLinear, rows: HeldOutRows, sizes: Array, paper: Array
) -> Selection | None:
    """Without sampling: the fewest inputs with the largest weights that predict, if any do."""
    masks, before, outputs = nested_masks(sizes < 0, sizes), layer.excluded.clone(), []
    try:
        for mask in masks:
            layer.excluded.copy_(torch.from_numpy(1 - mask))
            outputs.append(rows.outputs([model]))
    finally:
        layer.excluded.copy_(before)
    null = rows.levelled(outputs[0], outputs[-1])
    kept = masks[least_within(rows.losses(outputs), rows.allowance(outputs[-1], null, False))]
    return Selection(paper * kept, kept > 0) if rows.beats(outputs[-1], null) else None


def select(
    model: torch.nn.Module,
    layer: SpikeSlabLinear,
    rows: HeldOutRows,
    seen: tuple[Batch, Tensor] | None,
) -> Selection:
    """From the held-out rows, and any training rows that were ``seen``, with their responses."""
    from .._bridge import engine  # it brings pandas, which the layers otherwise do without

    count, paper = len(rows.y), layer._pip().double().cpu().numpy()
    inputs = Batch.joined([rows.inputs.to("cpu")] + ([seen[0]] if seen else []))
    network = Network(model, layer, rows, inputs)
    x, output = network.x, network.output[:count]
    weight = layer._kept(ops._whole(layer._weight())).double().cpu()
    sizes, nothing = weight.norm(dim=0).numpy(), Selection(0 * paper, rows=len(x))
    if x.size(1) == 0:
        return _by_size(model, layer, rows, sizes, paper) or nothing
    y = torch.cat([held_out_response(rows, output)] + ([seen[1]] if seen else []))
    expected = Expected(network, rows.are_logits(output), output.numel() > rows.y.numel())
    u, directions = _indices(expected, y, weight, count)
    null = rows.levelled(network(x.mean(0).expand(count, -1)), output)
    reduced = network(x.mean(0) + u[:count] @ directions)
    if not rows.beats(min(output, reduced, key=rows.loss), null):
        return nothing

    curves, features = list(network.curves()), _unit(x)
    for project, start, spread in curves:
        features[:, start : start + project.n_basis] *= spread
    curvature, pull = _quadratic(expected, y, u, directions)
    found = engine.call_watched(
        "linearised",
        (features.numpy(), curvature.flatten(1).numpy(), pull.numpy(),
         [(own.start, own.project.n_basis, own.project.degree) for own in curves]),
        np.resize(1.0 * (paper > 0.5), x.size(1)),
        session=engine.call("session", torch.get_num_threads(), False),
    )  # fmt: skip
    if not len(found):
        return _by_size(model, layer, rows, sizes, paper) or nothing
    allowance = rows.allowance(output, null, False)
    return _with_support(network, rows, found.reshape(-1, len(paper)).max(0), allowance, sizes)
