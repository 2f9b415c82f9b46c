"""What a curve measures and along what, under one name for each, so that files can be compared."""

import re
from collections.abc import Iterable

from .._checks import listed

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
    "reflectance": r"reflect(ance|ion)|% ?r\b|\br ?\(?%",
    "Kubelka-Munk": r"kubelka",
    "arbitrary units": r"arbitrary",
}
_MOST_OF_A_FRACTION, _LEAST_OF_A_PERCENTAGE = 1.5, 10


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


def common_measure(
    sources: Iterable[tuple[str, str | None, str | None, float]], remedy: str, notes: list[str]
) -> tuple[str | None, str | None]:
    """The one unit and the one quantity, from each source's name, its own two and its top value."""
    every = list(sources)
    unit = _agreed("their axis's unit", {s[0]: unit_named(s[1]) for s in every}, remedy, notes)
    quantity = _agreed("what they measure", {s[0]: s[2] for s in every}, remedy, notes)
    if quantity == "transmittance":  # one name serves both scales
        scales: dict[str, str | None] = {
            name: "a fraction" if top <= _MOST_OF_A_FRACTION else "a percentage"
            for name, *_, top in every
            if top <= _MOST_OF_A_FRACTION or top > _LEAST_OF_A_PERCENTAGE
        }
        _agreed("the scale of their transmittance", scales, remedy, notes)
    return unit, quantity
