"""What ``find_regions`` found."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from .._checks import check_between, check_integer, listed
from .._files import StrPath
from .._inputs.arrays import as_array, as_points
from .._networks.arguments import read_inputs
from .._networks.batch import Batch
from .._networks.frames import check_headers
from .._networks.functions import Function
from .._networks.modules import copy_of, type_and_device
from .._regions.profiles import Profile, profile_of
from .._regions.summary import region_blocks
from .._regions.text import MOST_APART, Summary, as_lines
from .._types import Array, Numbers
from ..nn import RegionGate
from ..nn._stretches import by_channel, stretches_of
from ._contributions import contributions_of
from ._gating import OwnGrids
from ._reading_report import ReadingReport
from ._report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._regions.figures import View

_EXAMPLES = 40  # curves kept for the picture


class FoundRegions:
    """The result of ``find_regions``, which alone makes one from its ``model``, ``X``, ``classes``,
    ``threshold`` and ``report``.

    Attributes
    ----------
    regions_ : list of (start, end)
        Ascending, in the grid's units. Where channels have their own, a list of one for each.
        On two axes each is a box, ``((low, high), (start, end))``.
    support_ : as regions_
        All that ``to_module()`` reads. It holds the regions.
    bands_ : list of Band
        Without y: a few stretches of the support, best first. A band's ``score`` is the share of the
        outputs' variance that it and those before it reproduce.
    pip_ : array [n_basis] or [C, n_basis]
        Each spline's inclusion probability.
    classes_ : array
        If y held classes: the labels, in the order of the logits.

    Examples
    --------
    >>> from torch_sbay import find_regions
    >>> X = torch.randn(40, 2, 10)
    >>> net = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(20, 1))
    >>> found = find_regions(net, X, X[:, 0, 3], steps=50)
    >>> len(found.regions_), found.inclusion([1, 2, 3]).shape, found.to_module()(X).shape
    (2, (2, 3), torch.Size([40, 1]))
    """

    _function: Function | None = None  # the model, if it was no module
    _headers: list[Any] | None = None  # if X was a data frame
    _profiles: Sequence[tuple[Array, ...]] = ()  # of the classes, for each channel

    def __init__(
        self,
        model: torch.nn.Module,
        X: Tensor | Batch,
        classes: Array | None,
        threshold: float,
        report: Report | ReadingReport | None = None,
    ) -> None:
        self._model, self._threshold, self._report = model, threshold, report
        self._gate: RegionGate = copy.deepcopy(model.get_submodule("gate")).cpu()  # type: ignore[assignment]
        self._examples = Batch.of(X)[:: -(-len(X) // _EXAMPLES)].map(
            lambda own: own.to("cpu", copy=True)
        )
        self.regions_ = self.regions(threshold)
        self.pip_ = self._gate.pip().numpy()
        if isinstance(report, ReadingReport):
            self.bands_ = report.bands
        if classes is not None:
            self.classes_ = classes

    def __getstate__(self) -> dict[str, Any]:
        # A function may not pickle.
        return {name: value for name, value in vars(self).items() if name != "_function"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_report": None} | state)
        if isinstance(state["_examples"], np.ndarray):  # an older version's pickle
            self._examples = Batch.of(torch.from_numpy(state["_examples"]))

    @property
    def support_(self) -> list[Any]:
        return self._listed(self._gate.support())

    def _listed(self, stretches: Tensor) -> list[Any]:
        return by_channel(stretches)[0] if isinstance(stretches, Tensor) else by_channel(stretches)

    def _arguments(self, dtype: torch.dtype) -> tuple[Any, ...]:
        return (self._examples.curves.to(dtype), *self._examples.values[1:])

    def summary(self) -> Summary:
        """The regions, the support, and the scores on held-out rows."""
        report, stretches = self._report, stretches_of(self._gate, self._threshold)
        lines = as_lines(
            region_blocks(stretches, self._threshold, report.without if report else ())
        )
        if len(self._gate.columns) and self._headers is not None:
            gated = {*self._gate.columns.flatten().tolist()}
            others = [name for j, name in enumerate(self._headers) if j not in gated]
            lines += [
                f"  These columns are no part of a curve, and always pass: {listed(others, 10)}."
            ] * bool(others)
        return Summary(
            "\n".join([*report.opening(), *lines, "", *report.closing()] if report else lines)
        )

    def __repr__(self) -> str:
        return f"FoundRegions(regions_={self.regions_})"

    def regions(self, threshold: float = 0.5) -> list[Any]:
        """As ``regions_``, at any ``threshold``."""
        return self._listed(
            self._gate.regions(check_between("threshold", threshold, 0, 1, closed=True))
        )

    def inclusion(self, t: Numbers | tuple[Numbers, Numbers], channel: int | None = None) -> Array:
        """The probability that the network needs each point of ``t [m]``.

        Without y, it is the share of small masks that hold the point and reproduce the model.
        It is ``[m]``. Where channels have their own regions, and no ``channel`` is named, ``[C, m]``.
        On two axes ``t`` is a pair, of m and k points, and the result ends in ``[m, k]``.
        """
        two = self._gate.across is not None
        if two and not (isinstance(t, tuple | list) and len(t) == 2):
            raise ValueError("t is not a pair. Pass the points of each of the two axes.")
        points = [as_points(own) for own in (t if two else [t])]  # type: ignore[union-attr]
        flat: Any = tuple(torch.from_numpy(own.ravel()) for own in points)
        values = self._gate.inclusion(flat if two else flat[0]).numpy()
        if channel is not None and self._gate._has_channels():
            values = values[check_integer("channel", channel, 0, len(values) - 1)]
        return values.reshape(values.shape[: -len(points)] + sum((own.shape for own in points), ()))

    def to_module(self) -> torch.nn.Module:
        """A copy of the network behind its gate, as the parts ``gate`` and ``net``, and any that change units."""
        if not hasattr(self._model, "net"):
            raise TypeError(
                "net was no nn.Module, so there is none to give. To call it behind the gate, pass it "
                "to_gate()(torch.as_tensor(X)).numpy()."
            )
        return copy_of(self._model)

    def to_gate(self) -> RegionGate:
        """A copy of the gate alone, on the CPU. It fills whatever lies outside ``support_``."""
        return copy.deepcopy(self._gate)

    def _gated(self) -> torch.nn.Module:
        """The model behind its gate, even if it was no module."""
        if hasattr(self._model, "net"):
            return self._model
        if self._function is None:
            raise ValueError(
                "net was no nn.Module, so it was not pickled or copied with this result. Call "
                "find_regions again, or pass the model itself to assess, with stretches=found.support_."
            )
        model = copy.copy(self._model)
        model._modules = {**model._modules, "net": self._function}
        return model

    def _as_numbers(self, X: Any, grid: Any, name: str) -> Any:
        """X as the gated model takes it: with a frame's text as codes, and with any own grids."""
        check_headers(X, self._headers, name)
        if self._function is not None and self._function.frame is not None:
            return self._function.frame.encode(X, name)
        if (grids := getattr(self._model, "grids", None)) is None:
            return X
        inputs = OwnGrids(*grids).joined(read_inputs(X, None, name), grid, None, name)
        return (
            dict(zip(inputs.names, inputs.values, strict=True)) if inputs.names else inputs.values
        )

    def _check_curves(self, curves: Tensor, name: str) -> None:
        if curves.shape[1:] != (shape := self._examples.curves.shape[1:]) or len(curves) == 0:
            raise ValueError(
                f"{name} has shape {tuple(curves.shape)}. Pass one or more curves of shape "
                f"{tuple(shape)}, as find_regions was given."
            )

    def contributions(self, X: Any, grid: Numbers | None = None) -> Array:
        """How much each point moved each row's output, from that of the mean curve.

        ``X`` is as for ``find_regions``, but no DataLoader, and ``grid`` gives any own grids. The
        result has the shape of its curves, with one more axis if the model has several outputs. A row
        sums to the gated model's output less that of the mean curve, with any other inputs as they are,
        and is zero outside the support.

        They are integrated gradients. For a model with no gradient, up to 100 cells of the support
        change one after another, and each one's points share its effect evenly.
        """
        model = self._gated()
        net = model.get_submodule("net")
        dtype = None if isinstance(net, Function) else type_and_device(net)[0]
        inputs = read_inputs(self._as_numbers(X, grid, "X"), dtype)
        self._check_curves(inputs.curves, "X")
        return contributions_of(model, inputs)

    def _views(self) -> list["View"]:
        from ._views import views_of  # matplotlib is slow to import

        classes = [(Profile(*own), list(self.classes_)) for own in self._profiles]
        grids = getattr(self._model, "grids", None)
        return views_of(
            self._gate, self._threshold, self._examples.curves, grids and self._examples.values[grids[0]],
            self.bands_ if isinstance(self._report, ReadingReport) else None, classes,
        )  # fmt: skip

    def _keep_profiles(self, curves: Tensor, y: Array) -> None:
        """Each class's mean and spread, for a few curves that each have a panel."""
        gate, count = self._gate, self._gate._mask_shape()[0]
        if gate.across is not None or gate.own_grids or count > MOST_APART:
            return
        values = as_array(gate._curves(curves), "X").reshape(len(y), -1, len(gate.unit_grid))
        if values.shape[1] == count:
            sets = [np.flatnonzero(y.ravel() == label) for label in self.classes_]
            self._profiles = [
                tuple(profile_of(own, gate._points(), sets)) for own in values.swapaxes(0, 1)
            ]

    def plot(self, path: StrPath | None = None, *, xlabel: str | None = None) -> "Figure":
        """Draws the curves and their regions over ``xlabel``, and writes them to any ``path``.

        Over three channels, and two axes, get a heat map.
        """
        from .._regions.figures import draw_views  # matplotlib is slow to import

        side = getattr(self._report, "draw", None)
        return draw_views(self._views(), self._threshold, path, xlabel, side)
