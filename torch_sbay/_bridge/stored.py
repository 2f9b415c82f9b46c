"""Records as plain trees, which is how both .sbay files and pickles hold them.

Note [The saved format]
A tree names no class or module, so the code can move. JSON's own values and arrays stand as they
are. All else is a dict of one key, which gives its kind. The kinds and fields that ``saved_as``
declares are the format: a change to them needs a migration (_model/migrations.py), and the same
change in csrc/fit/store/format.h.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import torch

from .._inputs.arrays import as_array

Class = TypeVar("Class", bound=type)

_CLASSES: dict[str, type] = {}  # loading builds only these
_LAYOUTS: dict[type, tuple[str, list[str]]] = {}
_CONTAINERS: dict[str, Callable[[Any], Any]] = {
    "tuple": tuple,
    "dict": dict,
    "objects": lambda items: np.array(items, object),
}


@dataclass(frozen=True)
class Handle:
    """An object of the engine's, which lives as long as this does. It is never saved."""

    tensor: torch.Tensor


class Record(SimpleNamespace):
    """The fields of a saved record of any version, before it is built."""

    _kind: str

    def __init__(self, _kind: str, **fields: Any) -> None:
        super().__init__(_kind=_kind, **fields)


def saved_as(kind: str, fields: str) -> Callable[[Class], Class]:
    """Declares a class's name in the format, and its fields, in the order of its constructor."""

    def declare(cls: Class) -> Class:
        _CLASSES[kind], _LAYOUTS[cls] = cls, (kind, fields.split())
        return cls

    return declare


def to_tree(root: Any, whole: bool = True) -> Any:
    """A record that is met again becomes its number, in order of completion.

    Unless it must be ``whole``, what a tree cannot hold, such as a date among labels, becomes None.
    If it must, equal arrays become one object, which is then saved once.
    """
    numbers: dict[int, int] = {}
    arrays: dict[tuple[Any, ...], Any] = {}

    def walk(value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int | float | Handle):
            return value
        if isinstance(value, list | range):
            return [walk(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": walk(list(value))}
        if isinstance(value, Mapping):
            return {"dict": [walk(list(pair)) for pair in value.items()]}
        if type(value) in _LAYOUTS:
            if id(value) in numbers:
                return {"again": numbers[id(value)]}
            kind, fields = _LAYOUTS[type(value)]
            node = {kind: {name: walk(getattr(value, name)) for name in fields}}
            numbers[id(value)] = len(numbers)
            return node
        if not isinstance(value, np.ndarray | torch.Tensor | pd.Index | pd.Series):
            if not whole:
                return None
            raise TypeError(
                f"{value!r} cannot be saved. Use numbers or text for labels and parameters."
            )
        array = as_array(value, "A parameter")
        if array.dtype.kind in "OT":
            return {"objects": walk(array.tolist())}
        if not whole:
            return array
        return arrays.setdefault((array.dtype.str, array.shape, array.tobytes()), array)

    return walk(root)


def to_records(root: Any) -> Any:
    """Undoes ``to_tree``, but leaves each record as a ``Record``."""
    records: list[Record] = []

    def walk(node: Any) -> Any:
        if isinstance(node, list):
            return [walk(item) for item in node]
        if not isinstance(node, dict):
            return node
        ((kind, content),) = node.items()
        if kind == "again":
            return records[content]
        if kind in _CONTAINERS:
            return _CONTAINERS[kind](walk(content))
        records.append(Record(kind, **{name: walk(item) for name, item in content.items()}))
        return records[-1]

    return walk(root)


def build(root: Any) -> Any:
    """Turns each ``Record`` of the current version into its class."""
    built: dict[int, Any] = {}

    def walk(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(walk, value))
        if isinstance(value, dict):
            return {key: walk(item) for key, item in value.items()}
        if not isinstance(value, Record):
            return value
        if id(value) not in built:
            cls = _CLASSES[value._kind]
            built[id(value)] = cls(*(walk(getattr(value, name)) for name in _LAYOUTS[cls][1]))
        return built[id(value)]

    return walk(root)
