"""Calling any kind of model, with no change to it."""

import inspect
import reprlib
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._inputs.arrays import as_array
from .._networks.arguments import read_inputs
from .._networks.functions import Function
from .._networks.modules import evaluating, type_and_device
from .._networks.outputs import tensors_in, usual_key
from .._types import Array, Grids
from ..estimators._base import SBayEstimator
from ..finding import FoundRegions
from ..nn._run import Run

_BATCH = 256  # rows that a module is given at once


def _prediction_in(result: Any, name: str) -> Array:
    if not isinstance(result, Tensor):
        parts = tensors_in(result)
        if (key := usual_key(parts)) is None:
            raise TypeError(
                f"{name} returns a {type(result).__name__}. Pass a function that calls it, and picks "
                "the prediction."
            )
        result = parts[key]
    return np.atleast_1d(as_array(result, name))


def _through_module(module: torch.nn.Module, X: Any, name: str) -> Array:
    dtype, device = type_and_device(module)
    # A module of constants alone, as ours are, takes X in the type that it came in.
    as_it_is = next(module.parameters(), None) is None and (
        isinstance(X, Tensor) or next(module.buffers(), None) is not None
    )
    batch = read_inputs(X, None if as_it_is else dtype, "X_new")
    with evaluating(module):
        parts = np.array_split(np.arange(len(batch)), -(-len(batch) // _BATCH))
        return np.concatenate(
            [_prediction_in(batch[rows].to(device).through(module), name) for rows in parts]
        )


def inner_model(model: Any) -> Any:
    """What can say its task and classes: the model in a result of ``find_regions``, or a method's owner."""
    net = model._gated().net if isinstance(model, FoundRegions) else None
    own = net.model if isinstance(net, Function) else model
    return own.__self__ if inspect.ismethod(own) else own


def outputs_of(model: Any, X: Any, grid: Grids, name: str) -> Array:
    """Its classes' probabilities if it has any, and otherwise what it predicts."""
    if isinstance(model, FoundRegions):
        model = model._gated()
    elif isinstance(model, Run):
        model = model._model
    method = next((own for own in ("predict_proba", "predict") if hasattr(model, own)), "__call__")
    if isinstance(model, torch.nn.Module) and method == "__call__":
        return _through_module(model, X, name)
    call = getattr(model, method, None)
    if isinstance(model, type) or not callable(call):
        raise TypeError(
            f"{name} is {reprlib.repr(model)}. Pass a fitted estimator, a result of find_regions, an "
            "nn.Module, an object with predict, or a function."
        )
    with torch.no_grad():
        result = call(X, grid) if isinstance(model, SBayEstimator) else call(X)
    try:
        return as_array(result, name)
    except ValueError as error:
        raise ValueError(
            f"{name} gives no array ({error}). Make it give a row for each curve."
        ) from None
