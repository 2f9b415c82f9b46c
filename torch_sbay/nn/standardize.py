"""Fixed centring and scaling."""

import torch
from torch import Tensor


class Standardize(torch.nn.Module):
    """Gives each feature mean 0 and variance 1, as measured once. A constant feature becomes zero.

    The spike-and-slab prior's variances assume this scale.

    Parameters
    ----------
    features : tensor [n, ..., F]
        Of the training rows.
    per_channel : bool
        For ``[n, C, F]``, whether each channel has its own means and scales, or all are pooled.

    Examples
    --------
    >>> features = torch.tensor([[1.0, 5], [3, 5]])
    >>> Standardize(features)(features)
    tensor([[-1.,  0.],
            [ 1.,  0.]])
    """

    mean: Tensor
    deviation: Tensor

    def __init__(self, features: Tensor, *, per_channel: bool = False) -> None:
        super().__init__()
        rows = features.detach().double()
        rows = rows if per_channel or rows.dim() < 2 else rows.flatten(0, -2)
        if rows.dim() < 2 or len(rows) < 2 or not (rows.is_meta or rows.isfinite().all()):
            raise ValueError(
                f"features has shape {tuple(features.shape)} or is not finite. Pass the finite "
                "features of at least two training curves, e.g. Standardize(project(curves))."
            )
        deviation, mean = torch.std_mean(rows, 0, correction=0)
        varies = deviation > torch.finfo(features.dtype).eps * mean.abs()
        self.register_buffer("mean", mean.to(features.dtype))
        self.register_buffer("deviation", torch.where(varies, deviation, 1).to(features.dtype))

    def forward(self, features: Tensor) -> Tensor:
        return (features - self.mean) / self.deviation
