"""Files for deployment. Each is loaded, run and compared with the model before it is kept.

All three kinds carry the model's regions, an estimator's support and a classifier's labels, as JSON
under the names "regions", "support" and "classes".
"""

import json
from pathlib import Path
from typing import Any

import torch

from .. import _torchscript
from .._files import StrPath
from .._portable import DenseProjection
from . import _formats
from ._subject import Model, Subject, cause, module_of, portable_copy

__all__ = ["load_torchscript", "portable_module", "to_onnx", "to_pt2", "to_torchscript"]

_DenseProjection = DenseProjection  # as released pickles name it


def portable_module(estimator: Model) -> torch.nn.Module:
    """A copy of the model on the CPU, without ``torch.ops.sbay``. It takes gaps, but no other grid.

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
    return portable_copy(module_of(estimator))


def to_pt2(estimator: Model, path: StrPath, *, portable: bool = True, example: Any = None) -> None:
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

    Examples
    --------
    >>> from torch_sbay import nn
    >>> to_pt2(nn.SBayFDNN(range(30), 8), "model.pt2")
    >>> torch.export.load("model.pt2").module()(torch.randn(4, 30)).shape
    torch.Size([4, 1])
    """
    Subject(estimator, path, portable, example).write({"torch.export": _formats.pt2})


def to_onnx(estimator: Model, path: StrPath, *, example: Any = None) -> None:
    """Writes a model from "x" to "prediction", for any number of rows. It needs onnxscript.

    Parameters
    ----------
    estimator, path, example : as in ``to_pt2``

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
    Subject(estimator, path, True, example).write({"ONNX": _formats.onnx})


def to_torchscript(
    estimator: Model, path: StrPath, *, portable: bool = True, example: Any = None
) -> None:
    """Writes a file for ``load_torchscript`` and LibTorch. A network that does not script is traced.

    Parameters
    ----------
    estimator, path : as in ``to_pt2``
    portable : bool
        If False, the file keeps the fused operators and other grids, and needs the plugin.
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
    subject = Subject(estimator, path, portable, example)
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
