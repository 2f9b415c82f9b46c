"""The sparse first layer, and its prior in a training loop."""

import warnings
from contextlib import ExitStack
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.prune import BasePruningMethod
from torch.nn.utils.spectral_norm import SpectralNorm
from torch.nn.utils.weight_norm import WeightNorm

from .. import ops
from .._checks import check_between, check_prior
from .._networks.modules import evaluating
from .._torchscript import is_scripting
from ._module import Selecting


class SpikeSlabLinear(Selecting, torch.nn.Linear):
    """An ``nn.Linear`` whose weights for each input share a spike-and-slab prior.

    An input counts as excluded when its weights are small. So standardise the inputs and the
    response, and put no normalisation after this layer or on its weight, as that undoes their size.
    ``check_exclusion`` tells. For any other network, use ``RegionGate``.

    Parameters
    ----------
    in_features, out_features, bias, device, dtype
        As in ``nn.Linear``.
    inclusion : float
        The prior probability that an input's weights come from the slab.
    spike_var, slab_var : float
        The two variances. The defaults are the paper's. All three travel in the state dict.

    Attributes
    ----------
    excluded : tensor [in_features]
        0 at first. A ``SparsePrior`` sets it to 1 for each input that the layer no longer reads.
    unfinished : tensor
        1 from a ``SparsePrior``'s first step until its last, and otherwise 0.

    Examples
    --------
    >>> layer = SpikeSlabLinear(3, 64)
    >>> layer.weight.data[:, 0] = 0
    >>> layer.pip().round()
    tensor([0., 1., 1.])
    """

    _exported = ("neg_log_prior", "pip")
    prior: Tensor
    excluded: Tensor

    def __init__(
        self,
        in_features: int,
        out_features: int,
        bias: bool = True,
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
        *,
        inclusion: float = 1e-5,
        spike_var: float = 1e-5,
        slab_var: float = 2e-3,
    ) -> None:
        super().__init__(in_features, out_features, bias, device, dtype)
        self.inclusion, self.spike_var, self.slab_var = check_prior(inclusion, spike_var, slab_var)
        self._add_buffers()

    def _add_buffers(self) -> None:
        """Any that it lacks, as an older version's pickle does."""
        for name, value in self._fresh_buffers().items():
            self._buffers.setdefault(name, value)

    def _fresh_buffers(self, like: Tensor | None = None) -> dict[str, Tensor]:
        prior = self._settings(like)
        zeros = prior.new_zeros
        return {"prior": prior, "excluded": zeros(self.in_features), "unfinished": zeros(())}

    def reset_parameters(self) -> None:
        """Draws new weights, and excludes nothing."""
        super().reset_parameters()
        for name, value in self._fresh_buffers().items() if self._buffers else ():
            self.get_buffer(name).copy_(value)

    def forward(self, input: Tensor) -> Tensor:
        return torch.nn.functional.linear(input, self._kept(self.weight), self.bias)

    def _kept(self, values: Tensor) -> Tensor:
        """Any fraction counts as excluded, so that an average of the buffers selects the same."""
        return values * (self.excluded == 0)

    def neg_log_prior(self) -> Tensor:
        """Add this, divided by the number of training samples, to a mean loss."""
        return ops.spike_slab_nll(self._weight(), self.inclusion, self.spike_var, self.slab_var)

    def pip(self) -> Tensor:
        """``[in_features]``: each input's inclusion probability, given the weights. It is 0 if excluded."""
        if not is_scripting():
            self._warn_if_unfinished()
        return self._pip()

    def _pip(self) -> Tensor:
        weight = self._weight().detach()
        pip = ops.spike_slab_pip(weight, self.inclusion, self.spike_var, self.slab_var)
        return self._kept(pip)  # an average of the weights keeps some of what the layer now ignores

    def _weight(self) -> Tensor:
        """Pruning and the old norms compute ``weight`` only before a forward pass, so it is stale."""
        if not is_scripting():
            for hook in self._forward_pre_hooks.values():
                if isinstance(hook, BasePruningMethod | WeightNorm):
                    hook(self, ())
                elif isinstance(hook, SpectralNorm):
                    return hook.compute_weight(self, do_power_iteration=False)
        return self.weight

    def _settings(self, like: Tensor | None = None) -> Tensor:
        """The operators take plain numbers, so the buffer only carries them in a state dict."""
        values = [self.inclusion, self.spike_var, self.slab_var]
        return torch.tensor(
            values, dtype=torch.float64, device=(self.weight if like is None else like).device
        )

    def _save_to_state_dict(self, *arguments: Any) -> None:
        self.prior = self._settings()
        super()._save_to_state_dict(*arguments)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        # An older version's may lack these.
        for name, value in self._fresh_buffers(state.get(prefix + "weight")).items():
            state.setdefault(prefix + name, value)
        saved = state[prefix + "prior"]
        if saved.shape == (3,) and saved.dtype == torch.float64 and not saved.is_meta:
            self.inclusion, self.spike_var, self.slab_var = check_prior(*saved.tolist())
        super()._load_from_state_dict(state, prefix, *rest)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._add_buffers()

    def extra_repr(self) -> str:
        return (
            f"{super().extra_repr()}, inclusion={self.inclusion}, spike_var={self.spike_var}, "
            f"slab_var={self.slab_var}"
        )


