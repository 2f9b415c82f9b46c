"""Which rows train, and which are held out."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, SequentialSampler

from .._bridge import engine
from .._inputs.rows import read_groups
from .._types import Array, Numbers
from ..nn._batch import Batch
from ..nn.scoring import HeldOutRows, Loss
from . import _loader
from ._inputs import LEAST_ROWS, Response, read_inputs, read_response

_FOLDS = 4
WANTED = 250  # held-out rows. With fewer in a fold, further folds get networks of their own.
_ENOUGH = 600  # in the fold of a large set
_MOST = 2000  # that are ever scored

Batches = Iterator[tuple[Batch, Tensor]]


@dataclass
class Given:
    inputs: Batch
    y: Array  # with no columns if there is none
    loader: DataLoader[Any] | None = None  # if those are only its first rows

    def check_enough(self) -> None:
        if len(self.y) < LEAST_ROWS:
            raise ValueError(
                f"X has shape {tuple(self.inputs.curves.shape)}. Pass at least {LEAST_ROWS} rows."
            )

    @classmethod
    def read(
        cls,
        X: Any,
        y: Numbers | None,
        dtype: torch.dtype | None,
        name: str = "X",
        whole: bool = False,
    ) -> "Given":
        if not isinstance(X, DataLoader):
            inputs = read_inputs(X, dtype, name)
            if y is None and name == "X":
                return cls(inputs, np.zeros((len(inputs), 0)))
            return cls(
                inputs, read_response(y, len(inputs), "y" if name == "X" else f"The y of {name}")
            )
        if y is not None:
            raise ValueError("y is given beside a DataLoader. Leave it out: the batches hold it.")
        if whole and not isinstance(X.sampler, SequentialSampler):
            raise ValueError("groups is given, but the DataLoader shuffles. Pass shuffle=False.")
        inputs, y, more = next(
            _loader.chunks(X, dtype, name, math.inf if whole else _loader.CHUNK_BYTES)
        )
        return cls(inputs, y, X if more else None)

    def validation(self, given: Any) -> "Given":
        if not isinstance(given, DataLoader) and not (
            isinstance(given, tuple | list) and len(given) == 2
        ):
            raise TypeError(
                f"validation is a {type(given).__name__}. Pass (X, y), or a DataLoader."
            )
        X, y = (given, None) if isinstance(given, DataLoader) else given
        other = Given.read(X, y, self.inputs.curves.dtype, "validation")
        if other.y.shape[1:] == (0,) and self.y.shape[1:] != (0,):
            raise ValueError("validation yields curves alone. Make it yield (curves, y).")
        ours, theirs = (
            (own.inputs.names, [tuple(np.shape(v)[1:]) for v in own.inputs.values])
            for own in (self, other)
        )
        if ours != theirs or len(other.y) < 2:
            raise ValueError(
                f"validation has {len(other.y)} row(s) of shape {theirs[1]}, and X's have {ours[1]}. "
                "Pass two or more, in the form of X."
            )
        return other


class Rows:
    """``training`` holds each fold's rows, and ``held_out`` scores their networks."""

    def __init__(
        self,
        given: Given,
        validation: Given | None,
        groups: Numbers | None,
        response: Response,
        loss: Loss | None,
        trains: bool,
        device: torch.device,
    ) -> None:
        count, streamed = len(given.y), given.loader is not None
        self._given, self._response, self._device = given, response, device
        self.inputs, self.y = given.inputs, response(given.y)
        units, source = read_groups(groups, count), validation or given
        self.groups = units
        if validation is not None or not trains:
            units = units if validation is None else None
            splits = [(torch.arange(count), torch.randperm(len(source.y))[:_MOST])]
        else:
            strata: Any = [] if response.classes is None else self.y.numpy()
            folds = max(_FOLDS, min(1000, count // _ENOUGH))
            found = engine.call(
                "folds", folds, np.arange(count), strata, [] if units is None else units
            )
            wanted = 1 if streamed else math.ceil(WANTED * folds / count)
            splits = [(torch.from_numpy(a), torch.from_numpy(b)) for a, b in found[:wanted]]
        self.training = [train for train, _ in splits]
        parts, rows = (
            [source.inputs[own] for _, own in splits],
            torch.cat([own for _, own in splits]),
        )
        self._unseen = set(_loader.fingerprints(parts[0])) if streamed else set()
        self._from_stream = validation is None
        self._stream: Batches | None = None
        self.held_out = HeldOutRows(
            parts,
            response(source.y)[rows],
            loss,
            groups=None if units is None else torch.from_numpy(units)[rows],
        )
        self.held_out.move(device)
        if trains and not streamed:
            self.inputs, self.y = self.inputs.near(device), self.y.to(device)

    def batches(self, rows: Tensor, size: int) -> Batches:
        """Without end. A stream gives all of its rows that are not held out."""
        if self._given.loader is not None:
            self._stream = self._stream or self._streamed(self._given.loader, size)
        while True:
            if self._stream:
                inputs, y = next(self._stream)
            else:
                drawn = rows[torch.randint(len(rows), (size,), device="cpu")]
                inputs, y = self.inputs[drawn], self.y[drawn]
            yield inputs.to(self._device), y.to(self._device)

    def _streamed(self, loader: DataLoader[Any], size: int) -> Batches:
        while True:
            count = met = 0
            for inputs, y, _ in _loader.chunks(
                loader, self.inputs.curves.dtype, "X", _loader.CHUNK_BYTES
            ):
                free = torch.tensor(
                    [own not in self._unseen for own in _loader.fingerprints(inputs)]
                )
                met += int((~free).sum())
                rows, target = free.nonzero()[:, 0], self._response(y)
                for drawn in rows[torch.randperm(len(rows))].split(size):
                    if len(drawn) > 1:
                        count += 1
                        yield inputs[drawn], target[drawn]
            if count == 0:
                raise ValueError(
                    "Every curve that X yields is held out. Pass other curves to train on."
                )
            if self._from_stream and met < len(self._unseen) / 2:
                self._from_stream = False
                warnings.warn(
                    "X yields other curves on each pass, so the held-out ones cannot be known again. If "
                    "it augments them, the network trains on them too: pass validation=.",
                    stacklevel=2,
                )
