"""The .sbay file: a zip of model.json and .npy arrays. See Note [The saved format].

csrc/fit/store reads and checks it for both languages. It is not compressed, so that needs no library.
"""

import contextlib
import io
import json
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..._bridge import engine
from ..._bridge.stored import to_tree
from ..._files import ARCHIVE_ERRORS, StrPath, atomic_path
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


def write_model(path: StrPath, estimator: str, parameters: dict[str, Any], fitted: Fitted) -> None:
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "estimator": estimator,
        "members": len(fitted.members),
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


def _uncompressed(path: StrPath) -> bytes:
    """Version 1 was compressed, and so is a file that someone zipped anew. The engine judges damage."""
    content, size = Path(path).read_bytes(), 0
    with (
        contextlib.suppress(*ARCHIVE_ERRORS, ValueError),
        zipfile.ZipFile(io.BytesIO(content)) as old,
    ):
        if any(own.compress_type for own in old.infolist()) and (size := _size(old)) <= MAX_BYTES:
            with zipfile.ZipFile(plain := io.BytesIO(), "w") as new:
                for name in dict.fromkeys(old.namelist()):
                    new.writestr(name, old.read(name))
            return plain.getvalue()
    if size > MAX_BYTES:
        raise ValueError(
            f"{path} unpacks to {size:,} bytes, past the limit of {MAX_BYTES:,}. Pass a file as save() "
            "or `sbay fit` wrote it."
        )
    return content


def read_model(
    path: StrPath, make: Callable[[str, dict[str, Any], Fitted], Estimator]
) -> Estimator:
    """``make`` takes what ``write_model`` was given. Its errors too count as damage to the file."""
    content = np.frombuffer(_uncompressed(path), np.uint8)
    try:
        version, estimator, parameters, record = engine.call_for_records("open_model", content)
        if version <= VERSION:
            fitted = restore(record, version)
            _ = fitted.predictor  # version 1 is checked only now
            return make(estimator, parameters, fitted)
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RuntimeError,
        ArithmeticError,
    ) as error:
        told = re.match(r"The model's [^.]*\.|A part [^.]*\.", str(error))  # by the engine
        raise ValueError(
            f"{path} is not a torch_sbay model, or is truncated or damaged. {told[0] + ' ' if told else ''}"
            "Pass a file written by save() or `sbay fit`, or copy it again."
        ) from None
    raise too_new(version, path)
