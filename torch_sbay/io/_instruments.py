"""JCAMP-DX, Bruker OPUS and SPC files, through the libraries of the extra "formats"."""

import contextlib
import io
import re
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .._headers import DEFAULT_CURVE
from .._types import Array
from ._samples import TEXT, Budget, Samples, Series, check_cells, needs_extra

# Each spectrum's (positions, values), the axis's unit as the format writes it, and a note.
Spectra = tuple[list[tuple[Array, Array]], str, str | None]

_UNITS = {
    "cm-1": "1/cm cm-1 cm^-1 wn xwaven xramans",
    "nm": "nanometers nm xnmetr",
    "µm": "micrometers mi xumetr",
    "ppm": "ppm xppm",
    "Hz": "hz xhertz",
    "s": "seconds xsecs",
    "min": "minutes min xminuts",
    "eV": "ev xev",
    "m/z": "m/z xmunits",
}
_OPUS_RESULTS = ("a", "t", "r", "ra", "km", "atr", "pas", "logr")  # before any single channel
_SPC_HEADER = 512
_PACKAGES = {"JCAMP-DX": "jcamp", "Bruker OPUS": "brukeropus", "SPC": "spc-io"}


def _jcamp(path: Path, raw: bytes) -> Spectra:
    import jcamp

    check_cells(sum(int(n) for n in re.findall(rb"(?i)##NPOINTS\s*=\s*(\d{1,20})", raw)))
    lines = [line.partition(b"$$")[0] for line in raw.removeprefix(b"\xef\xbb\xbf").splitlines()]
    with contextlib.redirect_stdout(io.StringIO()) as printed:  # it only prints what it finds wrong
        root = jcamp.read(lines)
    if faults := re.findall(r"(?:Y-Check|Mismatch).*", printed.getvalue()):
        raise ValueError(faults[0])
    blocks = [block for block in root.get("children", [root]) if len(block["x"])]
    units = {str(block.get("xunits", "")) for block in blocks}
    if len(units) > 1:
        raise ValueError(f"its blocks have different units, {sorted(units)}")
    return [(block["x"], block["y"]) for block in blocks], "".join(units), None


def _opus(path: Path, raw: bytes) -> Spectra:
    from brukeropus import read_opus

    check_cells(
        sum(
            abs(int.from_bytes(n, "little", signed=True))
            for n in re.findall(rb"(?s)NPT\0\0\0\x02\0(.{4})", raw)
        )
    )
    file = read_opus(str(path))
    keys = file.all_data_keys
    key = next(k for k in (*_OPUS_RESULTS, "sm", *keys, None) if k in keys or k is None)
    if key is None:
        return [], "", None
    block = getattr(file, key)
    unit = block.params.dxu if "dxu" in block.params.keys() else ""  # noqa: SIM118  (it has no `in`)
    return [(block.x, y) for y in np.atleast_2d(block.y)], unit, f"read the block {block.label!r}"


def _spc(path: Path, raw: bytes) -> Spectra:
    import spc_io

    file = spc_io.SPC.from_bytes_io(io.BytesIO(raw))
    return [(sub.xarray, sub.yarray) for sub in file], file.xtype, None


def instrument_of(path: Path, raw: bytes) -> tuple[str, Callable[[Path, bytes], Spectra]] | None:
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*(\$\$.*\s+)?##\s*(TITLE|JCAMP)[-\w ]*=", raw[:1000]):
        return "JCAMP-DX", _jcamp
    if raw.startswith(b"\n\n\xfe\xfe"):
        return "Bruker OPUS", _opus
    if raw[1:2] in (b"K", b"L", b"M") and b"\0" in raw[:32] and len(raw) >= _SPC_HEADER // 2:
        points, count = struct.unpack_from("<I16xI", raw, 4)
        if path.suffix.lower() == ".spc" or (raw[1:2] == b"K" and 0 < points * count < len(raw)):
            return "SPC", _spc
    return None


def instrument_samples(
    name: str, read: Callable[[Path, bytes], Spectra], path: Path, raw: bytes, budget: Budget
) -> Samples:
    try:
        found, unit, note = read(path, raw)
    except ImportError:
        raise needs_extra(name, _PACKAGES[name]) from None
    except Exception as error:  # these libraries raise all kinds for a damaged file
        raise ValueError(
            f"it is a {name} file that cannot be read ({error}). Export it as CSV."
        ) from None
    spectra = [(np.array(x, float), np.array(y, float)) for x, y in found]
    budget.spend_cells(sum(y.size for _, y in spectra))
    sound = [
        len(x) == len(y) > 1 and np.isfinite(x).all() and not np.isinf(y).any() for x, y in spectra
    ]
    if not spectra or not all(sound):
        raise ValueError(f"it is a {name} file with no whole spectrum. Export it as CSV.")
    known = next((ours for ours, theirs in _UNITS.items() if unit.lower() in theirs.split()), None)
    ids = (
        [path.stem] if len(spectra) == 1 else [f"{path.stem} {i + 1}" for i in range(len(spectra))]
    )
    return Samples(
        {DEFAULT_CURVE: Series.of_own_grids(spectra, known)},
        [("id", np.array(ids, TEXT))],
        [f"spectrum {i + 1}" for i in range(len(spectra))],
        [f"{name} format", *filter(None, [note])],
    )
