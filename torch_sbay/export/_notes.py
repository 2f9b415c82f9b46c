"""The regions, support and labels that travel with an export."""

import json
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._portable import FixedGate
from ..estimators._model.module import FittedModule, as_buffers
from ..finding import FoundRegions
from ..nn import RegionGate, SBayFDNN


def _of_fitted(part: FittedModule, pairs: Tensor, curves: Tensor) -> Any:
    by_curve = {name: pairs[curves == c].tolist() for c, name in enumerate(part.curve_names)}
    return by_curve if len(by_curve) > 1 else pairs.tolist()


def _own_regions(part: torch.nn.Module) -> Any:
    """In the form of ``regions_``, or None if this kind of module has none."""
    if isinstance(part, FittedModule):
        return _of_fitted(part, part.regions, part.region_curves)
    if isinstance(part, RegionGate | SBayFDNN):
        found = part.regions()
        return found.tolist() if isinstance(found, Tensor) else [own.tolist() for own in found]
    return None


def _regions_in(module: torch.nn.Module) -> Any:
    """If several of its parts have some, a dict by their names."""
    parts = {name: _own_regions(part) for name, part in module.named_modules()}
    found = {name: regions for name, regions in parts.items() if regions is not None}
    return found if len(found) > 1 else next(iter(found.values()), None)


def notes_of(model: object, module: torch.nn.Module) -> dict[str, str]:
    notes = {}
    regions = model.regions_ if hasattr(model, "regions_") else _regions_in(module)
    if regions is not None:
        notes["regions"] = json.dumps(regions)
    if isinstance(module, FittedModule) and hasattr(module, "support"):
        notes["support"] = json.dumps(_of_fitted(module, module.support, module.support_curves))
    elif isinstance(model, FoundRegions):
        notes["support"] = json.dumps(model.support_)
    if hasattr(model, "classes_"):
        notes["classes"] = json.dumps(np.asarray(model.classes_).tolist(), default=str)
    return notes


def _by_curve(regions: Any, axes: int) -> list[list[Any]]:
    """One curve's list holds stretches, whose numbers lie one level down, or boxes, with two."""
    if isinstance(regions, list) and all(np.shape(own) == (2,) * axes for own in regions):
        return [regions]
    groups = regions.values() if isinstance(regions, dict) else regions
    return [own for group in groups for own in _by_curve(group, axes)]


def attach_regions(module: torch.nn.Module, notes: dict[str, str]) -> None:
    """As the two buffers of a fitted estimator's module, unless it has ``regions`` of its own.

    Boxes are ``[K, 2, 2]``. If they come from several parts, only the notes hold them.
    """
    if "regions" not in notes or hasattr(module, "regions") or hasattr(module, "region_curves"):
        return
    gates = [part for part in module.modules() if isinstance(part, RegionGate | FixedGate)]
    axes = max((len(own._axes) for own in gates), default=1)
    regions = json.loads(notes["regions"])
    if axes == 1 or not isinstance(regions, dict):
        buffers = as_buffers(_by_curve(regions, axes), axes)
        for name, values in zip(("regions", "region_curves"), buffers, strict=True):
            module.register_buffer(name, torch.tensor(values))
