"""Predict from curves, and find the stretch of the curve that matters."""

import importlib
from typing import TYPE_CHECKING, Any

from . import nn, ops
from ._library import __version__, cmake_prefix_path, has_cuda

if TYPE_CHECKING:
    from .assessing import Assessment, assess
    from .estimators import (
        OutlierWarning,
        SBayClassifier,
        SBayCox,
        SBayRegressor,
        SplineFeatures,
        load,
    )
    from .finding import FoundRegions, find_regions

__all__ = [
    "Assessment",
    "FoundRegions",
    "OutlierWarning",
    "SBayClassifier",
    "SBayCox",
    "SBayRegressor",
    "SplineFeatures",
    "__version__",
    "assess",
    "cmake_prefix_path",
    "find_regions",
    "has_cuda",
    "load",
    "nn",
    "ops",
]

_HOMES = {
    "Assessment": ".assessing",
    "assess": ".assessing",
    "FoundRegions": ".finding",
    "find_regions": ".finding",
}
_SUBMODULES = (
    "assessing",
    "datasets",
    "estimators",
    "export",
    "finding",
    "io",
    "metrics",
    "plot",
    "reference",
)


def __getattr__(name: str) -> Any:
    # Lazy, so that the layers do not bring in scikit-learn, pandas or matplotlib.
    if name in _SUBMODULES:
        return importlib.import_module(f".{name}", __name__)
    if name in __all__:
        home = _HOMES.get(name, ".estimators")
        return getattr(importlib.import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES})
