"""A fitted model in stock operators only, so that it runs where this plugin is absent."""

import json
import warnings
from typing import Any

import torch
from torch import Tensor

from ._files import StrPath, atomic_path
from .nn import BSplineProjection
from .nn._module import Constants

__all__ = ["portable_module", "to_onnx", "to_torchscript"]


class _DenseProjection(Constants):
    """The projection on one fixed grid, as gap filling and a matrix product."""

    grid: Tensor
    matrix: Tensor
    columns: Tensor

    def __init__(self, project: BSplineProjection) -> None:
        size = len(project.unit_grid)
        columns = torch.arange(size)
        units = ((columns == rows[:, None]).double() for rows in columns.split(256))
        matrix = torch.cat([project(unit) for unit in units])
        arrays = {"grid": project.unit_grid, "matrix": matrix, "columns": columns}
        super().__init__(**{name: tensor.numpy() for name, tensor in arrays.items()})
        self.size = size

    def forward(self, curves: Tensor, grid: Tensor | None = None) -> Tensor:
        if grid is not None:
            raise ValueError("A portable model knows only the fitted grid. Pass grid=None.")
        seen = (curves == curves).long()
        rank = seen.cumsum(1)  # of the last observed point so far, from 1
        # by_rank[:, r] is the column of the observed point of rank r; the gaps all land in 0.
        slots = torch.cat([torch.zeros_like(rank), torch.zeros_like(rank[:, :1])], 1)
        by_rank = slots.scatter(1, rank * seen, self.columns * seen)
        left = by_rank.gather(1, rank.clamp(min=1))
        right = by_rank.gather(1, torch.minimum(rank + 1 - seen, rank[:, self.size - 1 :]))
        width = self.grid[right] - self.grid[left]
        empty = (width == 0).to(width.dtype)
        share = (1 - empty) * (self.grid - self.grid[left]) / (width + empty)
        filled = (1 - share) * curves.gather(1, left) + share * curves.gather(1, right)
        return filled @ self.matrix


def portable_module(estimator: Any) -> torch.nn.Module:
    """``estimator.to_module()`` without ``torch.ops.sbay``. It takes gaps, but no other grid."""
    module = estimator.to_module()
    for name, curve in zip(module.curve_names, module.curves, strict=True):
        if curve.own_grids:
            raise ValueError(
                f"Curve {name!r} was fitted on per-curve grids, which stock operators cannot "
                "project. Use to_module(), or refit on one grid with NaN for the missing points."
            )
    for branch in module.branches:
        branch.projections = torch.nn.ModuleList(map(_DenseProjection, branch.projections))
    return module


def to_torchscript(estimator: Any, path: StrPath, *, portable: bool = True) -> None:
    """Writes a file for ``torch.jit.load``. With ``portable=False`` it needs the plugin."""
    scripted = torch.jit.script(portable_module(estimator) if portable else estimator.to_module())
    with atomic_path(path) as temporary:
        scripted.save(str(temporary))


def to_onnx(estimator: Any, path: StrPath) -> None:
    """Writes a model from "x" (float64, ``[n, columns]``) to "prediction".

    The regions, and a classifier's labels, are JSON in the model's metadata.
    """
    try:
        import onnxscript  # noqa: F401
    except ImportError:
        raise ImportError(
            "ONNX export needs onnxscript. Run: pip install onnx onnxscript"
        ) from None
    module = portable_module(estimator)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # from inside the exporter
        program = torch.onnx.export(
            module,
            (torch.zeros(3, estimator.n_features_in_, dtype=torch.float64),),
            input_names=["x"],
            output_names=["prediction"],
            dynamic_shapes=({0: torch.export.Dim("n")},),
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    program.model.metadata_props["regions"] = json.dumps(estimator.regions_)
    if hasattr(estimator, "classes_"):
        program.model.metadata_props["classes"] = json.dumps(
            estimator.classes_.tolist(), default=str
        )
    with atomic_path(path) as temporary:
        program.save(temporary, external_data=False)
