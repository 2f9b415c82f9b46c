"""The regions and labels that travel with an export."""

import json
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..estimators._model.module import FittedModule
from ..nn import RegionGate, SBayFDNN


def _own_regions(part: torch.nn.Module) -> Any:
    """In the form of ``regions_``, or None if this kind of module has none."""
    if isinstance(part, FittedModule):
        names = enumerate(part.curve_names)
        by_curve = {name: part.regions[part.region_curves == c].tolist() for c, name in names}
        return by_curve if len(by_curve) > 1 else part.regions.tolist()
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
    if (regions := getattr(model, "regions_", _regions_in(module))) is not None:
        notes["regions"] = json.dumps(regions)
    if hasattr(model, "classes_"):
        notes["classes"] = json.dumps(np.asarray(model.classes_).tolist(), default=str)
    return notes


def _by_curve(regions: Any) -> list[list[list[float]]]:
    if isinstance(regions, list) and all(pair and np.isscalar(pair[0]) for pair in regions):
        return [regions]
    groups = regions.values() if isinstance(regions, dict) else regions
    return [own for group in groups for own in _by_curve(group)]


def attach_regions(module: torch.nn.Module, notes: dict[str, str]) -> None:
    """As the two buffers of a fitted estimator's module, unless it has ``regions`` of its own."""
    if "regions" not in notes or hasattr(module, "regions") or hasattr(module, "region_curves"):
        return
    groups = _by_curve(json.loads(notes["regions"]))
    pairs = torch.tensor([pair for own in groups for pair in own], dtype=torch.float64)
    curves = torch.tensor([c for c, own in enumerate(groups) for _ in own], dtype=torch.int64)
    module.register_buffer("regions", pairs.view(-1, 2))
    module.register_buffer("region_curves", curves)
