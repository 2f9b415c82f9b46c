"""Calls into csrc/fit, whose service/calls.cpp lists them. Arguments and results cross as trees."""

import json
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from numpy.lib.array_utils import byte_bounds

from .. import _library  # noqa: F401  (the operator must exist first)
from . import threads
from .stored import Handle, build, to_records, to_tree

_WATCH_EVERY = 0.02  # seconds
_QUICK_ROWS = 100  # so few need no other thread, neither for speed nor to hear Ctrl-C


def _lent(start: int, size: int, owner: object) -> torch.Tensor:
    """Memory that C++ only reads. torch would refuse a reversed array, and warn of a read-only one."""
    layout = {"data": (start, False), "shape": (size,), "typestr": "|u1", "version": 3}
    return torch.from_numpy(np.asarray(SimpleNamespace(__array_interface__=layout, owner=owner)))


def call(name: str, *arguments: Any) -> Any:
    """No array is copied on the way in, so a memory map stays on disk."""
    return build(call_for_records(name, *arguments))


def call_for_records(name: str, *arguments: Any) -> Any:
    """Leaves the result's records unbuilt, so that they may be of an earlier version."""
    message: list[torch.Tensor] = []

    def describe(value: Any) -> dict[str, list[Any]]:
        if isinstance(value, Handle):
            message.append(value.tensor)
            return {"array": [len(message)]}
        if value.dtype.kind == "f" and value.itemsize > 8:
            value = value.astype(float)
        low, high = byte_bounds(value)
        message.append(_lent(low, high - low if value.size else 0, value))
        offset = value.__array_interface__["data"][0] - low
        return {"array": [len(message), value.dtype.str, value.shape, value.strides, offset]}

    def resolve(node: dict[str, Any]) -> Any:
        if "array" not in node:
            return node
        part, *layout = node["array"]
        return (
            reply[part].numpy().view(layout[0]).reshape(layout[1])
            if layout
            else Handle(reply[part])
        )

    text = bytearray(json.dumps(to_tree(list(arguments), whole=False), default=describe), "ascii")
    reply = torch.ops.sbay._engine.default(
        name, [torch.from_numpy(np.frombuffer(text, np.uint8)), *message]
    )
    return to_records(json.loads(reply[0].numpy().tobytes(), object_hook=resolve))


def call_watched(
    name: str, *arguments: Any, session: Handle, watch: Callable[[], None] = lambda: None
) -> Any:
    """On another thread, so that this one stays free to hear Ctrl-C and to ``watch`` the session."""
    try:
        (result,) = threads.start([partial(call, name, *arguments, session)], 1)
        while not wait([result], _WATCH_EVERY).done:
            watch()
        return result.result()
    except BaseException:
        call("stop", session)
        raise


def call_over_rows(rows: int, name: str, *arguments: Any) -> Any:
    if rows <= _QUICK_ROWS:
        return call(name, *arguments, None)
    return call_watched(name, *arguments, session=call("session", torch.get_num_threads(), False))
