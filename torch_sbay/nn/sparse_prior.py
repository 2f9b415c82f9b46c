"""The sparse layer's whole recipe, as one term of the loss. docs/layers.md gives its reasons."""

from typing import Any

import torch
from torch import Tensor

from .._checks import check_integer
from ._batch import Batch
from ._module import evaluating
from .projection import BSplineProjection
from .scoring import HeldOutRows, Loss
from .spike_slab import PAPER_VARIANCES, _layers, check_exclusion, neg_log_prior, prior_warmup

_EVERY = 10  # steps between looks at the held-out rows
_MOST_ROWS = 150  # that the prior is weighed against
_TRAINED_PER_HELD_OUT = 5
_VARIANCES = (6e-5, 0.015)  # of the spike and the slab: under Adam, the paper's pull too hard
_SETTLED = 0.75  # the share of the steps after which the excluded weights are held at zero


class SparsePrior:
    """What a model with a ``SpikeSlabLinear`` adds to its mean loss: call it once in each step.

    It weighs the prior against the noise that held-out rows show, brings it in slowly, and keeps
    the later weights from undoing it. For the last quarter of the steps it holds the excluded inputs'
    weights at zero. A layer that has the default variances is given wider ones, which suit Adam.
    Standardise the layer's inputs, and a measured y.

    Parameters
    ----------
    model : nn.Module
    X_held_out, y_held_out : tensors
        Rows that the loop does not train on. A fifth of the data suits.
    total_steps : int
    loss : function of (output, y), or None
        The loop's mean loss. None means squared error for floats, and cross-entropy for integers.

    Examples
    --------
    >>> from torch_sbay.nn import SpikeSlabLinear
    >>> X = torch.randn(1000, 6)
    >>> y = X[:, 2] + 0.2 * torch.randn(1000)
    >>> model = torch.nn.Sequential(SpikeSlabLinear(6, 64), torch.nn.ReLU(), torch.nn.Linear(64, 1))
    >>> optimizer = torch.optim.Adam(model.parameters(), 0.01)
    >>> prior = SparsePrior(model, X[800:], y[800:], 500)
    >>> for rows in torch.randint(800, (500, 64)):
    ...     optimizer.zero_grad()
    ...     ((model(X[rows])[:, 0] - y[rows]).square().mean() + prior()).backward()
    ...     optimizer.step()
    >>> prior.pip().round()
    tensor([0., 0., 1., 0., 0., 0.])
    """

    def __init__(
        self,
        model: torch.nn.Module,
        X_held_out: Any,
        y_held_out: Tensor,
        total_steps: int,
        loss: Loss | None = None,
    ) -> None:
        layers = _layers(model)
        if len(layers) != 1:
            raise ValueError(
                f"model has {len(layers)} SpikeSlabLinear layers. Pass a module with one."
            )
        self._model, self._layer, self._inputs = model, layers[0], Batch.of(X_held_out)
        if (self._layer.spike_var, self._layer.slab_var) == PAPER_VARIANCES:
            self._layer.spike_var, self._layer.slab_var = _VARIANCES
        self._rows = HeldOutRows([self._inputs], y_held_out, loss)
        self._total, self._steps = check_integer("total_steps", total_steps, 1, 10**12), 0
        self._dispersion, self._kept = 1.0, torch.zeros(0)
        own = list(model.parameters())
        last = max(i for i, p in enumerate(own) if any(p is q for q in self._layer.parameters()))
        self._later = [p for p in own[last + 1 :] if p.dim() > 1]

    def _outputs(self) -> Tensor:
        self._rows.move(self._layer.weight.device)
        with evaluating(self._model):
            return self._rows.outputs([self._model])

    def _settle(self) -> None:
        """A spike's weights are small but not zero, and together they can still move the output."""
        weight = self._layer.weight
        if not isinstance(weight, torch.nn.Parameter):  # it is computed, as by pruning
            return
        if not len(self._kept):
            self._kept = self._layer.pip() > 0.5

            def held(gradient: Tensor) -> Tensor:
                if self._steps >= self._total:
                    hook.remove()
                return gradient * self._kept

            hook = weight.register_hook(held)
        weight.data.mul_(self._kept)  # the loop's graph may hold it already

    def __call__(self) -> Tensor:
        if self._steps % _EVERY == 0 and (nats := self._rows.scale(self._outputs()).nats) > 0:
            self._dispersion = 1 / nats
        self._steps += 1
        if _SETTLED * self._total < self._steps <= self._total:
            self._settle()
        later = sum(p.square().sum() for p in self._later)
        rows = min(_MOST_ROWS, _TRAINED_PER_HELD_OUT * len(self._inputs))
        weight = prior_warmup(self._steps, self._total) * self._dispersion / rows
        return weight * (neg_log_prior(self._model) + later / 2)

    def pip(self) -> Tensor:
        """The layer's, or zeros if the model does not beat a constant on the held-out rows.

        It warns if the excluded inputs still drive the output, as they may if the loop stopped early.
        """
        output = self._outputs()
        if not self._rows.beats_a_constant(output):
            return torch.zeros_like(self._layer.pip())
        if len(self._inputs.values) == 1 and not self._inputs.names:
            check_exclusion(self._model, self._inputs.curves.to(output.device))
        return self._layer.pip()

    def regions(self, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``: where ``pip()`` passes ``threshold``, on the model's ``BSplineProjection``."""
        found = [part for part in self._model.modules() if isinstance(part, BSplineProjection)]
        if [part.n_basis for part in found] != [self._layer.in_features]:
            raise ValueError(
                f"model has {len(found)} BSplineProjection layers, and none alone feeds the sparse "
                "layer. Give pip() to the regions() of your projection or CurveBlocks."
            )
        return found[0].regions(self.pip(), threshold)
