"""Layers and losses that add region selection to any PyTorch model."""

from .blocks import CurveBlocks
from .gate import RegionGate
from .gate_sampler import GateSampler
from .losses import GaussianLoss, cox_loss, student_t_loss
from .network import SBayFDNN
from .projection import BSplineProjection
from .sparse_prior import SparsePrior
from .spike_slab import SpikeSlabLinear, check_exclusion, neg_log_prior, prior_warmup
from .standardize import Standardize
from .treatments import SNV, Derivative

__all__ = [
    "SNV",
    "BSplineProjection",
    "CurveBlocks",
    "Derivative",
    "GateSampler",
    "GaussianLoss",
    "RegionGate",
    "SBayFDNN",
    "SparsePrior",
    "SpikeSlabLinear",
    "Standardize",
    "check_exclusion",
    "cox_loss",
    "neg_log_prior",
    "prior_warmup",
    "student_t_loss",
]
