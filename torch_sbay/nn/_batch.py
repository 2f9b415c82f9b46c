"""Older versions' pickles of the samplers and of ``FoundRegions`` look for this class here."""

from .._networks.batch import Batch

__all__ = ["Batch"]