def _layers(model: torch.nn.Module) -> list[Any]:
    """Scripted or not. A wrapper, as of ``torch.compile``, shows its child's attributes as its own."""
    return [
        module
        for module in model.modules()
        if isinstance(module, SpikeSlabLinear)
        or (
            hasattr(module, "spike_var")
            and not any(hasattr(child, "spike_var") for child in module.children())
        )
    ]


def _eager(layer: Any) -> SpikeSlabLinear:
    """The layer, or for a scripted one a twin that shares its tensors and has all of the methods."""
    if isinstance(layer, SpikeSlabLinear):
        return layer
    prior = {name: getattr(layer, name) for name in ("inclusion", "spike_var", "slab_var")}
    outputs, inputs = layer.weight.shape
    with torch.random.fork_rng([]):  # its own weights are never used, so they must cost no draws
        twin = SpikeSlabLinear(inputs, outputs, bias=False, device="cpu", **prior)
    twin.to(layer.weight.device)._parameters.update(layer.named_parameters())
    twin._buffers.update(layer.named_buffers())
    return twin


def neg_log_prior(model: torch.nn.Module) -> Tensor:
    """The sum over every spike-and-slab layer in ``model``. With none, it warns and gives zero.

    Examples
    --------
    >>> model = torch.nn.Sequential(SpikeSlabLinear(3, 8), torch.nn.Linear(8, 1))
    >>> torch.equal(neg_log_prior(model), model[0].neg_log_prior())
    True
    """
    terms = [layer.neg_log_prior() for layer in _layers(model)]
    if terms:
        return sum(terms[1:], terms[0])
    if not torch.compiler.is_compiling():  # where a warning would break the graph
        warnings.warn(
            f"model is a {type(model).__name__} with no SpikeSlabLinear, so its prior is 0. Tracing "
            "and torch.export dissolve the layers: pass the original module, which shares their "
            "weights. A RegionGate adds nothing to the loss.",
            stacklevel=2,
        )
    return torch.zeros(())


def prior_warmup(step: int, total_steps: int) -> float:
    """A factor for the prior at ``step``, which rises from 0 to 1 over half of ``total_steps``.

    Adam follows the prior's steady gradient at full speed, and would push every input into the
    spike before the network has found the signal.

    Examples
    --------
    >>> [prior_warmup(step, 100) for step in (0, 25, 80)]
    [0.0, 0.5, 1.0]
    """
    check_between("total_steps", total_steps, 0, float("inf"))
    return min(1.0, max(0.0, 2 * step / total_steps))


def check_exclusion(model: torch.nn.Module, inputs: Any, tolerance: float = 0.1) -> float:
    """Warns if the inputs that the spike-and-slab layers exclude still drive the output.

    Parameters
    ----------
    model : nn.Module
        Trained, and not scripted.
    inputs
        A batch of training rows, as the model takes them.
    tolerance : float
        The result above which it warns.

    Returns
    -------
    float
        How far the output moves when those inputs are held at their means, over its own spread.
        A model whose output hardly varies has nothing to hide, and gives about 0.

    Examples
    --------
    >>> layer = SpikeSlabLinear(3, 64)
    >>> layer.weight.data[:, 0] = 0
    >>> check_exclusion(layer, torch.randn(50, 3))
    0.0
    """
    layers = _layers(model)
    if not layers or not all(isinstance(layer, SpikeSlabLinear) for layer in layers):
        raise ValueError(
            f"model is a {type(model).__name__} with no SpikeSlabLinear, or is scripted. Pass the "
            "module that was trained."
        )

    def exclude(layer: Any, arguments: tuple[Tensor]) -> Tensor:
        return torch.where(layer._pip() > 0.5, arguments[0], arguments[0].mean(0))

    with evaluating(model), ExitStack() as hooks:
        whole = model(inputs).double()
        for layer in layers:
            hooks.enter_context(layer.register_forward_pre_hook(exclude))
        change = (model(inputs) - whole).square().mean().sqrt()
    # The floor suits a standardised response, or logits.
    drift = float(change / whole.var(0, correction=0).mean().sqrt().clamp(min=0.1))
    if drift > tolerance:
        warnings.warn(
            f"The excluded inputs still move the output by {drift:.0%} of its spread, so the regions "
            "cannot be trusted. Remove any normalisation after SpikeSlabLinear or on its weight, and "
            "decay the later weights. Or use RegionGate, which holds for any network.",
            stacklevel=3,
        )
    return drift
