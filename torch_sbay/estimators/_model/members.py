"""The terms of a prediction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..._types import Array
from .._data.inputs import Inputs
from .._data.stored import saved_as
from .design import Design
from .networks import Ensemble, EnsembleModule, mix


@saved_as("Member", "name share regional design head")
@dataclass
class Member:
    """The model's outputs are the sum over its members of ``share * head(design(inputs))``."""

    name: str  # for people
    share: float  # the members' shares sum to 1
    regional: float  # the part of this member that reads only the sampled regions
    design: Design
    head: Ensemble


class BranchModule(torch.nn.Module):
    """The members that share one design, whose features are then computed once."""

    def __init__(self, design: Design, head: Ensemble) -> None:
        super().__init__()
        self.projections = torch.nn.ModuleList(design.projections())
        self.features = design.features()
        self.ensemble = EnsembleModule(head)

    def forward(self, curves: list[Tensor], grids: list[Tensor | None], codes: Tensor) -> Tensor:
        splines: list[Tensor] = []
        for i, project in enumerate(self.projections):
            splines.append(project(curves[i], grids[i]))
        return self.ensemble(self.features(torch.cat(splines, -1), codes))


def _branches(members: Sequence[Member]) -> dict[Design, Ensemble]:
    designs = dict.fromkeys(member.design for member in members)
    return {d: mix([(m.share, m.head) for m in members if m.design is d]) for d in designs}


def outputs_of(members: Sequence[Member], inputs: Inputs) -> Array:
    """``[n, C]``, before the link."""
    return np.sum([head(design(inputs)) for design, head in _branches(members).items()], 0)


def modules_of(members: Sequence[Member]) -> torch.nn.ModuleList:
    return torch.nn.ModuleList(BranchModule(*branch) for branch in _branches(members).items())
