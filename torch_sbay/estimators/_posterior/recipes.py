"""The sampled members. A recipe makes tasks, and each task runs one chain on some rows."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import torch

from ..._types import Array
from .._fitting.tasks import Task
from .._model.networks import Ensemble, Networks
from .periodogram import strongest_wave
from .views import Sample, View

MAX_FIRST_LAYER = 8000  # indices times features; its square is held in memory several times

HIDDEN = 10  # tanh units

_SHORT_MOVES, _LONG_MOVES = 1500, 4000  # in a round
_SHORT_ROUNDS = 3  # enough to predict, though not to place regions
_SHORT_DRAWS, _DRAWS_PER_ROUND = 20, 8  # of a chain of windows


class Run(NamedTuple):
    rows: Array
    seed: int
    dependence: float  # how many rows count as one
    rounds: int | None = None  # None for a short chain


@dataclass
class IndexNetworks:
    """M networks ``f = A unit(V u + c) + S u + b``, where ``u = W x``."""

    w: Array  # [M, K, features]
    v: Array  # [M, H, K]
    c: Array  # [M, H]
    a: Array  # [M, C, H]
    b: Array  # [M, C]
    s: Array  # [M, C, K]
    unit: str

    @classmethod
    def of(cls, parts: list[torch.Tensor], unit: str = "tanh") -> "IndexNetworks":
        w, v, c, a, b, s = (part.numpy() for part in parts)
        return cls(w, v, c, a, b, s, unit)

    def ensemble(self) -> Ensemble:
        """Their mean."""
        m = len(self.w)
        networks = Networks(
            [layer.swapaxes(1, 2) for layer in (self.w, self.v, self.a / m)],
            [np.zeros(self.w.shape[:2]), self.c, np.zeros_like(self.b)],
            ["none", self.unit, "none"],
        )
        skip = np.einsum("mck,mkf->fc", self.s, self.w) / m
        return Ensemble(skip, self.b.mean(0), [networks] if self.c.size else [])


@dataclass
class Chain:
    networks: IndexNetworks  # on sampled supports
    supports: Array  # [draws, features], bool
    weights: Array  # [draws, features]: of the first index


class Recipe(Protocol):
    """Hashable, and with a ``str`` for people."""

    @property
    def view(self) -> View: ...

    @property
    def indices(self) -> int: ...

    def task(self, run: Run) -> Task[Chain]:
        """Picklable."""


@dataclass(frozen=True)
class Structure:
    """A network of so many linear indices and units, with runs of even splines as its support."""

    view: View
    indices: int  # 0 is the model that ignores the inputs
    hidden: int
    periodic: bool = False

    def __str__(self) -> str:
        if self.hidden == 0:
            return "linear" if self.indices else "constant"
        if self.periodic:
            return "1 index, periodic"
        return "1 index" if self.indices == 1 else f"{self.indices} indices"

    def task(self, run: Run) -> Task[Chain]:
        sample = self.view.sample
        if self.indices * sample.x.shape[1] > MAX_FIRST_LAYER:
            raise ValueError(
                f"{self.indices} indices on {sample.x.shape[1]} features pass the limit of "
                f"{MAX_FIRST_LAYER} first-layer weights. Lower n_basis or n_indices."
            )
        wave = (
            strongest_wave(sample.x[run.rows], sample.y[run.rows, 0])[0] if self.periodic else None
        )
        return partial(_run_network, sample, self.indices, self.hidden, wave, run)


def _column(values: Array | None) -> torch.Tensor | None:
    return None if values is None else torch.from_numpy(values.reshape(-1, 1).copy())


def _run_network(
    sample: Sample, indices: int, hidden: int, wave: Array | None, run: Run, stop: torch.Tensor
) -> Chain:
    # The constant model is a linear one on a feature that is always zero.
    x, blocks = (
        (sample.x[run.rows], sample.blocks)
        if indices
        else (np.zeros((len(run.rows), 1)), ([], [1]))
    )
    effort = (
        (1, _SHORT_ROUNDS, _SHORT_MOVES)
        if run.rounds is None
        else (2 + run.rounds // 8, run.rounds, _LONG_MOVES)
    )
    likelihood, y, sample_weight = sample.response(run.rows)
    parts, supports, weights = torch.ops.sbay._posterior_chain(
        torch.from_numpy(x), *blocks, likelihood, y, sample_weight / run.dependence, max(indices, 1),
        hidden, _column(wave), *effort, run.seed, stop,
    )  # fmt: skip
    unit = "tanh" if wave is None else "sin"
    networks = IndexNetworks.of(parts, unit)
    if not indices:
        networks.w = np.zeros((len(networks.w), 1, sample.x.shape[1]))
    return Chain(networks, supports.numpy() > 0, weights.numpy())


@dataclass(frozen=True)
class Windows:
    """A sum over a few windows of any width, through a link if ``link`` and the data call for one."""

    view: View
    indices: int  # one for each output
    link: bool
    hint: View | None = None  # where a network finds a first index, for a link with no trend

    def __str__(self) -> str:
        return "windows"

    def task(self, run: Run) -> Task[Chain]:
        return partial(
            _run_windows, self.view.sample, self.link, self.hint.sample if self.hint else None, run
        )


def _run_windows(
    sample: Sample, link: bool, coarse: Sample | None, run: Run, stop: torch.Tensor
) -> Chain:
    hint = None
    if coarse is not None:
        hint = indices_of(
            _run_network(coarse, 1, HIDDEN, None, run._replace(rounds=None), stop), coarse
        )[run.rows]
    draws = _SHORT_DRAWS if run.rounds is None else _DRAWS_PER_ROUND * run.rounds
    parts, supports, weights = torch.ops.sbay._posterior_windows(
        torch.from_numpy(sample.x[run.rows]), sample.blocks[0], *sample.response(run.rows),
        _column(hint), draws, link, run.dependence, run.seed, stop,
    )  # fmt: skip
    n = IndexNetworks.of(parts)
    level = n.w[..., -1:]  # the weights of a last feature, which is always 1
    network = replace(
        n, w=n.w[..., :-1], c=n.c + (n.v @ level)[..., 0], b=n.b + (n.s @ level)[..., 0]
    )
    return Chain(network, supports.numpy() > 0, weights.numpy())


def indices_of(chain: Chain, sample: Sample) -> Array:
    """``[n, K]``, of the chain's last network."""
    return sample.x @ chain.networks.w[-1].T
