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
from .._torchscript import is_scripting
from .._types import Numbers
from ._fill import factors_of, regressed, score_weights
from ._module import Selecting, check_unrounded
from ._splines import DEFAULT_SIZE, OnSplines, default_size

# Each gate's solved regression, and what it was solved for. It is no part of the gate's state.
_SOLVED: "weakref.WeakKeyDictionary[RegionGate, tuple[Any, Tensor]]" = weakref.WeakKeyDictionary()


class RegionGate(OnSplines, Selecting):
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
    unfinished : tensor
        1 from when a ``GateSampler`` is made until it has finished, and otherwise 0.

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
            n_basis = default_size(grid, DEFAULT_SIZE, degree)
        super().__init__(grid, n_basis, degree, domain)
        self.axis = check_integer("axis", axis, -64, 63)
        shape = [] if channels is None else [check_integer("channels", channels, 1, MAX_WIDTH)]
        own = {
            "center": np.zeros(len(self.unit_grid)),
            "factors": np.zeros((0, len(self.unit_grid))),
            "gates": np.ones([*shape, self.n_basis]),
            "probability": np.ones([*shape, self.n_basis]),
            "unfinished": np.zeros(()),
        }
        self._initial |= own
        for name, values in own.items():
            self.register_buffer(name, torch.tensor(values))
        # While a GateSampler runs, the training rows stand behind these in turn. Copies have none.
        self.pool, self._is_trying = torch.empty(0), False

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
        x = x if x.is_floating_point() else x.double()
        self.center = x.nanmean(0, dtype=torch.float64).nan_to_num().contiguous()
        factors = factors_of((x - self.center).flatten(1)) if fill == "regression" else x[:0]
        self.factors = factors.reshape(len(factors), *self.center.shape).to(self.knots)
        self.center = self.center.to(self.knots)
        _SOLVED.pop(self, None)
        return self

    def forward(self, curves: Tensor) -> Tensor:
        if not curves.is_floating_point():
            raise TypeError("curves holds no floats. Convert it, as with curves.float().")
        count = self.pool.size(0)
        if self._is_trying:
            return self._behind(curves, self.pool if count > 1 else self.pool[0])
        if not self.training or count == 0 or curves.dim() <= self.gates.dim():
            return self._behind(curves, self._gates())
        turns = torch.arange(curves.size(0), device=curves.device) % count
        return self._behind(curves, self.pool.to(curves.device)[turns])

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
            weights = (
                self._score_weights(gates)
                if self._is_trying or gates.dim() > self.gates.dim()
                else self._solved()
            )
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
        """``[m]``, or ``[channels, m]``: the highest probability among the splines at ``t [m]``."""
        t = t.to(self.domain.device)
        inside = (t >= self.domain[0]) & (t <= self.domain[1])
        return (self.probability.unsqueeze(-2) * (self.basis(t) > 0)).amax(-1) * inside

    def regions(self, threshold: float = 0.5) -> Tensor:
        """``[K, 2]``: the supports of the splines whose probability passes ``threshold``.

        With ``channels`` it gives a list, with one for each (not in TorchScript).
        """
        if not is_scripting():
            self._warn_if_unfinished()
        return self._regions(self.probability, threshold)

    def support(self) -> Tensor:
        """All that it lets through, in the form of ``regions()``."""
        return self._regions(self.gates, 0.5)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"pool": torch.empty(0, device="cpu")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"axis": -1, "_is_trying": False} | state)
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
        if unfinished.is_meta or unfinished < 1:
            self.pool = self.pool[:0]
        _SOLVED.pop(self, None)
        for name in ("center", "factors"):  # their shapes follow the data
            saved = state.get(prefix + name)
            if saved is not None and saved.shape[-1:] == self.center.shape[-1:]:
                setattr(self, name, self.center.new_zeros(saved.shape))
        super()._load_from_state_dict(state, prefix, *rest)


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
