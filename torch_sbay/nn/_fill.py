"""Filling a curve's closed points by regression on its open ones.

The curves are read as  center + s F + noise,  with standard normal scores s and factors F [r, P] in
units of the noise. Given the open points, the best guess of s is linear in them, for any gates.
"""

import torch
from torch import Tensor

from ._tuning import LEAST_NOISE, MOST_FACTORS


def factors_of(deviations: Tensor) -> Tensor:
    """``[r, P]``, by probabilistic PCA of the centred curves ``[n, P]``."""
    x = deviations[:: -(-len(deviations) // (16 * MOST_FACTORS))].double().nan_to_num()
    count = min(MOST_FACTORS, len(x) // 2, x.size(1))
    values, vectors = torch.linalg.eigh(x @ x.T)
    # Without a floor, rounding in a few points would steer all others.
    noise = torch.maximum(values[: len(x) - count].sum(), LEAST_NOISE * values.sum()) / x.size(1)
    return vectors[:, len(x) - count :].T @ x / noise.sqrt().clamp(min=1e-150)


def score_weights(factors: Tensor, opening: Tensor) -> Tensor:
    """``[k, r, P]``: from the deviations to the scores, behind each ``opening [k, P]``."""
    seen = factors * opening.unsqueeze(1)
    identity = torch.eye(factors.size(0), dtype=factors.dtype, device=factors.device)
    # It is positive definite, and inv's check for errors would wait for the device.
    return torch.linalg.inv_ex(seen @ factors.t() + identity)[0] @ seen


def regressed(x: Tensor, center: Tensor, factors: Tensor, weights: Tensor) -> Tensor:
    """``x [k, n, P]`` as the scores give it. A closed point has weight zero, and may be NaN."""
    scores = (x.double() - center).nan_to_num(0.0, 0.0, 0.0) @ weights.transpose(1, 2)
    return center + scores @ factors
