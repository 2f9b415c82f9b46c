"""A model in stock operators only, so that it runs where this plugin is absent."""

import copy
import json
import warnings

import numpy as np
import torch
from torch import Tensor

from ._files import StrPath, atomic_path
from ._portable import DenseProjection, stock_copy
from .estimators._base import SBayEstimator
from .estimators._model.module import FittedModule
from .finding import FoundRegions
from .nn import RegionGate
from .nn._splines import OnSplines

__all__ = ["portable_module", "to_onnx", "to_torchscript"]

Model = SBayEstimator | FoundRegions | torch.nn.Module
_DenseProjection = DenseProjection  # as released pickles name it


def _module_of(model: Model) -> torch.nn.Module:
    if isinstance(model, torch.nn.Module):
        return model
    if not hasattr(model, "to_module"):
        raise TypeError(
            f"estimator is a {type(model).__name__}. Pass a fitted estimator, the result of "
            "find_regions, or an nn.Module."
        )
    return model.to_module()


def portable_module(estimator: Model) -> torch.nn.Module:
    """A copy of the model without ``torch.ops.sbay``. It takes gaps, but no other grid.

    Parameters
    ----------
    estimator : a fitted estimator, the result of ``find_regions``, or your own nn.Module
        A module must reach the operators through the layers, and not be scripted.

    Examples
    --------
    >>> from torch_sbay import nn
    >>> model, x = nn.SBayFDNN(range(30), 8), torch.randn(4, 30)
    >>> torch.allclose(portable_module(model)(x), model(x), atol=1e-6)
    True
    """
    module = _module_of(estimator)
    for fitted in (part for part in module.modules() if isinstance(part, FittedModule)):
        for name, curve in zip(fitted.curve_names, fitted.curves, strict=True):
            if curve.own_grids:
                raise ValueError(
                    f"Curve {name!r} was fitted on per-curve grids, which stock operators cannot "
                    "project. Use to_module(), or refit on one grid with NaN for the missing points."
                )
    return stock_copy(module)


def to_torchscript(estimator: Model, path: StrPath, *, portable: bool = True) -> None:
    """Writes a file for ``torch.jit.load``, atomically.

    Parameters
    ----------
    estimator : as in ``portable_module``
    path : str or path
    portable : bool
        If False, the file keeps the fused operators and other grids, and needs the plugin.

    Examples
    --------
    >>> from torch_sbay import nn
    >>> to_torchscript(nn.SBayFDNN(range(30), 8), "model.pt")
    >>> torch.jit.load("model.pt")(torch.randn(4, 30)).shape
    torch.Size([4, 1])
    """
    module = portable_module(estimator) if portable else copy.deepcopy(_module_of(estimator)).eval()
    scripted = torch.jit.script(module)
    if portable and "sbay::" in str(scripted.inlined_graph):
        raise ValueError(
            f"estimator, a {type(estimator).__name__}, calls torch.ops.sbay itself. Use the layers "
            "of torch_sbay.nn, or pass portable=False."
        )
    with atomic_path(path) as temporary:
        scripted.save(str(temporary))


def _example_for(module: torch.nn.Module) -> Tensor:
    if isinstance(module, FittedModule):
        return torch.zeros(3, module.n_columns, dtype=torch.float64)
    first = next((part for part in module.modules() if isinstance(part, OnSplines)), None)
    if first is None:
        raise ValueError("example is None, and the module has no grid. Pass a batch of its input.")
    shape = first.center.shape if isinstance(first, RegionGate) else first.unit_grid.shape
    return torch.zeros(3, *shape, dtype=next(module.parameters(), torch.zeros(0)).dtype)


def to_onnx(estimator: Model, path: StrPath, *, example: Tensor | None = None) -> None:
    """Writes a model from "x" to "prediction", for any number of rows. It needs onnxscript.

    Any regions, and a classifier's labels, are JSON in the model's metadata.

    Parameters
    ----------
    estimator : as in ``portable_module``
        A fitted estimator's x is float64, ``[n, columns]``.
    path : str or path
    example : tensor or None
        Two or more rows of a module's input. None takes the shape from its first grid.

    Examples
    --------
    >>> from torch_sbay import nn
    >>> to_onnx(nn.SBayFDNN(range(30), 8), "model.onnx")
    """
    try:
        import onnxscript  # noqa: F401
    except ImportError:
        raise ImportError(
            "ONNX export needs onnxscript. Run: pip install onnx onnxscript"
        ) from None
    module = _module_of(estimator)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # from inside the exporter
        program = torch.onnx.export(
            portable_module(module),
            (_example_for(module) if example is None else example.cpu(),),
            input_names=["x"],
            output_names=["prediction"],
            dynamic_shapes=({0: torch.export.Dim("n")},),
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    if hasattr(estimator, "regions_"):
        program.model.metadata_props["regions"] = json.dumps(estimator.regions_)
    if hasattr(estimator, "classes_"):
        program.model.metadata_props["classes"] = json.dumps(
            np.asarray(estimator.classes_).tolist(), default=str
        )
    with atomic_path(path) as temporary:
        program.save(temporary, external_data=False)
