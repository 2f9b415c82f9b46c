"""What a trained model reads: the gate's search, with the model's own outputs for y."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage

from .._types import Array
from ..nn import _tuning as tuning
from ..nn._chains import Chains, Score
from ..nn._masks import boxed, boxes_of, opened, windows
from ..nn._support import blurred, least_within, nested_masks
from ..nn.gate import only_gate
from ._fidelity import Outputs


class Step(NamedTuple):
    mask: Array
    unexplained: float  # on the rows of the check


class Reading(NamedTuple):
    model: torch.nn.Module
    fill: str
    bands: list[tuple[Array, Step]]  # each with the step that it completes
    path: list[Step]
    support: Step
    rows: int


def _exact(score: Score, cells: Array, effects: Array, varies: Array) -> Array | None:
    """All that moves the outputs at all, if that is a few stretches, and leaves a tenth of what varies."""
    zero = max(1e-12, 10 * score(np.ones_like(cells[:1]))[0])  # rounding
    read = cells[effects > zero].any(0)
    if read[varies].mean() > 0.9 or len(boxes_of(read).owners) > tuning.MOST_STRETCHES:
        return None
    inner = ndimage.binary_erosion(read, np.ones((1, *[3] * (read.ndim - 1))))
    # A cell at an end is closed one place at a time: a spline, or on two axes a row or a column.
    slices = [
        cell & (places == place)
        for cell in cells[(cells & read & ~inner).reshape(len(cells), -1).any(1)]
        for places in np.indices(read.shape)[1:]
        for place in np.unique(places[cell])
    ]
    for own, effect in zip(slices, score(~np.array(slices, bool)), strict=True):
        read &= ~own | (effect > zero)
    return read if score(read[None])[0] <= zero else None


def _mean_serves(score: Score, cells: Array, effects: Array, tolerance: float) -> bool:
    """On smooth spectra it makes curves that no instrument gives, and everything seems needed.

    But of a wide stretch that a model averages, the regression would keep only a sliver.
    """
    share = tuning.STRONGEST * (2 if effects.sum() <= tuning.AVERAGES else 1)
    strongest = cells[np.argsort(-effects)[: round(share * len(cells))]]
    return bool(score(strongest.max(0, keepdims=True))[0] <= 2 * tolerance)


def _bands(score: Score, mask: Array) -> Array:
    """``[m, channels, ...]``: its boxes, each of which adds most to those before it."""
    boxes = boxes_of(mask)
    left = [opened(mask.shape, boxes.picked([i])) for i in range(len(boxes.owners))]
    bands = np.zeros((0, *mask.shape))
    while left and len(bands) < tuning.MOST_STRETCHES:
        best = left.pop(int(score(bands.sum(0) + left).argmin()))
        bands = np.concatenate([bands, [best]])
    return bands


def _sampled(score: Score, boxes: Array, tolerance: float, seed: int) -> tuple[Array, Array]:
    """The chains' start, and their inclusion. Any ``boxes`` are a pilot's, which they expect."""

    def nats(masks: Array) -> Array:
        return score(masks) / (2 * tuning.READING_NOISE * tolerance)

    chains = Chains(boxes.shape, tuning.READING_SWEEPS, seed)
    if boxes.any():
        chains.expected = start = boxes
        chains.history[0][:] = boxed(boxes[None])
    else:
        start = chains.start_greedily(nats, tuning.READING_ROWS, np.inf)
    for _ in range(chains.sweeps):
        chains.sweep(nats, tuning.READING_ROWS, np.inf)
    return start, chains.probability()


def read(outputs: Outputs, fill: str, tolerance: float, threshold: float, seed: int) -> Reading:
    score, cells = outputs.fidelity("mean", False), windows(outputs.shape)
    effects = score(~cells)
    exact = None if fill == "regression" else _exact(score, cells, effects, outputs.varies())
    fills = [fill]
    if fill == "auto":
        serves = exact is not None or _mean_serves(score, cells, effects, tolerance)
        fills = ["mean"] * serves + ["regression"]
    strength = np.tensordot(effects.argsort().argsort() / len(effects), cells, 1)
    boxes = (
        outputs.boxes(tolerance) if cells.ndim > 3 and exact is None else np.zeros(outputs.shape)
    )
    for fill in fills:
        score, check = outputs.fidelity(fill, False), outputs.fidelity(fill, True)
        start, probability = (
            _sampled(score, boxes, tolerance, seed) if exact is None else (exact, 1.0 * exact)
        )
        # After the regions come what the chains have dropped from their start, and the strongest cells.
        merit = np.maximum(probability, threshold * np.maximum(start, strength / 2))
        masks = nested_masks(probability > threshold, blurred(merit))
        losses = check(masks)
        path = [Step(*pair) for pair in zip(masks, losses, strict=True)]
        support = path[least_within(losses, tolerance)]
        if exact is not None or support.mask.mean() <= 1 - tuning.STRONGEST:
            break

    bands = _bands(score, support.mask * (start if support.mask.mean() > tuning.LARGE else 1))
    so_far = bands.cumsum(0)
    steps = [Step(*pair) for pair in zip(so_far, check(so_far), strict=True)]
    model = outputs.gated(fill)
    gate = only_gate(model)
    gate.gates.copy_(torch.from_numpy(support.mask).view_as(gate.gates))
    gate.probability.copy_(torch.from_numpy(probability).view_as(gate.gates))
    return Reading(
        model, fill, list(zip(bands, steps, strict=True)), path, support, len(check.rows.y)
    )
