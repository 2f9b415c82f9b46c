"""Regions for the user's own network."""

from ._fit import find_regions
from ._result import FoundRegions

__all__ = ["FoundRegions", "find_regions"]
