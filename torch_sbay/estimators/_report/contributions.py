"""How much each point and covariate moved a fitted model's predictions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..._attribution import attribute
from ..._inputs.arrays import within
from ..._inputs.curves import Inputs
from ..._inputs.frames import as_pandas
from ..._regions.profiles import on_grid
from ..._types import Array
from .._data.likelihoods import Bernoulli
from .._data.schema import Schema
from .._model.fitted import Fitted
from .._model.module import FittedModule


def _usual_covariates(fitted: Fitted) -> Array:
    """Each number's training mean, and each category's most frequent level."""
    widths = [len(spec.levels or [0]) for spec in fitted.schema.covariates]
    means = np.zeros(sum(widths))
    for design in {member.design for member in fitted.members}:
        places = design.kept - sum(len(basis.knots) - basis.degree - 1 for basis in design.bases)
        means[places[places >= 0]] = design.center[places >= 0]
    parts = zip(fitted.schema.covariates, np.split(means, np.cumsum(widths)), strict=False)
    return np.array([own[0] if spec.levels is None else own.argmax() for spec, own in parts], float)


@torch.inference_mode(False)
def contributions_of(fitted: Fitted, inputs: Inputs) -> list[Array]:
    """``[n, T, outputs]`` for each curve, and last ``[n, covariates, outputs]``.

    Of two classes, the one output is the second's probability.
    """
    schema, count = fitted.schema, len(inputs)
    outputs = slice(int(isinstance(fitted.likelihood, Bernoulli)), None)
    profiles, usual = fitted.profiles(), _usual_covariates(fitted)
    means = [("X", p.means[:1], p.grid) for p in profiles], usual[None]
    constant = fitted.run_encoded("predict", means)[0]
    totals = (fitted.run("predict", inputs)[0] - constant)[:, outputs]

    values, baselines, read, grids = [], [], [], []
    for spec, curve, profile in zip(schema.curves, inputs.curves, profiles, strict=True):
        assert curve.grid is not None
        points = np.atleast_2d(curve.grid)
        mean = on_grid(profile.means[:1].repeat(len(points), 0), profile.grid, points)
        live = within(points, np.array([spec.domain]) if spec.readable is None else spec.readable)
        blank = (np.isnan(curve.values) | ~live).all(1, keepdims=True)  # it counts as the mean
        values.append(np.where(blank, mean, curve.values))
        baselines.append(np.broadcast_to(np.nan_to_num(mean), curve.values.shape))
        read.append(np.broadcast_to(live, curve.values.shape))
        as_fitted = spec.grid is not None and np.array_equal(curve.grid, spec.grid)
        grids.append(None if as_fitted else torch.from_numpy(curve.grid.copy()))
    values.append(schema.encode_covariates(inputs))
    baselines.append(np.tile(usual, (count, 1)))
    read.append(np.ones(values[-1].shape, bool))
    sizes = [own.shape[1] for own in values]
    module = FittedModule(fitted)

    def model(x: Tensor, rows: Tensor) -> Tensor:
        *curves, codes = x.split(sizes, 1)
        points = [own if own is None or own.dim() == 1 else own[rows] for own in grids]
        return module._of_curves(curves, points, codes).reshape(len(x), -1)[:, outputs]

    categories = np.flatnonzero([spec.levels is not None for spec in schema.covariates])
    found = attribute(
        model, *map(np.hstack, (values, baselines, read)), totals=totals,
        jumps=sum(sizes[:-1]) + categories,
    )  # fmt: skip
    return np.split(found, np.cumsum(sizes[:-1]), 1)


def in_the_form_of(X: Any, parts: list[Array], inputs: Inputs, schema: Schema) -> Any:
    """What ``contributions_of`` gave, with each number in the place of its input."""
    *curves, covariates = (part[..., 0] if part.shape[-1] == 1 else part for part in parts)
    names = [spec.name for spec in schema.covariates]
    if isinstance(X, Mapping):
        own = {curve.name: part for curve, part in zip(inputs.curves, curves, strict=True)}
        own |= {name: covariates[:, i] for i, name in enumerate(names)}
        return {key: own[str(key)] for key in X}
    if getattr(X, "ndim", None) == 3 or (hasattr(X, "data_matrix") and len(curves) > 1):
        return np.stack(curves, 1)
    table = as_pandas(X, "X")
    width = table.shape[1] if getattr(table, "ndim", None) == 2 else inputs.n_columns
    wide = np.zeros((len(inputs), max(width, inputs.n_columns), *curves[0].shape[2:]))
    for spec, curve, part in zip(schema.curves, inputs.curves, curves, strict=True):
        if not spec.is_idle:
            wide[:, curve.columns] = part
    wide[:, [inputs.covariates[name][0] for name in names]] = covariates
    return wide[:, :width] if inputs.given is None else wide[:, inputs.given]
