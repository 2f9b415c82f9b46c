"""Text as samples, with what an instrument's settings say about them."""

import io
import re
from dataclasses import replace

from .._layouts import read_layout
from .._quantities import quantity_in, unit_named
from .._samples import CUT_SHORT, Budget, Options, Samples
from .delimited import text_cells

_SETTING = re.compile(r"#[^=\t,;]*=[\t,;]?[^\t;]*")  # as in "#Acq. time (s)= 10"
_DECLARED = re.compile(r'(?m)^"?([XY])UNITS[\t ,;="]+([^\r\n\t,;"]+)')
_COUNT = re.compile(
    r"(?im)^[#\" ]*(?:npoints|(?:(?:number|no\.?) of )?(?:data ?)?points|number of pixels[ a-z]{0,30})"
    r'[\t ,;:="]+([0-9]{1,9})[\t ,;"]*\r?$'
)
_BLANK = " \t,;\r\n"
_HEAD = 1 << 16  # characters in which a file may say what it measures


def _without_settings(text: str, notes: list[str]) -> str:
    """They become empty lines, so that the others keep their numbers."""
    count = skipped = end = 0
    for line in io.StringIO(text[:_HEAD], newline="").readlines()[:-1]:
        if filled := line.strip(_BLANK):
            if not _SETTING.fullmatch(filled) or filled.count(",") > 2:
                break
            count += 1
        skipped, end = skipped + 1, end + len(line)
    if not count:
        return text
    notes.append(f"skipped {count} line(s) of settings")
    return "\n" * skipped + text[end:]


def _as_declared(samples: Samples, head: str) -> Samples:
    """Some exports name their units as JCAMP-DX does, and some count their points."""
    declared = dict(_DECLARED.findall(head))
    curves = {
        name: series._replace(unit=series.unit or unit_named(declared.get("X")))
        for name, series in samples.curves.items()
    }
    found = max((series.values.shape[1] for series in curves.values()), default=0)
    if (count := _COUNT.search(head)) and 0 < found < int(count[1]):
        samples.notes.append(f"it has {found} points, but counts {count[1]}, and so {CUT_SHORT}")
    return replace(
        samples, curves=curves, quantity=quantity_in(declared.get("Y", "")) or samples.quantity
    )


def text_samples(text: str, options: Options, notes: list[str], budget: Budget) -> Samples:
    cells = text_cells(_without_settings(text, notes), options, notes, budget)
    return _as_declared(read_layout(cells, options), text[:_HEAD])
