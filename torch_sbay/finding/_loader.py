"""A DataLoader's rows, in bounded memory."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader, IterableDataset

from .._inputs.rows import read_groups
from .._networks.arguments import read_inputs
from .._networks.batch import Batch
from .._types import Array, Numbers
from ..nn._tuning import MOST_BYTES
from ._response import read_response


def _pair(batch: Any, dtype: torch.dtype | None, name: str) -> tuple[Batch, Array]:
    """The response has no columns if the batch holds none."""
    alone = batch[0] if isinstance(batch, tuple | list) and len(batch) == 1 else batch
    if isinstance(alone, Mapping) and "labels" in alone:  # as Hugging Face's collators give them
        batch = {key: value for key, value in alone.items() if key != "labels"}, alone["labels"]
    elif isinstance(alone, torch.Tensor | Mapping):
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
    loader: Iterable[Any], dtype: torch.dtype | None, name: str, whole: bool = False
) -> Iterator[tuple[Batch, Array, bool]]:
    """One pass, ``whole`` or in parts of about ``MOST_BYTES``. The flag says whether more follow."""
    parts: list[tuple[Batch, Array]] = []
    size = 0

    def joined(more: bool) -> tuple[Batch, Array, bool]:
        inputs, y = zip(*parts, strict=True)
        parts.clear()
        return Batch.joined(inputs), np.concatenate(y), more

    for batch in loader:
        if size > MOST_BYTES and not whole:
            size = 0
            yield joined(True)
        parts.append(_pair(batch, dtype, name))
        size += parts[-1][0].nbytes
    if not parts:
        raise ValueError(
            f"{name} yields no batch. Pass a DataLoader with data, that can be read again."
        )
    yield joined(False)


def with_groups(
    loader: DataLoader[Any], dtype: torch.dtype | None, groups: Numbers
) -> tuple[Batch, Array, Array | None]:
    """All of its rows, and their groups. Those were given in the order of the dataset."""
    if isinstance(loader.dataset, IterableDataset):
        (inputs, y, _), (again, *_) = (next(chunks(loader, dtype, "X", True)) for _ in range(2))
        if not np.array_equal(inputs.fingerprints(), again.fingerprints()):
            raise ValueError(
                "groups is given, but X has no index, and yields other rows or another order on each "
                "pass. Make its order fixed, or leave groups out and pass validation=."
            )
        return inputs, y, read_groups(groups, len(y))
    # Its sampler may shuffle, so one order is drawn and kept.
    batched = loader.batch_sampler is not None
    order: list[Any] = list(loader.batch_sampler or loader.sampler)
    how: dict[str, Any] = (
        {"batch_sampler": order} if batched else {"sampler": order, "batch_size": None}
    )
    fixed = DataLoader(
        loader.dataset,
        collate_fn=loader.collate_fn,
        num_workers=loader.num_workers,
        worker_init_fn=loader.worker_init_fn,
        **how,
    )
    inputs, y, _ = next(chunks(fixed, dtype, "X", True))
    rows = np.hstack(order)
    if len(rows) != len(y) or np.array_equal(rows, np.arange(np.prod(np.shape(groups)))):
        if len(rows) != len(y) and not np.array_equal(rows, np.arange(len(rows))):
            raise ValueError(
                "groups is given, but X shuffles items that are not single rows. Pass shuffle=False."
            )
        return inputs, y, read_groups(groups, len(y))
    units = read_groups(groups, len(loader.dataset))  # type: ignore[arg-type]
    return inputs, y, None if units is None else units[rows]
