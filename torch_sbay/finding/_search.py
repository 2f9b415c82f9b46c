"""What a network needs to predict y: train it, sample its gate, and train it behind a support."""

import warnings
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._networks.modules import copy_of, is_frozen
from .._types import Array
from ..nn._chains import Chains
from ..nn._sampling import Sampling
from ..nn._support import gate_support
from ..nn._tuning import ALL_FOLDS, CELLS, FOLDS, LUCK, TOLERANCE, TRAINED, WANTED_ROWS, WIDER
from ..nn.gate import only_gate
from ..nn.scoring import default_loss
from ._training import Trained, Training
from ._units import Line, reading_of, set_units, standardized


class Outcome(NamedTuple):
    model: torch.nn.Module
    gated: Trained
    ungated: Trained
    agreement: float  # the mean overlap of two chains' selections
    predicts: bool
    refused: float  # the relative rise in the loss that a narrower support would have cost, or 0
    by_line: bool  # whether the scores are of a straight line through a frozen network's outputs


def stage_steps(steps: int, folds: int) -> tuple[int, int]:
    """Of each fold's two trainings, and of its sampling."""
    each, sampling = min(1, ALL_FOLDS / folds), ALL_FOLDS / FOLDS
    return max(1, round(each * steps)), max(1, round(sampling * steps))


class Start(NamedTuple):
    model: torch.nn.Module
    line: Line | None
    output: Tensor  # held out, before any training
    ungated: Trained


def _start(model: torch.nn.Module, training: Training, total: int) -> Start:
    rows, response, line = training.rows.held_out, training.rows.response, None
    output = rows.outputs([model] * len(training.rows.training))
    if not output.isfinite().all():
        raise ValueError(
            "net gives NaN on X. Fill the gaps in X, or start net with a layer that takes them, "
            "such as BSplineProjection."
        )
    if response.is_measured:
        default_loss(output, rows.y)  # checks the shapes
        line = reading_of(model, output, rows, response)
        model = copy_of(model)
        set_units(model, line, output, response)
        output = model.get_submodule("rescale")(output)
    return Start(model, line, output, training.early_stopped(model, total))


def _better_start(model: torch.nn.Sequential, training: Training, total: int) -> Start:
    """Only trying tells whether a fresh network expects the curves in their own units."""
    rows, start = training.rows.held_out, _start(model, training, total)
    blind = rows.gate_nulls([start.model] * len(training.rows.training), start.output)[0]
    null, before = rows.losses([blind, start.output])
    if rows.beats(start.output, blind) and null - before > (1 + TRAINED) / 2 * (
        null - start.ungated.loss
    ):
        if training.rows.holds_out_of_x:
            warnings.warn(
                f"net already predicts the {len(rows.y)} rows of X that are held out. If it was trained "
                "on them, it may have memorised them, and the regions and scores cannot be trusted. Pass "
                "validation=(X, y), with rows that it has never seen.",
                stacklevel=4,
            )
    elif not is_frozen(model) and (other := standardized(model, training.rows.inputs.curves)):
        return min(start, _start(other, training, total), key=lambda own: own.ungated.loss)
    return start


def _behind(start: torch.nn.Module, mask: Array) -> torch.nn.Module:
    model = copy_of(start)
    gates = only_gate(model).gates
    gates.copy_(torch.from_numpy(mask).view_as(gates))
    return model


def _sampled(models: list[torch.nn.Module], training: Training, steps: int) -> Chains:
    rows = training.rows.held_out
    sampling = Sampling(models, len(rows.y), steps, 1, int(training.rows.rng.integers(2**62)))
    sampling.deal(0)
    for step in training.together(models, steps):
        sampling.follow(step)
        if sampling.due(step) and sampling.chains.swept == 0:
            sampling.start(rows, training.rows.samples)
        while sampling.due(step):
            sampling.sweep(rows)
        sampling.deal(step)
    return sampling.chains


def _supports(masks: Array) -> list[Array]:
    """The least that the sampler's models can do with, and a wider one, since they favour what they know."""
    shares = masks.reshape(len(masks), -1).mean(1)
    wider = masks[shares >= WIDER * shares[0] + 2 / CELLS / masks.shape[1]]
    return [mask for mask in (masks[0], *wider[:1]) if not mask.all()]


def _on_all_rows(
    gated: Trained, fresh: torch.nn.Module, training: Training, steps: int, total: int
) -> torch.nn.Module:
    """Trained in the way that did best in the folds, where each stage had ``total`` steps."""
    if gated.is_sampled:
        return training.on_all_rows(gated.models[0], total // 2 + 1, total // 2 + 1)
    if gated.step > (1 - 1 / FOLDS) * total:  # they were still learning
        return training.on_all_rows(fresh, steps, steps)
    # More rows take longer to memorise.
    return training.on_all_rows(fresh, gated.step * FOLDS // (FOLDS - 1), 2 * total)


def search(model: torch.nn.Sequential, training: Training, steps: int, threshold: float) -> Outcome:
    rows, folds = training.rows.held_out, len(training.rows.training)
    total, sampling_steps = stage_steps(steps, folds)
    start, line, _, ungated = _better_start(model, training, total)
    models = [copy_of(own) for own in ungated.models]
    chains = _sampled(models, training, sampling_steps)
    probability, null = chains.probability(), rows.gate_nulls(ungated.models, ungated.outputs)[-1]

    def trained_behind(mask: Array) -> Trained:
        """Afresh, unless the sampler's do better. They have trained for longer, and may memorise."""
        own = [_behind(model.eval(), mask) for model in models]
        outputs, fresh = rows.outputs(own), training.early_stopped(_behind(start, mask), total)
        return min(
            fresh, Trained(own, outputs, rows.loss(outputs), total, True), key=lambda t: t.loss
        )

    # The rows that chose a gate flatter it, and few rows most.
    few = max(0, 1 - rows.scale(ungated.outputs).rows / WANTED_ROWS)
    luck = rows.chance(ungated.outputs, LUCK * few)
    mask, gated, refused = np.ones_like(probability), ungated, 0.0
    support = gate_support(rows, [own.eval() for own in models], probability, threshold, True)
    allowance = rows.allowance(ungated.outputs, null, True)
    for narrower in _supports(support.masks):
        own = trained_behind(narrower)
        refused = TOLERANCE * (own.loss + luck - ungated.loss) / allowance
        if refused <= TOLERANCE or not rows.beats(ungated.outputs, null):
            mask, gated, refused = narrower, own, 0.0
            break
    # Even on noise, some gate suits the rows that chose it. So it counts only if it holds a region.
    counts = gated.loss < ungated.loss and (probability > threshold).any()
    predicts = rows.beats((gated if counts else ungated).outputs, null)
    if not predicts:
        probability = np.zeros_like(probability)
        if mask.any():
            mask, gated = probability, trained_behind(probability)

    result = copy_of(gated.models[0])
    if folds > 1 and gated.step > 0:
        whole = _on_all_rows(gated, _behind(start, mask), training, steps, total)
        # It has seen these rows, so it does worse on them only if its training failed.
        if rows.loss(rows.outputs([whole] * folds)) <= gated.loss:
            result = whole
    if training.rows.response.is_measured:
        set_units(result, None if is_frozen(start) else line, gated.outputs, None)
    gate = only_gate(result)
    gate.probability.copy_(torch.from_numpy(probability).view_as(gate.gates))
    agreement = chains.agreement(threshold) if predicts else 1.0
    by_line = is_frozen(start) and line is not None
    return Outcome(result.eval(), gated, ungated, agreement, predicts, refused, by_line)
