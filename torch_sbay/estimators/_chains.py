"""Chains of the posterior fit, and ensembles of the networks that they return."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from ._arrays import Array
from ._modules import Ensemble, Networks


class Structure(NamedTuple):
    indices: int  # 0 is the model that ignores the inputs
    hidden: int

    def __str__(self) -> str:
        if self.hidden == 0:
            return "linear" if self.indices else "constant"
        return "1 index" if self.indices == 1 else f"{self.indices} indices"


class Effort(NamedTuple):
    burn_in: int
    rounds: int
    moves: int


@dataclass
class Members:
    """M networks of one structure. See csrc/fit/network.h."""

    structure: Structure
    first: Array  # [M, K, features]
    head: Array  # [M, head size]

    def ensemble(self) -> Ensemble:
        """Their mean."""
        (m, k, _), h = self.first.shape, self.structure.hidden
        outputs = (self.head.shape[1] - h * (k + 1)) // (h + 1 + k)
        v, c, a, b, s = np.split(self.head, np.cumsum([h * k, h, outputs * h, outputs]), axis=1)
        skip = np.einsum("mck,mkf->fc", s.reshape(m, outputs, k), self.first) / m
        layers = [self.first, v.reshape(m, h, k), a.reshape(m, outputs, h) / m]
        networks = Networks(
            [layer.swapaxes(1, 2) for layer in layers],
            [np.zeros((m, k)), c, np.zeros((m, outputs))],
            ["none", "tanh", "none"],
        )
        return Ensemble(skip, b.mean(0), [networks] if h else [])


@dataclass
class Chain:
    dense: Members
    sparse: Members
    supports: Array  # [draws, features], bool
    weights: Array  # [draws, features]: of the first index


@dataclass
class ChainTask:
    x: Array
    blocks: tuple[list[int], list[int]]
    likelihood: str
    y: Array
    weights: Array
    rows: Array
    structure: Structure
    effort: Effort
    seed: int

    def __call__(self, stop: torch.Tensor) -> Chain:
        indices, hidden = self.structure
        # The constant model is a linear one on a feature that is always zero.
        x, blocks = (
            (self.x[self.rows], self.blocks)
            if indices
            else (np.zeros((len(self.rows), 1)), ([], [1]))
        )
        y, weights = (torch.from_numpy(values[self.rows]) for values in (self.y, self.weights))
        results = torch.ops.sbay._posterior_chain(
            torch.from_numpy(x), *blocks, self.likelihood, y, weights, max(indices, 1), hidden,
            *self.effort, self.seed, stop,
        )  # fmt: skip
        first, head, supports, draws = (tensor.numpy() for tensor in results)
        shape = (len(head), max(indices, 1), self.x.shape[1])
        first = first.reshape(shape) if indices else np.zeros(shape)
        return Chain(
            Members(self.structure, first[:1], head[:1]),
            Members(self.structure, first[1:], head[1:]),
            supports > 0,
            draws,
        )
