"""What the network predicts before it is trained here."""

import warnings

import torch
from torch import Tensor

from ..nn._module import is_frozen
from ..nn.scoring import HeldOutRows
from ._network import Rescale

_TRAINED = 0.5  # an R2 that a fresh network does not reach by chance
_PREDICTS = 0.7  # of what training gains: a fresh network often follows y faintly, by chance


def check_output(output: Tensor) -> Tensor:
    if not output.isfinite().all():
        raise ValueError(
            "net gives NaN on X. Fill the gaps in X, or start net with a layer that takes them, "
            "such as BSplineProjection."
        )
    return output


def _to_units(output: Tensor, rows: HeldOutRows, frozen: bool) -> Rescale | None:
    """For squared error: the layer that a network needs if it is not near y."""
    error, y = rows.loss(output), rows.y.double()
    center, scale, f = y.mean(0), y.std(0), output.double().reshape(y.shape)
    spread, own = float(scale.square().mean()), f - f.mean(0)
    if frozen:
        scale = (own * (y - center)).mean(0) / own.square().mean(0).clamp(min=1e-300)
        if error < min(2 * float((center + scale * own - y).square().mean()), spread):
            return None
        center = center - scale * f.mean(0)
    elif error < spread:
        return None
    elif (center + own - y).square().mean() < (1 - _TRAINED) * spread:  # only its level is wrong
        center, scale = center - f.mean(0), torch.ones_like(scale)
    return Rescale(center=center.cpu().numpy(), scale=scale.cpu().numpy()).to(y.device)


def add_units(model: torch.nn.Sequential, output: Tensor, rows: HeldOutRows) -> Tensor:
    """Ends the model in y's units, unless a frozen head must learn them from below. Gives its output."""
    parameters, frozen = list(model.parameters()), is_frozen(model)
    rescale = _to_units(output, rows, frozen)
    if rescale is None or not (frozen or parameters[-1].requires_grad):
        return output
    model.add_module("rescale", rescale)
    return rescale(output)


def warn_if_it_predicts(output: Tensor, trained: Tensor, rows: HeldOutRows) -> None:
    """``trained`` is the output after training on the other rows."""
    null, before, after = rows.losses([rows.constant(output), output, trained])
    if rows.beats_a_constant(output) and null - before > _PREDICTS * (null - after):
        warnings.warn(
            f"net already predicts the {len(output)} rows of X that are held out. If it was trained on "
            "them, it may have memorised them, and the regions and scores cannot be trusted. Pass "
            "validation=(X, y), with rows that it has never seen.",
            stacklevel=4,
        )
