"""What a curve measures and along what, under one name for each, so that files can be compared."""

import re
from typing import NamedTuple

import numpy as np

from .._checks import listed
from .._types import Array

_UNITS = {
    "cm-1": r"1/cm|cm ?\^?[-⁻][1¹]|wn|wavenumbers?",
    "nm": r"nanomet(er|re)s?|nm",
    "µm": r"micromet(er|re)s?|microns?|mi|[uµμ]m",
    "ppm": "ppm",
    "Hz": "hz|hertz",
    "s": "seconds?|secs?|s",
    "ms": "milliseconds?|ms",
    "min": "minutes?|min",
    "eV": "ev",
    "m/z": "m/z",
}
_QUANTITIES = {
    "log(1/R)": r"log ?\(?1/r",
    "absorbance": r"absorbance|\babs\b",
    "transmittance": r"transmi(ttance|ssion)|% ?t\b|\bt ?\(?%",
    "reflectance": r"r[eé]fle[ck]t(an[cz]|ion|ivity)|reflexion|\brefl\b|% ?r\b|\br ?[(\[]?%",
    "Kubelka-Munk": r"kubelka",
    "arbitrary units": r"arbitrary",
    "counts": r"\bcounts\b",
}
_SHARES = ("transmittance", "reflectance")  # one name serves for a fraction and a percentage
_MOST_OF_A_FRACTION, _LEAST_OF_A_PERCENTAGE = 1.5, 2
_BELOW_SPIKES = 0.95  # a quantile


class Measure(NamedTuple):
    source: str
    unit: str | None
    quantity: str | None
    values: Array
    vouched_for: bool = False  # by the user, so that its size says nothing


def unit_named(text: str | None) -> str | None:
    """Our spelling of an axis's unit, or the file's if we have none."""
    text = (text or "").strip()
    if not text or re.match("arbitrary", text, re.I):
        return None
    inner = re.fullmatch(r"[\w ]{1,30}[(\[](.{1,20})[)\]]", text)  # "Wavelength (nm)"
    text = inner[1] if inner else text
    return next((ours for ours, theirs in _UNITS.items() if re.fullmatch(theirs, text, re.I)), text)


def quantity_in(text: str) -> str | None:
    """A well-known one that the text names."""
    return next(
        (ours for ours, theirs in _QUANTITIES.items() if re.search(theirs, text, re.I)), None
    )


def quantity_named(text: str) -> str | None:
    """Of text that is known to name one."""
    return quantity_in(text) or " ".join(text.lower().split()) or None


def _agreed(what: str, stated: dict[str, str | None], remedy: str, notes: list[str]) -> str | None:
    firsts: dict[str, tuple[str, str]] = {}
    for source, name in stated.items():
        if name is not None:
            firsts.setdefault(name.lower(), (source, name))
    if len(firsts) > 1:
        (one, ours), (other, theirs), *_ = firsts.values()
        raise ValueError(
            f"its samples differ in {what}: {one} has {ours!r}, and {other} has {theirs!r}. {remedy}"
        )
    found = next((name for _, name in firsts.values()), None)
    if found and (silent := [source for source, name in stated.items() if name is None]):
        notes.append(f"assumed {found!r}, as the others have, for {listed(silent)}")
    return found


def _check_scale(measures: list[Measure], quantity: str | None, remedy: str) -> None:
    known = {m.source: m.values[np.isfinite(m.values)] for m in measures if not m.vouched_for}
    tops = {source: np.quantile(own, _BELOW_SPIKES) for source, own in known.items() if len(own)}
    small = [source for source, top in tops.items() if top <= _MOST_OF_A_FRACTION]
    large = {source: top for source, top in tops.items() if top > _LEAST_OF_A_PERCENTAGE}
    if not small or not large:
        return
    # Of an unnamed quantity, only two groups with a wide gap between them tell of two scales.
    apart = all(10 < top / _MOST_OF_A_FRACTION <= 100 for top in large.values())
    if quantity or apart:
        raise ValueError(
            f"its samples differ in the scale of their {quantity or 'values'}: by their size, "
            f"{small[0]} has a fraction, and {next(iter(large))} has a percentage. {remedy} If some "
            "are just very dark, name those with keep (--keep)."
        )


def common_measure(
    measures: list[Measure], remedy: str, notes: list[str]
) -> tuple[str | None, str | None]:
    """The one unit and the one quantity."""
    units = {own.source: unit_named(own.unit) for own in measures}
    unit = _agreed("their axis's unit", units, remedy, notes)
    quantity = _agreed("what they measure", {m.source: m.quantity for m in measures}, remedy, notes)
    if quantity in (None, *_SHARES):
        _check_scale(measures, quantity, remedy)
    return unit, quantity
