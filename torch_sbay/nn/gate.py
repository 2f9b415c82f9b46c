"""A gate that lets any network read only some stretches of its curve."""

import warnings
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from .. import ops
from .._checks import MAX_WIDTH, check_choice, check_integer
from .._torchscript import is_scripting
from .._types import Numbers
from ._fill import factors_of, regressed, score_weights
from ._module import check_unrounded
from ._splines import OnSplines, default_size

_MOST_SPLINES = 60  # by default


class RegionGate(OnSplines):
    """``[..., T] -> [..., T]``: passes the open stretches of a curve, and replaces the closed ones.

    Each spline is open or closed, under a spike-and-slab prior that favours a few contiguous runs.
    It starts all open, as the identity, so it can stand before a trained network. A ``GateSampler``
    learns which splines to close. A point outside ``support()`` then has exactly no effect, whatever
    the network does, and may be NaN.

    Parameters
    ----------
    grid : array [T]
        Ascending or descending.
    n_basis : int or None
        The number of splines, which sets the resolution. None means 60, or T if that is fewer.
    degree : int
        Of the splines. With 0 the edges are hard.
    channels : int or None
        For ``[..., channels, T]``, gives each channel its own regions. With None they share them.
    domain : (start, end) or None
        What the splines span, by default the range of the grid.
    axis : int
        The one that the grid lies along, such as 1 for ``[n, T, C]``. The other shapes here are
        those with it moved to the end.

    Attributes
    ----------
    center : tensor [T] or [C, T]
        What replaces a closed point: zero, until ``center_on`` sets the mean curve.
    factors : tensor [r, T] or [r, C, T]
        If there are any, a closed point gets its regression on the open ones instead.
    gates : tensor [n_basis] or [channels, n_basis]
        1 for an open spline, and 0 for a closed one.

    Examples
    --------
    >>> gate = RegionGate(range(6), n_basis=3, degree=0).eval()
    >>> gate.gates[0] = 0
    >>> gate(torch.arange(1.0, 7))
    tensor([0., 0., 3., 4., 5., 6.])
    """

    _exported = ("basis", "inclusion", "pip", "regions", "support")
    center: Tensor
    factors: Tensor
    gates: Tensor
    probability: Tensor
    pool: Tensor

    def __init__(
        self,
        grid: Numbers,
        n_basis: int | None = None,
        degree: int = 1,
        *,
        channels: int | None = None,
        domain: tuple[float, float] | None = None,
        axis: int = -1,
    ) -> None:
        if n_basis is None:
            n_basis = default_size(grid, _MOST_SPLINES, degree)
        super().__init__(grid, n_basis, degree, domain)
        self.axis = check_integer("axis", axis, -64, 63)
        shape = [] if channels is None else [check_integer("channels", channels, 1, MAX_WIDTH)]
        own = {
            "center": np.zeros(len(self.unit_grid)),
            "factors": np.zeros((0, len(self.unit_grid))),
            "gates": np.ones([*shape, self.n_basis]),
            "probability": np.ones([*shape, self.n_basis]),
        }
        self._initial |= own
        for name, values in own.items():
            self.register_buffer(name, torch.tensor(values))
        # While a GateSampler runs, each training row stands behind one of these, drawn at random.
        self.register_buffer("pool", self.gates.new_empty(0, *self.gates.shape), persistent=False)

    def center_on(self, curves: Tensor, fill: str = "mean") -> Self:
        """Learns from the training ``curves``, ``[n, T]`` or ``[n, C, T]``, what replaces a closed point.

        ``fill`` is "mean" for the mean curve, or "regression" for a linear one on the open points.
        """
        check_choice("fill", fill, ["mean", "regression"])
        if curves.dim() < 2 or curves.size(self.axis) != len(self.unit_grid):
            raise ValueError(
                f"curves has shape {tuple(curves.shape)}. Pass [n, {len(self.unit_grid)}] or "
                f"[n, channels, {len(self.unit_grid)}], as the grid has that many points."
            )
        x = curves.detach().movedim(self.axis, -1)
        self.center = x.nanmean(0, dtype=torch.float64).nan_to_num().contiguous()
        factors = factors_of((x - self.center).flatten(1)) if fill == "regression" else x[:0]
        self.factors = factors.reshape(len(factors), *self.center.shape).to(self.knots)
        self.center = self.center.to(self.knots)
        return self

    def forward(self, curves: Tensor) -> Tensor:
        if not self.training or self.pool.size(0) == 0 or curves.dim() <= self.gates.dim():
            return self._behind(curves, self.gates)
        drawn = torch.randint(self.pool.size(0), [curves.size(0)], device=curves.device)
        return self._behind(curves, self.pool[drawn])

    def _behind(self, curves: Tensor, gates: Tensor) -> Tensor:
        """Several sets of gates take an equal part of the batch each."""
        check_unrounded(self.knots)
        x, center = curves if self.axis == -1 else curves.movedim(self.axis, -1), self.center
        if self.factors.size(0) > 0:
            if x.size()[-center.dim() :] != center.size():
                raise ValueError(
                    f"curves has shape {list(curves.shape)}, but the regression was learnt on curves of "
                    f"shape {list(center.shape)}. Pass such, or call center_on again."
                )
            weights = self._score_weights(gates)
            rows = x.reshape(weights.size(0), -1, center.numel())
            center = regressed(rows, center.flatten(), self.factors.flatten(1), weights).view(
                x.shape
            )
        if gates.dim() > self.gates.dim():
            gates = gates.repeat_interleave(x.size(0) // gates.size(0), 0)
            for _ in range(x.dim() - gates.dim()):
                gates = gates.unsqueeze(1)
        gated = ops.bspline_gate(x, gates, center, self.unit_grid, self.knots, self.degree)
        return gated if self.axis == -1 else gated.movedim(-1, self.axis).contiguous()

    def _opening(self, gates: Tensor) -> Tensor:
        """``[sets, channels, T]``: how much of each point passes, from 0 to 1."""
        sets = gates.reshape(-1, self.gates.numel() // self.n_basis, self.n_basis)
        ones = self.center.new_ones(
            sets.size(0), self.center.numel() // len(self.unit_grid), len(self.unit_grid)
        )
        return ops.bspline_gate(ones, sets, 0 * ones[0, 0], self.unit_grid, self.knots, self.degree)

    def _score_weights(self, gates: Tensor) -> Tensor:
        return score_weights(self.factors.flatten(1), self._opening(gates).flatten(1))

    def pip(self) -> Tensor:
        """Each spline's inclusion probability, in the shape of ``gates``."""
        return self.probability

    def inclusion(self, t: Tensor) -> Tensor:
        """``[m]``, or ``[channels, m]``: the highest probability among the splines at ``t [m]``."""
        inside = (t >= self.domain[0]) & (t <= self.domain[1])
        return (self.probability.unsqueeze(-2) * (self.basis(t) > 0)).amax(-1) * inside

    def regions(self, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``: the supports of the splines whose probability passes ``threshold``.

        With ``channels`` it gives a list, with one for each (not in TorchScript).
        """
        if not is_scripting():  # noqa: SIM102  (TorchScript must not see the rest)
            if len(self.pool):
                warnings.warn(
                    "The GateSampler has not finished, so these regions come from its draws so far. "
                    "Run it to total_steps, or lower that.",
                    stacklevel=2,
                )
        return self._regions(self.probability, threshold)

    def support(self) -> Tensor:
        """All that it lets through, in the form of ``regions()``."""
        return self._regions(self.gates, 0.5)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"axis": -1} | state)
        if "factors" not in self._buffers:  # a released pickle, which lacks the axis too
            self.register_buffer("factors", self.center.new_zeros(0, *self.center.shape))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        state.setdefault(prefix + "factors", self.factors[:0])  # released ones have none
        for name in ("center", "factors"):  # their shapes follow the data
            saved = state.get(prefix + name)
            if saved is not None and saved.shape[-1:] == self.center.shape[-1:]:
                setattr(self, name, self.center.new_zeros(saved.shape))
        super()._load_from_state_dict(state, prefix, *rest)
