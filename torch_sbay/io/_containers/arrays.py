"""Files of arrays: NumPy's, and MATLAB's once unpacked. None may hold code."""

import io
import math
import zipfile
from collections.abc import Callable

import numpy as np

from ..._checks import listed
from ..._headers import COLUMN_NUMBER, DEFAULT_CURVE
from ..._types import Array
from .._names import ANY_AXIS
from .._samples import TEXT, Budget, Options, Samples, Series, given_grid
from .._sequences import runs_one_way


def npy_array(raw: bytes, budget: Budget) -> Array:
    file, formats = io.BytesIO(raw), np.lib.format
    try:
        first = formats.read_magic(file) == (1, 0)
        shape, _, dtype = (
            formats.read_array_header_1_0 if first else formats.read_array_header_2_0
        )(file)
    except Exception:  # the header is parsed as a Python literal
        raise ValueError("it is a damaged .npy file. Save it again.") from None
    if dtype.kind not in "fiubUS":
        raise ValueError(
            f"it holds an array of type {dtype}, not of numbers or text. Pickled objects could run "
            "code, and are never loaded. Save plain arrays."
        )
    budget.spend_cells(abs(math.prod(shape)))
    if math.prod(shape) * dtype.itemsize > len(raw) - file.tell():
        raise ValueError("it is a .npy file that was cut short. Copy it again.")
    if min(shape, default=0) < 0:
        raise ValueError(f"it is a damaged .npy file, of shape {shape}. Save it again.")
    return formats.read_array(io.BytesIO(raw), allow_pickle=False)


def npz_arrays(archive: zipfile.ZipFile, budget: Budget) -> dict[str, Array]:
    return {name[:-4]: npy_array(archive.read(name), budget) for name in archive.namelist()}


def is_matrix(array: Array) -> bool:
    return array.ndim in (2, 3) and array.dtype.kind in "fiub"


def _curves_name(arrays: dict[str, Array], options: Options) -> str | None:
    """``sheet`` may name a matrix, its field, or its struct."""
    matrices, wanted = [n for n, a in arrays.items() if is_matrix(a)], options.sheet or "X"
    chosen = [name for name in matrices if name == wanted]
    chosen = chosen or [name for name in matrices if f".{wanted}." in f".{name}."]
    chosen = chosen if chosen or options.sheet else matrices
    if len(chosen) > 1 or (options.sheet and not chosen):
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
    if name not in (None, "axisscale") and rows == columns and X.ndim == 2 and layout is None:
        raise ValueError(
            f"its matrix is square, so {name!r} fits either side. Set layout (--layout) to 'rows' or "
            "'columns', whichever hold the curves."
        )
    return name, X.ndim == 2 and (
        layout == "columns" or (name is not None and len(vectors[name]) != columns)
    )


def _all_vectors(arrays: dict[str, Array], _: str | None) -> dict[str, str]:
    return {name: name for name in arrays if arrays[name].ndim == 1}


def array_samples(
    arrays: dict[str, Array],
    options: Options,
    vectors_beside: Callable[[dict[str, Array], str | None], dict[str, str]] = _all_vectors,
) -> Samples:
    """A matrix holds the curves. A vector is their grid or another column, as its length says.

    ``vectors_beside`` gives those that go with the matrix, each under the name that it is to have.
    """
    arrays = {
        name: a.ravel() if a.ndim == 2 and a.shape[1] == 1 else a for name, a in arrays.items()
    }
    main, curves, axis = _curves_name(arrays, options), {}, None
    full = vectors_beside(arrays, main)
    vectors = {name: arrays[own] for name, own in full.items()}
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
    used = {main, *(full[name] for name in vectors if name == axis or name in columns)}
    if unused := [name for name in arrays if name not in used]:
        notes.append(f"left out {listed(unused, 10)}")
    return Samples(curves, list(columns.items()), [f"row {i + 1}" for i in range(count)], notes)
