"""The ``support`` parameter."""

from collections.abc import Mapping
from typing import Any

from ..._checks import listed
from ..._inputs.arrays import as_stretches
from ..._types import Array
from .schema import Schema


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
    return [as_stretches(support.get(name, []), "support") for name in names]
