"""OpenMP's threads do not survive a fork, so a child that counts on them would wait for ever."""

import os

import torch

_settled = os.getpid()


def settle_after_fork() -> None:
    """Gives a forked child one thread, as torch's DataLoader does."""
    global _settled
    if _settled != os.getpid():
        _settled = os.getpid()
        torch.set_num_threads(1)
