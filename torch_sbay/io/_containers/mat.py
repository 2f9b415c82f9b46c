"""The arrays of a MATLAB file. A struct's fields have names such as "spectra.data"."""

import io
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

from ..._types import Array
from .._samples import Budget
from .arrays import npz_arrays

_MAT_HEADER, _MAT_COMPRESSED = 128, 15


def mat_arrays(raw: bytes, budget: Budget) -> dict[str, Array]:
    if raw.startswith(b"MATLAB 7.3"):
        raise ValueError("it is a MATLAB 7.3 file, which is HDF5. Save it with save(name, '-v7').")
    at, order = _MAT_HEADER, "<" if raw[126:128] == b"IM" else ">"
    while at + 8 <= len(raw):
        kind, size = struct.unpack_from(order + "II", raw, at)
        if kind == _MAT_COMPRESSED:
            packed = raw[at + 8 : at + 8 + size]
            budget.spend(len(zlib.decompressobj().decompress(packed, budget.bytes_left + 1)))
        at += 8 + size
    # SciPy's reader can crash on a damaged file, so it gets a process of its own.
    script = Path(__file__).with_name("mat_to_npz.py")
    done = subprocess.run([sys.executable, "-P", script], input=raw, capture_output=True)
    if done.returncode:
        raise ValueError("it is not a readable MATLAB file. Save it again, with save(name, '-v7').")
    return npz_arrays(zipfile.ZipFile(io.BytesIO(done.stdout)), budget)
