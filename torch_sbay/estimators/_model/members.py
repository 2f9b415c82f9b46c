"""The terms of a prediction."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ..._bridge.stored import saved_as
from .design import Design
from .kernels import Kernel
from .networks import Ensemble

Head = Ensemble | Kernel  # from a design's features [n, F] to outputs [n, C]


@saved_as("Member", "name share design head")
@dataclass
class Member:
    """The model's outputs are the sum over its members of ``share * head(design(inputs))``."""

    name: str  # for people
    share: float  # see csrc/fit/model/members.h
    design: Design
    head: Head


class BranchModule(torch.nn.Module):
    """The sum of the heads that share one design, whose features are then computed once."""

    def __init__(self, design: Design, heads: Sequence[torch.nn.Module]) -> None:
        super().__init__()
        self.projections = torch.nn.ModuleList(design.projections())
        self.features = design.features()
        self.heads = torch.nn.ModuleList(heads)

    def forward(self, curves: list[Tensor], grids: list[Tensor | None], codes: Tensor) -> Tensor:
        splines: list[Tensor] = []
        for i, project in enumerate(self.projections):
            splines.append(project(curves[i], grids[i]))
        x = self.features(torch.cat(splines, -1), codes)
        return torch.stack([head(x) for head in self.heads]).sum(0)


def modules_of(members: Sequence[Member]) -> torch.nn.ModuleList:
    heads = defaultdict(list)
    for m in members:
        heads[m.design].append(m.head.scaled(m.share).module())
    return torch.nn.ModuleList(BranchModule(*branch) for branch in heads.items())
