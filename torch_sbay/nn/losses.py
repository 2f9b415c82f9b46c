"""The estimators' losses that PyTorch lacks. Each is a mean over samples."""

import math
from typing import Self

import torch
from torch import Tensor


def _check_shapes(prediction: Tensor, target: Tensor) -> None:
    if prediction.shape != target.shape:
        raise ValueError(
            f"prediction has shape {prediction.shape} but target has {target.shape}. Match them."
        )


def _squares(prediction: Tensor, target: Tensor) -> Tensor:
    _check_shapes(prediction, target)
    return (prediction.to(torch.promote_types(prediction.dtype, torch.float32)) - target).square()


class GaussianLoss(torch.nn.Module):
    """The mean negative log likelihood of Gaussian noise, whose variance it learns as you train.

    Half the squared error fixes the variance at 1, so that on a precise measurement the prior
    outweighs the data. The training residuals would let it fall to 0, and select everything. So
    call ``learn`` with held-out rows, at every step or every few.

    Attributes
    ----------
    variance : tensor
        It starts at 1, as suits a standardised response. Several targets each get their own.

    Examples
    --------
    >>> loss = GaussianLoss().learn(torch.zeros(2), torch.tensor([0.5, -0.5]))
    >>> loss.variance, loss(torch.zeros(1), torch.ones(1))
    (tensor(0.2500), tensor(1.3069))
    """

    variance: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("variance", torch.ones(()), persistent=False)

    def learn(self, prediction: Tensor, target: Tensor) -> Self:
        """Sets the variance from a held-out ``prediction`` and ``target``, ``[m]`` or ``[m, targets]``."""
        squares = _squares(prediction.detach(), target)
        self.variance = squares.mean(0).clamp(min=torch.finfo(squares.dtype).tiny)
        return self

    def forward(self, prediction: Tensor, target: Tensor) -> Tensor:
        return (
            _squares(prediction, target).mean(0) / self.variance + self.variance.log()
        ).sum() / 2


def student_t_loss(
    prediction: Tensor, target: Tensor, scale: float = 1.0, df: float = 4.0
) -> Tensor:
    """The negative log likelihood of Student-t noise, without the constant that depends on df.

    Parameters
    ----------
    prediction, target : tensors of one shape
    scale, df : float
        The noise's scale, and its degrees of freedom.

    Examples
    --------
    >>> student_t_loss(torch.zeros(1), torch.tensor([2.0]))
    tensor(1.7329)
    """
    _check_shapes(prediction, target)
    if not (scale > 0 and df > 0):
        raise ValueError(f"scale is {scale} and df is {df}. Pass positive numbers.")
    squares = ((target - prediction) / scale).square()
    return (df + 1) / 2 * torch.log1p(squares / df).mean() + math.log(scale)


def cox_loss(risk: Tensor, time: Tensor, event: Tensor) -> Tensor:
    """Cox's negative log partial likelihood over n, with Efron's rule for ties.

    It works in float32 at least, as its gradient is a small difference of long sums.

    Parameters
    ----------
    risk, time, event : tensors [n]
        The log hazard ratio, the time, and whether that time was an event.

    Examples
    --------
    >>> cox_loss(torch.zeros(2), torch.tensor([1.0, 2]), torch.tensor([True, True]))
    tensor(0.3466)
    """
    if risk.dim() != 1 or risk.shape != time.shape or risk.shape != event.shape:
        raise ValueError(
            f"risk, time and event have shapes {risk.shape}, {time.shape} and {event.shape}. "
            "Pass three vectors of one length."
        )
    time, order = time.sort()
    risk = risk.to(torch.promote_types(risk.dtype, torch.float32))
    risk, died = risk[order], (event[order] != 0).to(risk.dtype)
    first = torch.searchsorted(time, time)  # where each sample's tie begins
    log_at_risk = risk.flip(0).logcumsumexp(0).flip(0)[first]
    zeros = torch.zeros_like(risk)
    deaths = zeros.index_add(0, first, died)[first]
    tied_share = zeros.index_add(0, first, died * (risk - log_at_risk).exp())[first]
    earlier = died.cumsum(0) - died
    gone = died * (earlier - earlier[first]) / deaths.clamp(min=1)
    return (died * (log_at_risk + torch.log1p(-gone * tied_share) - risk)).mean()
