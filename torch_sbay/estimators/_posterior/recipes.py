"""How members are fitted. A recipe makes tasks, and each task's result holds heads."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import torch

from ..._types import Array
from .._fitting.tasks import Task
from .._model.networks import Ensemble


class Kind(NamedTuple):
    """One of the members that a recipe yields."""

    name: str
    regional: bool  # whether it reads only the sampled regions
    share: float  # in the blend by which recipes are compared


WHOLE = Kind("dense", False, 1.0)


@dataclass
class Sample:
    """Features, and the response as C++ reads it."""

    x: Array  # [n, features]
    blocks: tuple[list[int], list[int]]  # the number of features of each curve, and each covariate
    likelihood: str
    y: Array
    sample_weight: Array

    def response(self, rows: Array) -> tuple[str, torch.Tensor, torch.Tensor]:
        y, sample_weight = (torch.from_numpy(v[rows]) for v in (self.y, self.sample_weight))
        return self.likelihood, y, sample_weight


class Result(Protocol):
    def heads(self) -> dict[Kind, Ensemble]: ...


class Recipe(Protocol):
    """Hashable, and with a ``str`` for people."""

    def task(self, sample: Sample, rows: Array, seed: int) -> Task[Result]:
        """A picklable fit to those rows."""
