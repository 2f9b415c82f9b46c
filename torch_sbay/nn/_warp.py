"""Between a domain and [0, 1], in stock operators. See Note [The warp] in csrc/fit/data/warp.h."""

import torch
from torch import Tensor


def to_unit(t: Tensor, warp: Tensor) -> Tensor:
    t = t.to(warp).contiguous()
    if warp.size(0) == 2:
        return (t - warp[0]) / (warp[1] - warp[0])
    step = torch.bucketize(t, warp[1:-1], right=True)
    return (step + (t - warp[step]) / (warp[step + 1] - warp[step])) / (warp.size(0) - 1)


def from_unit(u: Tensor, warp: Tensor) -> Tensor:
    place = u * (warp.size(0) - 1)
    step = place.nan_to_num().floor().clamp(0, warp.size(0) - 2).long()
    return torch.lerp(warp[step], warp[step + 1], place - step)


def interpolated(values: Tensor, points: Tensor, at: Tensor) -> Tensor:
    """From ``values [..., T]`` at the ``points [T]`` to those ``at [..., m]``. The ends are held."""
    points, order = points.sort()
    step = torch.bucketize(at.contiguous(), points[1:-1], right=True)
    share = ((at - points[step]) / (points[step + 1] - points[step])).nan_to_num().clamp(0, 1)
    rows = values * torch.ones_like(at.narrow(-1, 0, 1))
    step = step + torch.zeros_like(rows.narrow(-1, 0, 1), dtype=torch.long)
    return torch.lerp(rows.gather(-1, order[step]), rows.gather(-1, order[step + 1]), share)
