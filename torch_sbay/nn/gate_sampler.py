"""Learning a gate's regions while its network trains. See Note [Sampling the gates]."""

import copy
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._checks import LEAST_ROWS, check_between, check_integer
from .._networks.batch import Batch
from .._regions.summary import Stretches, region_blocks
from .._regions.text import as_lines
from .._types import Array
from ._masks import boxed
from ._pilot import Sample
from ._run import Run
from ._sampling import Sampling, disagreement
from ._stretches import stretches_of
from ._support import gate_support
from ._tuning import EDGE, MOST_ROWS
from ._visits import held_out_response
from .gate import RegionGate, only_gate
from .scoring import HeldOutRows, Loss


class GateSampler(Run):
    """Finds the regions of the ``RegionGate`` in a model, during any training loop.

    Call ``step()`` after each step of the optimiser. By ``total_steps`` the gate has its
    probabilities, and is closed wherever they are at most ``threshold``. At that step it warns if the
    model does not beat a constant. The sampler scores a copy of the model, so that a run takes
    two to four times as long as the plain loop.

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

    _layer: RegionGate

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
        threshold = check_between("threshold", threshold, 0, 1, closed=True)
        self._begin(model, rows, total_steps, threshold)
        self._publish()

    def _begin(
        self, model: torch.nn.Module, rows: HeldOutRows, total: int, threshold: float
    ) -> None:
        super().__init__(model, only_gate(model), rows, total)
        self._threshold = threshold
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
            support = gate_support(rows, sampling.averaged(), probability, self._threshold, False)
            predicts, self._bar = self._agreed((support.predicts, support.bar))
            probability, sampling.averages = probability * predicts, []
        self._layer.probability.copy_(torch.from_numpy(probability).view_as(self._layer.gates))
        chosen = boxed((probability > self._threshold)[None])
        self._layer.gates.copy_(torch.from_numpy(chosen).view_as(self._layer.gates))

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
        calls: list[list[Tensor]] = []  # the gate's curves, and any grid

        def note(_: object, given: tuple[Any, ...], named: dict[str, Any]) -> None:
            named = dict(zip(("curves", "grid"), given, strict=False)) | named
            calls.append(
                [named[name] for name in ("curves", "grid") if named.get(name) is not None]
            )

        model = self._sampling.averaged()[0]
        inputs, response = seen[0][:MOST_ROWS], seen[1][:MOST_ROWS]
        with only_gate(model).register_forward_pre_hook(note, with_kwargs=True):
            rows.run(model, inputs)
        if sum(len(own[0]) for own in calls) != len(inputs):  # the gate sees other rows
            return []
        curves, *grid = (
            torch.cat(own) if own[0].dim() > 1 else own[0] for own in zip(*calls, strict=True)
        )
        return [Sample(curves, response, None if groups is None else groups[:MOST_ROWS], *grid)]

    def _publish(self) -> None:
        self._layer.unfinished.fill_(not self.done)
        self._sampling.deal(self._steps)
        self._visits.watch(self._steps > 0 and self._sampling.chains.swept == 0)

    def _doubts(self, rows: HeldOutRows, output: Tensor) -> list[str]:
        if not (self.done and self._layer.gates.any()):
            return []
        doubts = disagreement(self._sampling.chains.agreement(self._threshold))
        if rows.loss(output) > self._bar:
            doubts.append(
                "The gate costs accuracy: the held-out rows were predicted clearly better from more than "
                f"the regions. Lower threshold from {self._threshold:g}, or let find_regions choose a support."
            )
        return doubts

    def _stretches(self) -> list[Stretches]:
        return stretches_of(self._layer, self._threshold)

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
        chains, self._sampling.averages = self._sampling.chains, []
        self._sampling.pool, chains.seed = None, state_dict["seed"]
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
