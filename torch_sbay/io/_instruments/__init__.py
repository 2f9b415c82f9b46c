"""JCAMP-DX, Bruker OPUS and SPC files, as samples. OPUS needs the extra "formats"."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np

from ..._checks import listed
from ..._headers import DEFAULT_CURVE
from .._quantities import common_measure, quantity_named
from .._samples import (
    TEXT,
    Budget,
    Options,
    Samples,
    Series,
    Spectrum,
    TooLarge,
    check_cells,
    needs_extra,
)
from .jcamp import is_jcamp, read_jcamp
from .spc import is_spc, read_spc

_OPUS = "Bruker OPUS"
_OPUS_RESULTS = ("a", "t", "r", "ra", "km", "atr", "pas", "logr")  # before any single channel


def _read_opus(path: Path, raw: bytes, budget: Budget, notes: list[str]) -> list[Spectrum]:
    from brukeropus import read_opus

    counts = re.findall(rb"(?s)NPT\0\0\0\x02\0(.{4})", raw)
    check_cells(sum(abs(int.from_bytes(n, "little", signed=True)) for n in counts))
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # `sbay predict` writes its table there
            file = read_opus(str(path))
        keys = file.all_data_keys
        key = next((k for k in (*_OPUS_RESULTS, "sm", *keys) if k in keys), None)
        if key is None:
            return []
        block, others = getattr(file, key), [getattr(file, k).label for k in keys if k != key]
        unit = block.params.dxu if "dxu" in block.params.keys() else ""  # noqa: SIM118  (it has no `in`)
        x, values = np.array(block.x, float), np.atleast_2d(block.y).astype(float)
    except Exception:  # the library raises all kinds for a damaged file
        raise ValueError("its blocks are damaged or cut short") from None
    budget.spend_cells(values.size)
    notes.append(f"read the block {block.label!r}")
    notes += [f"left out the blocks {listed(others, 10)}"] if others else []
    return [Spectrum(x, y, str(unit), quantity_named(block.label)) for y in values]


def instrument_of(path: Path, raw: bytes) -> str | None:
    if is_jcamp(raw):
        return "JCAMP-DX"
    if raw.startswith(b"\n\n\xfe\xfe"):
        return _OPUS
    return "SPC" if is_spc(raw, path.suffix) else None


def _check_whole(spectra: list[Spectrum]) -> None:
    if not any(len(own.x) > 1 and np.ptp(own.x) != 0 for own in spectra):
        raise ValueError("it holds no spectrum")
    for i, (x, y, *_) in enumerate(spectra, 1):
        if len(x) != len(y) or not np.isfinite(x).all() or np.isinf(y).any():
            raise ValueError(f"spectrum {i} has a broken axis, or an infinite value")


def instrument_samples(
    name: str, path: Path, raw: bytes, options: Options, budget: Budget
) -> Samples:
    notes = [f"{name} format"]
    try:
        if name == _OPUS:
            spectra = _read_opus(path, raw, budget, notes)
        elif name == "SPC":
            spectra = read_spc(raw, budget, notes)
        else:
            spectra = read_jcamp(raw, options.sheet, budget, notes)
        _check_whole(spectra)
    except ImportError:
        raise needs_extra(name, "brukeropus") from None
    except TooLarge:
        raise
    except ValueError as error:
        raise ValueError(
            f"it has the {name} format, but {error}. Copy it again, or export it as CSV."
        ) from None
    places = [f"spectrum {i + 1}" for i in range(len(spectra))]
    unit, quantity = common_measure(
        (
            (f"{place} ({own.title})", own.unit, own.quantity, np.fmax.reduce(own.y, initial=0))
            for place, own in zip(places, spectra, strict=True)
        ),
        "Choose a block by its title, with sheet (--sheet).",
        notes,
    )
    ids = (
        [path.stem] if len(spectra) == 1 else [f"{path.stem} {i + 1}" for i in range(len(spectra))]
    )
    return Samples(
        {DEFAULT_CURVE: Series.of_own_grids([(own.x, own.y) for own in spectra], unit)},
        [("id", np.array(ids, TEXT))],
        places,
        list(dict.fromkeys(notes)),
        quantity=quantity,
    )
