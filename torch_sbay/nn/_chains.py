"""Metropolis chains on a gate's splines, whose likelihood is any score of their masks."""

import math
from collections.abc import Callable

import numpy as np
import torch

from .._types import Array

_CHAINS = 4
SWEEPS = 50
_MOVES = 8  # of each chain in a sweep, times the root of the number of channels
_PRUNING = 12  # the first sweeps, in which every second move closes a stretch
_CULLS, _STUCK = (15, 22), 15  # after these sweeps, a chain so many nats behind joins the best
_NARROWING = 10  # the sweeps over which the training gates come to follow the chains
_BROAD = (
    0.5,
    0.1,
)  # the share of those that do not, before and after: a stretch must be able to reopen
_POOL = 128
_MEMORY = 3  # sweeps whose gates the pool draws on

# Noise in the curves makes a wider stretch predict slightly better than the true one, and a network
# leans on whatever it is given. So an open share s costs  rate * s0 log(1 + s / s0).
# That is dear for the fringe of a narrow region, and cheap for the rest of a wide one.
_NARROW = 0.1  # s0
# The prior's log odds for a whole domain that is expected, and for one that is not.
_EXPECTED, _UNEXPECTED = 120, -70


def _runs(rows: Array) -> tuple[Array, Array, Array]:
    """Of each run of open splines in ``[m, splines]``: its row, its start, and the place after it."""
    owners, edges = np.nonzero(np.diff(rows, prepend=0, append=0))
    return owners[::2], edges[::2], edges[1::2]


def _opened(shape: tuple[int, ...], owners: Array, starts: Array, ends: Array) -> Array:
    """The inverse of ``_runs``, for runs that may overlap or pass the ends."""
    rows, places = np.zeros(shape, bool), np.arange(shape[1])
    np.logical_or.at(rows, owners, (places >= starts[:, None]) & (places < ends[:, None]))
    return rows.astype(float)


def _broad(count: int, size: int, rng: np.random.Generator) -> Array:
    """Rows of one to four stretches, each of a twelfth to a half of the domain."""
    owners = np.repeat(np.arange(count), rng.integers(1, 5, count))
    lengths = rng.integers(max(1, size // 12), max(2, size // 2), len(owners))
    starts = rng.integers(0, size, len(owners)) - lengths // 2
    return _opened((count, size), owners, starts, starts + lengths)


def _blurred(rows: Array, rng: np.random.Generator) -> Array:
    """Each end moves by up to a quarter of its run, or a twentieth of the domain if that is more."""
    owners, starts, ends = _runs(rows)
    reach = np.maximum(math.ceil(rows.shape[1] / 20), (ends - starts) // 4)
    starts, ends = (own + rng.integers(-reach, reach + 1) for own in (starts, ends))
    return _opened(rows.shape, owners, starts, ends)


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
    """``masks [chains, channels, splines]`` start all open."""

    def __init__(self, channels: int, size: int, rng: np.random.Generator) -> None:
        self.masks, self._rng = np.ones((_CHAINS, channels, size)), rng
        self.history: list[Array] = []
        self._expected, self._burnt = np.zeros((channels, size)), False

    def expect(self, probability: Array) -> None:
        """Takes a pilot's as the prior, and starts half of the chains at its regions."""
        self._expected = probability
        if (probability > 0.5).any():
            self.masks[: _CHAINS // 2] = probability > 0.5

    def start_at(self, mask: Array) -> None:
        """In place of the burn-in."""
        self.masks[:], self._burnt = mask, True

    def _price(self, masks: Array, rate: float) -> Array:
        expected = (masks * self._expected).mean(2)
        other = masks.mean(2) - expected
        odds = _EXPECTED * expected + _UNEXPECTED * self._expected.max() * other
        return (rate * _NARROW * np.log1p(other / _NARROW) - odds).sum(1)

    def sweep(self, costs: Array, cost_of: Callable[[Array], Array], rate: float) -> None:
        """Moves on  cost + price - log prior,  in nats. ``costs`` are those of the present masks."""
        masks, rng = self.masks, self._rng
        costs = costs + self._price(masks, rate)
        for move in range(round(_MOVES * math.sqrt(masks.shape[1]))):
            if not self._burnt and len(self.history) < _PRUNING and move % 2 == 0:
                proposed, needed = np.array([_pruned(own, rng) for own in masks]), np.zeros(_CHAINS)
            else:
                flat, bar = torch.ops.sbay._propose_gates(
                    torch.from_numpy(masks).flatten(1), masks.shape[1], int(rng.integers(2**62))
                )
                proposed, needed = flat.numpy().reshape(masks.shape), bar.numpy()
            if (
                len(self.history) < _CULLS[-1]
            ):  # until the network has learnt to use what is expected
                proposed = np.maximum(proposed, self._expected > 0.5)
            after = cost_of(proposed) + self._price(proposed, rate)
            accepted = costs - after > needed
            masks = np.where(accepted[:, None, None], proposed, masks)
            costs = np.where(accepted, after, costs)
        if len(self.history) in _CULLS:
            masks = np.where(
                (costs > costs.min() + _STUCK)[:, None, None], masks[costs.argmin()], masks
            )
        self.masks = masks
        self.history.append(masks)

    def probabilities(self) -> Array:
        """``[chains, channels, splines]``: each one's mean over the later half of its draws."""
        return np.mean(self.history[len(self.history) // 2 :], 0)

    def pool(self) -> Array:
        """Masks to train behind."""
        share, rng = np.interp(len(self.history), (0, _NARROWING), _BROAD), self._rng
        masks = rng.choice(np.concatenate(self.history[-_MEMORY:] or [self.masks]), _POOL)
        rows = masks.reshape(-1, masks.shape[2])
        anew = np.repeat(rng.random(_POOL) < share, masks.shape[1])[:, None]
        return np.where(anew, _broad(*rows.shape, rng), _blurred(rows, rng)).reshape(masks.shape)
