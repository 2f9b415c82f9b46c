"""The scikit-learn interface."""

from . import _old_names
from ._loading import load
from ._model.regions import Region
from .classifier import SBayClassifier
from .regressor import SBayRegressor
from .survival import SBayCox
from .transformer import SplineFeatures

__all__ = ["Region", "SBayClassifier", "SBayCox", "SBayRegressor", "SplineFeatures", "load"]

_old_names.install()
