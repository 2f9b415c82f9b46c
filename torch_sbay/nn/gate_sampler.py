"""Learning a gate's regions while its network trains.

Note [Sampling the gates]
A network that memorises wants every gate open on its training rows, so gates are scored on held-out
rows alone. For that score to be fair, the network must predict well behind any nearby gates. So
each training row stands behind its own: at first any, and later a blurred copy of a chain's.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import LEAST_ROWS, check_between, check_integer
from .._regions.summary import Stretches, region_blocks
from .._regions.text import as_lines
from .._types import Array
from ._batch import Batch
from ._chains import Chains
from ._module import is_frozen
from ._pilot import Sample, pilot
from ._run import Run
from ._stretches import stretches_of
from ._support import blurred, least_within, nested_masks
from ._tuning import CHAINS, EDGE, MOST_ROWS, POOR_AGREEMENT, SWEEP_ROWS, SWEEPS
from ._visits import held_out_response
from .gate import only_gate
from .scoring import Average, HeldOutRows, Loss


def disagreement(overlap: float) -> list[str]:
    """Any warning that this overlap of the chains' regions calls for."""
    return [
        f"The chains disagree: their regions overlap by only {overlap:.0%}, so another seed would "
        "give others. Rely on inclusion(t) and the support, or pass more rows."
    ] * (overlap < POOR_AGREEMENT)


class Sampling:
    """One set of chains over a model for each fold of the held-out rows.

    It sweeps from the share ``EDGE`` of the steps to the share ``end``.
    """

    def __init__(
        self, models: Sequence[torch.nn.Module], rows: int, total_steps: int, end: float, seed: int
    ) -> None:
        self._models, self._gates = models, [only_gate(model) for model in models]
        team = int(np.clip(round(SWEEP_ROWS / rows), 1, CHAINS - 1))
        self.chains = Chains(torch.atleast_2d(self._gates[0].gates).shape, SWEEPS, seed, team)
        self._total, self._end = total_steps, end
        self.averages: list[Average] = []
        self._pool: tuple[int, Tensor] | None = None  # and the sweep that it is of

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
        if self._pool is None or self._pool[0] != self.chains.swept:
            masks = torch.from_numpy(self.chains.pool(SWEEP_ROWS))
            self._pool = self.chains.swept, masks.view(-1, *self._gates[0].gates.shape)
        rng = np.random.default_rng([self.chains.seed, step])
        self._pool = self._pool[0], self._pool[1].to(self._gates[0].gates)
        for gate in self._gates:
            gate.pool = self._pool[1].roll(int(rng.integers(SWEEP_ROWS)), 0)[
                : 0 if self.done else None
            ]

    def start(self, rows: HeldOutRows, samples: Callable[[Tensor], list[Sample]]) -> None:
        """Runs the pilot on the ``samples``, which are made from the held-out outputs."""
        # A frozen network cannot make do with less than it reads, nor learn to read more.
        if (
            not is_frozen(self._models[0])
            and (output := rows.outputs(self.averaged())).isfinite().all()
        ):
            dependence = len(output) / rows.scale(output).rows
            if own := samples(output):
                self.chains.expect(pilot(self._gates[0], own, dependence, rows.own_loss))

    def sweep(self, rows: HeldOutRows) -> None:
        """Every move is a pass over the rows, so it draws only some of them."""
        order = np.random.default_rng([self.chains.seed, self.chains.swept, 0]).permutation(
            len(rows.y)
        )
        rows, models = rows[np.sort(order[:SWEEP_ROWS])], self.averaged()
        outputs = rows.outputs_behind(models, self.chains.history[-1])
        losses = rows.losses(outputs)
        if not np.isfinite(losses).all():
            raise FloatingPointError(
                f"The held-out loss is {losses.max()}. Lower the learning rate, and look for NaN in "
                "the curves and in y."
            )
        best = outputs[losses.argmin()]
        nats, count = rows.scale(best)
        null = rows.loss(rows.gate_null(models, best))
        # With the noise profiled out, a Gaussian's gain is log(1 + 2 gain) / 2.
        gain = math.log1p(2 * max(0, nats * (null - losses.min()))) / 2

        def score(masks: Array) -> Array:
            return nats * rows.losses(rows.outputs_behind(models, masks))

        self.chains.sweep(score, count, gain, nats * losses)


