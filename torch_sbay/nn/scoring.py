"""A model's held-out loss in nats, which is what a prior can be weighed against."""

from collections.abc import Callable
from itertools import chain

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

Loss = Callable[[Tensor, Tensor], Tensor]

AVERAGE_EVERY = 4  # steps
_AVERAGING = 0.03  # the share of the steps over which weights are averaged
_PROBE = 0.5  # the step of the secant that finds a loss's curvature, over the spread of the output
_LEAST_STEP = 1e-3
_LEAST_DISPERSION = 1e-300


@torch.no_grad()
def follow(average: torch.nn.Module, model: torch.nn.Module, total_steps: int) -> None:
    """Moves a copy towards the model, whose latest weights jitter by more than nearby gates differ."""
    share = min(1.0, AVERAGE_EVERY / (_AVERAGING * total_steps))
    live = dict(chain(model.named_parameters(), model.named_buffers()))
    for name, mean in chain(average.named_parameters(), average.named_buffers()):
        if mean.shape == live[name].shape:
            mean.lerp_(live[name], share) if mean.is_floating_point() else mean.copy_(live[name])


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


class HeldOutRows:
    """Reads any mean loss L as the log likelihood -n L / dispersion.

    At the truth, a log likelihood's squared slopes add up to its curvature. So the dispersion is
    |dL/df|^2 n / trace(d2L/df2): twice the noise variance for squared error, and near 1 for a
    calibrated cross-entropy. It makes the loss's own scale irrelevant. Slopes are summed within any
    groups before they are squared, so that rows which err together count as one.
    """

    def __init__(
        self,
        curves: Tensor,
        y: Tensor,
        loss: Loss | None,
        batch_size: int = 512,
        groups: Tensor | None = None,
    ) -> None:
        if len(curves) != len(y) or len(y) < 2:
            raise ValueError(
                f"curves has {len(curves)} rows and y has {len(y)}. Pass the same rows, at least 2."
            )
        self._curves, self._y = curves.detach(), y.detach()
        self._loss, self._batch_size = loss or default_loss, batch_size
        if groups is not None and groups.shape != (len(y),):
            raise ValueError(f"groups has shape {tuple(groups.shape)}. Pass shape ({len(y)},).")
        self._groups = None if groups is None else groups.unique(return_inverse=True)[1]
        self._rng = np.random.default_rng(0)

    @torch.no_grad()
    def outputs(self, model: torch.nn.Module, device: torch.device) -> Tensor:
        self._y = self._y.to(device)
        return torch.cat([model(part.to(device)) for part in self._curves.split(self._batch_size)])

    @torch.no_grad()
    def mean_loss(self, output: Tensor) -> float:
        return float(self._loss(output, self._y))

    def gain(self, output: Tensor) -> float:
        """The fall in the mean loss from that of the output's own mean."""
        return self.mean_loss(output.mean(0).expand_as(output)) - self.mean_loss(output)

    def nats_per_loss(self, output: Tensor) -> float:
        """n / dispersion, at these outputs. The curvature is a secant, so that a kink has one too."""
        # An output that hardly varies would take a step that rounding swallows.
        spread = float(output.std(0).mean() + _LEAST_STEP * output.abs().mean())
        signs = self._rng.choice([-1.0, 1.0], output.shape)
        step = _PROBE * spread * torch.from_numpy(signs).to(output)
        curvature = ((self._slope(output + step) - self._slope(output - step)) * step).sum()
        slope = self._slope(output)
        squares = float(slope.square().sum())
        if self._groups is not None:
            sums = torch.zeros_like(slope).index_add(0, self._groups.to(slope.device), slope)
            squares = max(squares, float(sums.square().sum()))
        return float(curvature) / max(2 * (_PROBE * spread) ** 2 * squares, _LEAST_DISPERSION)

    def _slope(self, output: Tensor) -> Tensor:
        with torch.enable_grad():
            at = output.detach().clone().requires_grad_()
            return torch.autograd.grad(self._loss(at, self._y), at)[0].double()
