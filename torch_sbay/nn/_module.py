"""Behaviour that the layers share."""

import warnings
from collections.abc import Callable
from typing import Self

import numpy as np
import torch
from torch import Tensor

from .. import _torchscript
from .._types import Array


class Scriptable(torch.nn.Module):
    """Keeps the methods in ``_exported`` when scripted, with no use of TorchScript before then."""

    _exported: tuple[str, ...] = ()

    def __prepare_scriptable__(self) -> Self:
        for name in self._exported:
            _torchscript.find("export")(getattr(type(self), name))
        return self


def _check_destination(move: Callable[[Tensor], Tensor], layer: str) -> None:
    """Before anything moves."""
    device = move(torch.empty(0, dtype=torch.float32, device="cpu")).device
    exact = torch.empty(0, dtype=torch.float64, device="cpu")
    try:
        move(exact).to(device, torch.float64)
    except (TypeError, RuntimeError) as error:
        raise TypeError(
            f"The device is {device}, which has no float64, and {layer} keeps its constants in that. "
            "Leave this layer on the CPU or a CUDA device, and move its output and the other layers."
        ) from error


def check_unrounded(buffer: Tensor) -> None:
    """FSDP's ``buffer_dtype`` sets ``buffer.data``, which passes ``KeepsPrecision`` by."""
    if buffer.element_size() < 4:
        raise TypeError(
            "A layer's grid and knots were rounded to 16 bits, as by FSDP's buffer_dtype, so its "
            "results would be wrong. Build the model again, and leave buffer_dtype None, or name "
            "the layer in ignored_modules."
        )


class KeepsPrecision(Scriptable):
    """Its own buffers follow ``.to(device)`` but ignore ``.float()`` and ``.half()``."""

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        _check_destination(fn, type(self).__name__)
        before = dict(self.named_buffers(recurse=False))
        super()._apply(fn, recurse)
        for name, exact in before.items():
            converted = getattr(self, name)
            if converted.dtype != exact.dtype:
                setattr(self, name, exact.to(converted.device))
        return self


class Selecting(KeepsPrecision):
    """A layer whose inputs are selected in a training run. Its ``unfinished`` is 1 while that lasts."""

    _UNFINISHED = (
        "The run has not reached its total_steps, so this result comes from its weights and draws so far. "
        "Run it to the end, or lower total_steps. To resume it, load the sampler's state dict too."
    )
    unfinished: Tensor

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """``to_empty`` leaves any values, and ``skip_init`` sets none after it."""
        empty = [
            name
            for name, own in self.named_buffers()
            if own.is_meta and name in ("unfinished", "excluded")
        ]
        super()._apply(fn, recurse)
        for name in empty:
            self.get_buffer(name).zero_()
        return self

    def _is_unfinished(self) -> bool:
        """An average of the weights and buffers is under 1 once it includes the end of the run."""
        return not self.unfinished.is_meta and bool(self.unfinished == 1)

    def _warn_if_unfinished(self) -> None:
        if not torch.compiler.is_compiling() and self._is_unfinished():
            warnings.warn(self._UNFINISHED, stacklevel=3)

    def _is_sharded(self) -> bool:
        return any(hasattr(own, "full_tensor") for own in self.parameters())


class Constants(KeepsPrecision):
    """Holds each keyword argument as a buffer."""

    def __init__(self, **arrays: Array) -> None:
        super().__init__()
        for name, array in arrays.items():
            # In torch's own memory: torch.export cannot save an empty tensor in NumPy's.
            self.register_buffer(name, torch.tensor(np.array(array, order="C"), device="cpu"))
