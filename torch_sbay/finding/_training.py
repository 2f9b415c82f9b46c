"""The two trainings of ``find_regions``: while the gates are sampled, and behind the final ones."""

import copy
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import torch

from ..nn import GateSampler
from ..nn.scoring import AVERAGE_EVERY, HeldOutRows, Loss, default_loss, follow
from ._rows import Rows

_WEIGHT_DECAY = 0.1
_WARM_UP = 20  # steps
_COOLING = 0.13  # the last share of the steps, over which the learning rate falls to zero
_CHECK_EVERY = 20  # steps
_REAL_GAIN = 4  # nats: the best of many checks gains one or two by luck
_PATIENCE = 0.3  # of the steps


@dataclass
class Training:
    rows: Rows
    loss: Loss | None
    steps: int
    batch_size: int
    rate: float
    device: torch.device
    progress: Callable[[], object]

    def _steps(self, model: torch.nn.Module) -> Iterator[int]:
        """Yields after each step. A frozen model only counts them."""
        rows, loss = self.rows, self.loss or default_loss
        parameters = [p for p in model.train().parameters() if p.requires_grad]
        optimizer = torch.optim.AdamW([{"params": parameters}], weight_decay=_WEIGHT_DECAY)
        for step in range(self.steps):
            if parameters:
                factor = min(1, (step + 1) / _WARM_UP, (1 - step / self.steps) / _COOLING)
                optimizer.param_groups[0]["lr"] = self.rate * factor
                batch = rows.train[torch.randint(len(rows.train), (self.batch_size,), device="cpu")]
                optimizer.zero_grad()
                loss(model(rows.X[batch].to(self.device)), rows.y[batch].to(self.device)).backward()
                optimizer.step()
            self.progress()
            yield step

    def run(self, start: torch.nn.Module, threshold: float) -> torch.nn.Module:
        held_out = self.rows.X[self.rows.held_out], self.rows.y[self.rows.held_out]
        best = copy.deepcopy(start)
        sampler = GateSampler(
            best, *held_out, self.steps, self.loss, groups=self.rows.groups, threshold=threshold
        )
        for _ in self._steps(best):
            sampler.step()

        # That network has had time to memorise. A fresh one stops early, and is often the better.
        scorer = HeldOutRows(*held_out, self.loss, groups=self.rows.groups)
        least = scorer.mean_loss(scorer.outputs(best.eval(), self.device))
        gate = start.get_submodule("gate")
        gate.load_state_dict(best.get_submodule("gate").state_dict())
        closed = None
        if not gate.get_buffer("gates").any():  # few rows may place no region, and still predict
            gate.get_buffer("gates").fill_(1)
            closed, closed_loss = best, least
        average, own_least, improved = copy.deepcopy(start).eval(), float("inf"), 0
        for step in self._steps(start):
            if step % _CHECK_EVERY == 0:
                error = scorer.mean_loss(scorer.outputs(average, self.device))
                if error < own_least:
                    own_least, improved = error, step
                if error < least:
                    least, best = error, copy.deepcopy(average)
                if step - improved > _PATIENCE * self.steps:
                    break
            if step % AVERAGE_EVERY == 0:
                follow(average, start, self.steps)
        if closed is not None and best is not closed:
            if (closed_loss - least) * scorer.nats_per_loss(
                scorer.outputs(best, self.device)
            ) < _REAL_GAIN:
                best = closed
            else:
                warnings.warn(
                    f"The network predicts, but {len(held_out[1])} held-out rows place no region above "
                    f"threshold={threshold}, so the module reads the whole curve. See inclusion(t), or "
                    "pass more rows.",
                    stacklevel=3,
                )
        best.zero_grad()
        return best
