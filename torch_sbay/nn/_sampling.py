"""The chains on a gate whose network is training.

Note [Sampling the gates]
A network that memorises wants every gate open on its training rows, so gates are scored on held-out
rows alone. For that score to be fair, the network must predict well behind any nearby gates. So
each training row stands behind its own: at first any, and later a blurred copy of a chain's.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from .._checks import check_channels, check_image
from .._networks.modules import is_frozen
from .._types import Array
from ._chains import Chains
from ._pilot import Sample, pilot
from ._tuning import CHAINS, EDGE, POOR_AGREEMENT, SWEEP_ROWS, SWEEPS
from .gate import RegionGate, only_gate
from .scoring import Average, HeldOutRows


def disagreement(overlap: float) -> list[str]:
    """Any warning that this overlap of the chains' selections calls for."""
    return [
        f"The chains disagree: their selections overlap by only {overlap:.0%}, so another seed would "
        "give others. Rely on inclusion(t) and the support, or pass more rows."
    ] * (overlap < POOR_AGREEMENT)


def searched_shape(gate: RegionGate) -> tuple[int, ...]:
    """The shape of a gate's masks. It refuses a gate that is too large to search."""
    shape = gate._mask_shape()
    check_channels(shape[0], "The gate", "Pass fewer, or let them share their regions")
    if gate.across is not None:
        check_image((len(gate.across.unit_grid), len(gate.unit_grid)), shape)
    return shape


class Sampling:
    """One set of chains over a model for each fold of the held-out rows.

    It sweeps from the share ``EDGE`` of the steps to the share ``end``.
    """

    def __init__(
        self, models: Sequence[torch.nn.Module], rows: int, total_steps: int, end: float, seed: int
    ) -> None:
        self._models, self._gates = models, [only_gate(model) for model in models]
        team = int(np.clip(round(SWEEP_ROWS / rows), 1, CHAINS - 1))
        self.chains = Chains(searched_shape(self._gates[0]), SWEEPS, seed, team)
        self._total, self._end = total_steps, end
        self.averages: list[Average] = []
        self.pool: tuple[int, Tensor] | None = None  # and the sweep that it is of

    @property
    def done(self) -> bool:
        return self.chains.swept >= self.chains.sweeps

    def due(self, step: int) -> bool:
        share = (step / self._total - EDGE) / (self._end - EDGE)
        return self.chains.swept < min(1, share) * self.chains.sweeps

    def averaged(self) -> list[torch.nn.Module]:
        """Made only now, as a model may first move to its device, or learn its shapes."""
        self.averages = self.averages or [Average(model, self._total) for model in self._models]
        return [average.model for average in self.averages]

    def follow(self, step: int) -> None:
        """Call it after each step of training."""
        if step > 1:
            self.averaged()
        for average in self.averages:
            average.follow(step)

    def deal(self, step: int) -> None:
        """Gives the gates the masks that the next step trains behind."""
        if self.pool is None or self.pool[0] != self.chains.swept:
            masks = torch.from_numpy(self.chains.pool(SWEEP_ROWS))
            self.pool = self.chains.swept, masks.view(-1, *self._gates[0].gates.shape)
        rng = np.random.default_rng([self.chains.seed, step])
        self.pool = self.pool[0], self.pool[1].to(self._gates[0].gates)
        masks = self.pool[1][:0] if self.done else self.pool[1]
        for gate in self._gates:
            gate.pool = masks.roll(int(rng.integers(SWEEP_ROWS)), 0)

    def start(self, rows: HeldOutRows, samples: Callable[[Tensor], list[Sample]]) -> None:
        """Runs the pilot on the ``samples``, which are made from the held-out outputs."""
        # A frozen network cannot make do with less than it reads, nor learn to read more.
        if is_frozen(self._models[0]):
            return
        output = rows.outputs(self.averaged())
        if output.isfinite().all() and (own := samples(output)):
            dependence = len(output) / rows.scale(output).rows
            self.chains.expect(*pilot(self._gates[0], own, dependence, rows.own_loss))

    def sweep(self, rows: HeldOutRows) -> None:
        """Every move is a pass over the rows, so it draws only some of them."""
        rng, models = (
            np.random.default_rng([self.chains.seed, self.chains.swept, 0]),
            self.averaged(),
        )
        rows = rows[np.sort(rng.permutation(len(rows.y))[:SWEEP_ROWS])]
        outputs = rows.outputs_behind(models, self.chains.history[-1])
        losses = rows.losses(outputs)
        if not np.isfinite(losses).all():
            raise FloatingPointError(
                f"The held-out loss is {losses.max()}. Lower the learning rate, and look for NaN in "
                "the curves and in y."
            )
        best = outputs[losses.argmin()]
        nats, count = rows.scale(best)
        null = rows.loss(rows.gate_nulls(models, best)[-1])
        # With the noise profiled out, a Gaussian's gain is log(1 + 2 gain) / 2.
        gain = math.log1p(2 * max(0, nats * (null - losses.min()))) / 2

        def score(masks: Array) -> Array:
            return nats * rows.losses(rows.outputs_behind(models, masks))

        self.chains.sweep(score, count, gain, nats * losses)
