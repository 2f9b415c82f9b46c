"""Bruker's OPUS format, through the library brukeropus."""

import contextlib
import io
import re
import struct
from pathlib import Path

import numpy as np

from ..._checks import listed
from .._quantities import quantity_named
from .._samples import Budget, Spectrum, check_cells

_RESULTS = ("a", "t", "r", "ra", "km", "atr", "pas", "logr")  # before any single channel
_DAMAGED = "its blocks are damaged or cut short"


def is_opus(raw: bytes) -> bool:
    return raw.startswith(b"\n\n\xfe\xfe")


def _check_extents(raw: bytes) -> None:
    """The library passes over a block that the directory lists and the file has lost."""
    try:
        start, count = struct.unpack_from("<I4xI", raw, 12)
        entries = struct.iter_unpack("<4xII", raw[start : start + 12 * count])
        whole = all(at + 4 * words <= len(raw) for words, at in entries if at)
    except struct.error:
        whole = False
    if not whole:
        raise ValueError(_DAMAGED)


def read_opus(path: Path, raw: bytes, budget: Budget, notes: list[str]) -> list[Spectrum]:
    import brukeropus

    _check_extents(raw)
    counts = re.findall(rb"(?s)NPT\0\0\0\x02\0(.{4})", raw)
    check_cells(sum(abs(int.from_bytes(n, "little", signed=True)) for n in counts))
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # `sbay predict` writes its table there
            file = brukeropus.read_opus(str(path))
        keys = file.all_data_keys
        key = next((k for k in (*_RESULTS, "sm", *keys) if k in keys), None)
        if key is None:
            return []
        block, others = getattr(file, key), [getattr(file, k).label for k in keys if k != key]
        unit = block.params.dxu if "dxu" in block.params.keys() else ""  # noqa: SIM118  (it has no `in`)
        x, values = np.array(block.x, float), np.atleast_2d(block.y).astype(float)
    except Exception:  # the library raises all kinds for a damaged file
        raise ValueError(_DAMAGED) from None
    budget.spend_cells(values.size)
    notes.append(f"read the block {block.label!r}")
    notes += [f"left out the blocks {listed(others, 10)}"] if others else []
    return [Spectrum(x, y, str(unit), quantity_named(block.label)) for y in values]
