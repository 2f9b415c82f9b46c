"""Sums of small networks on standardised features. They compute in float64."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..._bridge.stored import saved_as
from ..._types import Array
from ...nn._module import Constants


@saved_as("Networks", "weights biases activations")
@dataclass
class Networks:
    """The sum of M networks of one shape."""

    weights: list[Array]  # for each layer, [M, inputs, outputs]
    biases: list[Array]  # for each layer, [M, outputs]
    activations: list[str]  # for each layer: "none", "tanh", "relu" or "sin"


@saved_as("Ensemble", "skip offset networks")
@dataclass
class Ensemble:
    """``x @ skip + offset``, plus any networks."""

    skip: Array  # [features, C]
    offset: Array  # [C]
    networks: list[Networks]

    def scaled(self, factor: float) -> "Ensemble":
        return mix([(factor, self)])

    def module(self) -> torch.nn.Module:
        return EnsembleModule(self)


def mix(parts: Sequence[tuple[float, Ensemble]]) -> Ensemble:
    """The sum of share * ensemble, with networks of one shape joined into one batch."""
    by_shape = defaultdict(list)
    for share, ensemble in parts:
        for n in ensemble.networks:
            arrays = [*n.weights[:-1], share * n.weights[-1], *n.biases[:-1], share * n.biases[-1]]
            by_shape[tuple(n.activations), tuple(w.shape[1:] for w in n.weights)].append(arrays)
    networks = []
    for (activations, _), alike in by_shape.items():
        joined = [np.concatenate(arrays) for arrays in zip(*alike, strict=True)]
        networks.append(
            Networks(joined[: len(activations)], joined[len(activations) :], list(activations))
        )
    skip = np.sum([share * ensemble.skip for share, ensemble in parts], 0)
    return Ensemble(
        skip, np.sum([share * ensemble.offset for share, ensemble in parts], 0), networks
    )


class _Layer(Constants):
    weight: Tensor
    bias: Tensor

    def __init__(self, weight: Array, bias: Array, activation: str) -> None:
        super().__init__(weight=weight, bias=bias[:, None])
        self.activation = activation

    def forward(self, x: Tensor) -> Tensor:
        x = x @ self.weight + self.bias
        if self.activation == "tanh":
            return x.tanh()
        if self.activation == "sin":
            return x.sin()
        return x.relu() if self.activation == "relu" else x


class EnsembleModule(Constants):
    skip: Tensor
    offset: Tensor

    def __init__(self, ensemble: Ensemble) -> None:
        super().__init__(skip=ensemble.skip, offset=ensemble.offset)
        self.networks = torch.nn.ModuleList(
            torch.nn.Sequential(*map(_Layer, n.weights, n.biases, n.activations))
            for n in ensemble.networks
        )

    def forward(self, x: Tensor) -> Tensor:
        total = x @ self.skip + self.offset
        for network in self.networks:
            total = total + network(x).sum(0)
        return total
