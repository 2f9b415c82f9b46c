"""From a network trained ungated: sample the gates, choose a support, and train behind it."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import torch

from .._types import Array
from ..nn._module import copy_of
from ..nn._pilot import Sample
from ..nn.gate_sampler import Sampling
from ..nn.scoring import HeldOutRows, only_gate
from ._rows import WANTED
from ._support import nested_masks
from ._training import Trained, Training

_ALL_FOLDS = 1.6  # in each stage the folds share so many times `steps`
_SAMPLING = 0.4  # of `steps`, at most
_WIDER = 1.4  # times the share of a support that cost accuracy
_LUCK = 6  # nats
_ADAPTING = 0.1  # of those, before the first sweep
# Of the slack, which for squared error is twice the relative rise of the RMSE.
_NEARLY = 0.04  # a narrower support may cost so much on the path
_TOLERANCE = 0.06  # and so much once it has been trained for


class Outcome(NamedTuple):
    model: torch.nn.Module
    gated: Trained
    ungated: Trained
    agreement: float  # the mean overlap of two chains' regions
    predicts: bool
    refused: float  # what a narrower support would have cost, as a share of the slack, or 0


def stage_steps(steps: int, folds: int) -> tuple[int, int]:
    """Of each fold's two trainings, and of its sampling."""
    share = min(1, _ALL_FOLDS / folds)
    return max(1, round(share * steps)), max(1, round(min(share, _SAMPLING) * steps))


def _behind(start: torch.nn.Module, mask: Array) -> torch.nn.Module:
    model = copy_of(start)
    gates = only_gate(model).gates
    gates.copy_(torch.from_numpy(mask).view_as(gates))
    return model


def _agreement(regions: Array) -> float:
    pairs = [((a & b).sum(), (a | b).sum()) for a, b in combinations(regions, 2)]
    return float(np.mean([both / either if either else 1 for both, either in pairs]))


def _supports(rows: HeldOutRows, models: list[torch.nn.Module], masks: Array) -> list[Array]:
    """The least that these models can do with, and a wider one, since they favour what they know."""
    outputs = rows.outputs_behind(models, masks)
    losses, shares = rows.losses(outputs), masks.mean((1, 2))
    least = np.argmax(losses - losses.min() <= _NEARLY * rows.slack(outputs[losses.argmin()]))
    wider = masks[shares >= _WIDER * shares[least] + 0.05]
    return [mask for mask in (masks[least], *wider[:1]) if not mask.all()]


def _cost(rows: HeldOutRows, gated: Trained, ungated: Trained) -> float:
    """As a share of the slack. The rows that chose a gate flatter it, and few rows most."""
    nats, count = rows.scale(ungated.outputs)
    luck = _LUCK * max(0, 1 - count / WANTED) / (nats * count) if nats > 0 else 0
    return (gated.loss + luck - ungated.loss) / rows.slack(ungated.outputs)


def search(
    start: torch.nn.Module, ungated: Trained, training: Training, steps: int, threshold: float
) -> Outcome:
    rows, folds = training.rows.held_out, len(training.rows.training)
    total, sampling_steps = stage_steps(steps, folds)
    models = [copy_of(model) for model in ungated.models]
    sample = Sample(training.rows.inputs.curves, training.rows.y, training.rows.groups)
    sampling = Sampling(models, rows, sampling_steps, threshold, (_ADAPTING, 1), sample)
    for _ in training.together(models, sampling_steps):
        sampling.step()
    chains = sampling._chains.probabilities()
    probability = chains.mean(0)

    def trained_behind(mask: Array) -> Trained:
        """Afresh, unless the sampler's do better. They have trained for longer, and may memorise."""
        own = [_behind(model.eval(), mask) for model in models]
        outputs, fresh = rows.outputs(own), training.early_stopped(_behind(start, mask), total)
        return min(fresh, Trained(own, outputs, rows.loss(outputs), total), key=lambda t: t.loss)

    mask, gated, refused = np.ones_like(probability), ungated, 0.0
    for narrower in _supports(
        rows, [m.eval() for m in models], nested_masks(probability, threshold)
    ):
        own = trained_behind(narrower)
        refused = _cost(rows, own, ungated)
        if refused <= _TOLERANCE or not rows.beats_a_constant(ungated.outputs):
            mask, gated, refused = narrower, own, 0.0
            break
    predicts = rows.beats_a_constant(min(gated, ungated, key=lambda own: own.loss).outputs)
    if not predicts:
        probability = np.zeros_like(probability)
        if mask.any():
            mask, gated = probability, trained_behind(probability)

    model = copy_of(gated.models[0])
    if folds > 1 and gated.step > 0:
        # Those that were still learning get all the steps. More rows take longer to memorise.
        last = steps if gated.step > 0.75 * total else gated.step * 4 // 3
        whole = training.on_all_rows(
            _behind(start, mask), last, steps if last == steps else 2 * total
        )
        if rows.loss(rows.outputs([whole] * folds)) <= gated.loss:
            model = whole
    gate = only_gate(model)
    gate.probability.copy_(torch.from_numpy(probability).view_as(gate.gates))
    agreement = _agreement(chains > threshold) if predicts else 1.0
    return Outcome(model.eval(), gated, ungated, agreement, predicts, refused)
