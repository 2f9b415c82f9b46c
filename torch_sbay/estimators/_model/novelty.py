"""How unlike the training curves a curve is, as users of PLS expect to be told."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from ..._bridge.stored import saved_as
from ..._types import Array
from ...nn._module import Constants
from .design import Design


class OutlierWarning(UserWarning):
    """Some curves are unlike the training ones. Its message names their rows.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=OutlierWarning):
    ...     pass
    """


class OutlierScores(NamedTuple):
    """What ``outlier_scores`` returns. Each part is ``[n]``, in units of its limit: above 1 is odd.

    Attributes
    ----------
    score
        The greatest of the other four.
    leverage
        The distance from the mean curve within the training curves' principal components, as in
        Hotelling's T2. It is high for a usual shape in an unusual amount.
    residual
        The size of what those components leave, as in the Q statistic: a shape never seen.
    spike
        The greatest such residual at any one place, against the usual one there.
    size
        How far the curve's overall size is from the usual one, as a ratio. It sees a wrong scale.

    Examples
    --------
    >>> import numpy as np
    >>> scores = OutlierScores(*np.array([[0.4, 3.0], [0.4, 0.2], [0.3, 3.0], [0.2, 1.1], [0.1, 0.1]]))
    >>> np.flatnonzero(scores.score > 1)
    array([1])
    """

    score: Array
    leverage: Array
    residual: Array
    spike: Array
    size: Array


@saved_as("Subspace", "mean components deviations noise origin typical")
@dataclass
class Subspace:
    """Principal components of the first F features, which are the curves'."""

    mean: Array  # [F]
    components: Array  # [F, K], orthonormal
    deviations: Array  # [K], of the scores
    noise: Array  # [F]: the usual residual at each place
    origin: Array  # [F]: the features of a curve that is zero
    typical: Array  # [1]: the median log distance from that


class SubspaceModule(Constants):
    mean: Tensor
    components: Tensor
    deviations: Tensor
    noise: Tensor
    origin: Tensor
    typical: Tensor

    def forward(self, x: Tensor) -> Tensor:
        """``[n, 4]``: leverage, residual, spike and size."""
        centred = x[:, : self.mean.size(0)] - self.mean
        scores = centred @ self.components
        left = (centred - scores @ self.components.t()) / self.noise
        distance = (centred + self.mean - self.origin).square().mean(1)
        sizes = [
            (scores / self.deviations).square().mean(1),
            left.square().mean(1),
            left.square().amax(1),
            ((distance + 1e-12).log() / 2 - self.typical).square(),
        ]
        return torch.stack(sizes, 1).sqrt()


@saved_as("Novelty", "design subspace limits usual odd_rows left_out")
@dataclass
class Novelty:
    design: Design
    subspace: Subspace
    limits: Array  # [4]
    usual: Array  # [4]: the median of held-out training curves
    odd_rows: Array  # of the training curves
    left_out: Array  # those of them that harmed the fit


class ScoreModule(Constants):
    limits: Tensor

    def __init__(self, novelty: Novelty) -> None:
        super().__init__(limits=novelty.limits)
        self.subspace = SubspaceModule(**vars(novelty.subspace))

    def forward(self, x: Tensor) -> Tensor:
        return (self.subspace(x) / self.limits).amax(1)
