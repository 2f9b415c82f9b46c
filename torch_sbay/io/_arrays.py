"""Files of arrays: NumPy's, MATLAB's, and the .ts of aeon and sktime. None may hold code."""

import io
import math
import re
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np

from .._checks import listed
from .._headers import COLUMN_NUMBER, DEFAULT_CURVE
from .._types import Array
from ._samples import TEXT, Budget, Options, Samples, Series, check_cells, given_grid, runs_one_way
from ._sheet import ANY_AXIS

_MAT_HEADER, _MAT_COMPRESSED = 128, 15
# SciPy's reader can crash on a damaged file, so it gets a process of its own.
_MAT_TO_NPZ = """
import io, sys, numpy as np, scipy.io
def walk(name, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from walk(key, item)
    elif not name.startswith("__"):
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(item, str) for item in array.flat):
            array = array.astype(str)
        if array.dtype.kind in "fiubU":
            yield name, array
found = dict(walk("", scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()), simplify_cells=True)))
np.savez(buffer := io.BytesIO(), **found)
sys.stdout.buffer.write(buffer.getvalue())
"""


def npy_array(raw: bytes, budget: Budget) -> Array:
    file, formats = io.BytesIO(raw), np.lib.format
    try:
        first = formats.read_magic(file) == (1, 0)
        shape, _, dtype = (
            formats.read_array_header_1_0 if first else formats.read_array_header_2_0
        )(file)
    except Exception as error:  # the header is parsed as a Python literal
        raise ValueError(f"it is a damaged .npy file ({error}). Save it again.") from None
    if dtype.kind not in "fiubUS":
        raise ValueError(
            f"it holds an array of type {dtype}, not of numbers or text. Pickled objects could run "
            "code, and are never loaded. Save plain arrays."
        )
    budget.spend_cells(abs(math.prod(shape)))
    if math.prod(shape) * dtype.itemsize > len(raw) - file.tell():
        raise ValueError("it is a .npy file that was cut short. Copy it again.")
    return formats.read_array(io.BytesIO(raw), allow_pickle=False)


def npz_arrays(archive: zipfile.ZipFile, budget: Budget) -> dict[str, Array]:
    return {name[:-4]: npy_array(archive.read(name), budget) for name in archive.namelist()}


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
    done = subprocess.run([sys.executable, "-P", "-c", _MAT_TO_NPZ], input=raw, capture_output=True)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "SciPy crashed"
        raise ValueError(f"it is not a readable MATLAB file ({reason}). Save it again.")
    return npz_arrays(zipfile.ZipFile(io.BytesIO(done.stdout)), budget)


def _curves_name(arrays: dict[str, Array], options: Options) -> str | None:
    matrices = [name for name, a in arrays.items() if a.ndim in (2, 3) and a.dtype.kind in "fiub"]
    chosen = [name for name in matrices if name == (options.sheet or "X")] or matrices
    if len(chosen) > 1 or (options.sheet and chosen != [options.sheet]):
        raise ValueError(
            f"it has the matrices {listed(matrices)}. Choose one with sheet (--sheet)."
        )
    return next(iter(chosen), None)


def _axis_name(vectors: dict[str, Array], X: Array, layout: str | None) -> tuple[str | None, bool]:
    """The vector that is the grid, and whether the curves are the columns of X."""
    rows, columns = X.shape[0], X.shape[-1]
    sizes = {"rows": [columns], "columns": [rows]}.get(layout or "", [columns, rows][: 4 - X.ndim])
    axes = [
        n
        for n, v in vectors.items()
        if v.dtype.kind in "fiu" and len(v) in sizes and runs_one_way(v * 1.0)
    ]
    named = [name for name in axes if ANY_AXIS.search(name) or "axis" in name.lower()]
    # One value for each row is a target however well it is sorted, unless the columns have targets.
    by_column = layout == "columns" or any(
        len(v) == columns != rows and n not in axes for n, v in vectors.items()
    )
    name = next(iter(named or [n for n in axes if len(vectors[n]) != rows or by_column]), None)
    if name is not None and rows == columns and X.ndim == 2 and layout is None:
        raise ValueError(
            f"its matrix is square, so {name!r} fits either side. Set layout (--layout) to 'rows' or "
            "'columns', whichever hold the curves."
        )
    return name, X.ndim == 2 and (
        layout == "columns" or (name is not None and len(vectors[name]) != columns)
    )


