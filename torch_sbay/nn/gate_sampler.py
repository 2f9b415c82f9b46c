"""Learning a gate's regions while its network trains.

Note [Sampling the gates]
A network that memorises wants every gate open on its training rows, so gates are scored on held-out
rows alone. For that score to be fair, the network must predict well behind any nearby gates. So
each training row stands behind its own: at first any, and later a blurred copy of a chain's.
"""

import copy
import math

import numpy as np
import torch
from torch import Tensor

from .._checks import check_between, check_integer
from .._types import Array
from .gate import RegionGate
from .scoring import AVERAGE_EVERY, HeldOutRows, Loss, follow

_CHAINS = 4
_SWEEPS = 50  # between the start and the end of sampling, however many steps that is
_MOVES = 10  # of each chain in a sweep, times the root of the number of channels
_PRUNING = 12  # the first sweeps, in which every second move closes a stretch
# As shares of the steps. The network first learns to predict, and lastly adapts to the final gates.
_SAMPLING = (0.13, 0.87)
_NARROWING = 0.25  # over which the training gates come to follow the chains
_LEAST_BROAD = (
    0.05  # the share of training gates that never do, so that a closed stretch can reopen
)
_POOL = 128
_MEMORY = 3  # sweeps whose gates the pool draws on
# Noise in the curves makes a wider stretch predict slightly better than the true one, and a network
# leans on whatever it is given. So one channel's whole domain costs this share of the total gain.
_PRICE = 0.25
# A chain widens a region that it needs sooner than it narrows one, so burn-in errs on the narrow side.
_BURN_IN_PRICE = 0.6


def _runs(gates: Array) -> Array:
    """``[K, 2]``: where each run of open splines starts, and the place after its end."""
    return np.flatnonzero(np.diff(gates, prepend=0, append=0)).reshape(-1, 2)


