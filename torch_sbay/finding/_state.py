"""The state of torch while ``find_regions`` runs, apart from the caller's."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from .._networks.batch import Batch
from .._networks.modules import copy_of

_GENERATOR = threading.RLock()


@contextmanager
def own_state(device: torch.device) -> Iterator[None]:
    """Autocast would keep casts of the weights from before a step."""
    with (
        torch.inference_mode(False),
        torch.enable_grad(),
        torch.autocast(device.type, enabled=False),
    ):
        yield


@contextmanager
def seeded(seed: int, device: torch.device) -> Iterator[None]:
    """Borrows torch's generators, which dropout and loaders draw from. Threads share them, so they take turns."""
    cuda = [device] if device.type == "cuda" else []
    with _GENERATOR, torch.random.fork_rng(cuda, device_type="cuda"):
        torch.default_generator.manual_seed(seed)
        for own in cuda:
            torch.cuda.default_generators[own.index].manual_seed(seed)
        yield


@torch.no_grad()
def is_random(model: torch.nn.Module, rows: Batch, trains: bool) -> bool:
    """Whether it draws from torch's generators, as dropout does if it ``trains``."""
    device = rows.curves.device

    def states() -> list[torch.Tensor]:
        return [torch.get_rng_state()] + [
            torch.cuda.get_rng_state(device) for _ in range(device.type == "cuda")
        ]

    before = states()
    rows.through(copy_of(model).train() if trains else model)
    return not all(map(torch.equal, before, states()))
