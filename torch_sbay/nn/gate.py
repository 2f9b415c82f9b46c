"""A gate that lets any network read only some stretches of its curve."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from .. import ops
from .._checks import MAX_WIDTH, check_choice, check_integer
from .._grid import is_pair
from .._regions.profiles import on_grid
from .._times import as_times
from .._torchscript import is_scripting, is_tracing
from .._types import Numbers
from ._axes import splines_of
from ._fill import factors_of, regressed, score_weights
from ._layout import aligned_grid, curves_in, put_back
from ._masks import boxes_of
from ._module import Selecting, check_unrounded
from ._splines import OnPoints
from ._warp import interpolated

# Each gate's solved regression, and what it was solved for. It is no part of the gate's state.
_SOLVED: "weakref.WeakKeyDictionary[RegionGate, tuple[Any, Tensor]]" = weakref.WeakKeyDictionary()


class RegionGate(OnPoints, Selecting):
    """``[..., T] -> [..., T]``: passes the open stretches of a curve, and replaces the closed ones.

    Each spline is open or closed, under a spike-and-slab prior that favours a few contiguous runs.
    It starts all open, as the identity, so it can stand before a trained network. A ``GateSampler``
    learns which splines to close. A point outside ``support()`` then has exactly no effect, whatever
    the network does, and may be NaN.

    Parameters
    ----------
    grid : array [T] or [n, T], or a pair of grids
        Ascending or descending. On an uneven grid the splines follow the points. If each sample has its
        own, pass those of the training rows here, and each batch's to ``forward(curves, grid)``. A pair
        gives two axes, as of a spectrogram. The regions are then boxes.
    n_basis : int, a pair, or None
        The number of splines, which sets the resolution. None means 60, or T if that is fewer. On two
        axes it means up to 64 along each.
    degree : int or None
        Of the splines. With 0 the edges are hard. None means 1, or on two axes 0.
    channels : int or None
        For ``[..., channels, T]``, gives each channel its own regions. With None they share them.
    domain : (start, end), a pair of those, or None
        What the splines span, by default the range of the grid.
    axis : int, a pair, or None
        The one that the grid lies along, such as 1 for ``[n, T, C]``. None means the last, or the last
        two. The other shapes here are those with it moved to the end. On two axes, T and n_basis each
        stand for two sizes.

    Attributes
    ----------
    center : tensor [T] or [C, T]
        What replaces a closed point: zero, until ``center_on`` sets the mean curve.
    factors : tensor [r, T] or [r, C, T]
        If there are any, a closed point gets its regression on the open ones instead.
    gates : tensor [n_basis] or [channels, n_basis]
        1 for an open spline, and 0 for a closed one.
    unfinished : tensor
        1 from when a ``GateSampler`` is made until it has finished, and otherwise 0.

    Examples
    --------
    >>> gate = RegionGate(range(6), n_basis=3, degree=0).eval()
    >>> gate.gates[0] = 0
    >>> gate(torch.arange(1.0, 7))
    tensor([0., 0., 3., 4., 5., 6.])
    >>> gate = RegionGate(([10, 20, 30], range(5)), (2, 4))
    >>> gate.probability[0], gate.probability[:, 0] = 0, 0
    >>> gate.regions().tolist()
    [[[20.0, 30.0], [1.0, 4.0]]]
    """

    _exported = ("basis", "inclusion", "pip", "regions", "support")
    center: Tensor
    columns: Tensor
    factors: Tensor
    gates: Tensor
    probability: Tensor

    def __init__(
        self,
        grid: Numbers | tuple[Numbers, Numbers],
        n_basis: int | tuple[int, int] | None = None,
        degree: int | None = None,
        *,
        channels: int | None = None,
        domain: Any = None,
        axis: int | tuple[int, int] | None = None,
    ) -> None:
        splines, axes = splines_of(grid, n_basis, degree, domain, axis)
        super().__init__(*splines[-1])
        self.across = OnPoints(*splines[0]) if len(splines) > 1 else None  # the first of two axes
        self.axis, self._axes = axes[0] if len(axes) == 1 else tuple(axes), axes
        # For summaries and pictures: the last axis's unit, and any names of the channels.
        self.unit, self.names = as_times(splines[-1].grid)[1] or "", tuple[str, ...]()
        shape = [] if channels is None else [check_integer("channels", channels, 1, MAX_WIDTH)]
        points = [len(own.unit_grid) for own in self._sides()]
        shape += [own.n_basis for own in self._sides()]
        own = {
            "center": np.zeros(points),
            "factors": np.zeros((0, *points)),
            "gates": np.ones(shape),
            "probability": np.ones(shape),
            "unfinished": np.zeros(()),
            "columns": np.zeros(0, np.int64),  # of a table: see curves_in
        }
        self._initial |= own
        for name, values in own.items():
            self.register_buffer(name, torch.tensor(values))
        # While a GateSampler runs, the training rows stand behind these in turn. Copies have none.
        self.pool, self._is_trying = torch.empty(0), False

    def _sides(self) -> list[OnPoints]:
        """The splines along each axis."""
        return [self] if self.across is None else [self.across, self]

    def _has_channels(self) -> bool:
        return self.gates.dim() > len(self._axes)

    def _mask_shape(self) -> tuple[int, ...]:
        """That of ``gates``, but always with the channels."""
        return (1,) * (not self._has_channels()) + tuple(self.gates.shape)

    def _curves(self, x: Tensor) -> Tensor:
        return curves_in(x, self._axes, self.columns)

    def _put_back(self, curves: Tensor, x: Tensor) -> Tensor:
        return put_back(curves, x, self._axes, self.columns)

    def _places(self, grid: Tensor, x: Tensor) -> Tensor:
        """Another grid on [0, 1], in a shape that broadcasts to the curves in x."""
        if not isinstance(grid, Tensor):
            raise TypeError("grid is not a tensor. Convert it, as with torch.as_tensor(grid).")
        if self.across is not None or self.factors.size(0) > 0:
            raise ValueError(
                "grid is given, but a gate with two axes or a regression fill knows only its own. Leave "
                "grid out, and resample the curves onto that."
            )
        return self._to_unit(aligned_grid(grid, x, self._axes))

    def center_on(self, curves: Tensor, fill: str = "mean", grid: Tensor | None = None) -> Self:
        """Learns from the training ``curves``, ``[n, T]`` or ``[n, C, T]``, what replaces a closed point.

        ``fill`` is "mean" for the mean curve, or "regression" for a linear one on the open points.
        ``grid`` is as for ``forward``.
        """
        check_choice("fill", fill, ["mean"] + ["regression"] * (not self.own_grids))
        self._check_has_grid(grid)
        points = [len(own.unit_grid) for own in self._sides()]
        fits = all(-curves.dim() < axis < curves.dim() for axis in self._axes)
        if not fits or (
            grid is None and list(self._curves(curves).shape[-len(points) :]) != points
        ):
            sizes = ", ".join(map(str, points))
            raise ValueError(
                f"curves has shape {tuple(curves.shape)}. Pass [n, {sizes}] or [n, channels, {sizes}], as "
                "the grid has that many points."
            )
        x = self._curves(curves.detach())
        x = x if x.is_floating_point() else x.double()
        if grid is not None:
            self.factors = self.factors[:0]
            x = _on_points(x, self._places(torch.as_tensor(grid), curves), self.unit_grid)
        self.center = x.nanmean(0, dtype=torch.float64).nan_to_num().contiguous()
        factors = factors_of((x - self.center).flatten(1)) if fill == "regression" else x[:0]
        self.factors = factors.reshape(len(factors), *self.center.shape).to(self.knots)
        self.center = self.center.to(self.knots)
        _SOLVED.pop(self, None)
        return self

    def _check_has_grid(self, grid: Tensor | None) -> None:
        if self.own_grids and grid is None:
            raise ValueError(
                "grid is None, but the gate was built for curves on their own grids. Pass the grids of "
                "these rows as well."
            )

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        """Any ``grid`` replaces its own. It is ``[T]``, or one for each row, with NaN as padding."""
        if not curves.is_floating_point():
            raise TypeError("curves holds no floats. Convert it, as with curves.float().")
        self._check_has_grid(grid)
        count = self.pool.size(0)
        if self._is_trying:
            return self._behind(curves, grid, self.pool if count > 1 else self.pool[0])
        # A table always has rows. Other curves have them if they have more axes than the gates.
        has_rows = self.columns.size(0) > 0 or curves.dim() > self.gates.dim()
        if not self.training or count == 0 or not has_rows:
            return self._behind(curves, grid, self._gates())
        turns = torch.arange(curves.size(0), device=curves.device) % count
        return self._behind(curves, grid, self.pool.to(curves.device)[turns])

    @contextmanager
    def _trying(self, masks: Tensor) -> Iterator[None]:
        """In any mode, it takes a batch as one equal part for each mask."""
        before, self.pool, self._is_trying = self.pool, masks, True
        try:
            yield
        finally:
            self.pool, self._is_trying = before, False

    def _gates(self) -> Tensor:
        """An average of the buffers over a run has fractions, which would leave no point closed."""
        return torch.where(self.unfinished > 0, self.gates.round(), self.gates)

    def _behind(self, curves: Tensor, grid: Tensor | None, gates: Tensor) -> Tensor:
        """Several sets of gates take an equal part of the batch each."""
        check_unrounded(self.knots)
        x, center, places = self._curves(curves), self.center, self.unit_grid
        if not is_tracing():
            self._check_shape(x, curves)
        padding: Tensor | None = None
        if grid is not None:
            places = self._places(grid, curves)
            padding, places = places.isnan(), places.nan_to_num()
            center = interpolated(center, self.unit_grid, places)
        if self.factors.size(0) > 0:
            if x.size()[-center.dim() :] != center.size():
                raise ValueError(
                    f"curves has shape {list(curves.shape)}, but the regression was learnt on curves of "
                    f"shape {list(center.shape)}. Pass such, or call center_on again."
                )
            weights = (
                self._score_weights(gates)
                if self._is_trying or gates.dim() > self.gates.dim()
                else self._solved()
            )
            rows = x.reshape(weights.size(0), -1, center.numel())
            center = regressed(rows, center.flatten(), self.factors.flatten(1), weights).view(
                x.shape
            )
        lines = self._lines(gates)
        if gates.dim() > self.gates.dim():
            lines = lines.to(x.dtype).repeat_interleave(x.size(0) // gates.size(0), 0)
            for _ in range(x.dim() - gates.dim()):
                lines = lines.unsqueeze(1)
        gated = ops.bspline_gate(x, lines, center, places, self.knots, self.degree)
        if padding is not None:
            gated = torch.where(padding, x, gated)
        return self._put_back(gated, curves)

    def _check_shape(self, x: Tensor, curves: Tensor) -> None:
        """Of the channels and any first axis. The operator checks the last one."""
        sizes = list(self.gates.shape[:-1])
        if self.across is not None:
            sizes[-1] = self.across.unit_grid.size(0)
        for k, size in enumerate(sizes):
            if x.dim() <= len(sizes) or (size != 1 and x.size(k - len(sizes) - 1) != size):
                raise ValueError(
                    f"curves has shape {list(curves.shape)}, but the gate's channels and any first axis "
                    f"have the sizes {sizes}. Pass such curves, or build the gate for these."
                )

    def _lines(self, gates: Tensor) -> Tensor:
        """On two axes, the gates along the last one at each point of the first: a tensor product."""
        if self.across is not None:
            return self.across._opened(gates.transpose(-1, -2)).transpose(-1, -2)
        return gates

    def _opening(self, gates: Tensor) -> Tensor:
        """``[sets, ...]`` in the shape of ``center``: how much of each point passes, from 0 to 1."""
        opening = self._opened(self._lines(gates))
        if gates.dim() == self.gates.dim():
            opening = opening.unsqueeze(0)
        for _ in range(self.center.dim() + 1 - opening.dim()):
            opening = opening.unsqueeze(1)
        return opening * torch.ones_like(self.center)

    def _score_weights(self, gates: Tensor) -> Tensor:
        return score_weights(self.factors.flatten(1), self._opening(gates).flatten(1))

    def _solved(self) -> Tensor:
        """The score weights for its own gates. They are kept until those or the factors change."""
        if not is_scripting():
            key = _version_of(self.gates, self.factors)
            if key is not None:
                if _SOLVED.get(self, (None,))[0] != key:
                    with torch.inference_mode(False):
                        _SOLVED[self] = key, self._score_weights(self._gates())
                return _SOLVED[self][1]
        return self._score_weights(self._gates())

    def pip(self) -> Tensor:
        """Each spline's inclusion probability, in the shape of ``gates``."""
        return self.probability

    def inclusion(self, t: Tensor) -> Tensor:
        """``[m]``, or ``[channels, m]``: the highest probability among the splines at ``t [m]``.

        On two axes ``t`` is a pair, of m and k points, and the result ends in ``[m, k]``.
        """
        if not is_scripting():  # noqa: SIM102  (TorchScript must not see the rest)
            if self.across is not None:
                if not is_pair(t):
                    raise ValueError(
                        "t is not a pair. Pass a vector of points for each of the two axes."
                    )
                down, along = (torch.as_tensor(own) for own in t)
                return self._highest(self.across._highest(self.probability.mT, down).mT, along)
        self._check_one_axis()
        return self._highest(self.probability, t)

    def regions(self, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``: the supports of the splines whose probability passes ``threshold``.

        With ``channels`` it gives a list, with one for each. On two axes they are boxes ``[K, 2, 2]``,
        with a (start, end) for each axis. Neither of those works in TorchScript.
        """
        if not is_scripting():
            self._warn_if_unfinished()
        return self._stretches(self.probability, threshold)

    def support(self) -> Tensor:
        """All that it lets through, in the form of ``regions()``."""
        return self._stretches(self.gates, 0.5)

    def _check_one_axis(self) -> None:
        if self.across is not None:
            raise ValueError(
                "A scripted gate has no boxes. Read them before scripting, or from an export."
            )

    def _stretches(self, values: Tensor, threshold: float) -> Tensor:
        if not is_scripting():  # noqa: SIM102
            if self.across is not None:
                found = [
                    self._boxes(own) for own in (values > threshold).view(-1, *values.shape[-2:])
                ]
                return found if values.dim() > 2 else found[0]  # type: ignore[return-value]
        self._check_one_axis()
        return self._regions(values, threshold)

    def _boxes(self, image: Tensor) -> Tensor:
        starts, ends = map(torch.from_numpy, boxes_of(image[None].cpu().numpy())[1:])
        return torch.stack(
            [own._spans(starts[:, k], ends[:, k]) for k, own in enumerate(self._sides())], 1
        )

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"pool": torch.empty(0, device="cpu")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"axis": -1, "_is_trying": False, "unit": "", "names": ()} | state)
        if "columns" not in self._buffers:  # an older version's pickle
            self.across, self._axes = None, [self.axis]  # type: ignore[list-item]
            self._buffers["columns"] = self.gates.new_zeros(0, dtype=torch.long)
        if "unfinished" not in self._buffers:  # an older version's pickle, whose pool was a buffer
            pool = self.pool
            del self._buffers["pool"]
            self.register_buffer("unfinished", self.gates.new_tensor(len(pool) > 0))
            self._buffers.setdefault("factors", self.center.new_zeros(0, *self.center.shape))
            self.pool = torch.empty(0, device="cpu")

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        # An older version's may lack these.
        state.setdefault(prefix + "factors", state.get(prefix + "center", self.center)[None][:0])
        unfinished = state.setdefault(
            prefix + "unfinished", state.get(prefix + "gates", self.gates).new_zeros(())
        )
        if prefix + "gates" in state:
            columns = state.setdefault(
                prefix + "columns", unfinished.new_zeros(0, dtype=torch.long)
            )
            self.columns = self.columns.new_zeros(columns.shape)
        if unfinished.is_meta or unfinished < 1:
            self.pool = self.pool[:0]
        _SOLVED.pop(self, None)
        for name in ("center", "factors"):  # their shapes follow the data
            saved = state.get(prefix + name)
            if saved is not None and saved.shape[-1:] == self.center.shape[-1:]:
                setattr(self, name, self.center.new_zeros(saved.shape))
        super()._load_from_state_dict(state, prefix, *rest)


def _on_points(x: Tensor, places: Tensor, points: Tensor) -> Tensor:
    """Curves that were observed at those ``places``, by straight lines between them."""
    rows = [
        own.reshape(-1, x.size(-1)).double().cpu().numpy() for own in (x, places.expand(x.shape))
    ]
    return torch.from_numpy(on_grid(rows[0], rows[1], points.cpu().numpy())).view(*x.shape[:-1], -1)


def _version_of(gates: Tensor, factors: Tensor) -> object:
    """What changes whenever their values do, or None if that cannot be told."""
    if torch.compiler.is_compiling() or torch._C._get_tracing_state() is not None:
        return None
    if any(
        type(own) is not Tensor or own.is_inference() or own.requires_grad
        for own in (gates, factors)
    ):
        return None
    values = gates.tolist() if gates.is_cpu else None  # an edit through .data counts no version
    return values, gates.data_ptr(), gates._version, factors.data_ptr(), factors._version


def only_gate(model: torch.nn.Module) -> RegionGate:
    gates = [module for module in model.modules() if isinstance(module, RegionGate)]
    if len(gates) != 1:
        raise ValueError(
            f"model has {len(gates)} RegionGate layers. Pass a module with one, such as "
            "nn.Sequential(gate, net), before it is scripted."
        )
    return gates[0]
