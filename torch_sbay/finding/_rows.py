"""The rows that ``find_regions`` is given, as tensors."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, SequentialSampler

from .._bridge import engine
from .._inputs.arrays import as_array, as_numbers, check_finite
from .._inputs.rows import check_present, check_rows, read_groups
from .._types import Array, Numbers

_HELD_OUT = 4  # one row in so many
_ENOUGH_HELD_OUT = 2000  # every move of the sampler is a pass over them
_LEAST_ROWS = 8


@dataclass
class Rows:
    X: Tensor
    y: Tensor
    classes: Array | None
    train: Tensor  # row numbers
    held_out: Tensor
    groups: Tensor | None  # of the held-out rows


def _gathered(loader: Iterable[object], y: object, groups: object) -> tuple[Array, Array]:
    if y is not None:
        raise ValueError("y is given beside a DataLoader. Leave it out: the batches hold it.")
    if groups is not None and not isinstance(getattr(loader, "sampler", None), SequentialSampler):
        raise ValueError("groups is given, but the DataLoader shuffles. Pass shuffle=False.")
    parts: list[tuple[Array, Array]] = []
    for batch in loader:
        if not isinstance(batch, tuple | list) or len(batch) != 2:
            raise ValueError(
                f"X yields a {type(batch).__name__} that is no pair. Make it yield (curves, y)."
            )
        parts.append((as_array(batch[0], "X"), as_array(batch[1], "y")))
    if not parts:
        raise ValueError("X yields no batch. Pass a DataLoader with data.")
    curves, targets = map(np.concatenate, zip(*parts, strict=True))
    return curves, targets


def read_rows(
    X: Numbers | DataLoader[object],
    y: Numbers | None,
    groups: Numbers | None,
    dtype: torch.dtype,
    own_loss: bool,
) -> Rows:
    if isinstance(X, DataLoader):
        X, y = _gathered(X, y, groups)
    if y is None:
        raise ValueError("y is None. Pass the response, or X as a DataLoader of (curves, y).")
    curves = as_numbers(X, "X")
    if curves.ndim not in (2, 3) or len(curves) < _LEAST_ROWS:
        raise ValueError(
            f"X has shape {curves.shape}. Pass [n, T] or [n, channels, T], with n at least {_LEAST_ROWS}."
        )
    if np.isinf(curves).any():
        check_finite(np.where(np.isnan(curves), 0, curves), "X")
    values, classes = check_rows(as_array(y, "y"), "y", len(curves)), None
    check_finite(values, "y") if values.dtype.kind == "f" else check_present(values, "y")
    if values.dtype.kind != "f" and not (own_loss and values.dtype.kind in "iub"):
        if values.size != len(values):
            raise ValueError(f"y has shape {values.shape}. Pass classes as a vector, or floats.")
        classes, values = np.unique(values.ravel(), return_inverse=True)
    units = read_groups(groups, len(curves))
    (train, held_out), *_ = engine.call(
        "folds",
        max(_HELD_OUT, min(1000, len(curves) // _ENOUGH_HELD_OUT)),
        np.arange(len(curves)),
        [] if classes is None else values,
        [] if units is None else units,
    )
    target = torch.tensor(
        values.copy(), dtype=dtype if values.dtype.kind == "f" else None, device="cpu"
    )
    tensor = torch.from_numpy(np.require(curves, requirements=["C", "W"]))
    return Rows(
        tensor.to(dtype),
        target,
        classes,
        torch.from_numpy(train),
        torch.from_numpy(held_out),
        None if units is None else torch.from_numpy(units[held_out]),
    )
