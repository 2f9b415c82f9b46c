"""Inputs on which to record a model, and to try its export."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves, tree_map_only

from .._portable import DenseProjection, FixedGate
from ..estimators._base import SBayEstimator
from ..estimators._model.fitted import Fitted
from ..estimators._model.module import FittedModule
from ..finding import FoundRegions
from ..nn import BSplineProjection, CurveBlocks, RegionGate

Arguments = tuple[Any, ...]
_ROWS = 5


def first_tensor(arguments: Arguments) -> Tensor:
    """The curves."""
    for leaf in tree_leaves(arguments):
        if isinstance(leaf, Tensor) and leaf.numel() > 0 and leaf.dim() > 0:
            return leaf
    raise ValueError("it holds no tensor with rows")


def has_rows(leaf: Any, arguments: Arguments) -> bool:
    return isinstance(leaf, Tensor) and leaf.shape[:1] == first_tensor(arguments).shape[:1]


def with_rows(arguments: Arguments, count: int) -> Arguments:
    """The first so many, repeated as needed."""
    rows = torch.arange(count, device="cpu") % len(first_tensor(arguments))
    return tree_map_only(Tensor, lambda x: x[rows] if has_rows(x, arguments) else x, arguments)


def as_arguments(example: Any, module: torch.nn.Module) -> Arguments:
    """On the module's device. From a single row, a record would take that number for fixed."""
    device = next(chain(module.parameters(), module.buffers()), torch.zeros(0)).device
    arguments = tree_map_only(
        (Tensor, np.ndarray),
        lambda x: (x if isinstance(x, Tensor) else torch.from_numpy(x.copy())).detach().to(device),
        example if isinstance(example, tuple) else (example,),
    )
    return with_rows(arguments, max(2, len(first_tensor(arguments))))


def _training_rows(fitted: Fitted) -> Arguments:
    """On made-up curves a kernel gives a constant, which would prove little."""
    schema, count = fitted.schema, len(fitted.examples[0][1])
    x, grid = np.zeros((2, count, schema.n_columns))
    for spec, (points, values) in zip(schema.curves, fitted.examples, strict=True):
        x[:, spec.columns], grid[:, spec.columns] = values, points
    for covariate in schema.covariates:
        x[:, covariate.column] = np.arange(count) % len(covariate.levels or range(2))
    return (x, grid) if any(spec.grid is None for spec in schema.curves) else (x,)


def guesses(model: object, module: torch.nn.Module) -> Iterator[tuple[Any, bool]]:
    """Inputs that it may take, and whether a grid vouches for their shape. Most likely first."""
    dtype = next((p.dtype for p in module.parameters() if p.is_floating_point()), torch.float32)
    generator = torch.Generator().manual_seed(0)

    def noise(*shape: int, dtype: torch.dtype = dtype) -> Tensor:
        return torch.randn(_ROWS, *shape, generator=generator, device="cpu").to(dtype)

    if isinstance(model, SBayEstimator):
        yield _training_rows(model._model()), True
    if isinstance(model, FoundRegions):
        yield model._arguments(dtype), True
    parts: list[Any] = list(module.modules())
    channels = [
        part.in_channels for part in parts if isinstance(part, torch.nn.Conv1d | torch.nn.Conv2d)
    ][:1]
    for part in parts:
        if isinstance(part, FittedModule):
            yield noise(part.n_columns, dtype=torch.float64), True
        elif isinstance(part, CurveBlocks):
            blocks: list[Any] = list(part.projections)
            shapes = [block.unit_grid.shape for block in blocks] + [()] * len(part.names)
            yield {name: noise(*shapes[i]) for i, name in enumerate(part.names)}, True
        elif isinstance(part, RegionGate | FixedGate | BSplineProjection | DenseProjection):
            own = [
                getattr(part, name).shape
                for name in ("center", "gates", "opening")
                if hasattr(part, name)
            ]
            points = own[0][-1] if own else len(part.unit_grid)  # type: ignore[arg-type]
            leads = [max((s[:-1] for s in own), key=len, default=()), channels]
            if len(getattr(part, "_axes", ())) == 2:
                lines = part.center.shape[-2]  # type: ignore[index]
                leads = [(*max((s[:-2] for s in own), key=len), lines), (*channels, lines)]
            for leading in leads:
                yield noise(*leading, points), True
    for part in [part for part in parts if hasattr(part, "in_features")][:1]:
        yield noise(part.in_features), False
