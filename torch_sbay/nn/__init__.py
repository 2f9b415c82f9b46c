"""Layers and losses that add region selection to any PyTorch model."""

from .blocks import CurveBlocks
from .losses import cox_loss, student_t_loss
from .network import SBayFDNN
from .projection import BSplineProjection
from .spike_slab import SpikeSlabLinear, neg_log_prior, prior_warmup
from .standardize import Standardize

__all__ = [
    "BSplineProjection",
    "CurveBlocks",
    "SBayFDNN",
    "SpikeSlabLinear",
    "Standardize",
    "cox_loss",
    "neg_log_prior",
    "prior_warmup",
    "student_t_loss",
]
