"""The parts of a fitted model, as scriptable modules. They compute in float64."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..nn._module import KeepsPrecision
from ._arrays import Array, row_chunks


class Constants(KeepsPrecision):
    """Holds each keyword argument as a buffer."""

    def __init__(self, **arrays: Any) -> None:
        super().__init__()
        for name, array in arrays.items():
            self.register_buffer(name, torch.from_numpy(np.array(array, order="C")))


class Features(Constants):
    """Expands the categories, and standardises. ``levels`` is 0 for a covariate that is a number."""

    source: Tensor
    level: Tensor
    kept: Tensor
    center: Tensor
    scale: Tensor

    def __init__(self, levels: Sequence[int], kept: Array, center: Array, scale: Array) -> None:
        columns = [(i, level) for i, n in enumerate(levels) for level in (range(n) if n else [-1])]
        source, level = np.array(columns, np.int64).reshape(-1, 2).T
        super().__init__(
            source=source, level=level.astype(float), kept=kept, center=center, scale=scale
        )
        self.has_covariates = bool(levels)

    def join(self, splines: Tensor, codes: Tensor) -> Tensor:
        if not self.has_covariates:
            return splines
        values = codes.index_select(-1, self.source)
        expanded = torch.where(self.level < 0, values, (values == self.level).to(values.dtype))
        return torch.cat([splines, expanded], -1)

    def standardize(self, raw: Tensor) -> Tensor:
        return (raw.index_select(-1, self.kept) - self.center) / self.scale

    def forward(self, splines: Tensor, codes: Tensor) -> Tensor:
        return self.standardize(self.join(splines, codes))


@dataclass
class Networks:
    """The sum of M networks of one shape."""

    weights: list[Array]  # for each layer, [M, inputs, outputs]
    biases: list[Array]  # for each layer, [M, outputs]
    activations: list[str]  # for each layer: "none", "tanh", "relu" or "sin"


@dataclass
class Ensemble:
    """``x @ skip + offset``, plus any networks."""

    skip: Array  # [features, C]
    offset: Array  # [C]
    networks: list[Networks]

    def after(self, matrix: Array) -> "Ensemble":
        """The ensemble that does to x what this one does to ``x @ matrix``."""
        networks = [
            replace(n, weights=[matrix @ n.weights[0], *n.weights[1:]]) for n in self.networks
        ]
        return Ensemble(matrix @ self.skip, self.offset, networks)

    def __call__(self, x: Array) -> Array:
        module = EnsembleModule(self)
        width = max([1, *(bias.size for n in self.networks for bias in n.biases)])
        parts = [module(torch.tensor(x[rows])).numpy() for rows in row_chunks(len(x), width)]
        return np.concatenate(parts)


def mix(parts: Sequence[tuple[float, Ensemble]]) -> Ensemble:
    """The weighted sum, with networks of one shape joined into one batch."""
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


@dataclass
class Output:
    """Takes a network's outputs ``[n, C]`` to what the user asked about."""

    link: str  # "identity", "exp", "binary" or "softmax"
    center: Array  # [C]
    scale: Array  # [C]
    vector: bool  # whether the result is [n]

    def __call__(self, f: Array) -> Array:
        return OutputModule(self)(torch.tensor(f)).numpy()


class OutputModule(Constants):
    center: Tensor
    scale: Tensor

    def __init__(self, output: Output) -> None:
        super().__init__(center=output.center, scale=output.scale)
        self.link = output.link
        self.vector = output.vector

    def forward(self, f: Tensor) -> Tensor:
        f = f * self.scale + self.center
        if self.link == "exp":
            f = f.exp()
        elif self.link == "binary":
            f = torch.cat([torch.zeros_like(f), f], -1).softmax(-1)
        elif self.link == "softmax":
            f = f.softmax(-1)
        return f.squeeze(-1) if self.vector else f
