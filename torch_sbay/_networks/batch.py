"""What a model is called with."""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._types import Array


def has_rows(value: object) -> bool:
    return isinstance(value, Tensor) and value.dim() > 0


@lru_cache
def _only_argument(forward: Callable[..., Any]) -> str | None:
    """Its name, if a method has just one."""
    own = list(inspect.signature(forward).parameters.values())[1:]
    return own[0].name if len(own) == 1 and own[0].kind == own[0].POSITIONAL_OR_KEYWORD else None


def _takes_a_dict(model: Callable[..., Any], names: tuple[str, ...]) -> bool:
    """Whether it has one argument, and not of these names, as a Sequential that starts with CurveBlocks."""
    forward = getattr(model, "forward", None)
    return inspect.ismethod(forward) and _only_argument(forward.__func__) not in (None, *names)


@dataclass(frozen=True)
class Batch:
    """The first value holds the curves. One that has no rows, such as a flag, is passed as it is."""

    values: tuple[Any, ...]
    names: tuple[str, ...] = ()  # if they go by keyword

    @classmethod
    def of(cls, inputs: Any) -> "Batch":
        if isinstance(inputs, Mapping):
            return cls(tuple(inputs.values()), tuple(inputs))
        return (
            inputs
            if isinstance(inputs, cls)
            else cls(inputs if isinstance(inputs, tuple) else (inputs,))
        )

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> "Batch":
        columns = zip(*(part.values for part in parts), strict=True)
        values = (torch.cat(own) if has_rows(own[0]) else own[0] for own in columns)
        return parts[0] if len(parts) == 1 else cls(tuple(values), parts[0].names)

    @property
    def curves(self) -> Tensor:
        return self.values[0]

    @property
    def nbytes(self) -> int:
        return sum(value.nbytes for value in self.values if has_rows(value))

    @property
    def form(self) -> list[tuple[int, ...] | None]:
        """The shape of a row of each value."""
        return [tuple(value.shape[1:]) if has_rows(value) else None for value in self.values]

    def fingerprints(self) -> Array:
        """``[n]``: a number by which a row is known again."""
        own = [v.cpu().reshape(len(v), -1).contiguous() for v in self.values if has_rows(v)]
        rows = np.hstack([value.view(torch.uint8).numpy() for value in own])
        return np.frombuffer(b"".join(hashlib.sha1(row).digest()[:8] for row in rows), np.int64)

    def __len__(self) -> int:
        return len(self.curves)

    def __getitem__(self, rows: Tensor | Array | slice) -> "Batch":
        return self.map(lambda value: value[rows])

    def with_curves(self, curves: Tensor) -> "Batch":
        return Batch((curves, *self.values[1:]), self.names)

    def map(self, function: Callable[[Tensor], Tensor]) -> "Batch":
        return Batch(tuple(function(v) if has_rows(v) else v for v in self.values), self.names)

    def to(self, device: torch.device | str) -> "Batch":
        return self.map(lambda value: value.to(device))

    def through(self, model: Callable[..., Any]) -> Any:
        """A model that ends in ``squeeze()`` gets the axis of a lone row back."""
        keywords = dict(zip(self.names, self.values, strict=False))
        if keywords and _takes_a_dict(model, self.names):
            output = model(keywords)
        else:
            output = model(**keywords) if keywords else model(*self.values)
        lost = len(self) == 1 and isinstance(output, Tensor) and output.shape[:1] != (1,)
        return output[None] if lost else output
