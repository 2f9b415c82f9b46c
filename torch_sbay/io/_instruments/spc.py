"""Galactic's SPC format, new and old, as its spc.h describes it."""

import struct
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .._quantities import quantity_named
from .._samples import CUT_SHORT, Budget, Spectrum

_ORDERS = {b"K": "<", b"L": ">", b"M": "<"}  # by version
_OLD = b"M"
_SUBHEADER, _DIRECTORY_ENTRY, _LOG_HEADER = 32, 12, 64  # bytes
_FLOATS = -128  # in place of an exponent
_OLD_LABELS = 15  # in place of the type of z
_X_UNITS = {
    1: "cm-1", 2: "µm", 3: "nm", 4: "s", 5: "min", 6: "Hz", 7: "kHz", 8: "MHz", 9: "m/z", 10: "ppm",
    11: "days", 12: "years", 13: "cm-1", 14: "eV", 16: "diode", 17: "channel", 18: "degrees",
    19: "°F", 20: "°C", 21: "K", 22: "points", 23: "ms", 24: "µs", 25: "ns", 26: "GHz", 27: "cm",
    28: "m", 29: "mm", 30: "h",
}  # fmt: skip
_QUANTITIES = {
    0: "arbitrary units", 1: "interferogram", 2: "absorbance", 3: "Kubelka-Munk", 4: "counts",
    5: "volts", 6: "degrees", 7: "milliamps", 8: "millimeters", 9: "millivolts", 10: "log(1/R)",
    11: "percent", 12: "intensity", 13: "relative intensity", 14: "energy", 16: "decibels",
    128: "transmittance", 129: "reflectance", 130: "single beam", 131: "emission",
}  # fmt: skip


class Flag(IntFlag):
    SHORT = 1  # values of 16 bits
    SEVERAL = 4
    LABELS = 32
    OWN_AXES = 64
    LISTED_AXIS = 128


class Header(NamedTuple):
    flags: int
    exponent: int
    points: int  # with axes of their own, where the subfiles' directory is, or 0
    first: float
    last: float
    subfiles: int
    x_type: int
    y_type: int
    labels: bytes
    size: int
    log: int  # where it starts, or 0


class _File:
    def __init__(self, raw: bytes) -> None:
        self.raw, self.order, self.old = raw, _ORDERS[raw[1:2]], raw[1:2] == _OLD
        self.at = 0

    def _take(self, size: int) -> int:
        if self.at + size > len(self.raw):
            raise ValueError(
                f"it ends after {len(self.raw):,} bytes, but its header asks for {self.at + size:,} or more"
            )
        self.at += size
        return self.at - size

    def fields(self, form: str) -> tuple[Any, ...]:
        form = self.order + form
        return struct.unpack_from(form, self.raw, self._take(struct.calcsize(form)))

    def numbers(self, kind: str, count: int) -> Array:
        return np.frombuffer(self.raw, self.order + kind, count, self._take(count * int(kind[1])))

    def values(self, count: int, exponent: int, short: bool) -> Array:
        if exponent == _FLOATS:
            return self.numbers("f4", count).astype(float)
        whole = self.numbers("i2" if short else "i4", count)
        if self.old and not short:  # its high word comes first
            whole = whole.view("<u2").reshape(-1, 2)[:, ::-1].copy().view("<i4").ravel()
        return np.ldexp(whole.astype(float), exponent - 8 * whole.itemsize)


def is_spc(raw: bytes, suffix: str) -> bool:
    """Its only mark is one byte, so a file of another name must also have likely sizes."""
    if raw[1:2] not in _ORDERS or b"\0" not in raw[:32] or len(raw) < _SUBHEADER:
        return False
    points, count = struct.unpack_from("<I16xI", raw, 4)
    return suffix.lower() == ".spc" or (raw[1:2] == b"K" and 0 < points * count < len(raw))


