"""The model that is assessed, with its new rows. Each kind says what it knows of its own stretches."""

import reprlib
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._attribution import MOST_CELLS, attribute
from .._grid import as_grid, has_own_grids, is_pair
from .._inputs.arrays import within
from .._inputs.curves import Curve, Inputs
from .._measures import MEASUREMENTS
from .._networks.arguments import read_inputs
from .._regions import summary
from .._regions.figures import View
from .._regions.profiles import on_grid, profile_of
from .._regions.text import Block
from .._types import Array, Grids, Intervals
from ..estimators._base import SBayEstimator
from ..estimators._data.likelihoods import Bernoulli
from ..estimators._report.contributions import contributions_of
from ..estimators._report.picture import views_of
from ..estimators._report.summary import region_blocks
from ..finding import FoundRegions
from ..nn import RegionGate
from ..nn._run import Run
from ..nn._splines import OnSplines
from ..nn._stretches import by_channel, stretches_of
from ._calls import inner_model, outputs_of
from ._forms import Arrays, form_of
from ._stand_ins import covers

Reader = Callable[[Array], Array]  # from a model's outputs to its predictions
Notices = list[tuple[str, str]]  # warnings, each with its topic
_MOST_SHOWN = 3000  # characters of a model's description
_ON_A_LINK = (
    "By the loss that trained it, the model's outputs are not in y's units, so these scores misread them. "
    "For outputs such as log rates, pass a function that converts them, with stretches=."
)


def name_of(model: Any) -> str:
    return str(getattr(model, "__name__", type(model).__name__))


def _grid_of(gate: RegionGate, grid: Any) -> Any:
    """The gate's own, which any that is given must match, unless it is one for each sample."""
    if gate.own_grids or has_own_grids(grid):
        return grid
    sides = [side._points() for side in gate._sides()]
    given = sides if grid is None else [as_grid(own) for own in (grid if is_pair(grid) else [grid])]
    if len(given) != len(sides) or any(
        a.shape != b.shape or not np.allclose(a, b, 0, 1e-5 * np.ptp(b))
        for a, b in zip(given, sides, strict=False)
    ):
        told = " by ".join(f"{len(own)} points from {own[0]:g} to {own[-1]:g}" for own in sides)
        raise ValueError(f"grid is not that of the model's gate, which has {told}. Leave grid out.")
    return sides[0] if len(sides) == 1 else tuple(sides)


