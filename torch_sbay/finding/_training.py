"""Training copies of the user's network, one for each fold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._networks.modules import copy_of, is_frozen
from .._networks.outputs import widened
from .._types import Array
from ..nn._tuning import AVERAGING, EDGE, PATIENCE, WEIGHT_DECAY
from ..nn.scoring import Average
from ._rows import Rows


class Trained(NamedTuple):
    models: list[torch.nn.Module]
    outputs: Tensor  # held out
    loss: float
    step: int  # at which they were best
    is_sampled: bool = False  # whether they are the sampler's own, and were not trained afresh


def _train_mode(model: torch.nn.Module) -> None:
    """What is frozen stays in evaluation mode, so that its statistics do not move."""
    for part in model.train().modules():
        if is_frozen(part) and next(part.parameters(), None) is not None:
            part.eval()


@dataclass
class Training:
    rows: Rows
    batch_size: int
    rate: float
    progress: Callable[[int], object]

    def _steps(self, model: torch.nn.Module, rows: Array, total: int) -> Iterator[None]:
        """Yields after each step. The learning rate rises at first, and lastly falls to zero."""
        _train_mode(model)
        own = [parameter for parameter in model.parameters() if parameter.requires_grad]
        # 16 bits would round a step away.
        masters = [widened(p.detach()) if p.element_size() < 4 else p for p in own]
        narrow = [pair for pair in zip(own, masters, strict=True) if pair[0] is not pair[1]]
        fused = all(p.is_floating_point() and p.is_contiguous() for p in masters)
        optimizer = torch.optim.AdamW(masters, weight_decay=WEIGHT_DECAY, fused=fused)
        for step, (inputs, y) in zip(
            range(total), self.rows.batches(rows, self.batch_size), strict=False
        ):
            factor = min(1, (step + 1) / (AVERAGING * total), (1 - step / total) / EDGE)
            optimizer.param_groups[0]["lr"] = self.rate * factor
            self.rows.held_out.criterion(widened(inputs.through(model)), y).backward()
            for parameter, master in narrow:
                master.grad = None if parameter.grad is None else parameter.grad.float()
            optimizer.step()
            optimizer.zero_grad()
            for parameter, master in narrow:
                parameter.grad = None
                parameter.detach().copy_(master)
            yield

    def together(self, models: Sequence[torch.nn.Module], total: int) -> Iterator[int]:
        """Yields the number of steps that each has taken. A frozen model only counts them."""
        pairs = [] if is_frozen(models[0]) else zip(models, self.rows.training, strict=True)
        runs = [self._steps(model, rows, total) for model, rows in pairs]
        for step in range(1, total + 1):
            for run in runs:
                next(run)
            self.progress(1)
            yield step

    def early_stopped(self, start: torch.nn.Module, total: int) -> Trained:
        """The running averages of the weights, when they did best on the held-out rows."""
        models, held_out = [copy_of(start) for _ in self.rows.training], self.rows.held_out
        averages = [Average(model, total) for model in models]
        means = [average.model for average in averages]
        outputs = held_out.outputs(means)
        best = Trained([start] * len(models), outputs, held_out.loss(outputs), 0)
        every, step = max(1, round(AVERAGING * total)), 0
        for step in [] if is_frozen(start) else self.together(models, total):
            for average in averages:
                average.follow(step)
            if step % every and step < total:
                continue
            outputs = held_out.outputs(means)
            if (loss := held_out.loss(outputs)) < best.loss:
                best = Trained(
                    [self._with_weights(start, mean) for mean in means], outputs, loss, step
                )
            if step - best.step > PATIENCE * total:
                break
        self.progress(total - step)
        return best

    def on_all_rows(self, start: torch.nn.Module, steps: int, total: int) -> torch.nn.Module:
        """Stopped after so many ``steps``."""
        model = copy_of(start)
        average, run = (
            Average(model, total),
            self._steps(model, np.arange(len(self.rows.y)), total),
        )
        for step, _ in zip(range(1, steps + 1), run, strict=False):
            average.follow(step)
        return self._with_weights(start, average.model)

    @staticmethod
    def _with_weights(start: torch.nn.Module, mean: torch.nn.Module) -> torch.nn.Module:
        model = copy_of(mean)
        for own, original in zip(model.parameters(), start.parameters(), strict=True):
            own.requires_grad_(original.requires_grad)
        return model
