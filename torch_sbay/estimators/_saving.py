"""The .sbay format: a zip of model.json and .npy arrays. docs/estimators.md specifies it."""

import dataclasses
import json
import math
import numbers
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import torch

from .._files import StrPath, atomic_path
from .._library import __version__
from ._arrays import as_array
from ._base import SBayEstimator
from ._design import Basis, Design
from ._fitted import Fitted
from ._modules import Ensemble, Networks, Output
from ._problem import Effect, Solution
from ._schema import CovariateSpec, CurveSpec, Schema
from .classifier import SBayClassifier
from .regressor import SBayRegressor
from .survival import SBayCox

FORMAT = "torch_sbay"
VERSION = 1
MAX_BYTES = 2 << 30  # unpacked

# Loading builds only these. A change to their fields needs a new VERSION and a migration.
_ESTIMATORS = {cls.__name__: cls for cls in (SBayRegressor, SBayClassifier, SBayCox)}
_RECORDS = {
    cls.__name__: cls
    for cls in (
        Fitted,
        Solution,
        Design,
        Schema,
        CurveSpec,
        CovariateSpec,
        Basis,
        Ensemble,
        Networks,
        Output,
        Effect,
    )
}


def _encode(value: Any, archive: zipfile.ZipFile) -> Any:
    """JSON's own values stand as they are. All else is an object of one key, which gives its kind."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | range):
        return [_encode(item, archive) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), archive)}
    if isinstance(value, Mapping):
        return {"dict": [_encode(list(pair), archive) for pair in value.items()]}
    if type(value) in _RECORDS.values():
        fields = {
            f.name: _encode(getattr(value, f.name), archive) for f in dataclasses.fields(value)
        }
        return {type(value).__name__: fields}
    if not isinstance(value, np.ndarray | torch.Tensor | pd.Index | pd.Series):
        raise TypeError(
            f"{value!r} cannot be saved. Use numbers or text for labels and parameters."
        )
    array = as_array(value, "A parameter")
    if array.dtype.kind in "OT":
        return {"objects": _encode(array.tolist(), archive)}
    name = f"{len(archive.namelist())}.npy"
    with archive.open(name, "w", force_zip64=True) as member:
        np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)
    return {"array": name}


def _read_array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if math.prod(shape) * dtype.itemsize + member.tell() != archive.getinfo(name).file_size:
            raise ValueError(f"{name} is not as long as its header says")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def _decode(node: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(node, list):
        return [_decode(item, archive) for item in node]
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if kind == "array":
        return _read_array(archive, content)
    if kind in _RECORDS:
        return _RECORDS[kind](**{name: _decode(item, archive) for name, item in content.items()})
    containers: dict[str, Any] = {
        "tuple": tuple,
        "dict": dict,
        "objects": lambda v: np.array(v, object),
    }
    return containers[kind](_decode(content, archive))


def _storable_parameters(estimator: SBayEstimator) -> dict[str, Any]:
    """Splitters and generators are code. They only served the fit, so they are saved as None."""
    parameters = estimator.get_params(deep=False)
    for name in ("cv", "random_state"):
        if not isinstance(parameters[name], numbers.Integral):
            parameters[name] = None
    if isinstance(parameters.get("device"), torch.device):
        parameters["device"] = str(parameters["device"])
    return parameters


def save(estimator: SBayEstimator, path: StrPath) -> None:
    fitted = estimator._model()
    if type(estimator) not in _ESTIMATORS.values():
        raise TypeError(
            f"{type(estimator).__name__} is a subclass, which load cannot build. Use pickle."
        )
    with (
        atomic_path(path) as temporary,
        zipfile.ZipFile(temporary, "x", zipfile.ZIP_DEFLATED) as archive,
    ):
        manifest = {
            "format": FORMAT,
            "version": VERSION,
            "written_by": __version__,
            "estimator": type(estimator).__name__,
            "parameters": _encode(_storable_parameters(estimator), archive),
            "fitted": _encode(fitted, archive),
        }
        archive.writestr("model.json", json.dumps(manifest))
        if (problem := _size_problem(archive)) is not None:
            raise ValueError(f"Cannot save {path}: {problem}. Fit a smaller model, or use pickle.")


def _size_problem(archive: zipfile.ZipFile) -> str | None:
    size = sum(member.file_size for member in archive.infolist())
    return (
        f"it unpacks to {size:,} bytes, past the limit of {MAX_BYTES:,}"
        if size > MAX_BYTES
        else None
    )


def load(path: StrPath) -> Any:
    """Reads an estimator written by ``save``. No code in the file is ever run."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if (problem := _size_problem(archive)) is not None:
                    raise ValueError(problem)
                manifest = json.loads(archive.read("model.json"))
                if manifest["format"] != FORMAT:
                    raise ValueError(f"its format is {manifest['format']!r}")
                if manifest["version"] <= VERSION:
                    parameters = _decode(manifest["parameters"], archive)
                    estimator = _ESTIMATORS[manifest["estimator"]](**parameters)
                    return estimator._adopt(_decode(manifest["fitted"], archive))
        except (
            zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, TypeError, ValueError,
            AttributeError, RuntimeError,
        ) as error:  # fmt: skip
            raise ValueError(
                f"{path} is not a torch_sbay model, or is truncated or damaged ({error}). Pass a "
                "file written by save() or `sbay fit`, or copy it again."
            ) from None
    raise ValueError(
        f"{path} has format version {manifest['version']}, newer than version {VERSION}, which this "
        "torch_sbay reads. Upgrade torch_sbay."
    )
