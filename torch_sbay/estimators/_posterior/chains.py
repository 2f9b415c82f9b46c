"""The index networks: chains that sample their support, and the networks that those return."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from ..._types import Array
from .._fitting.tasks import Task
from .._model.networks import Ensemble, Networks
from .recipes import WHOLE, Kind, Sample

MAX_FIRST_LAYER = 8000  # indices times features; its square is held in memory several times

# The sparse networks are usually the better, and the dense one insures against a wrong support.
_DENSE = Kind("dense", False, 1 / 3)
_SPARSE = Kind("sparse", True, 2 / 3)


class Effort(NamedTuple):
    burn_in: int
    rounds: int
    moves: int


_SHORT = Effort(burn_in=1, rounds=3, moves=1500)  # enough to predict, though not to place regions


@dataclass
class IndexNetworks:
    """M networks ``f = A tanh(V u + c) + S u + b``, where ``u = W x``."""

    w: Array  # [M, K, features]
    v: Array  # [M, H, K]
    c: Array  # [M, H]
    a: Array  # [M, C, H]
    b: Array  # [M, C]
    s: Array  # [M, C, K]

    def __getitem__(self, which: slice) -> "IndexNetworks":
        return IndexNetworks(*(part[which] for part in vars(self).values()))

    def ensemble(self) -> Ensemble:
        """Their mean."""
        m = len(self.w)
        networks = Networks(
            [layer.swapaxes(1, 2) for layer in (self.w, self.v, self.a / m)],
            [np.zeros(self.w.shape[:2]), self.c, np.zeros_like(self.b)],
            ["none", "tanh", "none"],
        )
        skip = np.einsum("mck,mkf->fc", self.s, self.w) / m
        return Ensemble(skip, self.b.mean(0), [networks] if self.c.size else [])


@dataclass
class Chain:
    dense: IndexNetworks
    sparse: IndexNetworks | None  # None for the constant model
    supports: Array  # [draws, features], bool
    weights: Array  # [draws, features]: of the first index

    def heads(self) -> dict[Kind, Ensemble]:
        if self.sparse is None:
            return {WHOLE: self.dense.ensemble()}
        return {_DENSE: self.dense.ensemble(), _SPARSE: self.sparse.ensemble()}


@dataclass(frozen=True)
class Structure:
    """The recipe of a network with so many linear indices and tanh units."""

    indices: int  # 0 is the model that ignores the inputs
    hidden: int

    def __str__(self) -> str:
        if self.hidden == 0:
            return "linear" if self.indices else "constant"
        return "1 index" if self.indices == 1 else f"{self.indices} indices"

    def task(self, sample: Sample, rows: Array, seed: int, effort: Effort = _SHORT) -> Task[Chain]:
        if self.indices * sample.x.shape[1] > MAX_FIRST_LAYER:
            raise ValueError(
                f"{self.indices} indices on {sample.x.shape[1]} features pass the limit of "
                f"{MAX_FIRST_LAYER} first-layer weights. Lower n_basis or n_indices."
            )
        return partial(self._run, sample, rows, seed, effort)

    def _run(
        self, sample: Sample, rows: Array, seed: int, effort: Effort, stop: torch.Tensor
    ) -> Chain:
        # The constant model is a linear one on a feature that is always zero.
        x, blocks = (
            (sample.x[rows], sample.blocks)
            if self.indices
            else (np.zeros((len(rows), 1)), ([], [1]))
        )
        parts, supports, weights = torch.ops.sbay._posterior_chain(
            torch.from_numpy(x), *blocks, *sample.response(rows), max(self.indices, 1), self.hidden,
            *effort, seed, stop,
        )  # fmt: skip
        networks = IndexNetworks(*(part.numpy() for part in parts))
        if not self.indices:
            networks = replace(networks, w=np.zeros((len(networks.w), 1, sample.x.shape[1])))
        sparse = networks[1:] if self.indices else None
        return Chain(networks[:1], sparse, supports.numpy() > 0, weights.numpy())
