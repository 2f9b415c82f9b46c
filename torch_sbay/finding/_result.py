"""What ``find_regions`` found."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from .._checks import check_between, check_integer, listed
from .._files import StrPath
from .._headers import channel_name
from .._inputs.arrays import as_array, as_points
from .._networks.batch import Batch
from .._networks.functions import Function
from .._networks.modules import copy_of
from .._regions.profiles import Profile, profile_of
from .._regions.summary import region_blocks
from .._regions.text import Summary, as_lines
from .._types import Array, Numbers
from ..nn import RegionGate
from ..nn._stretches import by_channel, stretches_of
from ._contributions import contributions_of
from ._reading_report import ReadingReport
from ._report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._regions.panels import CurveView

_EXAMPLES = 40  # curves kept for the picture


class FoundRegions:
    """The result of ``find_regions``, which alone makes one from its ``model``, ``X``, ``classes``,
    ``threshold`` and ``report``.

    Attributes
    ----------
    regions_ : list of (start, end)
        Ascending, in the grid's units. Where channels have their own, a list of one for each.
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

    def inclusion(self, t: Numbers, channel: int | None = None) -> Array:
        """The probability that the network needs each point of ``t [m]``.

        Without y, it is the share of small masks that hold the point and reproduce the model.
        It is ``[m]``. Where channels have their own regions, and no ``channel`` is named, ``[C, m]``.
        """
        points = as_points(t)
        values = self._gate.inclusion(torch.from_numpy(points.ravel())).numpy()
        if channel is not None and values.ndim == 2:
            values = values[check_integer("channel", channel, 0, len(values) - 1)]
        return values.reshape(*values.shape[:-1], *points.shape)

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

    def _check_inputs(self, X: Any, curves: Tensor, name: str = "X") -> None:
        headers = getattr(self._function, "_columns", None)
        if headers is not None and list(getattr(X, "columns", headers)) != list(headers):
            raise ValueError(
                f"{name} has the columns {listed(list(X.columns))}. Pass those that find_regions was "
                f"given, in their order: {listed(list(headers))}."
            )
        if curves.shape[1:] != (shape := self._examples.curves.shape[1:]) or len(curves) == 0:
            raise ValueError(
                f"{name} has shape {tuple(curves.shape)}. Pass one or more curves of shape "
                f"{tuple(shape)}, as find_regions was given."
            )

    def contributions(self, X: Any) -> Array:
        """How much each point moved each row's output, from that of the mean curve.

        ``X`` is as for ``find_regions``, but no DataLoader. The result has the shape of its curves,
        with one more axis if the model has several outputs. A row sums to the gated model's output
        less that of the mean curve, with any other inputs as they are, and is zero outside the support.

        They are integrated gradients. For a model with no gradient, up to 100 cells of the support
        change one after another, and each one's points share its effect evenly.
        """
        return contributions_of(self._gated(), X, partial(self._check_inputs, X))

    def _views(self) -> list["CurveView"]:
        from .._regions.panels import CurveView  # matplotlib is slow to import

        grid = self._gate._from_unit(self._gate.unit_grid).numpy()
        t = np.linspace(grid.min(), grid.max(), 1500)
        values = self._examples.curves.movedim(self._gate.axis, -1).double().numpy()
        inclusions, views = np.atleast_2d(self.inclusion(t)), []
        regions = by_channel(self._gate.regions(self._threshold))
        support = by_channel(self._gate.support())
        label = (
            "inclusion" if isinstance(self._report, ReadingReport) else CurveView.inclusion_label
        )
        for c, inclusion in enumerate(inclusions):
            rows = values.reshape(-1, len(inclusions), len(grid))[:, c]
            name, bands = channel_name(c, len(inclusions)), getattr(self, "bands_", [])
            views.append(
                CurveView(
                    f"Channel {c}" if len(inclusions) > 1 else "Curves", grid,
                    rows[:: -(-len(rows) // (3 * _EXAMPLES))], t, inclusion, regions[c],
                    bands={rank: (b.start, b.end) for rank, b in enumerate(bands, 1) if b.curve == name},
                    support=support[c], inclusion_label=label,
                    classes=(Profile(*self._profiles[c]), list(self.classes_)) if self._profiles else None,
                )
            )  # fmt: skip
        return views

    def _keep_profiles(self, curves: Tensor, y: Array) -> None:
        """Each class's mean and spread, unless several channels would share one panel."""
        grid = self._gate._from_unit(self._gate.unit_grid).numpy()
        values = as_array(curves.movedim(self._gate.axis, -1), "X").reshape(len(y), -1, len(grid))
        if values.shape[1] * self._gate.n_basis == self._gate.gates.numel():
            sets = [np.flatnonzero(y.ravel() == label) for label in self.classes_]
            self._profiles = [tuple(profile_of(own, grid, sets)) for own in values.swapaxes(0, 1)]

    def plot(self, path: StrPath | None = None, *, xlabel: str | None = None) -> "Figure":
        """Draws the curves and their regions over ``xlabel``, and writes them to any ``path``."""
        from .._regions.panels import draw_curves  # matplotlib is slow to import

        side = getattr(self._report, "draw", None)
        return draw_curves(self._views(), self._threshold, path, xlabel, side)
