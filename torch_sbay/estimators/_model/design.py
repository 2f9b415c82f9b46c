"""From curves and covariates to the standardised features that the networks see."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.interpolate import BSpline

from ..._types import Array
from ...nn import BSplineProjection
from .._data.arrays import FEATURE_BITS, overlap, snapped, within
from .._data.coverage import Coverage
from .._data.inputs import Curve, Inputs
from .._data.schema import CurveSpec, Schema
from .._data.stored import saved_as
from .features import Features, TreatedProjection

_ROUNDING = 1e-13  # a feature whose relative spread is smaller does not vary
_CATEGORY_SCALE = 0.5  # that of a fair coin, for all categories, or a rare one would dominate


def projection_for(spec: CurveSpec, n_basis: int, degree: int) -> BSplineProjection:
    with torch.device("cpu"):
        return BSplineProjection(spec.domain if spec.grid is None else spec.grid, n_basis, degree)


def project_curve(project: torch.nn.Module, curve: Curve) -> Array:
    chunks = (map(torch.from_numpy, chunk) for chunk in curve.chunks())
    return np.concatenate([project(*chunk).numpy() for chunk in chunks])


@saved_as("Basis", "knots degree live")
@dataclass
class Basis:
    """The splines of one curve."""

    knots: Array  # in the grid's units
    degree: int
    live: Array  # [K, 2]: where the curves are observed, and vary

    @property
    def size(self) -> int:
        return len(self.knots) - self.degree - 1

    def _steps(self) -> Array:
        """The knots in units of their spacing, free of the grid's rounding."""
        return np.clip(np.arange(-self.degree, self.size + 1.0), 0, self.size - self.degree)

    def integrals(self) -> Array:
        """Of each spline, over the domain rescaled to [0, 1]."""
        order, steps = self.degree + 1, self._steps()
        return (steps[order:] - steps[:-order]) / (order * steps[-1])

    def gram(self) -> Array:
        """The integrals of the splines' products, up to a factor."""
        nodes, node_weights = np.polynomial.legendre.leggauss(self.degree + 1)
        spans = np.arange(self.size - self.degree)
        points = (spans[:, None] + (nodes + 1) / 2).ravel()
        values = BSpline.design_matrix(points, self._steps(), self.degree)
        return (values.T @ (values * np.tile(node_weights, len(spans))[:, None])).toarray()

    def cell_edges(self) -> Array:
        """``[size + 1]``: each spline's cell lies around its Greville point."""
        if self.degree == 0:
            return self.knots
        greville = np.lib.stride_tricks.sliding_window_view(self.knots[1:-1], self.degree).mean(1)
        return np.r_[self.knots[0], (greville[:-1] + greville[1:]) / 2, self.knots[-1]]

    def places(self) -> Array:
        """The center of mass of each spline, on [0, 1]."""
        steps = self._steps()
        return np.lib.stride_tricks.sliding_window_view(steps, self.degree + 2).mean(1) / steps[-1]

    def live_cells(self) -> Array:
        edges = self.cell_edges()[:, None]
        return np.any((edges[:-1] < self.live[:, 1]) & (edges[1:] > self.live[:, 0]), axis=1)


