"""What a header says: that its column is an axis, an index or an id, and in which unit."""

import re

from .._numbers import MISSING, with_ascii_digits

SPECTRAL_AXIS = re.compile(
    r"wave|lambda|λ|shift|freq|energy|m/z|ppm|\b(nm|[uµμ]m|wl|k?ev|[kmg]?hz)\b|cm[ ^]?[-⁻]|1/cm|theta",
    re.IGNORECASE,
)
ANY_AXIS = re.compile(SPECTRAL_AXIS.pattern + r"|time|\bms\b|^[tx]$|^grid", re.IGNORECASE)
ID_NAME = re.compile(
    r"(sample[ _.-]?|file[ _.-]?)?(id|name|label|number|no\.?)\b.*|sample|file|axisscale",
    re.IGNORECASE,
)
INDEX_NAME = re.compile(
    r"#|(n[or]?\.?|num(ber)?|index|idx|(data ?)?point|row|pixel|channel)( ?#)?", re.IGNORECASE
)

# The axis's word comes last, as in "Photon energy (eV)", or before its unit. "Energy drink" is none.
_AXIS_ALONE = re.compile(
    rf"(^|[\W\d_])({ANY_AXIS.pattern}|^temp)\w*( ?number| ?length|[ _/]\S{{1,4}})?\W*([(\[].*)?$|°[CF]",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[]([^()\[\]]{1,12})[)\]]|(?:^|[ _/,])(nm|[uµμ]m|ppm|hz|ms|cm-1|1/cm)$", re.I
)
# A name at odds with its unit, or an instrument's setting.
_NO_UNIT = re.compile(
    r"wavenumber.*nm|wavelength.*cm|=|:\s*\S*$|\b(acq|integration|exposure|dwell|laser)", re.I
)
_CELL_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_LONGEST = 200  # characters


def unit_in(names: list[str]) -> str | None:
    """Of an axis that is called "Wavelength (nm)", say."""
    sound = [with_ascii_digits(name[:_LONGEST]) for name in names]
    sound = [name for name in sound if not _NO_UNIT.search(name)]
    sound = [name for name in sound if SPECTRAL_AXIS.search(name)] + sound
    return next((found[1] or found[2] for name in sound if (found := _UNIT.search(name))), None)


def names_an_axis(name: str) -> bool:
    return bool(_AXIS_ALONE.search(name[:_LONGEST]))


def is_lost_name(text: str) -> bool:
    return text.lower() in [*MISSING, "inf", "infinity"] or bool(_CELL_ERROR.fullmatch(text))
