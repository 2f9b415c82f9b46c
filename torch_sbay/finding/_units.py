"""Training is in standard units of y, and of X if need be, so that the user's units change nothing."""

from collections import OrderedDict

import torch
from torch import Tensor

from .._networks.modules import copy_of, is_frozen
from .._networks.outputs import as_table
from ..nn import Standardize
from ..nn._tuning import LEAST_NOISE, MOST_ROWS, TRAINED, USUAL_SIZE
from ..nn.gate import only_gate
from ..nn.scoring import TINY, HeldOutRows
from ._network import Rescale, WideRescale
from ._response import Response

Line = tuple[Tensor, Tensor]  # an intercept and a slope for each target


def reading_of(
    model: torch.nn.Module, output: Tensor, rows: HeldOutRows, response: Response
) -> Line | None:
    """How the network's held-out ``output`` becomes y, or None if it is y as it stands."""
    center, scale = response.units()
    f, y = as_table(output).cpu(), as_table(rows.y).cpu()
    errors, own = (f - center) / scale - y, f - f.mean(0)
    error = errors.square().mean()
    if is_frozen(model):  # it is scored by the best straight line, unless that gains little
        slope = (own * y).mean(0) / own.square().mean(0).clamp(min=TINY)
        if error < min(2 * float((slope * own - y).var(0).mean()), 1):
            return None
    elif not [*model.parameters()][-1].requires_grad:
        return None  # a frozen head must learn y's units from below
    elif errors.var(0).mean() > 1 - TRAINED:
        slope = 1 / own.std(0).clamp(min=1)
    elif error < 1:
        return None
    else:  # only its level is wrong
        slope = 1 / scale
    return center + scale * (y.mean(0) - slope * f.mean(0)), scale * slope


def set_units(
    model: torch.nn.Module, line: Line | None, output: Tensor, response: Response | None
) -> None:
    """Ends the model in that line, and then in the standard units of any ``response``.

    ``output`` has the shape and the device of the network's.
    """
    if hasattr(model, "rescale"):
        del model.rescale
    if line is None and response is None:
        return
    intercept, slope = line or (0.0, 1.0)
    center, scale = response.units() if response else (0.0, 1.0)
    intercept, slope = (
        torch.as_tensor(own, device="cpu").view(output.shape[1:])
        for own in ((intercept - center) / scale, slope / scale)
    )
    # Beside a level so far from 0, float32 would round the signal away.
    wide = response is None and (slope.abs() < LEAST_NOISE * 10 * intercept.abs()).any()
    layer = (WideRescale if wide else Rescale)(center=intercept.numpy(), scale=slope.numpy())
    model.add_module("rescale", layer.to(output.device))


def standardized(model: torch.nn.Sequential, curves: Tensor) -> torch.nn.Sequential | None:
    """A copy whose network is given each channel about its mean curve and with a spread of 1.

    It is None if the curves, and any other columns, are of about that size as they are.
    """
    gate = only_gate(model)
    center = gate.center.cpu()
    table = curves[:: -(-len(curves) // MOST_ROWS)].to(gate.gates.device)
    axes = tuple(range(-len(gate._axes), 0))
    spread = (gate._curves(table).cpu() - center).square().nanmean(0).nanmean(axes, True).sqrt()
    spread = torch.where(spread > 0, spread, 1)
    # A table's other columns get their own means and spreads.
    means = table.nanmean(0, True)
    spreads = (table - means).square().nanmean(0, True).sqrt()
    mean, deviation, level = (
        gate._put_back(own.expand_as(center)[None].to(table), other)[0].contiguous()
        for own, other in (
            (center, means),
            (spread, torch.where(spreads > 0, spreads, 1)),
            (center.abs().mean(axes, True), means.abs()),
        )
    )
    if (deviation > 1 / USUAL_SIZE).all() and (deviation + level < USUAL_SIZE).all():
        return None
    layer = Standardize(torch.zeros(2, 1))
    layer.mean, layer.deviation = mean, deviation
    result = copy_of(model)
    assert isinstance(result, torch.nn.Sequential)
    first, *rest = result.named_children()
    result._modules = OrderedDict([first, ("standardize", layer), *rest])
    return result
