"""What a trained model reads: the gate's search, with the model's own outputs for y."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import torch

from .._types import Array
from ..nn._chains import Chains
from ..nn.scoring import only_gate
from ._fidelity import Fidelity, Outputs
from ._support import nested_masks
from ._windows import cells, greedy, runs_in

EVALUATIONS = 800  # of a mask, about
_MOST_WINDOWS = 6
_SWEEPS = 8
_AIM = 0.6  # of the tolerance, as new rows will do worse than the search's
# The chains' price is concave. Without the last two, they would fall to reading nothing, or all.
_PER_LOG, _PER_UNEXPLAINED, _PER_DOMAIN = 32, 150, 60  # nats
_RATE = 300  # of the chains' price
_SHARES = (0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_STRONGEST = 0.25, 0.5  # shares of the domain: for any model, and for one that averages
_AVERAGING = 0.3  # the most that such a one loses in all, as its cells are closed one at a time
_MOST_MEAN = 0.75  # of the domain: where the mean needs more, the regression is tried
_MOST_EXACT, _MOST_RUNS = 0.9, 6  # past these, what a model ignores says too little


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


def _exact(score: Fidelity, blocks: Array, effects: Array, varies: Array) -> Array | None:
    """All that moves the outputs at all, if that is a few stretches."""
    zero = max(1e-12, 10 * score(np.ones_like(blocks[:1]))[0])
    read = blocks[effects > zero].any(0)
    if read[varies].mean() > _MOST_EXACT or runs_in(read) > _MOST_RUNS:
        return None
    padded = np.pad(read, [(0, 0), (1, 1)])
    ends = read & ~(padded[:, 2:] & padded[:, :-2])
    fringe = np.flatnonzero(blocks[(blocks & ends).any((1, 2))].any(0))
    singles = (np.arange(read.size) == fringe[:, None]).reshape(-1, *read.shape)
    read.flat[fringe] = score(~singles) > zero
    return read if score(read[None])[0] <= zero else None


def _mean_serves(score: Fidelity, blocks: Array, effects: Array, tolerance: float) -> bool:
    """On smooth spectra it makes curves that no instrument gives, and everything seems needed.

    But of a wide stretch that a model averages, the regression would keep only a sliver.
    """
    share = _STRONGEST[int(effects.sum() <= _AVERAGING)]
    strongest = blocks[np.argsort(-effects)[: round(share * len(blocks))]]
    return bool(score(strongest.max(0, keepdims=True))[0] <= 2 * tolerance)


def _windows(score: Fidelity, allowed: Array, tolerance: float, least: int) -> Array:
    """``[m, channels, splines]``: a greedy choice, until it reproduces the outputs."""
    windows = []
    for window, unexplained in islice(greedy(score, allowed, tolerance / 2), _MOST_WINDOWS):
        windows.append(window)
        if unexplained <= _AIM * tolerance and len(windows) >= least:
            break
    return np.reshape(windows, (-1, *allowed.shape))


def _sampled(score: Fidelity, start: Array, tolerance: float) -> Array:
    chains = Chains(
        len(start), start.shape[1], np.random.default_rng(int(torch.randint(2**62, ())))
    )
    chains.start_at(start)

    def cost_of(masks: Array) -> Array:
        unexplained = score(masks)
        linear = _PER_UNEXPLAINED * unexplained + _PER_DOMAIN * masks.mean((1, 2))
        return _PER_LOG * np.log(unexplained + tolerance) + linear

    for _ in range(_SWEEPS):
        chains.sweep(cost_of(chains.masks), cost_of, _RATE)
    return chains.probabilities().mean(0)


def _behind_fill(
    outputs: Outputs,
    fill: str,
    effects: Array,
    exact: Array | None,
    tolerance: float,
    threshold: float,
) -> Reading:
    score, blocks = outputs.fidelity(fill, False), cells(outputs.shape)
    if exact is None:
        start = _windows(score, np.ones(outputs.shape, bool), tolerance, 1).max(0)
        probability = _sampled(score, start, tolerance)
    else:
        start, probability = exact, exact.astype(float)

    # After the regions come what the chains have dropped from their start, and the strongest cells.
    strength = np.tensordot(effects.argsort().argsort() / len(effects), blocks, 1)
    merit = np.maximum(probability, threshold * np.maximum(start, strength / 2))
    masks = nested_masks(merit, threshold, _SHARES)
    check = outputs.fidelity(fill, True)
    path = [Step(*pair) for pair in zip(masks, check(masks), strict=True)]
    support = next((step for step in path if step.unexplained <= tolerance), path[-1])
    windows = _windows(score, support.mask > 0, tolerance, 2)
    so_far = np.cumsum(windows, 0, float)
    steps = [Step(*pair) for pair in zip(so_far, check(so_far), strict=True)]

    model = outputs.gated(fill)
    gate = only_gate(model)
    gate.gates.copy_(torch.from_numpy(support.mask).view_as(gate.gates))
    gate.probability.copy_(torch.from_numpy(probability).view_as(gate.gates))
    return Reading(
        model, fill, list(zip(windows, steps, strict=True)), path, support, len(check.rows.y)
    )


def read(outputs: Outputs, fill: str, tolerance: float, threshold: float) -> Reading:
    score, blocks = outputs.fidelity("mean", False), cells(outputs.shape)
    effects = score(~blocks)
    exact = None if fill == "regression" else _exact(score, blocks, effects, outputs.varies())
    if fill == "auto":
        if exact is not None or _mean_serves(score, blocks, effects, tolerance):
            found = _behind_fill(outputs, "mean", effects, exact, tolerance, threshold)
            if exact is not None or found.support.mask.mean() <= _MOST_MEAN:
                return found
        fill = "regression"
    return _behind_fill(outputs, fill, effects, exact, tolerance, threshold)
