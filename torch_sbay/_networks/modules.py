"""Looking into a user's module, and copying it, with no change to it."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import torch
from torch import Tensor
from torch.nn.parallel import DistributedDataParallel


@contextmanager
def evaluating(module: torch.nn.Module) -> Iterator[None]:
    """In evaluation mode, without gradients. It sets the flags itself, as an exported program refuses ``eval()``."""
    training = [part for part in module.modules() if getattr(part, "training", False)]
    try:
        for part in training:
            part.training = False
        with torch.no_grad():
            yield
    finally:
        for part in training:
            part.training = True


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
