"""The .sbay file: a zip of model.json and .npy arrays. See Note [The saved format].

It is not compressed, so that csrc/fit/store reads it with no library.
"""

import json
import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..._bridge.stored import to_records, to_tree
from ..._files import StrPath, atomic_path
from ..._library import __version__
from ..._types import Array
from .fitted import Fitted
from .migrations import VERSION, restore, too_new

Estimator = TypeVar("Estimator")

FORMAT = "torch_sbay"
MAX_BYTES = 2 << 30  # unpacked
_MOST_WRITTEN = 2_000_000_000  # with the headers, it still needs no Zip64


def _size(archive: zipfile.ZipFile) -> int:
    return sum(member.file_size for member in archive.infolist())


def _write_array(archive: zipfile.ZipFile, array: Array) -> dict[str, str]:
    name = f"{len(archive.namelist())}.npy"
    if _size(archive) + array.nbytes > _MOST_WRITTEN:
        raise ValueError("The model takes over 2 GB. Fit a smaller one, or save it with pickle.")
    with archive.open(name, "w") as member:
        np.lib.format.write_array(member, np.asarray(array, order="C"), (1, 0), allow_pickle=False)
    return {"array": name}


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if math.prod(shape) * dtype.itemsize + member.tell() != archive.getinfo(name).file_size:
            raise ValueError(f"{name} is not as long as its header says")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def write_model(path: StrPath, estimator: str, parameters: dict[str, Any], fitted: Fitted) -> None:
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "estimator": estimator,
        "parameters": to_tree(parameters),
        "fitted": to_tree(fitted),
    }
    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "x") as archive:
        written: dict[int, dict[str, str]] = {}

        def once(array: Array) -> dict[str, str]:
            if id(array) not in written:
                written[id(array)] = _write_array(archive, array)
            return written[id(array)]

        text = json.dumps(manifest, default=once)
        archive.writestr("model.json", text)


def read_model(
    path: StrPath, make: Callable[[str, dict[str, Any], Fitted], Estimator]
) -> Estimator:
    """``make`` takes what ``write_model`` was given. Its errors too count as damage to the file."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if (size := _size(archive)) > MAX_BYTES:
                    raise ValueError(
                        f"it unpacks to {size:,} bytes, past the limit of {MAX_BYTES:,}"
                    )
                text = archive.read("model.json")
                manifest = json.loads(text)
                if manifest["format"] != FORMAT:
                    raise ValueError(f"its format is {manifest['format']!r}")
                if manifest["version"] <= VERSION:
                    manifest = json.loads(
                        text,
                        object_hook=lambda node: (
                            _read_array(archive, node["array"]) if "array" in node else node
                        ),
                    )
                    fitted = restore(to_records(manifest["fitted"]), manifest["version"])
                    _ = fitted.predictor  # so that damage shows now
                    return make(manifest["estimator"], to_records(manifest["parameters"]), fitted)
        except (
            zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, TypeError, ValueError,
            AttributeError, RuntimeError, SyntaxError, tokenize.TokenError, ArithmeticError,
        ) as error:  # fmt: skip
            raise ValueError(
                f"{path} is not a torch_sbay model, or is truncated or damaged ({error}). Pass a "
                "file written by save() or `sbay fit`, or copy it again."
            ) from None
    raise too_new(manifest["version"], path)
