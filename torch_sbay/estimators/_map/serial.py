"""Keeps NumPy, SciPy and torch to one thread in the small steps between a fit's tasks.

After even a small product their idle threads spin for a while, on the cores that the tasks need.
"""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import torch
from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)  # finding them takes milliseconds


def serial_libraries() -> AbstractContextManager[Any]:
    torch.get_num_threads()  # torch sets a thread's count on first use, which would lift the limit
    # One that another fit has limited is left alone, or this fit might restore it to that limit.
    parallel = [lib["filepath"] for lib in _libraries().info() if lib["num_threads"] != 1]
    return _libraries().select(filepath=parallel).limit(limits=1)
