"""A model that takes only the columns of its support."""

import numpy as np
import torch
from torch import Tensor

from .._spreading import places_among_read, spread_out
from .._torchscript import is_tracing
from .._types import Array
from ..estimators._base import SBayEstimator
from ..finding import FoundRegions
from ..nn._module import Constants


def columns_read(model: object) -> Array:
    """Of bool, in the shape of one row of its input."""
    if isinstance(model, SBayEstimator):
        schema = model._model().schema
        if all(spec.grid is not None for spec in schema.curves):
            return schema.columns_read()
    elif isinstance(model, FoundRegions):
        gate, examples = model._gate, model._examples
        if len(examples.values) == 1 and not examples.names:
            opening = gate._opening(gate.gates)
            return (
                gate._put_back(opening, opening.new_ones(examples.curves[:1].shape))[0].numpy() > 0
            )
    raise ValueError(
        f"estimator, a {type(model).__name__}, has no fixed columns that make its support. Pass a fitted "
        "estimator or a result of find_regions, with one input and one grid for all samples."
    )


class FromSupport(Constants):
    """``[n, columns read]`` to the model's outputs. The other columns are given as zeros."""

    columns: Tensor
    spread: Tensor

    def __init__(self, model: torch.nn.Module, read: Array) -> None:
        if not read.any():
            raise ValueError("support_only is True, but the model reads no column. Leave it out.")
        super().__init__(columns=np.flatnonzero(read), spread=places_among_read(read.ravel()))
        self.model, self.shape = model, [-1, *read.shape]

    def forward(self, x: Tensor) -> Tensor:
        if not is_tracing():  # noqa: SIM102  (a trace would warn of the test)
            if x.dim() != 2 or x.size(1) != self.columns.size(0):
                raise ValueError(
                    f"x has shape {list(x.shape)}. Pass the support's columns, [n, {self.columns.size(0)}]."
                )
        return self.model(spread_out(x, self.spread).view(self.shape))
