"""A DataLoader's rows, in bounded memory."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import torch

from .._types import Array
from ..nn._batch import Batch
from ._inputs import read_inputs, read_response

CHUNK_BYTES = 1 << 26


def _pair(batch: Any, dtype: torch.dtype | None, name: str) -> tuple[Batch, Array]:
    """The response has no columns if the batch holds none."""
    alone = batch[0] if isinstance(batch, tuple | list) and len(batch) == 1 else batch
    if isinstance(alone, torch.Tensor | Mapping):
        inputs = read_inputs(alone, dtype, name)
        return inputs, np.zeros((len(inputs), 0))
    if not isinstance(batch, tuple | list) or len(batch) < 2:
        raise ValueError(
            f"{name} yields a {type(batch).__name__} that is no pair. Make it yield (curves, y), with "
            "any further inputs between them."
        )
    given = batch[0] if len(batch) == 2 else batch[:-1]
    inputs = read_inputs(
        given if isinstance(given, Mapping) or not isinstance(given, list) else tuple(given),
        dtype,
        name,
    )
    return inputs, read_response(batch[-1], len(inputs))


def chunks(
    loader: Iterable[Any], dtype: torch.dtype | None, name: str, most: float
) -> Iterator[tuple[Batch, Array, bool]]:
    """One pass, in parts of about so many bytes. The flag says whether more follow."""
    parts: list[tuple[Batch, Array]] = []
    size = 0

    def joined(more: bool) -> tuple[Batch, Array, bool]:
        inputs, y = zip(*parts, strict=True)
        parts.clear()
        return Batch.joined(inputs), np.concatenate(y), more

    for batch in loader:
        if size > most:
            size = 0
            yield joined(True)
        parts.append(_pair(batch, dtype, name))
        size += parts[-1][0].nbytes
    if not parts:
        raise ValueError(
            f"{name} yields no batch. Pass a DataLoader with data, that can be read again."
        )
    yield joined(False)


def fingerprints(inputs: Batch) -> list[bytes]:
    """A loader may shuffle, so a held-out row is known again by its values."""
    rows = inputs.curves.flatten(1).contiguous().view(torch.uint8).numpy()
    return [hashlib.blake2b(row, digest_size=16).digest() for row in rows]
