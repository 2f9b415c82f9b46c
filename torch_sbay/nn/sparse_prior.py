"""The sparse layer's whole recipe, as one term of the loss. docs/layers.md gives its reasons."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import ops
from .._networks.batch import Batch
from .._regions.summary import Stretches, region_blocks
from .._regions.text import aligned, as_lines, peak, printable
from .._types import Array
from ._linearised import Network, Selection, select
from ._run import Run
from ._stretches import by_channel
from ._tuning import EDGE, PRIOR_WEIGHT
from .blocks import CurveBlocks
from .projection import BSplineProjection
from .scoring import HeldOutRows, Loss
from .spike_slab import SpikeSlabLinear, _eager, _layers, prior_warmup


class Place(NamedTuple):
    """A curve's splines among the layer's inputs. As in the estimators, each stands for the cell around its peak."""

    project: BSplineProjection
    inputs: slice
    whole: bool  # whether a region holds all of each spline instead

    def _edges(self) -> Tensor:
        from .._bridge import engine  # it brings pandas, which the layers otherwise do without

        edges = engine.call("cell_edges", self.project.n_basis, self.project.degree)
        return torch.from_numpy(edges).to(self.project.knots)

    def regions(self, pip: Tensor, threshold: float) -> Tensor:
        if self.whole:
            return self.project.regions(pip[self.inputs], threshold)
        unit = ops.pip_to_intervals(pip[self.inputs], self._edges(), 0, threshold)
        return self.project._from_unit(unit)

    def inclusion(self, pip: Tensor, t: Tensor) -> Tensor:
        unit = self.project._to_unit(t)
        cells = torch.bucketize(unit, self._edges()[1:-1])
        return pip[self.inputs][cells] * ((unit >= 0) & (unit <= 1))

    def stretches(self, name: str, pip: Tensor, kept: Tensor) -> Stretches:
        regions, support = by_channel(
            [self.regions(pip, 0.5), self.project.regions(kept[self.inputs])]
        )

        def inclusion(t: Array) -> Array:
            return self.inclusion(pip, torch.from_numpy(t)).cpu().numpy()

        peaks = [peak(inclusion, start, end, self.project.n_basis) for start, end in regions]
        found = Stretches(name, regions, peaks, support, (float(self.project.domain.diff()),), 0)
        return found._replace(points=found.share())


class SparsePrior(Run):
    """What a model with a ``SpikeSlabLinear`` adds to its mean loss: call it once in each step.

    For seven eighths of the steps it is the layer's prior, weighed against the noise that the
    held-out rows show. Then it linearises the network, samples which inputs it needs from those rows
    and the ones that the loop has trained on, and excludes the rest. At the last step it warns if the
    model does not beat a constant. Standardise the layer's inputs, and a measured y.

    Parameters
    ----------
    model : nn.Module
    X_held_out, y_held_out : tensors
        Rows that the loop does not train on. A fifth of the data suits. For a model of several
        inputs, or of a dict as ``CurveBlocks`` takes, X is a tuple or a dict of them.
    total_steps : int
    loss : function of (output, y), or None
        The loop's mean loss. None means the same as for ``GateSampler``.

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

    _layer: SpikeSlabLinear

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
        rows = HeldOutRows([Batch.of(X_held_out)], y_held_out, loss)
        self._begin(model, _eager(layers[0]), rows, total_steps)

    def _begin(
        self, model: torch.nn.Module, layer: SpikeSlabLinear, rows: HeldOutRows, total: int
    ) -> None:
        super().__init__(model, layer, rows, total)
        self._dispersion = 1.0
        # A pickle from version 0.3 or older keeps its answers: the layer's PIPs, and whole splines.
        self._is_old = False
        self._probability: Tensor | None = None  # once the selection is fixed
        self._sampled_rows = 0  # that it rests on, or 0 if it is the layer's own

    def __call__(self) -> Tensor:
        layer = self._layer
        self._steps += 1
        if self._steps == 1:
            layer.excluded.zero_()
        if (self._steps - 1) % max(1, self._total // 200) == 0:
            self._weigh()
        self._is_old &= self._steps > self._total
        # A network that predicts nothing when it is due may yet learn.
        due = int((1 - EDGE) * self._total) + 1, self._total
        if self._probability is None and self._steps in due:
            self._settle()
        self._publish()
        self._visits.tidy()
        if self._steps == self._total:
            self._warn()
        # Without a penalty on the later weights, the layer's could shrink into the spike and still act.
        # They are looked up each time, as FSDP swaps them.
        own = list(self._model.parameters())
        last = max(i for i, p in enumerate(own) if any(p is q for q in layer.parameters()))
        later = sum(ops._whole(p).square().sum() for p in own[last + 1 :] if p.dim() > 1) / 2
        if self._probability is None:
            prior = layer.neg_log_prior()
        else:  # what is kept is in the slab
            if self._is_plain():
                layer.weight.data.mul_(layer.excluded == 0)  # or momentum would leave some
            prior = ops._whole(layer._weight()).square().sum() / (2 * layer.slab_var)
        rows = max(len(self._rows.y), self._visits.distinct, self._sampled_rows)
        weight = prior_warmup(self._steps, self._total) * self._dispersion / rows
        return weight * (PRIOR_WEIGHT * prior + later)

    def _publish(self) -> None:
        self._layer.unfinished.fill_(0 < self._steps < self._total)
        self._visits.watch(0 < self._steps <= (1 - EDGE) * self._total)

    def _is_plain(self) -> bool:
        """Whether the weight can be edited: it is neither computed, as by pruning, nor sharded."""
        return isinstance(self._layer.weight, torch.nn.Parameter) and not self._layer._is_sharded()

    def _weigh(self) -> None:
        with self._aside():
            rows, output = self._held_out()
            if (nats := rows.scale(output).nats) > 0:
                self._dispersion = 1 / nats

    def _select(self, together: bool) -> Selection:
        agreed: Any = self._agreed if together else lambda value: value
        with self._aside():
            rows, output = self._held_out()
            seen = agreed(self._visits.rows(rows, output))  # a sharded model's passes must match
            return agreed(select(self._model, self._layer, rows, seen))

    def _settle(self) -> None:
        """The kept inputs take over what they can of the others' work, so that training goes on smoothly."""
        layer, found = self._layer, self._select(together=True)
        if found.kept is None and self._steps < self._total:
            return
        self._probability, self._sampled_rows = torch.from_numpy(found.probability), found.rows
        self._visits.clear()
        if found.kept is not None:
            layer.excluded.copy_(torch.from_numpy(~found.kept))
        if found.fill is not None and self._is_plain() and layer.bias is not None:
            before = layer.weight.data.double().cpu()  # through data, as the loop's graph holds it
            after = before @ found.fill[1].T
            layer.bias.data += ((before - after) @ found.fill[0]).to(layer.bias)
            layer.weight.data.copy_(after)

    def _pip(self) -> tuple[Tensor, int]:
        """With the number of rows that it was sampled from. Until it is fixed, it is sampled anew."""
        pip, count, weight = self._probability, self._sampled_rows, self._layer.weight
        if self._is_old:
            with self._aside():
                rows, output = self._held_out()
                pip = self._layer._pip() * rows.beats(output)
        elif pip is None:
            found = self._select(together=self._layer._is_sharded())
            pip, count = torch.from_numpy(found.probability), found.rows
        dtype = torch.promote_types(weight.dtype, torch.float32)
        return pip.to(weight.device, dtype, copy=True), count

    def pip(self) -> Tensor:
        """``[in_features]``: each input's inclusion probability, or zeros if the model predicts nothing.

        It gives the warnings of ``summary()``. The layer's own ``pip()`` remains the paper's formula.
        """
        self._warn()
        return self._pip()[0]

    def _only_curve(self) -> Place:
        if len(places := self._places()) != 1:
            raise ValueError(
                f"{len(places)} BSplineProjection layers feed the sparse layer, so there is no one curve. "
                "See summary(), or give pip() to the regions() of your projection or CurveBlocks."
            )
        return places[0]

    def regions(self, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``: where ``inclusion(t)`` passes ``threshold``. The model must have one curve."""
        return self._only_curve().regions(self.pip(), threshold)

    def inclusion(self, t: Tensor) -> Tensor:
        """``[m]``: the probability of the spline that peaks nearest to each of ``t [m]``."""
        return self._only_curve().inclusion(self.pip(), t)

    def _names(self) -> list[str]:
        """Of each input's block, if a CurveBlocks makes them all."""
        for own in self._model.modules():
            if isinstance(own, CurveBlocks) and own.out_features == self._layer.in_features:
                return list(map(printable, np.repeat(own.names, own.sizes).tolist()))
        return []

    def _places(self) -> list[Place]:
        size = self._layer.in_features
        found = [own for own in self._model.modules() if isinstance(own, BSplineProjection)]
        if [own.n_basis for own in found] == [size]:
            return [Place(found[0], slice(0, size), self._is_old)]
        with self._aside():
            curves = Network(self._model, self._layer, self._rows, self._rows.inputs).curves()
        places = [Place(own, slice(at, at + own.n_basis), self._is_old) for own, at, _ in curves]
        return [place for place in places if place.inputs.stop <= size]

    def _of_curves(self, places: list[Place], names: list[str], pip: Tensor) -> list[Stretches]:
        kept = (self._layer.excluded == 0).double()
        return [
            place.stretches(names[place.inputs.start] if names else f"curve {c}", pip, kept)
            for c, place in enumerate(places)
        ]

    def _stretches(self) -> list[Stretches]:
        return self._of_curves(self._places(), self._names(), self._pip()[0])

    def _findings(self) -> list[str]:
        (pip, rows), places, names, lines = self._pip(), self._places(), self._names(), []
        others = np.ones(len(pip), bool)
        for place in places:
            others[place.inputs] = False
        if places:
            lines += [*as_lines(region_blocks(self._of_curves(places, names, pip), 0.5)), ""]
        if others.any():
            read = np.flatnonzero(others & (self._layer.excluded == 0).cpu().numpy())
            table = [[names[j] if names else str(j), f"{pip[j]:.2f}"] for j in read]
            lines += [
                f"The layer reads {len(read)} of {others.sum()} single inputs (counting from 0)"
            ]
            lines += [*aligned([["Input", "Inclusion"], *table]), ""] if table else [""]
        source = f"rests on {rows - len(self._rows.y)} training rows and the held-out ones"
        return [*lines, f"The inclusion {source if rows else 'was not sampled'}."]

    def _doubts(self, rows: HeldOutRows, output: Tensor) -> list[str]:
        doubts = []
        if self._probability is not None and not self._sampled_rows and not self._is_old:
            doubts.append(
                "The layer has too many inputs to sample, or is scripted, or is not called as layer(x) with the "
                "rows first. So it keeps the largest weights that the held-out rows need, and pip() is the "
                "paper's formula."
            )
        if self._sampled_rows == len(self._rows.y):
            doubts.append(
                f"The selection rests on the {len(self._rows.y)} held-out rows alone, as no training row was seen "
                "twice with the slope of the same loss. In the loop, call model itself or torch.compile(model), "
                "on rows that are not augmented and need no gradient, and pass its loss as loss=. Or hold out more."
            )
        return doubts

    def state_dict(self) -> dict[str, Any]:
        """All that a later run needs to go on from here. Early in a run it holds training rows."""
        own = self._dispersion, self._probability, self._sampled_rows, self._is_old
        return super().state_dict() | {"own": own}

    def load_state_dict(self, state_dict: Mapping[str, Any]) -> None:
        """Goes on from a ``state_dict()`` of the same model and ``total_steps``."""
        super().load_state_dict(state_dict)
        self._dispersion, self._probability, self._sampled_rows, self._is_old = state_dict["own"]
        self._publish()

    def _upgrade(self, state: dict[str, Any]) -> None:
        self._begin(state["_model"], state["_layer"], state["_rows"], state["_total"])
        self._steps, self._dispersion = state["_steps"], state["_dispersion"]
        self._is_old = True
