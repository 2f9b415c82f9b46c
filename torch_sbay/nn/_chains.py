"""The one search for regions: Metropolis chains on masks, whose likelihood is any score of them."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
import torch

from .._types import Array
from . import _tuning as tuning

Score = Callable[[Array], Array]  # from masks [m, channels, splines] to a loss for each


def runs(rows: Array) -> tuple[Array, Array, Array]:
    """Of each run of open splines in ``[m, splines]``: its row, its start, and the place after it."""
    owners, edges = np.nonzero(np.diff(rows, prepend=0, append=0))
    return owners[::2], edges[::2], edges[1::2]


def opened(shape: tuple[int, ...], owners: Array, starts: Array, ends: Array) -> Array:
    """The inverse of ``runs``, for runs that may overlap or pass the ends."""
    rows, places = np.zeros(shape, bool), np.arange(shape[1])
    np.logical_or.at(rows, owners, (places >= starts[:, None]) & (places < ends[:, None]))
    return rows.astype(float)


def windows(shape: tuple[int, ...], width: int = 1) -> Array:
    """``[m, channels, splines]``, of bool: so many cells each, overlapping by about half."""
    channels, size = shape
    count = min(size, max(tuning.MOST_STRETCHES, round(tuning.CELLS / channels**0.5)))
    cell, stride = np.arange(size) * count // size, (width + 1) // 2
    starts = np.arange(0, max(1, count - width + stride), stride)[:, None]
    own = (cell >= starts) & (cell < starts + width)
    return (np.eye(channels, dtype=bool)[:, None, :, None] & own[:, None]).reshape(-1, *shape)


def _broad(count: int, size: int, rng: np.random.Generator) -> Array:
    """Rows of one to four stretches, each of a twelfth to a half of the domain."""
    owners = np.repeat(np.arange(count), rng.integers(1, 5, count))
    lengths = rng.integers(max(1, size // 12), max(2, size // 2), len(owners))
    starts = rng.integers(0, size, len(owners)) - lengths // 2
    return opened((count, size), owners, starts, starts + lengths)


def _blurred(rows: Array, rng: np.random.Generator) -> Array:
    """Each end moves by up to a quarter of its run, or a twentieth of the domain if that is more."""
    owners, starts, ends = runs(rows)
    reach = np.maximum(math.ceil(rows.shape[1] / 20), (ends - starts) // 4)
    starts, ends = (own + rng.integers(-reach, reach + 1) for own in (starts, ends))
    return opened(rows.shape, owners, starts, ends)


def _pruned(gates: Array, rng: np.random.Generator) -> Array:
    """``[channels, splines]`` with a stretch closed, or a whole channel. Only burn-in may use it."""
    pruned, (channels, size) = gates.copy(), gates.shape
    if gates.any():
        channel, place = rng.choice(np.argwhere(gates))
        whole = channels > 1 and rng.random() < 1 / 2
        reach = size if whole else rng.integers(size // 20, size // 5 + 1)
        pruned[channel, max(0, place - reach) : place + reach + 1] = 0
    return pruned


class Chains:
    """They start all open. The first half of the sweeps is burn-in, and the first quarter prunes.

    ``history`` holds the masks ``[chains, channels, splines]`` at the start and after each sweep. With
    the ``seed`` and ``expected``, which is a pilot's inclusion, it decides all that follows. Where scores are
    cheap, a ``team`` of independent chains stands in for each one, which steadies the mean.
    """

    def __init__(self, shape: tuple[int, ...], sweeps: int, seed: int, team: int = 1) -> None:
        self.history, self.expected = [np.ones((tuning.CHAINS * team, *shape))], np.zeros(shape)
        self.sweeps, self.seed = sweeps, seed

    @property
    def swept(self) -> int:
        return len(self.history) - 1

    def expect(self, probability: Array) -> None:
        """Takes a pilot's as the prior, and starts half of the chains at its regions."""
        self.expected = probability
        if (probability > 0.5).any():
            self.history[0][: len(self.history[0]) // 2] = probability > 0.5

    def _penalty(self, masks: Array, rate: float) -> Array:
        expected = (masks * self.expected).mean(2)
        other = masks.mean(2) - expected
        odds = tuning.EXPECTED * expected + tuning.UNEXPECTED * self.expected.max() * other
        return (rate * tuning.NARROW * np.log1p(other / tuning.NARROW) - odds).sum(1)

    def start_greedily(self, score: Score, rows: float, gain: float) -> Array:
        """For a score that no training changes: adds the window that gains most for its penalty, while that pays.

        The arguments are as for ``sweep``, and it gives the mask that all chains then start from.
        """
        shape, rate = self.expected.shape, rows * min(gain, tuning.MOST_GAIN)
        choices = np.concatenate([windows(shape, width) for width in (1, 3, 8)])
        mask, loss = np.zeros(shape), score(np.zeros((1, *shape)))[0]
        for _ in range(tuning.MOST_STRETCHES):
            masks = np.unique(np.maximum(mask, choices[(choices > mask).any((1, 2))]), axis=0)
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
        self.history = [np.repeat(mask[None], len(self.history[0]), 0)]
        return mask

    def sweep(self, score: Score, rows: float, gain: float, present: Array | None = None) -> None:
        """Moves on  rows * score + penalty - log prior.

        The score is in nats for each row, as is the ``gain`` over a model that reads nothing.
        ``present`` is the score of the latest masks, if that is known.
        """
        masks, rng = self.history[-1], np.random.default_rng([self.seed, self.swept])
        rate, half = rows * min(gain, tuning.MOST_GAIN), self.sweeps // 2
        costs = rows * (score(masks) if present is None else present) + self._penalty(masks, rate)
        for move in range(round(tuning.MOVES * math.sqrt(masks.shape[1]))):
            if self.swept < half // 2 and move % 2 == 0:
                proposed, needed = np.array([_pruned(own, rng) for own in masks]), 0 * costs
            else:
                flat, bar = torch.ops.sbay._propose_gates(
                    torch.from_numpy(masks).flatten(1), masks.shape[1], int(rng.integers(2**62))
                )
                proposed, needed = flat.numpy().reshape(masks.shape), bar.numpy()
            if self.swept < half:  # until the network has learnt to use what is expected
                proposed = np.maximum(proposed, self.expected > 0.5)
            after = rows * score(proposed) + self._penalty(proposed, rate)
            accepted = costs - after > needed
            masks = np.where(accepted[:, None, None], proposed, masks)
            costs = np.where(accepted, after, costs)
        self.history.append(masks)

    def _means(self) -> Array:
        draws = np.array(self.history[(len(self.history) + 1) // 2 :] or self.history)
        return draws.reshape(len(draws), tuning.CHAINS, -1, *self.expected.shape).mean((0, 2))

    def probability(self) -> Array:
        """``[channels, splines]``: the mean over the later half of the draws."""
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
        rows = masks.reshape(-1, masks.shape[2])
        anew = np.repeat(rng.random(count) < share, masks.shape[1])[:, None]
        return np.where(anew, _broad(*rows.shape, rng), _blurred(rows, rng)).reshape(masks.shape)
