"""Features that do not mind where a shape lies. See csrc/fit/model/shapes.h."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..._bridge.stored import saved_as
from ..._types import Array
from ...nn._module import Constants


@saved_as("Shapes", "taps filters level thresholds")
@dataclass(eq=False)
class Shapes:
    """Of G groups, each a curve at one dilation, with K filters and Q thresholds for each."""

    taps: Array  # [G, places, taps]: the features that a filter reads at each place
    filters: Array  # [G, taps, K], scaled so that the ramp is one unit wide
    level: Array  # [G, places, K]: their response to the mean curve
    thresholds: Array  # [G, Q, K]

    def module(self) -> "ShapesModule":
        return ShapesModule(**vars(self))


class ShapesModule(Constants):
    taps: Tensor
    filters: Tensor
    level: Tensor
    thresholds: Tensor

    def forward(self, x: Tensor) -> Tensor:
        responses = x[:, self.taps] @ self.filters + self.level
        levels = self.thresholds.unsqueeze(2).unbind(1)
        return torch.stack([(responses - q).clamp(0, 1).mean(2) for q in levels], 2).flatten(1)
