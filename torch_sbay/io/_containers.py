"""Opens a file by what it holds, whatever its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ._arrays import array_samples, mat_arrays, npy_array, npz_arrays, ts_samples
from ._cells import decode, parquet_cells, text_cells, workbook_cells
from ._instruments import instrument_of, instrument_samples
from ._layouts import read_layout
from ._samples import Budget, Options, Samples

_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or an encrypted workbook",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or NetCDF file",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code",
    rb"RD[XA][23]\n|X\n\0\0": "an R data file",
    rb"ARROW1": "an Arrow or Feather file",
    rb"SQLite format": "an SQLite database",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8": "a picture",
    rb"Spectral (Data|Exte)": "a Thermo OMNIC file",
    rb"PEPE2D": "a PerkinElmer file",
    rb"WDF1": "a Renishaw WiRE file",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "a Zstandard, 7z or RAR archive",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_CHUNK = 1 << 20


def _drain(file: Any, budget: Budget) -> bytes:
    chunks = []
    while chunk := file.read(_CHUNK):
        budget.spend(len(chunk))
        chunks.append(chunk)
    return b"".join(chunks)


def _open_zip(path: Path, raw: bytes, options: Options, budget: Budget) -> Samples:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    budget.spend(sum(member.file_size for member in archive.infolist()))
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if any(name.startswith("xl/") for name in names):
        return read_layout(workbook_cells(raw, options, budget), options)
    if names and all(name.endswith(".npy") for name in archive.namelist()):
        return array_samples(npz_arrays(archive, budget), options)
    if len(names) != 1:
        raise ValueError(
            f"it is a zip of {len(names)} files, not an xlsx or .npz. Unpack it first."
        )
    return _open_plain(path, archive.read(names[0]), options, budget)


def _open_plain(path: Path, raw: bytes, options: Options, budget: Budget) -> Samples:
    if raw.startswith(b"\x93NUMPY"):
        array = npy_array(raw, budget)
        return array_samples(
            {"X" if array.ndim > 1 and array.shape[-1] > 1 else "y": array}, options
        )
    if re.match(rb"MATLAB [57]\.", raw):
        return array_samples(mat_arrays(raw, budget), options)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return read_layout(parquet_cells(raw, budget), options)
    if instrument := instrument_of(path, raw):
        return instrument_samples(*instrument, path, raw, budget)
    for mark, kind in _FOREIGN.items():
        if re.match(mark, raw):
            raise ValueError(f"it is {kind}, a binary format that is not read. Export it as CSV.")
    notes: list[str] = []
    text = decode(raw, options.encoding, notes)
    if re.match(r"\s*[#%@]", text) and re.search(r"(?im)^@data[ \t\r]*$", text):
        return ts_samples(text, options)
    return read_layout(text_cells(text, options, notes, budget), options)


def open_file(path: Path, options: Options, budget: Budget) -> Samples:
    budget.spend(size := path.stat().st_size)
    with path.open("rb") as file:
        raw = file.read(size) + _drain(file, budget)  # a pipe has no size
    try:
        for mark, unpack in _PACKED.items():
            if re.match(mark, raw):
                raw = _drain(unpack(io.BytesIO(raw)), budget)
        return (_open_zip if raw.startswith(b"PK\x03\x04") else _open_plain)(
            path, raw, options, budget
        )
    except _DAMAGE as error:
        raise ValueError(
            f"it is a damaged archive or xlsx workbook ({error}). Copy or save it again."
        ) from None
