"""Whether an export gives a model's outputs, also on other rows than it was recorded on."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves, tree_map_only

from ..nn import BSplineProjection
from ._examples import Arguments, first_tensor, with_rows

_ROUNDINGS = 30  # how many times the effect of rounding the input an export may be off by


class Case(NamedTuple):
    name: str
    arguments: Arguments
    outputs: list[Tensor]
    tolerances: list[float]


def _outputs(function: Callable[..., Any], arguments: Arguments) -> list[Tensor]:
    with torch.no_grad():  # a model may write to its input
        result = function(*tree_map_only(Tensor, torch.clone, arguments))
    numbers = Tensor | np.ndarray | np.number | int | float
    return [torch.as_tensor(x).cpu() for x in tree_leaves(result) if isinstance(x, numbers)]


def _changed(arguments: Arguments, change: Callable[[Tensor], Tensor]) -> Arguments:
    curves = first_tensor(arguments)
    return tree_map_only(
        Tensor, lambda x: change(x) if x is curves and x.is_floating_point() else x, arguments
    )


def _with_gap(curves: Tensor) -> Tensor:
    place = torch.tensor([curves.size(-1) // 2], device=curves.device)
    return curves.index_fill(-1, place, torch.nan)


def _jittered(curves: Tensor) -> Tensor:
    return curves * (1 + 2 * torch.finfo(curves.dtype).eps * torch.randn_like(curves))


def _variants(module: torch.nn.Module, example: Arguments) -> Iterator[tuple[str, Arguments]]:
    """A trace fixes whatever Python decided from the example's size or values."""
    yield "one row", with_rows(example, 1)
    if any(isinstance(part, BSplineProjection) for part in module.modules()):
        yield "curves with a gap", _changed(example, _with_gap)
    more = with_rows(example, len(first_tensor(example)) + 3)
    yield "more rows, negated", _changed(more, torch.neg)
    yield "larger values", _changed(example, lambda curves: 10 * curves + 1)


def _largest(values: Tensor) -> float:
    finite = values[values.isfinite()]
    return float(finite.abs().max()) if len(finite) else 0.0


def _tolerance(output: Tensor, jittered: Tensor) -> float:
    """A sliver of the outputs' range, and what rounding alone does to them.

    Standardising a spectrum's features magnifies their rounding, so no fixed figure would do.
    """
    rounding = _largest(jittered.double() - output.double())
    if not output.is_floating_point():
        return rounding
    eps, values = torch.finfo(output.dtype).eps, output.double()
    sliver = max(eps, torch.finfo(torch.float32).eps) ** 0.5 * _largest(values - values.nanmedian())
    return sliver + _ROUNDINGS * (rounding + eps * _largest(values))


class Comparison:
    """The model's outputs on the example, which it must take, and on the variants that it takes."""

    def __init__(self, module: torch.nn.Module, example: Arguments) -> None:
        device = first_tensor(example).device
        self._gpus = [device] if device.type == "cuda" else []
        self._cases = [self._case(module, "the example", example)]
        if not any(output.isfinite().any() for output in self._cases[0].outputs):
            raise ValueError("the model gives no finite number on it")
        for name, arguments in _variants(module, example):
            try:
                self._cases.append(self._case(module, name, arguments))
            except Exception:  # what the model itself refuses is not asked of its export
                continue

    def _case(self, module: torch.nn.Module, name: str, arguments: Arguments) -> Case:
        with torch.random.fork_rng(self._gpus):
            outputs = _outputs(module, arguments)
            jittered = _outputs(module, _changed(arguments, _jittered))
        return Case(name, arguments, outputs, list(map(_tolerance, outputs, jittered)))

    def check(self, export: Callable[..., Any]) -> None:
        """Where the model gives NaN, runtimes may differ."""
        for name, arguments, outputs, tolerances in self._cases:
            with torch.random.fork_rng(self._gpus):
                found = _outputs(export, arguments)
            ours, theirs = ([list(x.shape) for x in parts] for parts in (found, outputs))
            if ours != theirs:
                raise ValueError(f"On {name}, it gives shapes {ours}, and the model {theirs}")
            # One row has no range, so the example's tolerance is the least.
            for *pair, own, least in zip(
                found, outputs, tolerances, self._cases[0].tolerances, strict=False
            ):
                errors = (pair[0].double() - pair[1].double()).abs()[pair[1].isfinite()]
                if not (errors <= max(own, least)).all():
                    raise ValueError(
                        f"On {name}, it differs from the model by {float(errors.max()):.3g}. A branch on "
                        "the input's size or values, a hook, or a subclass of one of our layers can do that"
                    )
