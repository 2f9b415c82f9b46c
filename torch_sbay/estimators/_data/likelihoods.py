"""The kinds of response. csrc/fit/data/outcome.h has their numerics; here each names and exports them."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from ..._bridge import engine
from ..._bridge.stored import saved_as
from ..._types import Array
from ...nn._module import Constants


class Exp(torch.nn.Module):
    def forward(self, f: Tensor) -> Tensor:
        return f.exp()


class TwoClasses(torch.nn.Module):
    def forward(self, logit: Tensor) -> Tensor:
        return torch.cat([torch.zeros_like(logit), logit], -1).softmax(-1)


class OutputModule(Constants):
    """``link(f * scale + center)``, for outputs ``f [n, C]``."""

    center: Tensor
    scale: Tensor

    def __init__(self, likelihood: "Likelihood") -> None:
        super().__init__(center=likelihood.center, scale=likelihood.scale)
        self.link = likelihood.link()
        self.vector = likelihood.vector

    def forward(self, f: Tensor) -> Tensor:
        f = self.link(f * self.scale + self.center)
        return f.squeeze(-1) if self.vector else f


@dataclass
class Likelihood:
    name: ClassVar[str]  # see csrc/fit/posterior/likelihood.h
    score_name: ClassVar[str]
    task: ClassVar[str]  # see csrc/fit/data/measures.h

    center: Array  # [C]
    scale: Array  # [C]
    vector: bool  # whether a prediction is [n]

    @property
    def meaning(self) -> str:
        """Of a prediction's last column."""
        return "prediction"

    @staticmethod
    def link() -> torch.nn.Module:
        return torch.nn.Identity()

    def shaped(self, predictions: Array) -> Array:
        """From the engine's ``[n, columns]``."""
        return predictions[:, 0] if self.vector else predictions

    def observed(self, y: Array) -> Array:
        """The response in the shape and type that the user gave it."""
        return self.shaped(y.reshape(len(y), -1))

    def predict(self, f: Array) -> Array:
        """From outputs ``[n, C]`` to what the user asked about."""
        return self.shaped(engine.call("linked", self, f))

    def score(self, observed: Array, predicted: Array) -> float:
        """Higher is better, and 1 is perfect."""
        return engine.call("score", self, observed, predicted)


@saved_as("Gaussian", "center scale vector")
class Gaussian(Likelihood):
    name = "gaussian"
    score_name = "R2"
    task = "regression"


@saved_as("StudentT", "center scale vector")
class StudentT(Gaussian):
    name = "student_t"


@saved_as("Poisson", "center scale vector")
class Poisson(Gaussian):
    name = "poisson"
    task = "counts"

    @staticmethod
    def link() -> torch.nn.Module:
        return Exp()


@dataclass
class Classes(Likelihood):
    score_name = "accuracy"
    task = "classes"

    labels: Array

    @property
    def meaning(self) -> str:
        return f"probability of {self.labels[-1]}"

    def observed(self, y: Array) -> Array:
        return y.ravel().astype(int)


@saved_as("Bernoulli", "center scale vector labels")
class Bernoulli(Classes):
    name = "bernoulli"

    @staticmethod
    def link() -> torch.nn.Module:
        return TwoClasses()


@saved_as("Categorical", "center scale vector labels")
class Categorical(Classes):
    name = "categorical"

    @staticmethod
    def link() -> torch.nn.Module:
        return torch.nn.Softmax(-1)


@saved_as("Cox", "center scale vector times hazard")
@dataclass
class Cox(Likelihood):
    name = "cox"
    score_name = "concordance"
    task = "survival"

    times: Array  # of the training events
    hazard: Array  # cumulative, at those times

    @property
    def meaning(self) -> str:
        return "log hazard ratio"

    def observed(self, y: Array) -> Array:
        return y