class Subject:
    """Any model. If it is a module with one RegionGate, it has that gate's grid and stretches."""

    rows_given = 0  # to the model, so far
    across: Array | None = None  # see Arrays

    def __init__(self, model: Any, X: Any, grid: Grids, axis: Any) -> None:
        self._grid: Any
        self.model, self.name, self._gate = model, name_of(model), self._gate_of(model)
        if self._gate is not None:
            grid, axis = _grid_of(self._gate, grid), self._gate.axis if axis is None else axis
        self._grid, self._axis = grid, axis
        self._form = self._form_of(X, "X_new")
        self.curves: list[Curve] = self._form.curves
        self.across = self._form.across

    @staticmethod
    def _gate_of(model: Any) -> RegionGate | None:
        parts = model.modules() if isinstance(model, torch.nn.Module) else ()
        gates = [part for part in parts if isinstance(part, RegionGate)]
        return gates[0] if len(gates) == 1 else None

    def _form_of(self, X: Any, name: str) -> Any:
        if name == "reference" and has_own_grids(self._grid):
            raise ValueError(
                "reference is given, but grid holds only the own grids of X_new. Leave it out."
            )
        if self._gate is None:
            return form_of(X, self._grid, self._axis, name)
        self._gate._check_has_grid(self._grid)
        return Arrays(X, self._grid, self._axis, name, self._gate)

    def n_channels(self) -> int:
        return len(self.curves) // (1 if self.across is None else len(self.across))

    def by_curve(self, lists: list[list[Any]]) -> list[Intervals]:
        """Each curve's part of these stretches or boxes, which are for all channels or for each."""
        own = [lists[c % len(lists)] for c in range(self.n_channels())]
        if (across := self.across) is None:
            return own
        marks = [[(covers(across, [down]), along) for down, along in boxes] for boxes in own]
        return [
            [along for inside, along in boxes if inside[k]]
            for boxes in marks
            for k in range(len(across))
        ]

    def __len__(self) -> int:
        return len(self.curves[0].values)

    def read(self, X: Any, name: str) -> list[Curve]:
        """The curves of other rows."""
        return self._form_of(X, name).curves

    def outputs(self, values: list[Array], rows: Array | None = None) -> Array:
        """With these values in the place of each curve's, in these rows."""
        self.rows_given += len(values[0])
        X = self._form.rebuilt(values, np.arange(len(self)) if rows is None else rows)
        return outputs_of(self.model, X, None, "model")

    def altered_outputs(self, values: list[Array], rows: Array | None = None) -> Array:
        """The same for curves that were made up here, of which the model's warnings would mislead."""
        with warnings.catch_warnings(action="ignore"):
            return self.outputs(values, rows)

    def intervals(self, level: float) -> tuple[Array | None, Notices]:
        """The ends ``[2, n, targets]`` of any prediction intervals, and what it warns of."""
        return None, []

    def doubts(self) -> list[str]:
        """Warnings about the model itself, whatever the rows."""
        return []

    def stretches(self, kind: str) -> list[Intervals] | None:
        """Its "regions" or "support": one list for all its curves, or one for each."""
        if self._gate is None:
            return None
        return by_channel(self._gate.support() if kind == "support" else self._gate.regions())

    def in_form(self, by_curve: list[Intervals]) -> Any:
        """As its ``regions_`` would be."""
        return by_curve[0] if len(by_curve) == 1 else by_curve

    def region_blocks(self) -> list[Block]:
        return (
            [] if self._gate is None else summary.region_blocks(stretches_of(self._gate, 0.5), 0.5)
        )

    def views(self) -> tuple[list[View], float]:
        """The pictures of its regions, and their threshold."""
        return [], 0.5

    def description(self) -> str:
        return repr(inner_model(self.model))[:_MOST_SHOWN]

    def contributions(self, rows: Array, read: Reader, budget: int) -> list[Array]:
        """``[rows, T, outputs]`` for each curve, as finely as is left of a ``budget`` of rows."""
        cells = (budget - self.rows_given) // (2 * len(rows)) - 3
        ends = np.cumsum([curve.values.shape[1] for curve in self.curves])[:-1]

        def model(x: Tensor, places: Tensor) -> Tensor:
            outputs = self.altered_outputs(np.split(x.numpy(), ends, 1), rows[places.numpy()])
            return torch.tensor(read(outputs).reshape(len(x), -1))

        support, means, live = self.stretches("support"), [], []
        spans = self.by_curve(support) if support else [[(-np.inf, np.inf)]] * len(self.curves)
        for curve, own in zip(self.curves, spans, strict=True):
            grid = np.asarray(curve.grid)
            points, mean, _ = profile_of(curve.values, grid, [np.arange(len(self))])
            grid = np.broadcast_to(grid, curve.values.shape)[rows]
            means.append(on_grid(mean.repeat(len(rows), 0), points, grid))
            live.append(within(grid, np.reshape(own, (-1, 2))))
        found = attribute(
            model, np.hstack([curve.values[rows] for curve in self.curves]), np.hstack(means),
            np.hstack(live), gradients=False, cells=min(max(cells, 2), MOST_CELLS),
        )  # fmt: skip
        return np.split(found, ends, 1)


class Found(Subject):
    """A result of ``find_regions``."""

    model: FoundRegions

    @staticmethod
    def _gate_of(model: Any) -> RegionGate:
        return model._gate

    def _form_of(self, X: Any, name: str) -> Any:
        X = self.model._as_numbers(X, self._grid if name == "X_new" else None, name)
        batch, grids = read_inputs(X, None, name), getattr(self.model._model, "grids", None)
        self.model._check_curves(batch.curves, name)
        grid = self._grid if grids is None else batch.values[grids[0]]
        return Arrays(X, grid, self._axis, name, self._gate)

    def stretches(self, kind: str) -> list[Intervals]:
        own = self.model.support_ if kind == "support" else self.model.regions_
        return own if self.model._gate._has_channels() else [own]

    def doubts(self) -> list[str]:
        return [_ON_A_LINK] * getattr(self.model._report, "on_a_link", False)

    def in_form(self, by_curve: list[Intervals]) -> Any:
        return by_curve if self.model._gate._has_channels() else by_curve[0]

    def region_blocks(self) -> list[Block]:
        found = self.model
        blocks = summary.region_blocks(
            stretches_of(found._gate, found._threshold), found._threshold
        )
        if (overlap := getattr(found._report, "agreement", None)) is not None:
            blocks.append(
                f"Stability: the chains' selections overlap by {overlap:.0%}, on the same rows."
            )
        return blocks

    def views(self) -> tuple[list[View], float]:
        return self.model._views(), self.model._threshold

    def description(self) -> str:
        inner = inner_model(self.model)
        text = repr(self.model._gated() if inner is self.model else inner)[:_MOST_SHOWN]
        return f"{text}\n\n{self.model.summary()}"


