"""The arrays of a MATLAB file. A struct's fields have names such as "spectra.data"."""

import io
import struct
import subprocess
import sys
import zipfile
import zlib
from collections import Counter
from pathlib import Path

from ..._types import Array
from .._samples import Budget, Options, Samples
from .arrays import array_samples, is_matrix, npz_arrays

_MAT_HEADER, _MAT_COMPRESSED = 128, 15


def _arrays(raw: bytes, budget: Budget) -> dict[str, Array]:
    if raw.startswith(b"MATLAB 7.3"):
        raise ValueError("it is a MATLAB 7.3 file, which is HDF5. Save it with save(name, '-v7').")
    at, order = _MAT_HEADER, "<" if raw[126:128] == b"IM" else ">"
    while at + 8 <= len(raw):
        kind, size = struct.unpack_from(order + "II", raw, at)
        if kind == _MAT_COMPRESSED:
            packed = raw[at + 8 : at + 8 + size]
            budget.spend(len(zlib.decompressobj().decompress(packed, budget.bytes_left + 1)))
        at += 8 + size
    if at > len(raw) or raw[at:].strip(b"\0"):
        raise ValueError("it is not a readable MATLAB file. Save it again, as it was cut short.")
    # SciPy's reader can crash on a damaged file, so it gets a process of its own.
    script = Path(__file__).with_name("mat_to_npz.py")
    done = subprocess.run([sys.executable, "-P", script], input=raw, capture_output=True)
    if done.returncode:
        raise ValueError("it is not a readable MATLAB file. Save it again, with save(name, '-v7').")
    return npz_arrays(zipfile.ZipFile(io.BytesIO(done.stdout)), budget)


def _vectors(arrays: dict[str, Array], main: str | None) -> dict[str, str]:
    """The full name of each, under its field's if that is clear. Another matrix's struct has its own."""
    structs = {name.rpartition(".")[0] for name, a in arrays.items() if is_matrix(a)}
    rivals = tuple(f"{s}." for s in structs if s and not (main or "").startswith(f"{s}."))
    names = [name for name, a in arrays.items() if a.ndim == 1 and not name.startswith(rivals)]
    uses = Counter(name.rpartition(".")[2] for name in names)
    fields = {name: name.rpartition(".")[2] for name in names}
    return {field if uses[field] == 1 else name: name for name, field in fields.items()}


def mat_samples(raw: bytes, options: Options, budget: Budget) -> Samples:
    return array_samples(_arrays(raw, budget), options, _vectors)
