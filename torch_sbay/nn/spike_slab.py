"""The sparse first layer, and its prior in a training loop."""

from typing import Any

import torch
from torch import Tensor

from .._checks import check_between, check_prior
from ._module import Scriptable


class SpikeSlabLinear(Scriptable, torch.nn.Linear):
    """An ``nn.Linear`` whose weights for each input share a spike-and-slab prior.

    ``spike_var`` and ``slab_var`` are variances. The defaults are the paper's, for standardised
    inputs, a standardised response and about a thousand samples or more.
    """

    _exported = ("neg_log_prior", "pip")

    def __init__(
        self,
        in_features: int,
        out_features: int,
        bias: bool = True,
        device: Any = None,
        dtype: torch.dtype | None = None,
        *,
        inclusion: float = 1e-5,
        spike_var: float = 1e-5,
        slab_var: float = 2e-3,
    ) -> None:
        super().__init__(in_features, out_features, bias, device, dtype)
        self.inclusion, self.spike_var, self.slab_var = check_prior(inclusion, spike_var, slab_var)

    def neg_log_prior(self) -> Tensor:
        """Add this, divided by the number of training samples, to a mean loss."""
        return torch.ops.sbay.spike_slab_nll(
            self.weight, self.inclusion, self.spike_var, self.slab_var
        )

    def pip(self) -> Tensor:
        """``[in_features]``: each input's inclusion probability, given the weights."""
        return torch.ops.sbay.spike_slab_pip(
            self.weight.detach(), self.inclusion, self.spike_var, self.slab_var
        )

    def extra_repr(self) -> str:
        return (
            f"{super().extra_repr()}, inclusion={self.inclusion}, spike_var={self.spike_var}, "
            f"slab_var={self.slab_var}"
        )


def neg_log_prior(model: torch.nn.Module) -> Tensor:
    """The sum over every spike-and-slab layer in ``model``, scripted or not; zero if it has none."""
    layers: list[Any] = [module for module in model.modules() if hasattr(module, "spike_var")]
    terms = [layer.neg_log_prior() for layer in layers]
    return sum(terms[1:], terms[0]) if terms else torch.zeros(())


def prior_warmup(step: int, total_steps: int) -> float:
    """A factor for the prior that rises from 0 to 1 over the first half of training.

    Adam follows the prior's steady gradient at full speed, and would push every input into the
    spike before the network has found the signal.
    """
    check_between("total_steps", total_steps, 0, float("inf"))
    return min(1.0, max(0.0, 2 * step / total_steps))