class Looped(Subject):
    """The model of a ``GateSampler`` or a ``SparsePrior``, with the stretches that it has found."""

    def __init__(self, run: Run, X: Any, grid: Grids, axis: Any) -> None:
        self._run, self._found = run, run._stretches()
        grids = [own for own in run._model.modules() if isinstance(own, OnSplines)]
        if grid is None and len(grids) == 1 and not isinstance(grids[0], RegionGate):
            grid = grids[0]._points()
        super().__init__(run._model, X, grid, axis)
        if self._grid is None or len(self._found) not in (1, self.n_channels()):
            self._found = []  # they cannot be placed on the curves of X

    def doubts(self) -> list[str]:
        with self._run._aside():
            rows, output = self._run._held_out()
            on_a_link = rows.is_on_a_link(output)
        return self._run._review()[1] + [_ON_A_LINK] * on_a_link

    def stretches(self, kind: str) -> list[Intervals] | None:
        return [own.support if kind == "support" else own.regions for own in self._found] or None

    def region_blocks(self) -> list[Block]:
        return summary.region_blocks(self._found, self._run._threshold) if self._found else []


class Estimator(Subject):
    """One of this package's."""

    model: SBayEstimator

    def __init__(self, model: SBayEstimator, X: Any, grid: Grids, axis: Any) -> None:
        if axis is not None:
            raise ValueError(
                f"axis is {axis}, but an estimator reads X as in its fit. Leave it out."
            )
        self.model, self.name, self._grid = model, name_of(model), grid
        self.fitted = model._model()
        self.inputs = self._inputs_of(X, grid, "X_new")
        self.curves = [
            replace(curve, name=spec.name, unit=spec.unit)
            for spec, curve in zip(self.fitted.schema.curves, self.inputs.curves, strict=True)
        ]

    def _inputs_of(self, X: Any, grid: Grids, name: str) -> Inputs:
        try:
            return self.model._read(X, grid)
        except ValueError as error:
            raise ValueError(f"In {name}: {error}") from None

    def read(self, X: Any, name: str) -> list[Curve]:
        shared = all(np.ndim(curve.grid) == 1 for curve in self.curves)  # type: ignore[arg-type]
        return self._inputs_of(X, self._grid if shared else None, name).curves

    def outputs(self, values: list[Array], rows: Array | None = None) -> Array:
        inputs = self.inputs if rows is None else self.inputs.picked(rows)
        curves = [replace(c, values=own) for c, own in zip(inputs.curves, values, strict=True)]
        predictions, _ = self.fitted.run("predict", replace(inputs, curves=curves))
        return predictions

    def intervals(self, level: float) -> tuple[Array | None, Notices]:
        notices = self.fitted.run("predict", self.inputs)[1]
        if self.fitted.likelihood.task not in MEASUREMENTS:
            return None, notices
        return np.stack(self.fitted.run("intervals", self.inputs, level)[:2]), notices

    def stretches(self, kind: str) -> list[Intervals]:
        found = self.fitted.support() if kind == "support" else self.fitted.regions()
        return [list(map(tuple, own.tolist())) for own in found.values()]

    def in_form(self, by_curve: list[Intervals]) -> Any:
        if len(self.curves) == 1:
            return by_curve[0]
        return {curve.name: by_curve[c % len(by_curve)] for c, curve in enumerate(self.curves)}

    def region_blocks(self) -> list[Block]:
        return region_blocks(self.fitted)

    def views(self) -> tuple[list[View], float]:
        return views_of(self.fitted), self.fitted.threshold

    def description(self) -> str:
        short = reprlib.Repr()
        short.maxlist = short.maxtuple = short.maxdict = 30
        short.maxstring = short.maxother = 200
        with np.printoptions(threshold=6, linewidth=200):
            given = [
                f"  {k}={short.repr(v)}," for k, v in self.model.get_params(deep=False).items()
            ]
        return "\n".join([f"{self.name}(", *given, ")", "", self.model.summary()])

    def contributions(self, rows: Array, read: Reader, budget: int) -> list[Array]:
        parts = contributions_of(self.fitted, self.inputs.picked(rows))[:-1]
        if isinstance(self.fitted.likelihood, Bernoulli):  # they are of the second class alone
            return [np.concatenate([-part, part], -1) for part in parts]
        return parts


def subject_of(model: Any, X: Any, grid: Grids, axis: Any) -> Subject:
    if isinstance(own := getattr(model, "best_estimator_", model), SBayEstimator):
        return Estimator(own, X, grid, axis)
    if isinstance(model, Run):
        return Looped(model, X, grid, axis)
    return (Found if isinstance(model, FoundRegions) else Subject)(model, X, grid, axis)
