"""The scikit-learn interface."""

from ._regions import Region
from ._saving import load
from .classifier import SBayClassifier
from .regressor import SBayRegressor
from .survival import SBayCox
from .transformer import SplineFeatures

__all__ = ["Region", "SBayClassifier", "SBayCox", "SBayRegressor", "SplineFeatures", "load"]
