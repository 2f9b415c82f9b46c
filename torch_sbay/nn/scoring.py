"""A model's held-out loss in nats, which is what a prior can be weighed against."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .._types import Array
from ._batch import Batch
from ._module import copy_of
from .gate import RegionGate

Loss = Callable[[Tensor, Tensor], Tensor]

AVERAGE_EVERY = 4  # steps
_REAL_GAIN = 4  # nats over a constant: the best of many checks gains one or two by luck
_AVERAGING = 0.03  # the share of the steps over which weights are averaged
_PROBE = 0.5  # the step of the secant that finds a loss's curvature, over the spread of the output
# Below these, a loss may double unnoticed: a share of the signal, and nats for classes.
_LEAST_NOISE, _LEAST_LOG_LOSS = 1e-4, 0.15
_LEAST_STEP = 1e-3
_LEAST_DISPERSION = 1e-300


class Average:
    """A copy that follows a model, whose latest weights jitter by more than nearby gates differ."""

    def __init__(self, model: torch.nn.Module, total_steps: int) -> None:
        self.model = copy_of(model).eval().requires_grad_(False)
        self._live, self._share = model, min(1.0, AVERAGE_EVERY / (_AVERAGING * total_steps))

    @torch.no_grad()
    def follow(self) -> None:
        """Once in ``AVERAGE_EVERY`` steps."""
        live = dict(chain(self._live.named_parameters(), self._live.named_buffers()))
        for name, mean in chain(self.model.named_parameters(), self.model.named_buffers()):
            if mean.shape == live[name].shape:
                own = live[name]
                mean.lerp_(own, self._share) if mean.is_floating_point() else mean.copy_(own)


def only_gate(model: torch.nn.Module) -> RegionGate:
    gates = [module for module in model.modules() if isinstance(module, RegionGate)]
    if len(gates) != 1:
        raise ValueError(
            f"model has {len(gates)} RegionGate layers. Pass a module with one, such as "
            "nn.Sequential(gate, net), before it is scripted."
        )
    return gates[0]


@contextmanager
def _behind(model: torch.nn.Module, masks: Tensor) -> Iterator[None]:
    """Its gate takes a batch as one equal part for each mask."""
    gate = only_gate(model)
    vars(gate)["forward"] = partial(gate._behind, gates=masks if len(masks) > 1 else masks[0])
    try:
        yield
    finally:
        del vars(gate)["forward"]


def widened(values: Tensor) -> Tensor:
    """Floats in float32 at least."""
    return values.float() if values.is_floating_point() and values.element_size() < 4 else values


def default_loss(output: Tensor, y: Tensor) -> Tensor:
    """Squared error for floats; cross-entropy for class numbers, with one logit or one for each."""
    one = output.shape in (y.shape, (*y.shape, 1))
    if not (one or (y.dim() == 1 and output.dim() == 2 and not y.is_floating_point())):
        raise ValueError(
            f"The network gives shape {tuple(output.shape)} for y of shape {tuple(y.shape)}. Give it "
            "one output for each number in y, or pass classes as integers, or pass your own loss."
        )
    if y.is_floating_point():
        return functional.mse_loss(output.reshape(y.shape), y.to(output.dtype))
    if one:
        return functional.binary_cross_entropy_with_logits(
            output.reshape(y.shape), y.to(output.dtype)
        )
    return functional.cross_entropy(output, y.long())


def slope_of(loss: Loss, output: Tensor, y: Tensor) -> Tensor:
    with torch.enable_grad():
        at = output.detach().clone().requires_grad_()
        return torch.autograd.grad(loss(at, y), at)[0].double()


class Scale(NamedTuple):
    nats: float  # for each row, and each unit of the mean loss
    rows: float  # how many count as independent


class HeldOutRows:
    """Reads any mean loss L as the log likelihood -n L / dispersion.

    At the truth, a log likelihood's squared slopes add up to its curvature. So the dispersion is
    |dL/df|^2 n / trace(d2L/df2): twice the noise variance for squared error, and near 1 for a
    calibrated cross-entropy. It makes the loss's own scale irrelevant. Slopes are summed within any
    groups before they are squared, so that rows which err together count as one.

    The rows come in folds, each for a model of its own. ``y`` and ``groups`` run through them all.
    """

    def __init__(
        self,
        folds: Sequence[Batch],
        y: Tensor,
        loss: Loss | None,
        batch_size: int = 512,
        groups: Tensor | None = None,
    ) -> None:
        if (count := sum(map(len, folds))) != len(y) or len(y) < 2:
            raise ValueError(
                f"curves has {count} rows and y has {len(y)}. Pass the same rows, at least 2."
            )
        if groups is not None and groups.shape != (len(y),):
            raise ValueError(f"groups has shape {tuple(groups.shape)}. Pass shape ({len(y)},).")
        self._folds, self.y = [fold.map(Tensor.detach) for fold in folds], widened(y.detach())
        self.criterion, self._batch_size = loss or default_loss, batch_size
        self._groups = None if groups is None else groups.unique(return_inverse=True)[1]
        self._rng = np.random.default_rng(0)

    def move(self, device: torch.device) -> None:
        self._folds, self.y = [fold.near(device) for fold in self._folds], self.y.to(device)
        self._groups = None if self._groups is None else self._groups.to(device)

    def groups(self) -> Array | None:
        return None if self._groups is None else self._groups.cpu().numpy()

    def some(self, most: int, rng: np.random.Generator) -> "HeldOutRows":
        """At most so many, at random."""
        if len(self.y) <= most:
            return self
        rows, part = np.sort(rng.permutation(len(self.y))[:most]), copy.copy(self)
        ends = np.cumsum([0, *map(len, self._folds)])
        part._folds = [
            fold[torch.from_numpy(rows[(rows >= start) & (rows < end)] - start)]
            for fold, start, end in zip(self._folds, ends, ends[1:], strict=False)
        ]
        part.y, part._groups = self.y[rows], None if self._groups is None else self._groups[rows]
        return part

    @torch.no_grad()
    def outputs(self, models: Sequence[torch.nn.Module]) -> Tensor:
        """``[rows, ...]``, of each fold's model."""
        return torch.cat(
            [self._run(*pair, 1) for pair in zip(models, self._folds, strict=True) if len(pair[1])],
            1,
        )[0]

    @torch.no_grad()
    def outputs_behind(self, models: Sequence[torch.nn.Module], masks: Array) -> Tensor:
        """``[masks, rows, ...]``, with each mask in place of their gates' own."""
        own = only_gate(models[0]).gates
        gates, parts = torch.from_numpy(masks).to(own).view(-1, *own.shape), []
        for model, fold in zip(models, self._folds, strict=True):
            outputs = []
            for some in gates.split(max(1, self._batch_size // len(fold))) if len(fold) else []:
                with _behind(model, some):
                    outputs.append(self._run(model, fold, len(some)))
            parts += [torch.cat(outputs)] if outputs else []
        return torch.cat(parts, 1)

    def _run(self, model: torch.nn.Module, fold: Batch, copies: int) -> Tensor:
        outputs = []
        for start in range(0, len(fold), self._batch_size):
            part = fold[start : start + self._batch_size].to(self.y.device)
            output = Batch.joined([part] * copies).through(model)
            outputs.append(widened(output).unflatten(0, (copies, -1)))
        return torch.cat(outputs, 1)

    @torch.no_grad()
    def losses(self, outputs: Tensor | Sequence[Tensor]) -> Array:
        """The mean loss of each, with one wait for the device."""
        return np.array(
            torch.stack([self.criterion(own, self.y).reshape(()) for own in outputs]).tolist()
        )

    def loss(self, output: Tensor) -> float:
        return float(self.losses([output])[0])

    def constant(self, output: Tensor) -> Tensor:
        """The best output of that shape that is the same for all rows."""
        start, step = output.mean(0), float(output.std() + _LEAST_STEP) if output.numel() else 1.0
        shift = torch.zeros_like(start, requires_grad=True)
        optimizer = torch.optim.LBFGS([shift], line_search_fn="strong_wolfe", tolerance_grad=0)
        unit = abs(self.loss(start.expand_as(output))) + _LEAST_DISPERSION**0.1

        def closure() -> Tensor:
            optimizer.zero_grad()
            loss = self.criterion((start + step * shift).expand_as(output), self.y) / unit
            loss.backward()
            return loss

        optimizer.step(closure)
        return (start + step * shift.detach().nan_to_num()).expand_as(output)

    def beats_a_constant(self, output: Tensor) -> bool:
        nats, count = self.scale(output)
        return nats * count * (self.loss(self.constant(output)) - self.loss(output)) > _REAL_GAIN

    def slack(self, output: Tensor) -> float:
        """What a rise in the loss is measured against: the noise, or twice a weaker signal."""
        noise = loss = self.loss(output)
        signal = max(self.loss(self.constant(output)) - loss, _LEAST_DISPERSION)
        if self.criterion is not default_loss:  # it may have any offset
            noise = 0.5 / max(self.scale(output).nats, _LEAST_DISPERSION)
        elif not self.y.is_floating_point():
            noise = max(noise, _LEAST_LOG_LOSS)
        return min(max(noise, _LEAST_NOISE * signal), 2 * signal)

    def scale(self, output: Tensor) -> Scale:
        """At these outputs. The curvature is a secant, so that a kink has one too."""
        # An output that hardly varies would take a step that rounding swallows.
        reach = _PROBE * (output.std(0).mean() + _LEAST_STEP * output.abs().mean()).double()
        step = reach * torch.from_numpy(self._rng.choice([-1.0, 1.0], output.shape)).to(output)
        curvature = ((self._slope(output + step) - self._slope(output - step)) * step).sum()
        slope = sums = self._slope(output)
        if self._groups is not None:
            sums = slope.new_zeros(int(self._groups.max()) + 1, *slope.shape[1:]).index_add(
                0, self._groups, slope
            )
        bend, alone, together = torch.stack(
            [
                curvature / (2 * reach**2 + _LEAST_DISPERSION),
                slope.square().sum(),
                sums.square().sum(),
            ]
        ).tolist()
        nats = bend / max(alone, _LEAST_DISPERSION) / len(output)
        if self.criterion is default_loss and not self.y.is_floating_point():
            nats = min(nats, 1)  # classes that separate would have no dispersion at all
        return Scale(nats, len(output) * (alone / together if together > alone else 1))

    def _slope(self, output: Tensor) -> Tensor:
        return slope_of(self.criterion, output, self.y)
