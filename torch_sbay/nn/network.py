"""The paper's network."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import torch
from torch import Tensor

from .._checks import MAX_WIDTH, check_hidden, check_integer
from .._types import Numbers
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

    Call ``standardize(curves)`` once before training.

    Parameters
    ----------
    grid, n_basis, degree
        As in ``BSplineProjection``.
    hidden : sequence of int
        The widths of the layers.
    out_features : int
    **prior
        ``inclusion``, ``spike_var`` and ``slab_var``, as in ``SpikeSlabLinear``.

    Examples
    --------
    >>> curves = torch.randn(8, 100)
    >>> model = SBayFDNN(range(100)).standardize(curves)
    >>> loss = model(curves).square().mean() / 2 + model.neg_log_prior() / len(curves)
    >>> model.regions().tolist()  # untrained
    [[0.0, 99.0]]
    """

    _exported = ("neg_log_prior", "pip", "regions")

    def __init__(
        self,
        grid: Numbers,
        n_basis: int = 60,
        degree: int = 4,
        hidden: Sequence[int] = (64, 64, 64),
        out_features: int = 1,
        **prior: float,
    ) -> None:
        super().__init__()
        widths = [*check_hidden(hidden), check_integer("out_features", out_features, 1, MAX_WIDTH)]
        self.project = BSplineProjection(grid, n_basis, degree)
        self.scale = Standardize(torch.zeros(2, n_basis))
        self.first = SpikeSlabLinear(n_basis, widths[0], **prior)  # type: ignore[arg-type]
        self.head = relu_head(widths)

    def standardize(self, curves: Tensor, grid: Tensor | None = None) -> Self:
        """Sets the features' means and scales from the training ``curves``, on any other ``grid``."""
        self.scale.load_state_dict(Standardize(self.project(curves.detach(), grid)).state_dict())
        return self

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        return self.head(self.first(self.scale(self.project(curves, grid))))

    def neg_log_prior(self) -> Tensor:
        """Add this, divided by the number of training samples, to a mean loss."""
        return self.first.neg_log_prior()

    def pip(self) -> Tensor:
        """``[n_basis]``: each spline's inclusion probability."""
        return self.first.pip()

    def regions(self, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``, in the grid's units: where the probability passes ``threshold``."""
        return self.project.regions(self.pip(), threshold)
