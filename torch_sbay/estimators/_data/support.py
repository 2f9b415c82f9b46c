"""The ``support`` parameter."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._checks import listed
from ..._types import Array
from .schema import Schema


def _read_stretches(given: Any) -> Array:
    try:
        stretches = np.array(given, float)
    except (TypeError, ValueError):
        stretches = np.array(np.nan)
    if stretches.shape == (0,):
        return np.empty((0, 2))
    if stretches.shape[1:] != (2,):
        raise ValueError(
            f"support has {given!r}. Pass a list of (start, end), such as [(900, 950)]."
        )
    return stretches


def read_support(support: Any, schema: Schema) -> list[Array]:
    """``[K, 2]`` for each curve. A curve that a dict leaves out is not read."""
    names = [spec.name for spec in schema.curves]
    if not isinstance(support, Mapping) and len(names) == 1:
        support = {names[0]: support}
    if not isinstance(support, Mapping) or not set(support) <= set(names):
        raise ValueError(
            f"support is {support!r}. Pass a dict from the curves' names ({listed(names, 10)}) to "
            "lists of (start, end)."
        )
    return [_read_stretches(support.get(name, [])) for name in names]
