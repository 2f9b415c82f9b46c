"""The one search for regions: Metropolis chains on masks, whose likelihood is any score of them."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from .._types import Array
from . import _tuning as tuning
from ._masks import boxed, broad, jittered, windows
from ._moves import proposals, pruned

Score = Callable[[Array], Array]  # from masks [m, channels, ...] to a loss for each


def _each(values: Array) -> tuple[int, ...]:
    """The axes of each of these masks."""
    return tuple(range(1, values.ndim))


def _thinned(mask: Array, kept: Array, cost: Score) -> Array:
    """With its idle channels closed at once, and then on two axes its idle tiles. Moves would take too long.

    Each is closed alone, and they are ranked by what that costs. The cheapest of those nested masks wins.
    """
    channels = np.eye(len(mask), dtype=bool).reshape(len(mask), len(mask), *[1] * (mask.ndim - 1))
    for parts in [channels] * (len(mask) > 1) + ([windows(mask.shape)] if mask.ndim > 2 else []):
        parts = parts[(parts & (mask > kept)).any(_each(parts))]
        if len(parts):
            ranked = parts[np.argsort(-cost(np.maximum(mask * ~parts, mask * kept)))]
            counts = np.unique(np.geomspace(1, len(parts), tuning.NESTED).round().astype(int))
            trials = boxed(np.array([mask * (kept | ranked[:k].any(0)) for k in (0, *counts)]))
            mask = trials[cost(trials).argmin()]
    return mask


class Chains:
    """They start all open. The first half of the sweeps is burn-in, and the first quarter prunes.

    ``history`` holds the masks ``[chains, channels, ...]`` at the start and after each sweep. With
    the ``seed`` and ``expected``, which is a pilot's inclusion, it decides all that follows. Where scores are
    cheap, a ``team`` of independent chains stands in for each one, which steadies the mean.
    """

    _screened = np.zeros(0, int)  # it serves only the first sweep

    def __init__(self, shape: tuple[int, ...], sweeps: int, seed: int, team: int = 1) -> None:
        self.history, self.expected = [np.ones((tuning.CHAINS * team, *shape))], np.zeros(shape)
        self.sweeps, self.seed = sweeps, seed

    @property
    def swept(self) -> int:
        return len(self.history) - 1

    def expect(self, probability: Array, channels: Array) -> None:
        """Takes a pilot's as the prior, and starts half of the chains at its regions.

        ``channels`` are those that the pilot would read.
        """
        self.expected, self._screened = probability, channels
        if (probability > 0.5).any():
            self.history[0][: len(self.history[0]) // 2] = probability > 0.5

    def _penalty(self, masks: Array, rate: float) -> Array:
        lines = masks.reshape(*masks.shape[:2], -1)
        expected = (lines * self.expected.reshape(lines.shape[1:])).mean(2)
        other = lines.mean(2) - expected
        odds = tuning.EXPECTED * expected + tuning.UNEXPECTED * self.expected.max() * other
        return (rate * tuning.NARROW * np.log1p(other / tuning.NARROW) - odds).sum(
            1
        ) / tuning.SIDE ** (masks.ndim - 3)

    def start_greedily(self, score: Score, rows: float, gain: float) -> Array:
        """For a score that no training changes: adds the window that gains most for its penalty, while that pays.

        The arguments are as for ``sweep``, and it gives the mask that all chains then start from.
        """
        shape, rate = self.expected.shape, rows * min(gain, tuning.MOST_GAIN)
        choices = np.concatenate([windows(shape, width) for width in (1, 3, 8)])
        mask, loss = np.zeros(shape), score(np.zeros((1, *shape)))[0]
        for _ in range(tuning.MOST_STRETCHES):
            masks = np.unique(
                np.maximum(mask, choices[(choices > mask).any(_each(choices))]), axis=0
            )
            if not len(masks):
                break
            losses, penalties = (
                score(masks),
                self._penalty(masks, rate) - self._penalty(mask[None], rate),
            )
            returns = rows * (loss - losses) / penalties
            best = returns.argmax()
            if returns[best] < 1 and mask.any():
                break
            mask, loss = masks[best], losses[best]
        self.history = [np.repeat(boxed(mask[None]), len(self.history[0]), 0)]
        return mask

    def sweep(self, score: Score, rows: float, gain: float, present: Array | None = None) -> None:
        """Moves on  rows * score + penalty - log prior.

        The score is in nats for each row, as is the ``gain`` over a model that reads nothing.
        ``present`` is the score of the latest masks, if that is known.
        """
        masks, rng = self.history[-1], np.random.default_rng([self.seed, self.swept])
        rate, half = rows * min(gain, tuning.MOST_GAIN), self.sweeps // 2

        def cost(masks: Array, scores: Array | None = None) -> Array:
            return rows * (score(masks) if scores is None else scores) + self._penalty(masks, rate)

        # A network that is still blind would let everything close. So only a pilot may hurry this, and
        # only for the channels that it would not read. The others are thinned later.
        screens = self.swept == 0 and 0 < len(self._screened) < masks.shape[1]
        if (screens or self.swept == half // 4) and masks[0].size > masks.shape[-1]:
            kept = self.expected > 0.5
            kept[self._screened] |= screens
            distinct, places = np.unique(masks, axis=0, return_inverse=True)
            masks, present = np.array([_thinned(own, kept, cost) for own in distinct])[places], None
        costs = cost(masks, present)
        for move in range(tuning.MOVES):
            if self.swept < half // 2 and move % 2 == 0:
                proposed, needed = np.array([pruned(own, rng) for own in masks]), 0 * costs
            else:
                proposed, needed = proposals(masks, rng)
            if self.swept < half:  # until the network has learnt to use what is expected
                proposed = np.maximum(proposed, self.expected > 0.5)
            after, changed = costs.copy(), (proposed != masks).any(_each(masks))
            if changed.any():
                after[changed] = cost(proposed[changed])
            accepted = costs - after > needed
            masks = np.where(np.expand_dims(accepted, _each(masks)), proposed, masks)
            costs = np.where(accepted, after, costs)
        self.history.append(masks)

    def _means(self) -> Array:
        draws = np.array(self.history[(len(self.history) + 1) // 2 :] or self.history)
        return draws.reshape(len(draws), tuning.CHAINS, -1, *self.expected.shape).mean((0, 2))

    def probability(self) -> Array:
        """``[channels, ...]``: the mean over the later half of the draws."""
        return self._means().mean(0)

    def agreement(self, threshold: float) -> float:
        """The mean overlap of the splines that two chains select, or two teams."""
        pairs = combinations(self._means() > threshold, 2)
        return float(
            np.mean([(a & b).sum() / (a | b).sum() if (a | b).any() else 1 for a, b in pairs])
        )

    def pool(self, count: int) -> Array:
        """Masks to train behind: blurred copies of the chains' latest, and some at random."""
        rng = np.random.default_rng([self.seed, self.swept, count])
        share = np.interp(self.swept, (0, self.sweeps / 4), (1 / 2, tuning.BROAD))
        masks = rng.choice(np.concatenate(self.history[-3:]), count)
        rows = masks.reshape(-1, *masks.shape[2:])
        anew = np.expand_dims(np.repeat(rng.random(count) < share, masks.shape[1]), _each(rows))
        return np.where(anew, broad(rows.shape, rng), jittered(rows, rng)).reshape(masks.shape)
