"""Behaviour that the layers share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np
import torch
from torch import Tensor

from .._types import Array


class Scriptable(torch.nn.Module):
    """Keeps the methods in ``_exported`` when scripted, with no use of torch.jit before then."""

    _exported: tuple[str, ...] = ()

    def __prepare_scriptable__(self) -> Self:
        for name in self._exported:
            torch.jit.export(getattr(type(self), name))
        return self


class KeepsPrecision(Scriptable):
    """Its own buffers follow ``.to(device)`` but ignore ``.float()`` and ``.half()``."""

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        before = dict(self.named_buffers(recurse=False))
        super()._apply(fn, recurse)
        for name, exact in before.items():
            converted = getattr(self, name)
            if converted.dtype != exact.dtype:
                setattr(self, name, exact.to(converted.device))
        return self


class Constants(KeepsPrecision):
    """Holds each keyword argument as a buffer."""

    def __init__(self, **arrays: Array) -> None:
        super().__init__()
        for name, array in arrays.items():
            self.register_buffer(name, torch.from_numpy(np.array(array, order="C")))


@contextmanager
def evaluating(model: torch.nn.Module) -> Iterator[None]:
    """In evaluation mode. Afterwards each part is back in the mode that it had."""
    modes = {module: module.training for module in model.modules()}
    model.eval()
    try:
        yield
    finally:
        for module, training in modes.items():
            module.training = training
