"""The estimators' losses that PyTorch lacks. Each is a mean over samples."""

import math

import torch
from torch import Tensor


def student_t_loss(
    prediction: Tensor, target: Tensor, scale: float = 1.0, df: float = 4.0
) -> Tensor:
    """The negative log likelihood of Student-t noise, without the constant that depends on df."""
    if prediction.shape != target.shape:
        raise ValueError(
            f"prediction has shape {prediction.shape} but target has {target.shape}. Match them."
        )
    if not (scale > 0 and df > 0):
        raise ValueError(f"scale is {scale} and df is {df}. Pass positive numbers.")
    squares = ((target - prediction) / scale).square()
    return (df + 1) / 2 * torch.log1p(squares / df).mean() + math.log(scale)


def cox_loss(risk: Tensor, time: Tensor, event: Tensor) -> Tensor:
    """Cox's negative log partial likelihood over n, with Efron's rule for ties.

    All three are ``[n]``: the log hazard ratio, the time, and whether that time was an event.
    """
    if risk.dim() != 1 or risk.shape != time.shape or risk.shape != event.shape:
        raise ValueError(
            f"risk, time and event have shapes {risk.shape}, {time.shape} and {event.shape}. "
            "Pass three vectors of one length."
        )
    time, order = time.sort()
    risk, died = risk[order], (event[order] != 0).to(risk.dtype)
    first = torch.searchsorted(time, time)  # where each sample's tie begins
    log_at_risk = risk.flip(0).logcumsumexp(0).flip(0)[first]
    zeros = torch.zeros_like(risk)
    deaths = zeros.index_add(0, first, died)[first]
    tied_share = zeros.index_add(0, first, died * (risk - log_at_risk).exp())[first]
    earlier = died.cumsum(0) - died
    gone = died * (earlier - earlier[first]) / deaths.clamp(min=1)
    return (died * (log_at_risk + torch.log1p(-gone * tied_share) - risk)).mean()
