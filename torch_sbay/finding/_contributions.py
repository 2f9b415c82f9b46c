"""How much each point moved the outputs of a gated model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._attribution import attribute
from .._inputs.arrays import as_array
from .._networks.arguments import read_inputs
from .._networks.functions import Function
from .._networks.modules import type_and_device
from .._types import Array
from ..nn.gate import only_gate


@torch.inference_mode(False)
def contributions_of(model: torch.nn.Module, X: Any, check: Callable[[Tensor], None]) -> Array:
    """See ``FoundRegions.contributions``. ``check`` is given the curves."""
    gate, net = only_gate(model), model.get_submodule("net")
    batch = read_inputs(X, None if isinstance(net, Function) else type_and_device(net)[0])
    check(batch.curves)
    shape, device = batch.curves.shape[1:], gate.gates.device

    def outputs(x: Tensor, rows: Tensor) -> Tensor:
        own = batch[rows].with_curves(x.view(-1, *shape).to(batch.curves.dtype))
        return own.to(device).through(model).reshape(len(x), -1).double().cpu()

    def flat(values: Tensor) -> Array:
        """From the gate's order of the axes."""
        return as_array(values[None].movedim(-1, gate.axis), "X").ravel()

    center = gate.center
    found = attribute(
        outputs, as_array(batch.curves, "X").reshape(len(batch), -1), flat(center),
        flat(gate._opening(gate.gates).view_as(center)) > 0,
        gradients=not isinstance(net, Function),
    )  # fmt: skip
    return np.reshape(found, (len(batch), *shape, *found.shape[2:] * (found.shape[2] > 1)))
