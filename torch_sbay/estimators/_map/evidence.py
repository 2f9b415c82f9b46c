"""The Laplace evidence by which the paper chooses the number of splines."""

import math
from itertools import pairwise

import torch
from torch import Tensor

from ... import ops
from .training import Prior, network_of

# The side of the largest matrix that each criterion will factor.
_MAX_SIDE = {"evidence": 4000, "exact_evidence": 16000}


def evidence_is_affordable(widths: list[int], n: int, criterion: str) -> bool:
    parameters = sum((inputs + 1) * outputs for inputs, outputs in pairwise(widths))
    return (min(n, parameters) if criterion == "evidence" else parameters) <= _MAX_SIDE[criterion]


def _exact_log_determinant(
    model: torch.nn.Module, x: Tensor, y: Tensor, slab_var: float, stop: Tensor
) -> float:
    """Of I + S^1/2 H S^1/2, where H is the loss's Hessian and S the prior covariance."""
    named = dict(model.named_parameters())
    sizes = [p.numel() for p in named.values()]
    flat = torch.cat([p.flatten() for p in named.values()])
    deviation = torch.ones_like(flat)
    deviation[: sizes[0]] = math.sqrt(slab_var)

    def loss(whitened: Tensor) -> Tensor:
        parts = zip(named.items(), (whitened * deviation).split(sizes), strict=True)
        values = {name: part.view_as(p) for (name, p), part in parts}
        return (torch.func.functional_call(model, values, (x,))[:, 0] - y).square().sum() / 2

    _, times = torch.func.vjp(torch.func.grad(loss), flat / deviation)[:2]
    matrix = torch.eye(len(flat), dtype=flat.dtype)
    for rows in matrix.split(32):
        if stop:
            raise RuntimeError("The fit was interrupted.")
        rows += torch.func.vmap(times)(rows)[0]
    # Early stopping leaves negative curvature, and there the prior alone bounds the posterior.
    return float(torch.linalg.eigvalsh(matrix).clamp(min=1).log().sum())


def log_evidence(
    parameters: list[Tensor], x: Tensor, y: Tensor, prior: Prior, exact: bool, stop: Tensor
) -> float:
    """Up to a constant in n. A dropped column is integrated out, and adds only log(1 - inclusion).

    Crediting it with the spike's density at zero would make the most splines win every time.
    """
    inclusion, _, slab_var = prior
    first, *others = (p.double() for p in parameters)
    kept = ops.spike_slab_pip(first, *prior) > 0.5
    # A column whose input and weights are zero adds nothing to any term below.
    columns = kept.nonzero()[:, 0] if kept.any() else torch.zeros(1, dtype=torch.int64)
    first, x = ((part * kept)[:, columns].double().contiguous() for part in (first, x))
    y = y.double()
    model = network_of([first, *others], prior).requires_grad_(False)
    squares = [
        (model(x)[:, 0] - y).square(),
        first.square() / slab_var,
        *(p.square() for p in others),
    ]
    if exact:
        log_determinant = _exact_log_determinant(model, x, y, slab_var, stop)
    else:
        log_determinant = torch.ops.sbay._map_log_determinant([first, *others], x, slab_var, stop)
    selection = int(kept.sum()) * math.log(inclusion) + int((~kept).sum()) * math.log1p(-inclusion)
    return selection - (sum(float(s.numpy().sum()) for s in squares) + log_determinant) / 2
