"""Fixed centring and scaling."""

import torch
from torch import Tensor


class Standardize(torch.nn.Module):
    """Gives each feature mean 0 and variance 1, as measured once on ``features [..., F]``.

    The prior's variances assume this scale. A constant feature becomes zero.
    """

    mean: Tensor
    deviation: Tensor

    def __init__(self, features: Tensor) -> None:
        super().__init__()
        if features.dim() < 2 or features.shape[:-1].numel() < 2 or not features.isfinite().all():
            raise ValueError(
                f"features has shape {tuple(features.shape)} or is not finite. Pass the finite "
                "features of at least two training curves, e.g. Standardize(project(curves))."
            )
        rows = features.detach().flatten(0, -2).double()
        deviation, mean = torch.std_mean(rows, 0, correction=0)
        varies = deviation > torch.finfo(features.dtype).eps * mean.abs()
        self.register_buffer("mean", mean.to(features.dtype))
        self.register_buffer("deviation", torch.where(varies, deviation, 1).to(features.dtype))

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.deviation
