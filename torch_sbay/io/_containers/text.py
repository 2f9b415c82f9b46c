"""Text as samples: a table, or the two columns of numbers within an instrument's export."""

import io
import re
from dataclasses import replace

from ..._headers import DEFAULT_CURVE
from .._layouts import read_layout
from .._layouts.cells import text_cells
from .._layouts.sheet import ANY_AXIS, ID_NAME, Sheet, is_lost_name, unit_in
from .._quantities import quantity_in, unit_named
from .._samples import LEAST_POINTS, Budget, Options, Samples, runs_one_way

_NUMBER = r'"?[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"?'
_POINT = re.compile(rf"{_NUMBER}[\s,;|]+{_NUMBER}")
_SPOILT_POINT = re.compile(rf"{_NUMBER}(?:\s*[,;|\t]\s*| +)\S*|{_NUMBER}(?:\s+{_NUMBER})+")
_SETTING = re.compile(r"#[^=\t,;]*=[\t,;]?[^\t;]*")  # as in "#Acq. time (s)= 10"
_BLANK = " \t,;"
_LONGEST_POINT = 200  # characters
_HEAD = 1 << 16  # characters in which a file may say what it measures


def _without_settings(text: str, notes: list[str]) -> str:
    """They become empty lines, so that the others keep their numbers."""
    count = skipped = end = 0
    for line in io.StringIO(text[:_HEAD], newline="").readlines()[:-1]:
        if filled := line.strip(_BLANK + "\r\n"):
            if not _SETTING.fullmatch(filled) or filled.count(",") > 2:
                break
            count += 1
        skipped, end = skipped + 1, end + len(line)
    if not count:
        return text
    notes.append(f"skipped {count} line(s) of settings")
    return "\n" * skipped + text[end:]


def _points(lines: list[str]) -> range | None:
    """The lines of two numbers, if they are one run and no line beside them is a spoilt one."""
    found = [i for i, s in enumerate(lines) if len(s) < _LONGEST_POINT and _POINT.fullmatch(s)]
    if len(found) < LEAST_POINTS:
        return None
    run = range(found[0], found[-1] + 1)
    if len(found) < sum(bool(lines[i]) for i in run):
        return None
    before = next(filter(None, reversed(lines[: run.start])), "")[:_LONGEST_POINT]
    after = next(filter(None, lines[run.stop :]), "")[:_LONGEST_POINT]
    firsts = (re.split(r"[\s,;|]", line)[0] for line in (before, after) if line)
    spoilt = _SPOILT_POINT.fullmatch(before) or re.match(_NUMBER, after)
    return None if spoilt or any(first and is_lost_name(first) for first in firsts) else run


def _two_columns(text: str, options: Options, notes: list[str], budget: Budget) -> Samples | None:
    lines = [line.strip().rstrip(_BLANK) for line in re.split(r"\r\n|\r|\n", text)]
    if (run := _points(lines)) is None:
        return None
    above, below = (list(filter(None, part)) for part in (lines[: run.start], lines[run.stop :]))
    name = re.split(r"[,;|\t]", above[-1])[0].strip('" ') if above else ""
    is_header = len(above) == 1 and name not in (above[0], "XUNITS", "YUNITS")
    if ID_NAME.fullmatch(name) or (is_header and not ANY_AXIS.search(name)):
        return None  # a table of targets
    cells = text_cells(
        "\n" * run.start + "\n".join(lines[run.start : run.stop]), options, [], budget
    )
    if cells.text.shape[1] != 2 or not runs_one_way(Sheet.of(cells, options).numbers[:, 0]):
        return None
    samples = read_layout(cells, replace(options, layout="columns"))
    series = samples.curves[DEFAULT_CURVE]._replace(unit=unit_in([name]))
    sides = {"above": above, "below": below}
    skipped = [
        f"skipped {len(own)} line(s) {side} the points" for side, own in sides.items() if own
    ]
    quantity = quantity_in(above[-1].removeprefix(name)) if ANY_AXIS.search(name) else None
    return replace(
        samples,
        curves={DEFAULT_CURVE: series},
        notes=notes + skipped + samples.notes,
        quantity=quantity,
    )


def _with_declared_units(samples: Samples, text: str) -> Samples:
    """Some exports name them as JCAMP-DX does."""
    declared = dict(re.findall(r"(?m)^([XY])UNITS[\t ,;=]+([^\r\n]+)", text[:_HEAD]))
    curves = {
        name: series._replace(unit=series.unit or unit_named(declared.get("X")))
        for name, series in samples.curves.items()
    }
    return replace(
        samples, curves=curves, quantity=quantity_in(declared.get("Y", "")) or samples.quantity
    )


def text_samples(text: str, options: Options, notes: list[str], budget: Budget) -> Samples:
    text, may_be_export = _without_settings(text, notes), options.layout in (None, "columns")
    try:
        samples = read_layout(text_cells(text, options, list(notes), budget), options)
        if not samples.curves and may_be_export:
            samples = _two_columns(text, options, notes, budget) or samples
    except ValueError:
        found = _two_columns(text, options, notes, budget) if may_be_export else None
        if found is None:
            raise
        samples = found
    return _with_declared_units(samples, text)
