"""Looking into a user's module, and copying it, with no change to it."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

import torch
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel


@contextmanager
def evaluating(module: torch.nn.Module) -> Iterator[None]:
    """In evaluation mode, without gradients. Each part then gets its own mode back."""
    before = [(part, getattr(part, "training", False)) for part in module.modules()]
    try:
        _set_modes([(part, False) for part, _ in before])
        with torch.no_grad():
            yield
    finally:
        _set_modes(before)


def _set_modes(modes: list[tuple[torch.nn.Module, bool]]) -> None:
    """Parents come first. A module's ``train`` may do more than set a flag, but an exported program refuses it."""
    for part, mode in modes:
        if getattr(part, "training", False) != mode:
            with suppress(NotImplementedError):
                part.train(mode)
            part.training = mode


def type_and_device(net: torch.nn.Module) -> tuple[torch.dtype, torch.device]:
    """Of the inputs that it takes."""
    like = next((p for p in net.parameters() if p.is_floating_point()), torch.zeros(0))
    return like.dtype, next(chain(net.parameters(), net.buffers()), like).device


def unwrapped(model: torch.nn.Module) -> torch.nn.Module:
    """Without the wrappers of DDP and ``torch.compile``."""
    name = "module" if isinstance(model, DistributedDataParallel) else "_orig_mod"
    return unwrapped(model.get_submodule(name)) if name in model._modules else model


def is_frozen(module: torch.nn.Module) -> bool:
    return not any(parameter.requires_grad for parameter in module.parameters())


def copy_of(model: torch.nn.Module, stand_ins: dict[int, Any] | None = None) -> torch.nn.Module:
    """Pruning and the old weight norm leave a computed tensor, which ``deepcopy`` refuses."""
    computed = {
        id(value): value.detach().clone()
        for module in model.modules()
        for value in vars(module).values()
        if isinstance(value, Tensor) and not value.is_leaf
    }
    with torch.no_grad():  # or a scripted module's copy would hang on its graph
        result = copy.deepcopy(model, computed | (stand_ins or {}))
    trainable = {name for name, own in model.named_parameters() if own.requires_grad}
    for name, own in result.named_parameters():
        own.requires_grad = own.requires_grad or name in trainable
    for module in result.modules():
        if isinstance(module, torch.nn.RNNBase):
            module.flatten_parameters()
    return result
