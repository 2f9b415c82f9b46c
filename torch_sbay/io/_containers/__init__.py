"""Opens a file by what it holds, whatever its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..._files import ARCHIVE_ERRORS
from .._instruments import JCAMP, instrument_of, instrument_samples
from .._instruments.jcamp_records import is_jcamp
from .._layouts import read_layout
from .._samples import Budget, Options, Samples
from .arrays import array_samples, npy_array, npz_arrays
from .decoding import decode, unended
from .mat import mat_samples
from .text import text_samples
from .ts import is_ts, ts_samples
from .workbooks import parquet_cells, workbook_cells

_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    rb"L~S ": "a JASCO file",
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


def _foreign_kind(path: Path, raw: bytes) -> str | None:
    if not raw.startswith(b"\xd0\xcf\x11\xe0"):
        return next((kind for mark, kind in _FOREIGN.items() if re.match(mark, raw)), None)
    streams = (name.encode("utf-16-le") for name in ("Workbook", "EncryptedPackage"))
    if path.suffix.lower().startswith(".xls") or any(name in raw for name in streams):
        return "an old .xls or an encrypted workbook"
    return "a JASCO file" if path.suffix.lower() == ".jws" else "a program's own compound document"


def _open_plain(path: Path, raw: bytes, options: Options, budget: Budget) -> Samples:
    if raw.startswith(b"\x93NUMPY"):
        array = npy_array(raw, budget)
        return array_samples(
            {"X" if array.ndim > 1 and array.shape[-1] > 1 else "y": array}, options
        )
    if re.match(rb"MATLAB [57]\.", raw):
        return mat_samples(raw, options, budget)
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return read_layout(parquet_cells(raw, budget), options)
    if instrument := instrument_of(path, raw):
        return instrument_samples(instrument, path, raw, options, budget)
    if kind := _foreign_kind(path, raw):
        raise ValueError(f"it is {kind}, a binary format that is not read. Export it as CSV.")
    notes: list[str] = []
    text = decode(raw, options.encoding, notes)
    if is_jcamp(text[:_CHUNK].encode(errors="replace")):  # in UTF-16, say
        return instrument_samples(JCAMP, path, text.encode(errors="replace"), options, budget)
    if re.match(r"\s*[%@]", text) and re.search(r"(?im)^[ \t]*@attribute\s", text):
        raise ValueError("it is an ARFF file, which is not read. Export it as CSV or .ts.")
    samples = (
        ts_samples(text, options) if is_ts(text) else text_samples(text, options, notes, budget)
    )
    samples.notes += unended(text)
    return samples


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
    except ARCHIVE_ERRORS:
        raise ValueError(
            "it is a damaged or encrypted archive or xlsx workbook. Copy or save it again."
        ) from None
