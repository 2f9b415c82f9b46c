"""Files for deployment. Each is loaded, run and compared with the model before it is kept.

All three kinds carry the model's regions, an estimator's support and a classifier's labels, as JSON
under the names "regions", "support" and "classes". With ``support_only``, "columns" lists what it takes.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import torch

from .. import _torchscript
from .._files import StrPath
from .._portable import DenseProjection, stock_copy
from .._types import Array
from . import _formats
from ._narrow import columns_read
from ._subject import Model, Subject, cause, module_of

__all__ = [
    "load_torchscript",
    "portable_module",
    "support_columns",
    "to_onnx",
    "to_pt2",
    "to_torchscript",
]

_DenseProjection = DenseProjection  # as released pickles name it


def portable_module(estimator: Model) -> torch.nn.Module:
    """A copy of the model on the CPU, without ``torch.ops.sbay``. It takes gaps, and is slow on another grid.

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
    return stock_copy(module_of(estimator))


def support_columns(estimator: Model) -> Array:
    """The columns that a model reads, in the order in which an export with ``support_only`` takes them.

    They count from 0 along a flattened row, so the input is ``X.reshape(len(X), -1)[:, columns]``.

    Parameters
    ----------
    estimator : a fitted estimator, or the result of ``find_regions``

    Examples
    --------
    >>> from torch_sbay import find_regions
    >>> support_columns(find_regions(lambda x: x[:, 8:12].sum(1), torch.randn(200, 20))).tolist()
    [8, 9, 10, 11]
    """
    return np.flatnonzero(columns_read(estimator))


def to_pt2(
    estimator: Model,
    path: StrPath,
    *,
    portable: bool = True,
    example: Any = None,
    support_only: bool = False,
) -> None:
    """Writes an archive for ``torch.export.load`` and AOTInductor, for any number of rows.

    Parameters
    ----------
    estimator : as in ``portable_module``
        A fitted estimator's input is float64, ``[n, columns]``. Per-curve grids are a second one.
    path : str or path
        It is left as it was, unless the new file gives the model's outputs.
    portable : bool
        If False, the file keeps the fused operators, and needs the plugin.
    example : tensor, tuple of arguments, or None
        Some rows of a module's input, which are not stored. None makes some from its grid.
    support_only : bool
        If True, the file takes only the ``support_columns``, as ``[n, columns]``, and so does ``example``.

    Examples
    --------
    >>> from torch_sbay import nn
    >>> to_pt2(nn.SBayFDNN(range(30), 8), "model.pt2")
    >>> torch.export.load("model.pt2").module()(torch.randn(4, 30)).shape
    torch.Size([4, 1])
    """
    Subject(estimator, path, portable, example, support_only).write({"torch.export": _formats.pt2})


def to_onnx(
    estimator: Model, path: StrPath, *, example: Any = None, support_only: bool = False
) -> None:
    """Writes a model from "x" to "prediction", for any number of rows on the fitted grid. It needs onnxscript.

    Parameters
    ----------
    estimator, path, example, support_only : as in ``to_pt2``

    Examples
    --------
    >>> from torch_sbay import nn
    >>> to_onnx(nn.SBayFDNN(range(30), 8), "model.onnx")
    """
    try:
        import onnxscript  # noqa: F401
    except ImportError:
        raise ImportError(
            "ONNX export needs onnxscript. Run: pip install onnx onnxscript onnxruntime"
        ) from None
    subject = Subject(estimator, path, True, example, support_only)
    if any(getattr(part, "own_grids", False) for part in subject.module.modules()):
        raise ValueError(
            "estimator takes each sample's own grid, which needs operators that ONNX lacks. Use to_pt2 or "
            "to_torchscript, or refit on one grid with NaN for the missing points."
        )
    subject.write({"ONNX": _formats.onnx})


def to_torchscript(
    estimator: Model,
    path: StrPath,
    *,
    portable: bool = True,
    example: Any = None,
    support_only: bool = False,
) -> None:
    """Writes a file for ``load_torchscript`` and LibTorch. A network that does not script is traced.

    Parameters
    ----------
    estimator, path, support_only : as in ``to_pt2``
    portable : bool
        If False, the file keeps the fused operators, and needs the plugin.
    example : as in ``to_pt2``
        If there is none, and none can be made, the script is written unchecked, with a warning.

    Examples
    --------
    >>> from torch_sbay import nn
    >>> to_torchscript(nn.SBayFDNN(range(30), 8), "model.pt")
    >>> load_torchscript("model.pt")(torch.randn(4, 30)).shape
    torch.Size([4, 1])
    """
    _torchscript.find("script")  # a torch with none says so before any work
    subject = Subject(estimator, path, portable, example, support_only)
    subject.write({"Scripting": _formats.script, "Tracing": _formats.trace})


def load_torchscript(path: StrPath, map_location: str | torch.device | None = None) -> Any:
    """Opens a TorchScript file, on any torch that can. A classifier's labels are in ``classes``.

    Parameters
    ----------
    path : str or path
        Of a file that you trust, as it holds code.
    map_location : device or None
        Where its tensors go. None leaves them where they were saved.

    Examples
    --------
    >>> from torch_sbay import nn
    >>> to_torchscript(nn.SBayFDNN(range(30), 8), "model.pt")
    >>> load_torchscript("model.pt").regions().tolist()  # untrained
    [[0.0, 29.0]]
    """
    load, notes = _torchscript.find("load"), {"classes": ""}
    with Path(path).open("rb") as file:
        try:
            with _torchscript.quietly():
                module = load(file, map_location, notes)
        except RuntimeError as error:
            raise ValueError(
                f"{path} cannot be opened as TorchScript ({cause(error)}). Pass a file from "
                "to_torchscript. torch.export.load opens a .pt2 file, and torch_sbay.load a .sbay one."
            ) from error
    if notes["classes"]:
        module.classes = json.loads(notes["classes"])
    return module
