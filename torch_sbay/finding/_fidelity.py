"""How well a model's own outputs are reproduced from behind a gate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from .._bridge import engine
from .._networks.batch import Batch
from .._networks.modules import copy_of
from .._networks.outputs import as_table
from .._types import Array
from ..nn._pilot import Sample, pilot
from ..nn._tuning import FOLDS, MOST_ROWS, SEARCH_ROWS, TOLERANCE
from ..nn.gate import only_gate
from ..nn.scoring import TINY, HeldOutRows


@dataclass
class Fidelity:
    """Each fold's gate has learnt its fill from other rows."""

    rows: HeldOutRows
    models: list[torch.nn.Module]
    progress: Callable[[int], object]

    def __call__(self, masks: Array) -> Array:
        """``[m]``: the share of the outputs' variance that each mask leaves unexplained."""
        if not len(masks):
            return np.zeros(0)
        shares = self.rows.losses(self.rows.outputs_behind(self.models, masks))
        self.progress(len(masks))
        if not np.isfinite(shares).all():
            raise ValueError(
                "net gives NaN on a curve whose closed stretches are filled, though not on X. Make it "
                "accept any curve between those of X."
            )
        return shares


def _varying(output: Tensor) -> Tensor:
    """``[outputs]``: whether each varies by more than its own rounding."""
    table = as_table(output)
    resolution = torch.finfo(output.dtype).resolution if output.is_floating_point() else 0
    return table.std(0) > resolution * table.abs().amax(0)


def _check_explicable(output: Tensor, model: torch.nn.Module, rows: Batch) -> None:
    """``output`` is the model's for these rows, and any after them."""
    if not output.isfinite().all():
        raise ValueError(
            f"net gives {output[~output.isfinite()][0]} on X. Drop those rows or fill their gaps, or mend net."
        )
    if not _varying(output).any():
        raise ValueError(
            f"net gives {output.flatten()[0]:g} for every row of X, so it reads nothing. Pass a trained "
            "model, and curves that differ."
        )
    with torch.no_grad():
        parts = [own for own in np.split(np.arange(len(rows))[::-1].copy(), [2]) if len(own)]
        change = max(
            (rows[own].through(model).double() - output[own]).abs().max().item() for own in parts
        )
    if not change <= TOLERANCE * as_table(output).std(0).max():  # which 16 bits stay within
        raise ValueError(
            f"net is random, or depends on the rest of its batch: the same row gave outputs {change:.3g} "
            "apart. Turn off its dropout or sampling, and fix any statistics that it takes from a batch."
        )


def _drawn(chances: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """So many rows by their chances, and how many rows each stands for (Duffield's priority sampling)."""
    priorities = np.append(chances / (1 - rng.random(len(chances))), 0)
    *rows, next_best = np.argsort(-priorities)[: count + 1]
    return np.array(rows), np.maximum(1, priorities[next_best] / chances[rows])


def _unexplained(weights: Tensor, output: Tensor, y: Tensor) -> Tensor:
    return ((as_table(output) - y).square() * weights).sum()


class Outputs:
    """The model's own, on rows that are dealt to the search and to its check.

    A few rare rows may hold most of the outputs' variance. So half of a row's chance to be scored is
    its share of that, and it is weighted to make up for its chance.
    """

    def __init__(
        self, model: torch.nn.Module, inputs: Batch, groups: Array | None, batch_size: int,
        progress: Callable[[int], object], rng: np.random.Generator,
    ) -> None:  # fmt: skip
        rows, gates = rng.permutation(len(inputs))[: FOLDS * MOST_ROWS], only_gate(model).gates
        self.model, self.inputs, self.shape = model, inputs[rows], only_gate(model)._mask_shape()
        self._batch_size, self._progress, self._device = batch_size, progress, gates.device
        units: Array | list[int] = [] if groups is None else groups[rows]
        self._folds = engine.call("folds", FOLDS, np.arange(len(rows)), [], units)
        nothing = torch.zeros(len(rows), device=self._device)
        output = HeldOutRows([self.inputs], nothing, None, batch_size).outputs([model])
        _check_explicable(output, model, self.inputs[:batch_size].to(self._device))
        self._y = as_table(output).cpu()
        variances, varies = self._y.var(0), _varying(output).cpu()
        if torch.allclose(self._y.sum(1), self._y.new_ones(()), 1e-3):
            # They are probabilities, and a rare class must not count as a common one.
            variances = variances.mean().expand_as(variances)
        self._weights = torch.where(varies, 1 / variances, 0) / varies.sum()
        chances = 1 + ((self._y - self._y.mean(0)).square() @ self._weights).numpy()
        counts = [SEARCH_ROWS, FOLDS * SEARCH_ROWS] * FOLDS
        self._draws = [
            _drawn(chances[own], count, rng)
            for (_, own), count in zip(self._folds, counts, strict=False)
        ]

    def varies(self) -> Array:
        """In the shape of a mask: where the curves differ at all."""
        gate = only_gate(self.model)
        x = gate._curves(self.inputs.curves)
        x, sides = x.nan_to_num(), gate._sides()
        points = (x != x[0]).reshape(-1, self.shape[0], *x.shape[-len(sides) :]).any(0).double()
        for side in sides:
            points = points.movedim(1, -1) @ side.basis().cpu()
        return (points > 0).numpy()

    def boxes(self, tolerance: float) -> Array:
        """On two axes, the mask that the pilot fits to the outputs. It sees many more rows than a search.

        Outputs have no noise, so a box must explain the ``tolerance``, or any faint effect would earn one.
        """
        y = self._y * self._weights.sqrt()
        sample = Sample(self.inputs.curves[:MOST_ROWS], y[:MOST_ROWS])
        return pilot(only_gate(self.model), [sample], 1.0, False, tolerance)[0]

    def gated(self, fill: str, rows: Array | slice = slice(None)) -> torch.nn.Module:
        net = self.model.get_submodule("net")
        model = copy_of(self.model, {id(net): net})
        if not only_gate(model).own_grids:  # whose mean curve stays that of all rows
            only_gate(model).center_on(self.inputs.curves[rows][:MOST_ROWS], fill)
        return model

    def fidelity(self, fill: str, check: bool) -> Fidelity:
        folds, draws = self._folds[check::2], self._draws[check::2]
        own = [rows[drawn] for (_, rows), (drawn, _) in zip(folds, draws, strict=True)]
        counts = torch.from_numpy(np.hstack([counts for _, counts in draws]))
        y, weights = self._y[np.hstack(own)], counts.outer(self._weights)
        # Over these rows' own variance, as a few rare ones may hold more or less of it than their share.
        weights /= _unexplained(weights, y, self._y.mean(0)).clamp(min=TINY)
        loss = partial(_unexplained, weights.to(self._device))
        rows = HeldOutRows([self.inputs[part] for part in own], y, loss, self._batch_size)
        models = [self.gated(fill, others) for others, _ in folds]
        return Fidelity(rows.on(self._device), models, self._progress)