def array_samples(arrays: dict[str, Array], options: Options) -> Samples:
    """A matrix holds the curves. A vector is their grid or another column, as its length says."""
    arrays = {
        name: a.ravel() if a.ndim == 2 and a.shape[1] == 1 else a for name, a in arrays.items()
    }
    vectors = {name: a for name, a in arrays.items() if a.ndim == 1}
    main, curves, axis = _curves_name(arrays, options), {}, None
    count, notes = max(map(len, vectors.values()), default=0), []
    if main is not None:
        axis, transposed = _axis_name(vectors, arrays[main], options.layout)
        X = (arrays[main].T if transposed else arrays[main]).astype(float)
        if np.isinf(X).any() or not X.size:
            raise ValueError(
                f"{main!r} is empty or holds an infinity. Mark what is missing with NaN."
            )
        count, grid, unit = len(X), np.arange(float(X.shape[-1])), None
        if options.grid is not None:
            grid = given_grid(options.grid, len(grid))
        elif axis is not None:
            grid = vectors[axis].astype(float)
        else:
            unit = COLUMN_NUMBER
        channels = X.reshape(count, -1, len(grid)).swapaxes(0, 1)
        for i, values in enumerate(channels):
            curves[f"{DEFAULT_CURVE}{i if len(channels) > 1 else ''}"] = Series.of(
                values, grid, unit
            )
        notes.append(f"the curves are the {'columns' if transposed else 'rows'} of {main!r}")
        notes += [f"the grid is {axis!r}"] * (axis is not None)
    if not count:
        raise ValueError("it holds no matrix or vector. Save the curves as a matrix named X.")
    columns = {
        n: v.astype(str).astype(TEXT) for n, v in vectors.items() if n != axis and len(v) == count
    }
    if unused := [name for name in arrays if name not in (main, axis, *columns)]:
        notes.append(f"left out {listed(unused, 10)}")
    return Samples(curves, list(columns.items()), [f"row {i + 1}" for i in range(count)], notes)


def ts_samples(text: str, options: Options) -> Samples:
    head, body = re.split(r"(?im)^@data[ \t\r]*$", text, maxsplit=1)
    flags = {name.lower() for name in re.findall(r"(?im)^@(\w+)\s+true", head)}
    if "timestamps" in flags:
        raise ValueError("it is a .ts file with time stamps. Write it as a long table instead.")
    check_cells(body.count(",") + body.count(":"))
    start, labelled = head.count("\n") + 1, bool(flags & {"classlabel", "targetlabel"})
    cases = {
        f"line {i}": line.strip().split(":")
        for i, line in enumerate(body.split("\n"), start)
        if line.strip()
    }
    counts = {len(parts) - labelled for parts in cases.values()}
    if len(counts) != 1 or 0 in counts:
        raise ValueError(
            f"its cases have {sorted(counts)} channels. Give each the same, at least 1."
        )
    curves, (count,) = {}, counts
    for channel in range(count):
        rows = []
        for place, parts in cases.items():
            try:
                values = np.array(parts[channel].replace("?", "nan").split(","), float)
            except ValueError as error:
                raise ValueError(f"{place} is not numbers ({error}). Correct it.") from None
            rows.append((np.arange(float(len(values))), values))
        series = Series.of_own_grids(rows, COLUMN_NUMBER)
        if options.grid is not None:
            series = Series.of(series.values, given_grid(options.grid, len(series.grid)), None)
        curves[f"{DEFAULT_CURVE}{channel if count > 1 else ''}"] = series
    labels = [("label", np.array([parts[-1] for parts in cases.values()], TEXT))] * labelled
    return Samples(curves, labels, list(cases))
