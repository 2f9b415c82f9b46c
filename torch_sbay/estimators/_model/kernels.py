"""A head that compares a curve with training curves. See csrc/fit/model/kernel_head.h."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from ..._bridge.stored import saved_as
from ..._types import Array
from ...nn._banded import Banded
from ...nn._module import Constants
from .shapes import Shapes


@saved_as("Kernel", "shapes band center kind width anchors duals offset")
@dataclass
class Kernel:
    """``k(z, anchors) @ duals + offset``, where ``z = shapes(x) @ band - center``."""

    shapes: Shapes | None
    band: tuple[Array, Array]  # see Banded
    center: Array  # [F]
    kind: str
    width: float
    anchors: Array  # [m, F], in the narrowest type that holds them
    duals: Array  # [m, C]
    offset: Array  # [C]

    def scaled(self, factor: float) -> "Kernel":
        return replace(self, duals=factor * self.duals, offset=factor * self.offset)

    def module(self) -> torch.nn.Module:
        head = KernelModule(self)
        return head if self.shapes is None else torch.nn.Sequential(self.shapes.module(), head)


class KernelModule(Constants):
    center: Tensor
    anchors: Tensor
    norms: Tensor
    duals: Tensor
    offset: Tensor
    width: Tensor

    def __init__(self, kernel: Kernel) -> None:
        anchors = kernel.anchors.astype(float)
        super().__init__(
            center=kernel.center, anchors=anchors.T, norms=(anchors**2).sum(1),
            duals=kernel.duals, offset=kernel.offset, width=np.array(kernel.width),
        )  # fmt: skip
        self.band = Banded(rows=kernel.band[0], weights=kernel.band[1])
        self.kind = kernel.kind

    def forward(self, x: Tensor) -> Tensor:
        z = self.band(x) - self.center
        k = z @ self.anchors
        if self.kind != "linear":
            squares = (z.square().sum(1, keepdim=True) + self.norms - 2 * k).clamp(min=0)
            if self.kind == "gaussian":
                k = (-self.width * squares).exp()
            else:
                reach = self.width * squares.sqrt()
                k = (1 + reach) * (-reach).exp()
        return k @ self.duals + self.offset