@saved_as("Design", "schema bases kept center scale snv")
@dataclass(eq=False)
class Design:
    """The raw features are each curve's splines, then a column for each number or category."""

    schema: Schema
    bases: list[Basis]
    kept: Array  # the raw features that vary; the rest never reach a network
    center: Array  # [kept]
    scale: Array  # [kept]
    snv: bool = False  # whether each curve is normalised first

    def blocks(self) -> list[slice]:
        """Each curve's raw features, then each covariate's."""
        sizes = [basis.size for basis in self.bases]
        sizes += [1 if spec.levels is None else len(spec.levels) for spec in self.schema.covariates]
        return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]

    def kept_sizes(self) -> tuple[list[int], list[int]]:
        """How many features each curve and each covariate has left, if any."""
        sizes = [int(((self.kept >= b.start) & (self.kept < b.stop)).sum()) for b in self.blocks()]
        n_curves = len(self.bases)
        return [s for s in sizes[:n_curves] if s], [s for s in sizes[n_curves:] if s]

    def widen(self, values: Array) -> Array:
        """``[..., kept] -> [..., raw]``, with zeros for the features that were dropped."""
        wide = np.zeros((*values.shape[:-1], self.blocks()[-1].stop), values.dtype)
        wide[..., self.kept] = values
        return wide

    def projections(self) -> list[torch.nn.Module]:
        return [
            self._projection(*pair) for pair in zip(self.schema.curves, self.bases, strict=True)
        ]

    def _projection(self, spec: CurveSpec, basis: Basis) -> torch.nn.Module:
        project = projection_for(spec, basis.size, basis.degree)
        if spec.readable is None and not self.snv:
            return project
        readable = np.array([[-np.inf, np.inf]]) if spec.readable is None else spec.readable
        shares = basis.integrals() * basis.live_cells()
        return TreatedProjection(
            project,
            self.snv,
            readable=readable,
            unread=~within(np.array(spec.domain) if spec.grid is None else spec.grid, readable),
            integrals=basis.integrals(),
            shares=shares / (shares.sum() or 1),
        )

    def curve_columns(self) -> list[tuple[Basis, Array, Array]]:
        """For each curve: its basis, its columns among the kept features, and their splines."""
        found = []
        for basis, block in zip(self.bases, self.blocks(), strict=False):
            (columns,) = np.nonzero((self.kept >= block.start) & (self.kept < block.stop))
            found.append((basis, columns, self.kept[columns] - block.start))
        return found

    def features(self) -> Features:
        levels = [0 if spec.levels is None else len(spec.levels) for spec in self.schema.covariates]
        return Features(levels, self.kept, self.center, self.scale)

    def raw(self, inputs: Inputs) -> Array:
        pairs = zip(self.projections(), inputs.curves, strict=True)
        splines = np.concatenate([project_curve(*pair) for pair in pairs], 1)
        codes = self.schema.encode_covariates(inputs)
        return self.features().join(torch.from_numpy(splines), torch.from_numpy(codes)).numpy()

    def standardize(self, raw: Array) -> Array:
        return self.features().standardize(torch.from_numpy(raw)).numpy()

    def __call__(self, inputs: Inputs) -> Array:
        """``[n, kept]``"""
        return self.standardize(self.raw(inputs))


def make_design(
    schema: Schema,
    inputs: Inputs,
    coverages: list[Coverage],
    sizes: list[int],
    degree: int,
    common_scale: bool,
    snv: bool = False,
) -> tuple[Design, Array]:
    """Returns the design and the training features.

    With ``common_scale``, a curve's features become local means with one scale for all. Scaling
    each on its own would blow up the stretches that hold only noise.
    """
    bases = []
    for spec, coverage, size in zip(schema.curves, coverages, sizes, strict=True):
        project = projection_for(spec, size, degree)
        spacing = (spec.domain[1] - spec.domain[0]) / (size - degree)
        knots = project._from_unit(project.knots).numpy()
        live = coverage.intervals(spacing)
        bases.append(
            Basis(knots, degree, live if spec.readable is None else overlap(live, spec.readable))
        )
    design = Design(schema, bases, np.empty(0, int), np.empty(0), np.empty(0), snv)
    raw = design.raw(inputs)
    magnitude = np.maximum(np.abs(raw).max(0), np.finfo(float).tiny)  # keeps the squares in range
    center, scale = (raw / magnitude).mean(0) * magnitude, (raw / magnitude).std(0) * magnitude
    keep = scale > _ROUNDING * magnitude
    for basis, block in zip(bases, design.blocks(), strict=False):
        keep[block] &= basis.live_cells()
        if common_scale and keep[block].any():
            local = (scale[block] / basis.integrals())[keep[block]]
            scale[block] = (
                basis.integrals() * local.max() * np.sqrt(np.mean((local / local.max()) ** 2))
            )
    for covariate, block in zip(schema.covariates, design.blocks()[len(bases) :], strict=True):
        if covariate.levels is not None:
            scale[block] = _CATEGORY_SCALE
    design.kept, design.center, design.scale = np.flatnonzero(keep), center[keep], scale[keep]
    return design, snapped(design.standardize(raw), FEATURE_BITS)