def _old_header(file: _File) -> Header:
    flags, exponent, points, first, last, x, y, year, labels = file.fields("BxhfffBBH174x30s")
    if not (points >= 1 and points.is_integer()):
        raise ValueError(f"its header gives {points:g} for the number of points")
    labelled = year >> 12 == _OLD_LABELS or flags & Flag.LABELS
    each = _SUBHEADER + int(points) * (2 if flags & Flag.SHORT else 4)
    count = -((file.at - len(file.raw.rstrip(b"\0\x1a"))) // each)  # it does not say how many
    count = max(count, (len(file.raw) - file.at) // each, 1) if flags & Flag.SEVERAL else 1
    return Header(
        flags & (Flag.SHORT | Flag.SEVERAL), _FLOATS if exponent == -_FLOATS else exponent,
        int(points), first, last, count, x, y, labels if labelled else b"", file.at, 0,
    )  # fmt: skip


def _new_header(file: _File, notes: list[str]) -> Header:
    flags, exponent, points, first, last, count, x, y, labels, log = file.fields(
        "BxxbIddIBB188x30sI260x"
    )
    # Some writers give several subfiles without the flag, and some leave junk in their count.
    fits = 0 < count * (_SUBHEADER + 2 * points) <= (log or len(file.raw)) - file.at
    if count > 1 and not fits and not flags & Flag.SEVERAL:
        notes.append(f"its header counts {count:,} spectra, but it has one, and so {CUT_SHORT}")
    return Header(
        flags, exponent, points, first, last, count if flags & Flag.SEVERAL or fits else 1, x, y,
        labels if flags & Flag.LABELS else b"", file.at, log,
    )  # fmt: skip


def _exponent(header: Header, own: int) -> int:
    """A subfile's own counts only under the flag for several. Writers of floats often leave it 0."""
    floats = header.exponent == _FLOATS and own == 0
    return own if header.flags & Flag.SEVERAL and not floats else header.exponent


def read_spc(raw: bytes, budget: Budget, notes: list[str]) -> list[Spectrum]:
    """In the file's order."""
    file = _File(raw)
    header = _old_header(file) if file.old else _new_header(file, notes)
    own_axes, short = bool(header.flags & Flag.OWN_AXES), bool(header.flags & Flag.SHORT)
    x_label, y_label, *_ = header.labels.decode("latin-1").split("\0") + [""] * 2
    unit = x_label or _X_UNITS.get(header.x_type)
    quantity = quantity_named(y_label or _QUANTITIES.get(header.y_type, f"type {header.y_type}"))
    x = None
    if header.flags & Flag.LISTED_AXIS and not own_axes:
        x = file.numbers("f4", header.points).astype(float)
    spectra, directory = [], header.points if own_axes else 0
    for i in range(header.subfiles):
        if directory:
            file.at = directory + i * _DIRECTORY_ENTRY
            (file.at,) = file.fields("I8x")
            if file.at < header.size:
                raise ValueError(f"its directory puts spectrum {i + 1} inside the header")
        exponent, points = file.fields("xb14xI12x")
        points = points if own_axes else header.points
        if own_axes:
            x = file.numbers("f4", points).astype(float)
        y = file.values(points, _exponent(header, exponent), short)
        budget.spend_cells(points + _SUBHEADER)
        if x is None:
            x = np.linspace(header.first, header.last, points)
        spectra.append(Spectrum(x, y, unit, quantity))
    if not directory:
        if header.size <= header.log < file.at:
            raise ValueError("its header counts more points than stand before its log")
        if rest := raw[file.at : header.log or None].strip(b"\0\x1a"):
            notes.append(f"left out {len(rest):,} bytes after the points that the header counts")
        elif file.old and header.flags & Flag.SEVERAL and file.at < len(raw):
            notes.append(f"it ends in empty bytes that are no whole spectrum, and so {CUT_SHORT}")
    log_size = int.from_bytes(raw[header.log :][:4], "little" if file.order == "<" else "big")
    if header.log and header.log + max(log_size, _LOG_HEADER) > len(raw):
        notes.append(f"its log {CUT_SHORT}, but its spectra are whole")
    return spectra
