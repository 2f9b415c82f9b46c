"""The scikit-learn interface."""

from .._regions.records import Band, CredibleSet, Region
from . import _old_names
from ._loading import load
from ._model.novelty import OutlierScores, OutlierWarning
from .classifier import SBayClassifier
from .regressor import SBayRegressor
from .survival import SBayCox
from .transformer import SplineFeatures

__all__ = [
    "Band",
    "CredibleSet",
    "OutlierScores",
    "OutlierWarning",
    "Region",
    "SBayClassifier",
    "SBayCox",
    "SBayRegressor",
    "SplineFeatures",
    "load",
]

_old_names.install()
