"""Features that do not mind where along the curve a shape lies.

Each is the share of places at which a short, dilated filter passes a threshold, as in MiniRocket
(Dempster, Schmidt and Webb, 2021). The step is a steep ramp, so that rounding cannot flip it.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..._types import Array
from ...nn._module import Constants
from .._data.stored import saved_as
from .networks import in_chunks


@saved_as("Shapes", "taps filters level thresholds")
@dataclass(eq=False)
class Shapes:
    """Of G groups, each a curve at one dilation, with K filters and Q thresholds for each."""

    taps: Array  # [G, places, 9]: the features that a filter reads at each place
    filters: Array  # [G, 9, K], scaled so that the ramp is one unit wide
    level: Array  # [G, places, K]: their response to the mean curve
    thresholds: Array  # [Q, G, 1, K]

    def module(self) -> "ShapesModule":
        return ShapesModule(**vars(self))

    @property
    def width_held(self) -> int:
        return 8 * self.taps.shape[1] * self.thresholds[0].size

    def __call__(self, x: Array) -> Array:
        return in_chunks(self.module(), x, self.width_held)


class ShapesModule(Constants):
    taps: Tensor
    filters: Tensor
    level: Tensor
    thresholds: Tensor

    def responses(self, x: Tensor) -> Tensor:
        """``[n, G, places, K]``"""
        return x[:, self.taps] @ self.filters + self.level

    def forward(self, x: Tensor) -> Tensor:
        responses = self.responses(x)
        shares = [(responses - level).clamp(0, 1).mean(2) for level in self.thresholds.unbind(0)]
        return torch.stack(shares, 1).flatten(1)
