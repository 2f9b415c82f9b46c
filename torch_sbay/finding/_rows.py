"""Which rows train, and which are held out."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from .._bridge import engine
from .._checks import LEAST_ROWS
from .._inputs.rows import read_groups
from .._networks.arguments import read_inputs
from .._networks.batch import Batch
from .._networks.frames import check_headers
from .._networks.outputs import as_table
from .._types import Array, Numbers
from ..nn._pilot import Sample
from ..nn._tuning import FOLDS, MOST_ROWS, SWEEP_ROWS, WANTED_ROWS
from ..nn.scoring import HeldOutRows, Loss, near, slope_of
from . import _loader
from ._gating import OwnGrids, check_resolved
from ._response import Response, read_response

Batches = Iterator[tuple[Batch, Tensor]]


@dataclass
class Given:
    inputs: Batch
    y: Array  # with no columns if there is none
    groups: Array | None = None
    loader: DataLoader[Any] | None = None  # if those are only its first rows
    grids: OwnGrids | None = None

    def take_grids(self, grid: Any, dtype: torch.dtype | None) -> OwnGrids:
        """Puts the samples' own grids among the inputs."""
        self.grids = OwnGrids.among(self.inputs, grid)
        self.inputs = self.grids.joined(self.inputs, grid, dtype)
        check_resolved(grid, self.inputs.values[self.grids.place])
        return self.grids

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
        groups: Numbers | None = None,
    ) -> "Given":
        if not isinstance(X, DataLoader):
            inputs = read_inputs(X, dtype, name)
            if y is None and name == "X":
                y = np.zeros((len(inputs), 0))
            else:
                y = read_response(y, len(inputs), "y" if name == "X" else f"The y of {name}")
            return cls(inputs, y, read_groups(groups, len(y)))
        if y is not None:
            raise ValueError("y is given beside a DataLoader. Leave it out: the batches hold it.")
        if groups is not None:
            return cls(*_loader.with_groups(X, dtype, groups))
        inputs, y, more = next(_loader.chunks(X, dtype, name))
        return cls(inputs, y, None, X if more else None)

    def units(self) -> Array | None:
        """Without groups, copies of one row are a group, as when a loader draws with replacement."""
        if self.groups is not None:
            return self.groups
        numbers = pd.factorize(self.inputs.fingerprints())[0]
        return numbers if FOLDS <= numbers.max() + 1 < len(numbers) else None

    def validation(self, given: Any, headers: list[Any] | None) -> "Given":
        if not isinstance(given, DataLoader) and not (
            isinstance(given, tuple | list) and len(given) == 2
        ):
            raise TypeError(
                f"validation is a {type(given).__name__}. Pass (X, y), or a DataLoader."
            )
        X, y = (given, None) if isinstance(given, DataLoader) else given
        check_headers(X, headers, "The X of validation")
        other = Given.read(X, y, self.inputs.curves.dtype, "validation")
        if other.y.shape[1:] == (0,) and self.y.shape[1:] != (0,):
            raise ValueError("validation yields curves alone. Make it yield (curves, y).")
        if self.grids is not None:
            self.grids.joined(other.inputs, None, None, "The X of validation")
        ours, theirs = ((own.inputs.names, own.inputs.form) for own in (self, other))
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
        response: Response,
        loss: Loss | None,
        trains: bool,
        device: torch.device,
        rng: np.random.Generator,
    ) -> None:
        count, streamed, source = len(given.y), given.loader is not None, validation or given
        self._given, self.response, self._device, self.rng = given, response, device, rng
        self.inputs, self.y, self._groups = given.inputs, response(given.y), given.units()
        self.holds_out_of_x = self._from_stream = validation is None
        if validation is not None or not trains:
            splits = [(np.arange(count), rng.permutation(len(source.y))[:MOST_ROWS])]
        else:
            strata: Any = [] if response.classes is None else self.y.numpy()
            folds = int(np.clip(count // (2 * SWEEP_ROWS), FOLDS, MOST_ROWS))
            together: Any = [] if self._groups is None else self._groups
            splits = engine.call("folds", folds, np.arange(count), strata, together)
            splits = splits[: 1 if streamed else math.ceil(WANTED_ROWS * folds / count)]
        self.training = [train for train, _ in splits]
        parts, rows = (
            [source.inputs[own] for _, own in splits],
            np.hstack([own for _, own in splits]),
        )
        self._unseen = parts[0].fingerprints() if streamed else np.zeros(0)
        self._stream: Batches | None = None
        units = self._groups if validation is None else validation.units()
        groups = None if units is None else torch.from_numpy(units[rows])
        self.held_out = HeldOutRows(parts, response(source.y)[rows], loss, groups=groups).on(device)
        if trains and not streamed:
            self.inputs, self.y = near(self.inputs, device), self.y.to(device)

    def samples(self, output: Tensor) -> list[Sample]:
        """Each fold's training rows for the pilot, with the loss's slopes at a constant, as in boosting."""
        constant, samples = self.held_out.constant(output)[:1], []
        for rows in self.training:
            rows = np.sort(np.random.default_rng(0).permutation(rows)[:MOST_ROWS])
            at, y = constant.expand(len(rows), *output.shape[1:]), self.y[rows].to(self._device)
            slopes = as_table(slope_of(self.held_out.criterion, at, y))
            groups = None if self._groups is None else self._groups[rows]
            own = self._given.grids
            grid = None if own is None else self.inputs.values[own.place][rows]
            samples.append(Sample(self.inputs.curves[rows], slopes, groups, grid))
        return samples

    def batches(self, rows: Array, size: int) -> Batches:
        """Without end. A stream gives all of its rows that are not held out."""
        if self._given.loader is not None:
            self._stream = self._stream or self._streamed(self._given.loader, size)
        while True:
            if self._stream:
                inputs, y = next(self._stream)
            else:
                drawn = torch.from_numpy(rows[self.rng.integers(len(rows), size=size)])
                inputs, y = self.inputs[drawn], self.y[drawn]
            yield inputs.to(self._device), y.to(self._device)

    def _streamed(self, loader: DataLoader[Any], size: int) -> Batches:
        while True:
            count = met = 0
            for inputs, y, _ in _loader.chunks(loader, self.inputs.curves.dtype, "X"):
                unseen, target = np.isin(inputs.fingerprints(), self._unseen), self.response(y)
                met += unseen.sum()
                for drawn in torch.from_numpy(self.rng.permutation(np.flatnonzero(~unseen))).split(
                    size
                ):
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
