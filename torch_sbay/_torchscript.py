"""Where each version of torch keeps TorchScript. No other module names ``torch.jit``."""

import importlib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import torch

# From 2.16 on, these four stand only in their private modules.
_HOMES = {
    "script": "_script",
    "trace": "_trace",
    "save": "_serialization",
    "load": "_serialization",
}

# The compiler knows these by identity, so they cannot be wrapped. Without it, nothing is compiled.
_JIT = getattr(torch, "jit", None)
is_scripting: Callable[[], bool] = getattr(_JIT, "is_scripting", lambda: False)
is_tracing: Callable[[], bool] = getattr(_JIT, "is_tracing", lambda: False)


def find(name: str) -> Callable[..., Any]:
    """``torch.jit.<name>``, as it was up to 2.15."""
    for home in ("torch.jit", f"torch.jit.{_HOMES.get(name, '_script')}", "torch._jit_internal"):
        try:
            return getattr(importlib.import_module(home), name)
        except (ImportError, AttributeError):
            continue
    raise NotImplementedError(
        f"torch {torch.__version__} has no TorchScript. Write the model with export.to_pt2, and open "
        "it with torch.export.load. A TorchScript file needs torch 2.16 or older."
    )


@contextmanager
def quietly() -> Iterator[None]:
    """Without torch's notes that it is deprecated, which name calls that our user did not make."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".*torch\.jit.*deprecated")
        yield
