"""Several curves and scalar covariates in front of one sparse layer."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from ._module import Scriptable
from .projection import BSplineProjection


class CurveBlocks(Scriptable):
    """Joins the features of named curves ``[..., T]`` and covariates ``[...]``, in that order.

    It takes a dict of them, and gives ``[..., out_features]``.

    Parameters
    ----------
    curves : dict from name to BSplineProjection
    covariates : names

    Attributes
    ----------
    out_features : int

    Examples
    --------
    >>> blocks = CurveBlocks({"ecg": BSplineProjection(range(50), 10)}, ["age"])
    >>> blocks({"ecg": torch.randn(4, 50), "age": torch.randn(4)}).shape
    torch.Size([4, 11])
    """

    _exported = ("split", "regions")

    def __init__(
        self, curves: Mapping[str, BSplineProjection], covariates: Sequence[str] = ()
    ) -> None:
        super().__init__()
        self.names = [*curves, *covariates]
        if not curves or len(set(self.names)) < len(self.names):
            raise ValueError(
                f"curves and covariates are named {self.names}. Pass at least one curve, and give "
                "each block its own name."
            )
        self.projections = torch.nn.ModuleList(curves.values())
        self.sizes = [project.n_basis for project in curves.values()] + [1] * len(covariates)
        self.out_features = sum(self.sizes)

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        for name in self.names:
            if name not in inputs:
                raise ValueError(f"inputs has no entry {name}. Pass one for each block.")
        parts: list[Tensor] = []
        for i, project in enumerate(self.projections):
            parts.append(project(inputs[self.names[i]]))
        for name in self.names[len(parts) :]:
            parts.append(inputs[name].unsqueeze(-1).to(parts[0].dtype))
        return torch.cat(parts, -1)

    def split(self, pip: Tensor) -> dict[str, Tensor]:
        """Each block's part of the first layer's ``pip [out_features]``."""
        parts = pip.split(self.sizes, -1)
        return {name: parts[i] for i, name in enumerate(self.names)}

    def regions(self, pip: Tensor, threshold: float = 0.5) -> dict[str, Tensor]:
        """Each curve's regions, ``[K, 2]`` in its own units, where ``pip`` passes ``threshold``."""
        parts = pip.split(self.sizes)
        found: dict[str, Tensor] = {}
        for i, project in enumerate(self.projections):
            found[self.names[i]] = project.regions(parts[i], threshold)  # type: ignore[operator]
        return found
