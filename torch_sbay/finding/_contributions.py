"""How much each point moved the outputs of a gated model."""

import copy

import numpy as np
import torch
from torch import Tensor

from .._attribution import attribute
from .._inputs.arrays import as_array
from .._networks.batch import Batch
from .._networks.functions import Function
from .._types import Array
from ..nn.gate import only_gate


@torch.inference_mode(False)
def contributions_of(model: torch.nn.Module, batch: Batch) -> Array:
    """See ``FoundRegions.contributions``."""
    gate, grids = copy.deepcopy(only_gate(model)), getattr(model, "grids", None)
    gate.factors = gate.factors[:0]  # so that closed, it gives the mean curve
    shape, device = batch.curves.shape[1:], gate.gates.device

    def outputs(x: Tensor, rows: Tensor) -> Tensor:
        own = batch[rows].with_curves(x.view(-1, *shape).to(batch.curves.dtype))
        return own.to(device).through(model).reshape(len(x), -1).double().cpu()

    def behind(x: Tensor, gates: Tensor) -> Array:
        grid = None if grids is None else batch.values[grids[0]].to(device)
        return as_array(gate._behind(x.double().to(device), grid, gates), "X").reshape(len(x), -1)

    # A point is read if an infinity there passes the gate, and does not pass a closed one.
    probe, closed = torch.full_like(batch.curves, torch.inf), torch.zeros_like(gate.gates)
    found = attribute(
        outputs, as_array(batch.curves, "X").reshape(len(batch), -1), behind(batch.curves, closed),
        np.isinf(behind(probe, gate.gates)) & np.isfinite(behind(probe, closed)),
        gradients=not isinstance(model.get_submodule("net"), Function),
    )  # fmt: skip
    return np.reshape(found, (len(batch), *shape, *found.shape[2:] * (found.shape[2] > 1)))
