"""The gate that suits X: on its axes, on a table's columns, or on each sample's own grid."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from .._checks import listed
from .._grid import as_own_grids, has_own_grids
from .._headers import COLUMN_NUMBER, find_curves
from .._inputs.arrays import as_array
from .._inputs.curves import Curve, curves_of_table
from .._inputs.frames import as_pandas
from .._networks.arguments import read_axes, read_inputs
from .._networks.batch import Batch
from ..nn import RegionGate
from ..nn._sampling import searched_shape
from ..nn._splines import DEFAULT_SIZE, cell_count


def table_curves(X: Any, grid: Any) -> list[Curve]:
    """A frame's curves, as the estimators read them. They must share a grid. Any other X has none."""
    if isinstance(X, DataLoader) and has_own_grids(grid):
        raise ValueError(
            "grid has a row for each sample, but X is a DataLoader, whose order may change. Pass X as "
            "tensors, or use RegionGate and GateSampler in a loop of your own."
        )
    if not isinstance(table := as_pandas(X, "X"), pd.DataFrame) or has_own_grids(grid):
        return []
    try:
        curves = curves_of_table(table, grid, "X")
    except ValueError as error:
        if grid is not None:
            raise
        doubt = str(error)
    else:
        others = table.columns.delete(np.hstack([curve.columns for curve in curves]))
        if any(not np.array_equal(own.grid, curves[0].grid) for own in curves):  # type: ignore[arg-type]
            doubt = f"Its curves {listed([curve.name for curve in curves])} have different grids."
        elif find_curves(enumerate(others))[0] and 2 * len(others) >= len(curves[0].columns):
            doubt = f"Its columns {listed(list(others), 3)} may be another curve."
        else:
            return curves
    warnings.warn(
        f"The headers of X give no one grid, so its columns are read as one curve, by their numbers. {doubt}",
        stacklevel=3,
    )
    return []


class OwnGrids(NamedTuple):
    """Where the samples' own grids stand among a model's inputs."""

    place: int
    is_added: bool  # whether X lacked them, so that only the gate may need them

    @classmethod
    def among(cls, inputs: Batch, grid: Any) -> "OwnGrids":
        points = torch.from_numpy(as_own_grids(grid))
        for place, own in enumerate(inputs.values[1:], 1):
            if (
                isinstance(own, Tensor)
                and own.shape == points.shape
                and own.is_floating_point()
                and torch.allclose(own, points.to(own), 0, 0, True)
            ):
                return cls(place, False)
        return cls(len(inputs.values), True)

    def joined(self, inputs: Batch, grid: Any, dtype: torch.dtype | None, name: str = "X") -> Batch:
        """The inputs, with the grids among them. Like the others, they take any ``dtype`` of the network."""
        if grid is not None and self.is_added and len(inputs.values) == self.place:
            as_own_grids(grid)  # checks them
            points = read_inputs(as_array(grid, "grid"), dtype, "grid").curves
            if len(points) != len(inputs):
                raise ValueError(
                    f"grid has shape {tuple(points.shape)} but {name} has {len(inputs)} rows. Pass one grid for each."
                )
            inputs = Batch((*inputs.values, points), inputs.names and (*inputs.names, "grid"))
        if len(inputs.values) <= self.place:
            raise ValueError(f"{name} lacks the samples' own grids. Pass it as (curves, grids).")
        return inputs


def check_resolved(grid: Any, rounded: Tensor) -> None:
    """Refuses own grids whose points are ``rounded`` by over half of an even step, as Unix times are."""
    exact = as_own_grids(grid)
    moved = np.nanmax(np.abs(rounded.double().numpy() - exact))
    if moved > (np.nanmax(exact) - np.nanmin(exact)) / max(exact.shape[1:]) / 2:
        raise ValueError(
            f"grid has points that the network's type, {rounded.dtype}, rounds by {moved:.3g}. "
            "Subtract the start from all of them, or use a network of more precision."
        )


def gate_for(
    curves: Tensor, grid: Any, axis: Any, n_basis: Any, own: bool, fine: bool, table: list[Curve]
) -> RegionGate:
    """A ``fine`` one has narrow cells with hard edges, which suit a model that is not trained for them.

    With ``own``, each channel has its own regions. ``table`` holds a frame's curves.
    """
    given, columns = curves, np.squeeze([curve.columns for curve in table])
    if table:
        curves, grid = curves[:, columns], table[0].grid
    axes = read_axes(axis, curves, grid)
    points = [curves.size(place) for place in axes]
    count = curves[0].numel() // max(1, int(np.prod(points)))
    channels = count if own and curves.dim() == len(axes) + 2 and count > 1 else None
    given_grids = (grid or (None, None)) if len(axes) == 2 else (grid,)
    grid = tuple(
        np.arange(size) if side is None else side
        for side, size in zip(given_grids, points, strict=True)
    )
    axis = tuple(axes)
    if len(axes) == 1:
        (grid,), (axis,) = grid, axis
        if fine and n_basis is None:
            n_basis = cell_count(points[0], max(DEFAULT_SIZE, 8 * DEFAULT_SIZE // (channels or 1)))
    gate = RegionGate(grid, n_basis, 0 if fine else None, channels=channels, axis=axis)
    searched_shape(gate)
    if table:
        gate.unit = "" if table[0].unit in (None, COLUMN_NUMBER) else str(table[0].unit)
        gate.names = tuple(curve.name for curve in table) if channels else ()
        if not np.array_equal(columns, np.arange(given.size(1))):
            gate.columns, gate._initial["columns"] = torch.tensor(columns), columns
    return gate.center_on(
        given, grid=torch.from_numpy(as_own_grids(grid)) if gate.own_grids else None
    )
