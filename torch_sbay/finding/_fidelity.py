"""How well a model's own outputs are reproduced from behind a gate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .._bridge import engine
from .._types import Array
from ..nn._batch import Batch
from ..nn._module import copy_of
from ..nn.scoring import HeldOutRows, only_gate
from ._functions import check_explicable

_MOST_ROWS = 1024
_SEARCH_ROWS, _CHECK_ROWS = 32, 128  # of each of their two folds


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


class Outputs:
    """The model's own, on rows that are dealt to the search and to its check."""

    def __init__(
        self, model: torch.nn.Module, inputs: Batch, groups: Array | None, batch_size: int,
        progress: Callable[[int], object],
    ) -> None:  # fmt: skip
        rows, gates = torch.randperm(len(inputs))[:_MOST_ROWS], only_gate(model).gates
        self.model, self.inputs, self.shape = model, inputs[rows], torch.atleast_2d(gates).shape
        self._batch_size, self._progress, self._device = batch_size, progress, gates.device
        units = [] if groups is None else groups[rows]
        folds = engine.call("folds", 4, np.arange(len(rows)), [], units)
        self._folds = [(torch.from_numpy(a), torch.from_numpy(b)) for a, b in folds]
        whole = HeldOutRows(
            [self.inputs], torch.zeros(len(rows), device=self._device), None, batch_size
        )
        self._y = whole.outputs([model]).double()
        check_explicable(self._y, model, self.inputs[:batch_size].to(self._device))
        variances, sums = self._y.var(0), self._y.reshape(len(rows), -1).sum(1)
        if (
            sums - 1
        ).abs().max() < 1e-3:  # probabilities: a rare class must not count as a common one
            variances = variances.mean().expand_as(variances)
        varies = variances > 1e-12 * variances.max()
        self._weights = torch.where(varies, 1 / variances, 0) / varies.sum()

    def _unexplained(self, output: Tensor, y: Tensor) -> Tensor:
        return ((output - y).square().mean(0) * self._weights).sum()

    def varies(self) -> Array:
        """``[channels, splines]``: where the curves differ at all."""
        gate = only_gate(self.model)
        x = self.inputs.curves.movedim(gate.axis, -1).nan_to_num()
        points = (x != x[0]).reshape(-1, self.shape[0], x.size(-1)).any(0)
        return (points.double() @ gate.basis().cpu() > 0).numpy()

    def gated(self, fill: str, rows: Tensor | slice = slice(None)) -> torch.nn.Module:
        net = self.model.get_submodule("net")
        model = copy_of(self.model, {id(net): net})
        only_gate(model).center_on(self.inputs.curves[rows], fill)
        return model

    def fidelity(self, fill: str, check: bool) -> Fidelity:
        folds = self._folds[1::2] if check else self._folds[::2]
        own = [rows[: _CHECK_ROWS if check else _SEARCH_ROWS] for _, rows in folds]
        rows = HeldOutRows(
            [self.inputs[part] for part in own],
            self._y[torch.cat(own)],
            self._unexplained,
            self._batch_size,
        )
        rows.move(self._device)
        return Fidelity(rows, [self.gated(fill, others) for others, _ in folds], self._progress)
