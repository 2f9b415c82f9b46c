"""The paper's network."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import torch
from torch import Tensor

from .._checks import MAX_WIDTH, check_hidden, check_integer
from ._module import Scriptable
from .projection import BSplineProjection
from .spike_slab import SpikeSlabLinear
from .standardize import Standardize


def relu_head(widths: Sequence[int]) -> torch.nn.Sequential:
    """What stands above a first layer of ``widths[0]`` units."""
    pairs = [(torch.nn.ReLU(), torch.nn.Linear(a, b)) for a, b in pairwise(widths)]
    return torch.nn.Sequential(*(layer for pair in pairs for layer in pair))


class SBayFDNN(Scriptable):
    """``[..., T] -> [..., out_features]``: projection, sparse first layer, and a ReLU network.

    Call ``standardize(curves)`` once before training. ``prior`` goes to ``SpikeSlabLinear``.
    """

    _exported = ("neg_log_prior", "pip", "regions")

    def __init__(
        self,
        grid: Any,
        n_basis: int = 60,
        degree: int = 4,
        hidden: Sequence[int] = (64, 64, 64),
        out_features: int = 1,
        **prior: Any,
    ) -> None:
        super().__init__()
        widths = [*check_hidden(hidden), check_integer("out_features", out_features, 1, MAX_WIDTH)]
        self.project = BSplineProjection(grid, n_basis, degree)
        self.scale = Standardize(torch.zeros(2, n_basis))
        self.first = SpikeSlabLinear(n_basis, widths[0], **prior)
        self.head = relu_head(widths)

    def standardize(self, curves: Tensor, grid: Tensor | None = None) -> Self:
        """Sets the features' means and scales from the training curves."""
        self.scale.load_state_dict(Standardize(self.project(curves.detach(), grid)).state_dict())
        return self

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        return self.head(self.first(self.scale(self.project(curves, grid))))

    def neg_log_prior(self) -> Tensor:
        return self.first.neg_log_prior()

    def pip(self) -> Tensor:
        return self.first.pip()

    def regions(self, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``, in the grid's units."""
        return self.project.regions(self.pip(), threshold)
