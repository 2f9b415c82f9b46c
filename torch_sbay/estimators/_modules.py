"""The parts of a fitted model, as scriptable modules. They compute in float64."""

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
        super().__init__(source=source, level=level.astype(float), kept=kept, center=center, scale=scale)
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
class Ensemble:
    """``x @ skip + offset``, plus the sum of M networks of one shape."""

    skip: Array  # [features, C]
    offset: Array  # [C]
    weights: list[Array]  # for each layer, [M, inputs, outputs]
    biases: list[Array]  # for each layer, [M, outputs]
    activations: list[str]  # for each layer: "none", "tanh" or "relu"

    def after(self, matrix: Array) -> "Ensemble":
        """The ensemble that does to x what this one does to ``x @ matrix``."""
        weights = [matrix @ weight for weight in self.weights[:1]] + self.weights[1:]
        return replace(self, skip=matrix @ self.skip, weights=weights)

    def __call__(self, x: Array) -> Array:
        module = EnsembleModule(self)
        width = max([1, *(bias.size for bias in self.biases)])
        parts = [module(torch.tensor(x[rows])).numpy() for rows in row_chunks(len(x), width)]
        return np.concatenate(parts)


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
        return x.relu() if self.activation == "relu" else x


class EnsembleModule(Constants):
    skip: Tensor
    offset: Tensor

    def __init__(self, ensemble: Ensemble) -> None:
        super().__init__(skip=ensemble.skip, offset=ensemble.offset)
        layers = zip(ensemble.weights, ensemble.biases, ensemble.activations, strict=True)
        self.layers = torch.nn.Sequential(*(_Layer(*layer) for layer in layers))
        self.has_layers = bool(ensemble.weights)

    def forward(self, x: Tensor) -> Tensor:
        linear = x @ self.skip + self.offset
        return linear + self.layers(x).sum(0) if self.has_layers else linear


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
