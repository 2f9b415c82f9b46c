"""A model's held-out loss in nats, which is what a prior can be weighed against."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from .._networks.batch import Batch
from .._networks.modules import copy_of
from .._networks.outputs import as_table, widened
from .._regions.summary import Scores
from .._types import Array
from ._tuning import AVERAGING, LEAST_LOG_LOSS, LEAST_NOISE, MOST_BYTES, PROBE, REAL_GAIN, TOLERANCE
from .gate import only_gate

Loss = Callable[[Tensor, Tensor], Tensor]

TINY = torch.finfo(torch.float32).tiny  # in place of a zero that would be divided by


class Average:
    """A copy that follows a model, whose latest weights jitter by more than nearby gates differ."""

    def __init__(self, model: torch.nn.Module, total_steps: int) -> None:
        self.model, self._live = copy_of(model).eval().requires_grad_(False), model
        self._window = AVERAGING * total_steps

    @torch.no_grad()
    def follow(self, step: int) -> None:
        """To save time, it looks only about five times in its window."""
        every = max(1, int(self._window / 5))
        if step % every == 0:
            live = dict([*self._live.named_parameters(), *self._live.named_buffers()])
            for name, mean in [*self.model.named_parameters(), *self.model.named_buffers()]:
                if mean.is_floating_point():
                    mean.lerp_(live[name], min(1.0, every / self._window))
                else:
                    mean.copy_(live[name])


def near(rows: Batch, device: torch.device) -> Batch:
    """On the device, unless they might crowd the model out."""
    return rows.to(device) if rows.nbytes <= 4 * MOST_BYTES else rows


def default_loss(output: Tensor, y: Tensor) -> Tensor:
    """Squared error for floats; cross-entropy for class numbers, with one logit or one for each."""
    one = output.squeeze(-1).shape == y.squeeze(-1).shape
    if not (one or (y.dim() == 1 and output.dim() == 2 and not y.is_floating_point())):
        raise ValueError(
            f"The network gives shape {tuple(output.shape)} for y of shape {tuple(y.shape)}. Give it "
            "one output for each number in y, or pass classes as integers, or pass your own loss."
        )
    if not one:
        return functional.cross_entropy(output, y.long())
    loss = (
        functional.mse_loss
        if y.is_floating_point()
        else functional.binary_cross_entropy_with_logits
    )
    return loss(output.reshape(y.shape), y.to(output.dtype))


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

    @property
    def own_loss(self) -> bool:
        return self.criterion is not default_loss

    @property
    def inputs(self) -> Batch:
        return Batch.joined(self._folds)

    @property
    def groups(self) -> Array | None:
        return None if self._groups is None else self._groups.cpu().numpy()

    def on(self, device: torch.device) -> "HeldOutRows":
        moved = copy.copy(self)
        moved._folds = [near(fold, device) for fold in self._folds]
        moved.y = self.y.to(device, copy=True)
        moved._groups = None if self._groups is None else self._groups.to(device)
        if isinstance(self.criterion, torch.nn.Module):  # it may hold weights
            moved.criterion = copy_of(self.criterion).to(device)
        return moved

    def __getitem__(self, rows: Array) -> "HeldOutRows":
        """They must ascend."""
        part, ends = copy.copy(self), np.cumsum([0, *map(len, self._folds)])
        part._folds = [
            fold[rows[(rows >= start) & (rows < end)] - start]
            for fold, start, end in zip(self._folds, ends, ends[1:], strict=False)
        ]
        part.y, part._groups = self.y[rows], None if self._groups is None else self._groups[rows]
        return part

    def are_logits(self, output: Tensor) -> bool:
        """Floats of 0 and 1 may have been fitted as numbers or as classes. The closer fit tells."""
        if output.numel() != self.y.numel():
            integers = output.dim() == 2 and self.y.dim() == 1 and not self.y.is_floating_point()
            return integers and bool(self.y.max() < output.size(1))  # larger ones are counts
        f, y = as_table(output), as_table(self.y)
        if ((y != 0) & (y != 1)).any():
            return False
        return bool((f.sigmoid() - y).square().sum() < (f - y).square().sum())

    def is_on_a_link(self, output: Tensor) -> bool:
        """Whether the outputs are neither logits nor in y's units. A loss on y's units is least at y."""
        if not self.own_loss or output.numel() != self.y.numel() or self.are_logits(output):
            return False
        try:
            at_y = self.loss(self.y.to(output).view_as(output))
        except (ValueError, RuntimeError):
            # The loss refuses y as an output, as it would a negative standard deviation.
            return True
        return not at_y <= self.loss(output)

    def read_by(self, output: Tensor) -> "HeldOutRows":
        """With y as classes, if no loss was given and these outputs are their logits."""
        if self.own_loss or not self.y.is_floating_point() or not self.are_logits(output):
            return self
        rows, one_hot = copy.copy(self), bool((as_table(self.y).sum(1) == 1).all())
        rows.y = self.y.argmax(1) if one_hot and self.y.dim() == 2 else self.y.long()
        return rows

    @torch.no_grad()
    def outputs(self, models: Sequence[torch.nn.Module]) -> Tensor:
        """``[rows, ...]``, of each fold's model."""
        pairs = zip(models, self._folds, strict=True)
        return torch.cat([self.run(model, fold) for model, fold in pairs if len(fold)])

    @torch.no_grad()
    def outputs_behind(self, models: Sequence[torch.nn.Module], masks: Array) -> Tensor:
        """``[masks, rows, ...]``, with each mask in place of their gates' own."""
        own = only_gate(models[0]).gates
        gates, parts = torch.from_numpy(masks).to(own).view(-1, *own.shape), []
        for model, fold in zip(models, self._folds, strict=True):
            outputs, gate = [], only_gate(model)
            for some in gates.split(max(1, self._batch_size // len(fold))) if len(fold) else []:
                with gate._trying(some):
                    outputs.append(self._copies(model, fold, len(some)))
            parts += [torch.cat(outputs)] if outputs else []
        return torch.cat(parts, 1)

    def run(self, model: Callable[..., Tensor], inputs: Batch) -> Tensor:
        """Its outputs for any rows, in batches, on the device of these."""
        return self._copies(model, inputs, 1)[0]

    def _copies(self, model: Callable[..., Tensor], inputs: Batch, copies: int) -> Tensor:
        outputs = []
        for rows in np.array_split(np.arange(len(inputs)), -(-len(inputs) // self._batch_size)):
            part = inputs[rows[0] : rows[-1] + 1].to(self.y.device)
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

    def scores(self, output: Tensor, units: Tensor | float = 1.0) -> Scores:
        """For a summary. A measured y was divided by its ``units``."""
        if self.own_loss:
            return {"Loss": self.loss(output)}
        f, y = as_table(output), as_table(self.y)
        if self.y.is_floating_point():
            scores = {"RMSE": math.sqrt(((f - y).cpu() * units).square().mean())}
            # Among several targets, that one hides any whose units are small.
            shares = (f - y).square().mean(0) / y.var(0, correction=0)
            mean = 1 - float(shares[shares.isfinite()].mean())
            return scores | {"Mean R²": round(mean, 4) + 0.0} if y.size(1) > 1 else scores
        chosen = f > 0 if f.shape == y.shape else f.argmax(1, keepdim=True)
        return {"Log loss": self.loss(output), "Accuracy": float((chosen == y).double().mean())}

    @torch.enable_grad()
    def constant(self, output: Tensor, offset: Tensor | float = 0.0) -> Tensor:
        """The best output of that shape that is the same for all rows, but for an ``offset`` of mean 0."""
        if not self.own_loss and self.y.is_floating_point():
            return self.y.mean(0).expand_as(self.y).reshape(output.shape) + offset
        start, step = output.mean(0) + offset, _reach(output) + math.sqrt(LEAST_NOISE)
        shift = torch.zeros_like(output[0], requires_grad=True)
        optimizer = torch.optim.LBFGS([shift], line_search_fn="strong_wolfe", tolerance_grad=0)
        unit = abs(self.loss(start.expand_as(output))) + TINY

        def closure() -> Tensor:
            loss = self.criterion((start + step * shift).expand_as(output), self.y) / unit
            (shift.grad,) = torch.autograd.grad(loss, shift)
            return loss.detach()

        optimizer.step(closure)
        return (start + step * shift.detach().nan_to_num()).expand_as(output)

    def levelled(self, blind: Tensor, output: Tensor) -> Tensor:
        """The ``blind`` outputs, of a model that reads only any other inputs, at their best level."""
        return self.constant(output, blind - blind.mean(0))

    def gate_nulls(self, models: Sequence[torch.nn.Module], output: Tensor) -> list[Tensor]:
        """A constant, and with several inputs the models behind a closed gate. The worse comes last.

        The curves must improve on that one, as other inputs may spoil a model even where the curves help.
        """
        nulls = [self.constant(output)]
        if len(self._folds[0].values) > 1:
            closed = np.zeros((1, *only_gate(models[0]).gates.shape))
            nulls.append(self.levelled(self.outputs_behind(models, closed)[0], output))
        return sorted(nulls, key=self.loss)

    def chance(self, output: Tensor, nats: float = REAL_GAIN) -> float:
        """The fall in the loss that luck could give, if that is so many ``nats`` over all rows."""
        return nats / max(math.prod(self.scale(output)), TINY)

    def beats(self, output: Tensor, other: Tensor | None = None) -> bool:
        """By more than luck. None means the best constant."""
        rival = self.constant(output) if other is None else other
        return self.loss(rival) - self.loss(output) > self.chance(output)

    def allowance(self, output: Tensor, null: Tensor, strict: bool) -> float:
        """The rise in the loss that a support may cost: a share of the noise, or of a weaker signal.

        Unless it is ``strict``, it also allows any rise that luck could give.
        """
        noise = self.loss(output)
        signal = max(self.loss(null) - noise, TINY)
        if self.own_loss:  # it may have any offset
            noise = 0.5 / max(self.scale(output).nats, TINY)
        elif not self.y.is_floating_point():
            noise = max(noise, LEAST_LOG_LOSS)
        share = TOLERANCE * min(max(noise, LEAST_NOISE * signal), 2 * signal)
        return share if strict else max(share, self.chance(output))

    def slope(self, output: Tensor) -> Tensor:
        """``[rows, outputs]``"""
        return as_table(slope_of(self.criterion, output, self.y))

    def curvature(self, output: Tensor) -> Tensor:
        """``[outputs]``: its mean over the rows. It is a secant, so that a kink has one too."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], output.shape)
        step = _reach(output) * torch.from_numpy(signs).to(output)
        return ((self.slope(output + step) - self.slope(output - step)) / as_table(2 * step)).mean(
            0
        )

    def scale(self, output: Tensor) -> Scale:
        slope = sums = self.slope(output)
        if self._groups is not None:
            sums = slope.new_zeros(int(self._groups.max()) + 1, slope.size(1))
            sums.index_add_(0, self._groups, slope)
        sizes = [self.curvature(output).sum(), slope.square().sum(), sums.square().sum()]
        bend, alone, together = torch.stack(sizes).tolist()
        nats = bend / max(alone, TINY**2)
        if not self.own_loss and not self.y.is_floating_point():
            # Classes that separate would have no dispersion at all.
            nats = min(nats, self.y[0].numel())
        return Scale(nats, len(output) * (alone / together if together > alone else 1))


def _reach(output: Tensor) -> Tensor:
    """A step in the outputs that rounding does not swallow, even if they hardly vary."""
    size = output.abs().mean()
    return PROBE * (output.std(0).mean() + math.sqrt(LEAST_NOISE) * torch.where(size > 0, size, 1))
