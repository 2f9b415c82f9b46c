"""Learning a gate's regions while its network trains.

Note [Sampling the gates]
A network that memorises wants every gate open on its training rows, so gates are scored on held-out
rows alone. For that score to be fair, the network must predict well behind any nearby gates. So
each training row stands behind its own: at first any, and later a blurred copy of a chain's.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import check_between, check_integer
from .._types import Array
from ._batch import Batch
from ._chains import SWEEPS, Chains
from ._module import is_frozen
from ._pilot import Sample, pilot
from .scoring import AVERAGE_EVERY, Average, HeldOutRows, Loss, only_gate

# As shares of the steps. The network first learns to predict, and lastly adapts to the final gates.
_SAMPLING = (0.13, 0.87)
_MOST_GAIN = 0.6  # nats for each row, that set the price: a strong signal must not hide a weak one
_SWEEP_ROWS = 320  # every move is a pass over them, so each sweep draws no more


class Sampling:
    """One set of chains over a model for each fold of the held-out rows.

    It samples within that ``span`` of the steps. The pilot sees ``sample``, or else the held-out rows.
    """

    def __init__(
        self,
        models: Sequence[torch.nn.Module],
        rows: HeldOutRows,
        total_steps: int,
        threshold: float,
        span: tuple[float, float] = _SAMPLING,
        sample: Sample | None = None,
    ) -> None:
        self._models, self._gates = models, [only_gate(model) for model in models]
        self._rows, self._total, self._threshold, self._span = rows, total_steps, threshold, span
        self._rng = np.random.default_rng(int(torch.randint(2**62, (), device="cpu")))
        channels, size = torch.atleast_2d(self._gates[0].gates).shape
        self._chains = Chains(channels, size, self._rng)
        self._sample = sample
        self._averages: list[Average] = []
        self._steps = 0
        self._publish()

    @property
    def done(self) -> bool:
        """Whether the gate has its final probabilities. The last steps adapt the network to it."""
        return len(self._chains.history) == SWEEPS

    def step(self) -> None:
        """Counts one step of training, and samples when it is due."""
        if self.done:
            return
        self._steps += 1
        if not self._averages:  # not before, as the model may yet move to its device
            self._averages = [Average(model, self._total) for model in self._models]
            self._rows.move(self._gates[0].gates.device)
        for average in self._averages if self._steps % AVERAGE_EVERY == 0 else []:
            average.follow()
        start, end = self._span
        due = min(1, (self._steps / self._total - start) / (end - start)) * SWEEPS
        while len(self._chains.history) < due:
            self._sweep()
            self._publish()
        if self.done:
            self._averages = []

    def _run_pilot(self, models: Sequence[torch.nn.Module]) -> None:
        seen: list[Tensor] = []
        with only_gate(models[0]).register_forward_pre_hook(lambda _, given: seen.extend(given)):
            output = self._rows.outputs(models)
        sample = self._sample or Sample(torch.cat(seen), self._rows.y, self._rows.groups())
        if len(sample.curves) == len(sample.y) and output.isfinite().all():
            self._chains.expect(pilot(self._gates[0], sample, self._rows, output))

    def _sweep(self) -> None:
        rows, models = self._rows.some(_SWEEP_ROWS, self._rng), [a.model for a in self._averages]
        # A frozen network cannot make do with less than it reads, nor learn to read more.
        if not self._chains.history and not is_frozen(self._models[0]):
            self._run_pilot(models)
        outputs = rows.outputs_behind(models, self._chains.masks)
        losses = rows.losses(outputs)
        if not np.isfinite(losses).all():
            raise FloatingPointError(
                f"The held-out loss is {losses.max()} after {self._steps} steps. Lower the learning "
                "rate, and look for NaN in the curves and in y."
            )
        best = outputs[losses.argmin()]
        nats, count = rows.scale(best)
        # With the noise profiled out, a Gaussian's gain is log(1 + 2 gain) / 2.
        gain = max(0, nats * (rows.loss(best.mean(0).expand_as(best)) - losses.min()))

        def cost_of(masks: Array) -> Array:
            return nats * count * rows.losses(rows.outputs_behind(models, masks))

        rate = count * min(math.log1p(2 * gain) / 2, _MOST_GAIN)
        self._chains.sweep(nats * count * losses, cost_of, rate)

    def _publish(self) -> None:
        """The gates hold the draws so far, in case the loop stops early."""
        pool = torch.zeros(0, device="cpu") if self.done else torch.from_numpy(self._chains.pool())
        for gate in self._gates:
            gate.pool = pool.to(gate.gates).view(len(pool), *gate.gates.shape)
            if self._chains.history:
                mean = torch.from_numpy(self._chains.probabilities().mean(0))
                gate.probability.copy_(mean.view_as(gate.gates))
                gate.gates.copy_(gate.probability > self._threshold)


class GateSampler(Sampling):
    """Finds the regions of the ``RegionGate`` in a model, during any training loop.

    Call ``step()`` after each step of the optimiser. By ``total_steps`` the gate has its
    probabilities, and is closed wherever they are at most ``threshold``. The sampler scores a copy
    of the model, and takes about as long again as the training itself.

    Parameters
    ----------
    model : nn.Module
        With one ``RegionGate``. It must not be scripted, compiled or sharded.
    curves, y : tensors
        Held-out rows, which the model has never trained on. A quarter of the data suits. For a model
        of several inputs, ``curves`` is a tuple or a dict of them.
    total_steps : int
    loss : function of (output, y), or None
        Gives the mean loss. None means squared error for floats, and cross-entropy for integers.
        See ``find_regions`` for how it is read.
    groups : tensor or None
        A number for each held-out row. Rows with one number do not count as independent.
    threshold : float
    batch_size : int
        Of the passes over the held-out rows.

    Examples
    --------
    >>> from torch_sbay.nn import RegionGate
    >>> X = torch.randn(400, 20)
    >>> y = X[:, 8:12].sum(1)
    >>> model = torch.nn.Sequential(RegionGate(range(20)), torch.nn.Linear(20, 1))
    >>> optimizer = torch.optim.Adam(model.parameters(), 0.03)
    >>> sampler = GateSampler(model, X[300:], y[300:], total_steps=300)
    >>> for _ in range(300):
    ...     optimizer.zero_grad()
    ...     (model(X[:300])[:, 0] - y[:300]).square().mean().backward()
    ...     optimizer.step()
    ...     sampler.step()
    >>> model[0].inclusion(torch.tensor([2, 10])).round().tolist()
    [0.0, 1.0]
    """

    def __init__(
        self,
        model: torch.nn.Module,
        curves: Any,
        y: Tensor,
        total_steps: int,
        loss: Loss | None = None,
        *,
        groups: Tensor | None = None,
        threshold: float = 0.5,
        batch_size: int = 512,
    ) -> None:
        check_integer("batch_size", batch_size, 1, 10**9)
        super().__init__(
            [model],
            HeldOutRows([Batch.of(curves)], y, loss, batch_size, groups),
            check_integer("total_steps", total_steps, 1, 10**12),
            check_between("threshold", threshold, 0, 1, closed=True),
        )
