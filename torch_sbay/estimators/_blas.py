"""Keeps the BLAS of NumPy and SciPy to one thread during a fit.

After even a small product their threads spin for a while, on the cores that the fit's tasks need.
"""

import os
import threading
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)  # finding them takes milliseconds


class _SerialBlas:
    """The limit holds for the whole process, so of several fits at once only the last lifts it."""

    def __init__(self) -> None:
        self._renew_lock()
        self._fits = 0
        self._limit: Any = None
        os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        self._lock = threading.Lock()

    def acquire(self) -> None:
        with self._lock:
            if self._fits == 0:
                self._limit = _libraries().select(user_api="blas").limit(limits=1)
            self._fits += 1

    def release(self) -> None:
        with self._lock:
            self._fits -= 1
            if self._fits == 0:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()