def _broad(size: int, rng: np.random.Generator) -> Array:
    """One to four stretches, each of a twelfth to a half of the domain."""
    gates = np.zeros(size)
    for length in rng.integers(max(1, size // 12), max(2, size // 2), rng.integers(1, 5)):
        start = rng.integers(-(length // 2), size - length // 2)
        gates[max(start, 0) : start + length] = 1
    return gates


def _blurred(gates: Array, rng: np.random.Generator) -> Array:
    """Each end moves by up to a quarter of its run, or a twentieth of the domain if that is more."""
    blurred = np.zeros_like(gates)
    for run in _runs(gates):
        reach = max(math.ceil(len(gates) / 20), (run[1] - run[0]) // 4)
        start, end = (run + rng.integers(-reach, reach + 1, 2)).clip(min=0)
        blurred[start:end] = 1
    return blurred


def _pruned(gates: Array, rng: np.random.Generator) -> Array:
    """``[channels, splines]`` with a stretch closed, or a whole channel. Only burn-in may use it."""
    pruned, (channels, size) = gates.copy(), gates.shape
    if gates.any():
        channel, place = rng.choice(np.argwhere(gates))
        whole = channels > 1 and rng.random() < 1 / 2
        reach = size if whole else rng.integers(size // 20, size // 5 + 1)
        pruned[channel, max(0, place - reach) : place + reach + 1] = 0
    return pruned


def _only_gate(model: torch.nn.Module) -> RegionGate:
    gates = [module for module in model.modules() if isinstance(module, RegionGate)]
    if len(gates) != 1:
        raise ValueError(
            f"model has {len(gates)} RegionGate layers. Pass a module with one, such as "
            "nn.Sequential(gate, net), before it is scripted."
        )
    return gates[0]


class GateSampler:
    """Finds the regions of the ``RegionGate`` in a model, during any training loop.

    Call ``step()`` after each step of the optimiser. By ``total_steps`` the gate has its
    probabilities, and is closed wherever they are at most ``threshold``. The sampler scores a copy
    of the model, and takes about twice as long as the training itself.

    Parameters
    ----------
    model : nn.Module
        With one ``RegionGate``. It must not be scripted, compiled or sharded.
    curves, y : tensors
        Held-out rows, which the loop must not train on. A quarter of the data suits.
    total_steps : int
    loss : function of (output, y), or None
        Gives the mean loss. None means squared error for floats, and cross-entropy for integers.
        See ``find_regions`` for how it is read.
    groups : tensor or None
        A number for each held-out row. Rows with one number do not count as independent.
    threshold : float
    batch_size : int
        Of the passes over the held-out rows.

    Examples
    --------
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
        curves: Tensor,
        y: Tensor,
        total_steps: int,
        loss: Loss | None = None,
        *,
        groups: Tensor | None = None,
        threshold: float = 0.5,
        batch_size: int = 512,
    ) -> None:
        self._model, self._gate = model, _only_gate(model)
        self._total = check_integer("total_steps", total_steps, 1, 10**12)
        self._threshold = check_between("threshold", threshold, 0, 1, closed=True)
        self._rows = HeldOutRows(
            curves, y, loss, check_integer("batch_size", batch_size, 1, 10**9), groups
        )
        self._rng = np.random.default_rng(int(torch.randint(2**62, (), device="cpu")))
        self._chains = np.ones((_CHAINS, *torch.atleast_2d(self._gate.gates).shape))
        self._history: list[Array] = []
        self._average: torch.nn.Module | None = None
        self._steps = 0
        self._fill_pool()

    @property
    def done(self) -> bool:
        """Whether the gate has its final probabilities. The last steps adapt the network to it."""
        return len(self._history) == _SWEEPS

    def step(self) -> None:
        """Counts one step of training, and samples when it is due."""
        if self.done:
            return
        self._steps += 1
        if self._steps % AVERAGE_EVERY == 1:
            self._update_average()
        due = (self._steps / self._total - _SAMPLING[0]) / (_SAMPLING[1] - _SAMPLING[0]) * _SWEEPS
        while len(self._history) < min(due, _SWEEPS):
            self._sweep()
            self._finish() if self.done else self._fill_pool()

    def _update_average(self) -> None:
        if self._average is None:  # not before, as the model may yet move to its device
            self._average = copy.deepcopy(self._model).eval()
        follow(self._average, self._model, self._total)

    def _fill_pool(self) -> None:
        broad = max(_LEAST_BROAD, 1 - len(self._history) / (_NARROWING * _SWEEPS))
        recent, rng = np.concatenate(self._history[-_MEMORY:] or [self._chains]), self._rng
        pool = [
            [_broad(len(row), rng) if anew else _blurred(row, rng) for row in rng.choice(recent)]
            for anew in rng.random(_POOL) < broad
        ]
        gates = self._gate.gates
        self._gate.pool = torch.from_numpy(np.array(pool)).to(gates).view(-1, *gates.shape)

    def _output(self, chain: Array) -> Tensor:
        assert self._average is not None
        gates = _only_gate(self._average).gates
        gates.copy_(torch.from_numpy(chain).view_as(gates))
        return self._rows.outputs(self._average, gates.device)

    def _sweep(self) -> None:
        """Metropolis moves on  loss(gates) + price * (the open share) - log prior(gates), in nats."""
        chains, rng, rows = self._chains, self._rng, self._rows
        channels, size = chains.shape[1:]
        outputs = [self._output(chain) for chain in chains]
        losses = np.array([rows.mean_loss(output) for output in outputs])
        if not np.isfinite(losses).all():
            raise FloatingPointError(
                f"The held-out loss is {losses.max()} after {self._steps} steps. Lower the learning "
                "rate, and look for NaN in the curves and in y."
            )
        best = outputs[losses.argmin()]
        nats = rows.nats_per_loss(best)
        # With the noise profiled out, a Gaussian's gain is n log(1 + 2 gain / n) / 2.
        half = len(best) / 2
        share = _BURN_IN_PRICE if len(self._history) < _SWEEPS // 3 else _PRICE
        price = share * half * math.log1p(max(0, nats * rows.gain(best)) / half) / size
        for move in range(round(_MOVES * math.sqrt(channels))):
            if len(self._history) < _PRUNING and move % 2 == 0:
                proposed, needed = np.array([_pruned(c, rng) for c in chains]), np.zeros(_CHAINS)
            else:
                flat, bar = torch.ops.sbay._propose_gates(
                    torch.from_numpy(chains).flatten(1), channels, int(rng.integers(2**62))
                )
                proposed, needed = flat.numpy().reshape(chains.shape), bar.numpy()
            after = np.array([rows.mean_loss(self._output(chain)) for chain in proposed])
            accepted = nats * (losses - after) + price * (chains - proposed).sum((1, 2)) > needed
            chains = np.where(accepted[:, None, None], proposed, chains)
            losses = np.where(accepted, after, losses)
        self._chains = chains
        self._history.append(chains)

    def _finish(self) -> None:
        gate, draws = self._gate, np.concatenate(self._history[_SWEEPS // 2 :])
        gate.probability.copy_(torch.from_numpy(draws.mean(0)).view_as(gate.gates))
        gate.gates.copy_(gate.probability > self._threshold)
        gate.pool, self._average = gate.pool[:0], None
