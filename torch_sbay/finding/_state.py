"""The state of torch while ``find_regions`` runs, apart from the caller's."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def own_state(device: torch.device) -> Iterator[None]:
    """Autocast would keep casts of the weights from before a step."""
    with (
        torch.random.fork_rng([device] if device.type == "cuda" else []),
        torch.inference_mode(False),
        torch.enable_grad(),
        torch.autocast(device.type, enabled=False),
    ):
        yield


def set_seed(seed: int, device: torch.device) -> None:
    """Only the generators that ``fork_rng`` will restore."""
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        with torch.cuda.device(device):
            torch.cuda.manual_seed(seed)