class GateSampler(Run):
    """Finds the regions of the ``RegionGate`` in a model, during any training loop.

    Call ``step()`` after each step of the optimiser. By ``total_steps`` the gate has its
    probabilities, and is closed wherever they are at most ``threshold``. At that step it warns if the
    model does not beat a constant. The sampler scores a copy of the model, which takes about as long
    again as the training itself on one channel, and many times that on many.

    Parameters
    ----------
    model : nn.Module
        With one ``RegionGate``. It must not be scripted or sharded.
    curves, y : tensors
        Held-out rows, which the model has never trained on. A quarter of the data suits. For a model
        of several inputs, ``curves`` is a tuple or a dict of them.
    total_steps : int
    loss : function of (output, y), or None
        Gives the mean loss. None means cross-entropy for integers, and squared error for floats, unless
        they are 0 and 1 and the outputs fit them better as logits. Its scale does not matter.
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
        rows = HeldOutRows([Batch.of(curves)], y, loss, batch_size, groups)
        self._begin(
            model, rows, total_steps, check_between("threshold", threshold, 0, 1, closed=True)
        )
        self._publish()

    def _begin(
        self, model: torch.nn.Module, rows: HeldOutRows, total: int, threshold: float
    ) -> None:
        self._gate, self._threshold = only_gate(model), threshold
        super().__init__(model, self._gate, rows, total)
        seed = int(torch.randint(2**62, (), device="cpu"))
        self._sampling = Sampling([self._model], len(self._rows.y), self._total, 1 - EDGE, seed)
        self._is_split = False  # whether half of the held-out rows went to the pilot
        self._bar = math.inf  # the loss to reach, if more than the regions predicted clearly better

    @property
    def done(self) -> bool:
        """Whether the gate has its final probabilities. The last steps adapt the network to it."""
        return self._sampling.done

    def step(self) -> None:
        """Counts one step of training, and samples when that is due."""
        sampling, chains = self._sampling, self._sampling.chains
        self._steps += 1
        if not self.done:
            if self._steps == 1:
                chains.seed = self._agreed(chains.seed)
            sampling.follow(self._steps)
            self._visits.tidy()
            while sampling.due(self._steps):
                with self._aside():
                    self._sweep()
            self._publish()
        if self._steps == self._total:
            self._warn()

    def _sweep(self) -> None:
        sampling, chains = self._sampling, self._sampling.chains
        rows = self._held_out()[0]
        if chains.swept == 0:
            sampling.start(rows, partial(self._sample, rows))
            self._visits.clear()
        sampling.sweep(rows[self._half(1)] if self._is_split else rows)
        chains.history, chains.expected = self._agreed((chains.history, chains.expected))
        probability = chains.probability()
        if self.done:
            models, needed = sampling.averaged(), probability > self._threshold
            outputs = rows.outputs_behind(models, nested_masks(needed, blurred(probability)))
            losses = rows.losses(outputs)
            best = outputs[losses.argmin()]
            null = rows.gate_null(models, best)
            allowance = max(rows.allowance(best, null), rows.chance(best))
            bar = float(losses.min() + allowance) if least_within(losses, allowance) else math.inf
            predicts, self._bar = self._agreed(
                (True, bar) if rows.beats(best, null) else (False, math.inf)
            )
            probability, sampling.averages = probability * predicts, []
        self._gate.probability.copy_(torch.from_numpy(probability).view_as(self._gate.gates))
        self._gate.gates.copy_(self._gate.probability > self._threshold)

    def _half(self, which: int) -> Array:
        """Every second held-out row, or group."""
        groups = self._rows.groups
        return np.flatnonzero(
            (np.arange(len(self._rows.y)) if groups is None else groups) % 2 == which
        )

    def _sample(self, rows: HeldOutRows, output: Tensor) -> list[Sample]:
        """The loop's training rows. If few were seen, half of the held-out rows stop judging instead."""
        seen, groups = self._visits.rows(rows, output), None
        if seen is None or 2 * len(seen[0]) < len(rows.y):
            if min(len(self._half(0)), len(self._half(1))) < LEAST_ROWS:
                return []
            half, self._is_split = rows[self._half(0)], True
            response = held_out_response(rows, output)[self._half(0)]
            seen, groups = (half.inputs, response), half.groups
        curves: list[Tensor] = []
        model, inputs, response = (
            self._sampling.averaged()[0],
            seen[0][:MOST_ROWS],
            seen[1][:MOST_ROWS],
        )
        with only_gate(model).register_forward_pre_hook(lambda _, given: curves.extend(given)):
            rows.run(model, inputs)
        if sum(map(len, curves)) != len(inputs):  # the gate does not get one curve for each row
            return []
        return [Sample(torch.cat(curves), response, None if groups is None else groups[:MOST_ROWS])]

    def _publish(self) -> None:
        self._gate.unfinished.fill_(not self.done)
        self._sampling.deal(self._steps)
        self._visits.watch(self._steps > 0 and self._sampling.chains.swept == 0)

    def _doubts(self, rows: HeldOutRows, output: Tensor) -> list[str]:
        doubts = []
        if self.done and self._gate.gates.any():
            doubts += disagreement(self._sampling.chains.agreement(self._threshold))
        if rows.loss(output) > self._bar and self._gate.gates.any():
            doubts.append(
                "The gate costs accuracy: the held-out rows were predicted clearly better from more than "
                f"the regions. Lower threshold from {self._threshold:g}, or let find_regions choose a support."
            )
        return doubts

    def _stretches(self) -> list[Stretches]:
        return stretches_of(self._gate, self._threshold)

    def _findings(self) -> list[str]:
        return as_lines(region_blocks(self._stretches(), self._threshold))

    def state_dict(self) -> dict[str, Any]:
        """All that a later run needs to go on from here. Early in a run it holds training rows."""
        chains = self._sampling.chains
        return super().state_dict() | {
            "seed": chains.seed,
            "history": torch.from_numpy(np.array(chains.history, bool)),
            "expected": torch.from_numpy(chains.expected),
            "is_split": self._is_split,
            "bar": self._bar,
            "averages": [copy.deepcopy(own.model.state_dict()) for own in self._sampling.averages],
        }

    def load_state_dict(self, state_dict: Mapping[str, Any]) -> None:
        """Goes on from a ``state_dict()`` of the same model and ``total_steps``."""
        super().load_state_dict(state_dict)
        self._sampling = Sampling(
            [self._model], len(self._rows.y), self._total, 1 - EDGE, state_dict["seed"]
        )
        chains = self._sampling.chains
        chains.history = list(state_dict["history"].cpu().double().numpy())
        chains.expected = state_dict["expected"].cpu().numpy()
        self._is_split, self._bar = state_dict["is_split"], state_dict["bar"]
        for saved in state_dict["averages"]:
            self._sampling.averaged()[0].load_state_dict(saved)
        self._publish()

    def _upgrade(self, state: dict[str, Any]) -> None:
        self._begin(state["_models"][0], state["_rows"], state["_total"], state["_threshold"])
        self._steps, old, chains = state["_steps"], state["_chains"], self._sampling.chains
        chains.history, chains.expected = [old.masks, *old.history], old._expected
