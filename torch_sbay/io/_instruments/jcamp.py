"""The blocks and labelled records of a JCAMP-DX file, and which of its tables are the samples."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..._checks import listed
from .._quantities import quantity_named
from .._samples import Budget, Spectrum, TooLarge
from .jcamp_tables import PLAIN_NUMBER, Line, Table, read_table

_START = re.compile(rb"(?im)^(\xef\xbb\xbf)?[ \t]*##[ \t]*(TITLE|JCAMP)[-\w ]*=")
_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_ENDS = ("FIRSTX", "LASTX", "DELTAX", "FIRSTY")
_USED = {
    *_ENDS, "NPOINTS", "XFACTOR", "YFACTOR", "XUNITS", "YUNITS",
    "SYMBOL", "UNITS", "FACTOR", "FIRST", "LAST", "VARNAME", "VARDIM",
}  # fmt: skip
_EVEN = re.compile(r"\(*(\w+)\+\+\((\w+)\.{2,}\2\)")
_GROUPS = re.compile(r"\(([A-Z])([A-Z]\d*)([A-Z]?)(?:\.{2,}\1\2\3)?\)")
_CALIBRATION = re.compile(
    r"(.*\W)?(dark|reference|background)[ _-]*spectrum\W*|dark|reference|background", re.I
)


@dataclass
class Block:
    fields: dict[str, str] = field(default_factory=dict)
    closed: bool = False


class Found(NamedTuple):
    """A table, with the fields that came before it."""

    block: Block
    before: dict[str, str]
    label: str
    form: str
    lines: list[Line]

    @property
    def title(self) -> str:
        return self.block.fields.get("TITLE", "")

    @property
    def is_peaks(self) -> bool:
        return self.label == "PEAKTABLE" or "PEAKS" in self.form


def is_jcamp(raw: bytes) -> bool:
    head = raw[:4096].replace(b"\r", b"\n")
    found = _START.search(head)
    return found is not None and all(
        re.match(rb"(\xef\xbb\xbf)?\s*(\$\$|##|$)", line)
        for line in head[: found.start()].split(b"\n")
    )


def _tables(text: str) -> Iterator[Found]:
    """Blocks may nest, follow one another, or both."""
    blocks: list[Block] = []
    lines: list[Line] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line.partition("$$")[0].strip()
        if not line.startswith("##"):
            lines += [(number, line)] if line else []
            continue
        label, _, value = line[2:].partition("=")
        label, value, lines = re.sub(r"[\s/_-]", "", label).upper(), value.strip(), []
        if label == "END":
            if blocks:
                blocks.pop().closed = True
            continue
        if not blocks or (label == "TITLE" and label in blocks[-1].fields):
            blocks.append(Block())
        fields = blocks[-1].fields
        if label in _TABLES:
            known = {name: fields[name] for name in _USED & fields.keys()}
            yield Found(blocks[-1], known, label, re.sub(r"\s", "", value).upper(), lines)
        elif label == "PAGE":
            fields.pop("NPOINTS", None)
        else:
            fields[label] = value


def _number(fields: dict[str, str], label: str) -> str | None:
    text = re.sub(r"\s", "", fields.get(label, "")).replace(",", ".").upper().replace("D", "E")
    if text in ("", "?"):
        return None
    if not PLAIN_NUMBER.fullmatch(text):
        raise ValueError(f"its {label} is {fields[label][:20]!r}, which is not a number")
    return text


def _page_fields(fields: dict[str, str], x: str, y: str, is_first: bool) -> dict[str, str]:
    """NTUPLES lists each field for all its variables. These are one page's, under XYDATA's labels."""
    symbols = [symbol.strip().upper() for symbol in fields.get("SYMBOL", "").split(",")]
    if x not in symbols or y not in symbols:
        raise ValueError(f"its SYMBOL does not list both {x!r} and {y!r}")

    def entry(label: str, symbol: str) -> str:
        return dict(zip(symbols, fields.get(label, "").split(","), strict=False)).get(symbol, "")

    return {
        "XUNITS": entry("UNITS", x), "YUNITS": entry("UNITS", y), "XFACTOR": entry("FACTOR", x),
        "YFACTOR": entry("FACTOR", y), "FIRSTX": entry("FIRST", x), "LASTX": entry("LAST", x),
        "FIRSTY": entry("FIRST", y) if is_first else "", "YNAME": entry("VARNAME", y),
        "NPOINTS": fields.get("NPOINTS") or entry("VARDIM", y),
    }  # fmt: skip


def _spectrum(found: Found, is_first: bool, budget: Budget, notes: list[str]) -> Spectrum | None:
    form = _EVEN.match(found.form) or _GROUPS.match(found.form)
    if form is None:
        raise ValueError(f"its table has the form {found.form[:30]!r}, which is not read")
    fields = found.before
    if found.label == "DATATABLE":
        fields = _page_fields(fields, form[1], form[2], is_first)
        if form[2] == "I" or "IMAG" in fields["YNAME"].upper():
            notes.append("left out the imaginary part")
            return None
    else:
        fields = {name: found.block.fields.get(name, "") for name in _USED} | fields
    points, x_factor, y_factor = (
        _number(fields, name) for name in ("NPOINTS", "XFACTOR", "YFACTOR")
    )
    if points is not None and not (float(points) >= 0 and float(points).is_integer()):
        raise ValueError(f"its NPOINTS is {points[:20]}, which is not a count")
    table = Table(
        found.lines, float(x_factor or 1), float(y_factor or 1),
        None if points is None else int(float(points)),
        *(None if found.is_peaks else _number(fields, name) for name in _ENDS),
    )  # fmt: skip
    if not table.y_factor:
        raise ValueError("its YFACTOR is 0")
    width = None if form.re is _EVEN else 2 + len(form[3])
    x, y = read_table(table, width, budget, notes)
    return Spectrum(x, y, fields["XUNITS"], quantity_named(fields["YUNITS"]), found.title)


def _chosen(tables: list[Found], sheet: str | None, notes: list[str]) -> list[Found]:
    titles = list(dict.fromkeys(found.title for found in tables))
    kept = [title for title in titles if title == sheet]
    if sheet is not None and not kept and len(titles) > 1:
        raise ValueError(f"sheet is {sheet!r}, but its blocks are {listed(titles, 10)}")
    kept = kept or [title for title in titles if not _CALIBRATION.fullmatch(title[:200])] or titles
    if len(kept) < len(titles):
        others = [title for title in titles if title not in kept]
        notes.append(f"read {listed(kept)}, and left out the blocks {listed(others)}")
    tables = [found for found in tables if found.title in kept]
    curves = [found for found in tables if not found.is_peaks]
    if len(curves) < len(tables):
        notes.append(
            "left out its table of peaks" if curves else "it is a table of peaks, not a curve"
        )
    return curves or tables


def read_jcamp(raw: bytes, sheet: str | None, budget: Budget, notes: list[str]) -> list[Spectrum]:
    raw = raw.removeprefix(b"\xef\xbb\xbf").partition(b"\x1a")[0].rstrip(b"\0")
    try:
        text = raw.decode()
    except UnicodeDecodeError:  # only titles and comments can tell
        text = raw.decode("latin-1")
    tables = list(_tables(text))
    if tables and not tables[-1].block.closed:
        if not text.endswith(("\n", "\r")) or "NPOINTS" not in tables[-1].before:
            raise ValueError("it was cut short, as it has no ##END")
        notes.append("it has no ##END, but all the points that it counts")
    spectra, seen = [], set()
    for found in _chosen(tables, sheet, notes):
        series = id(found.block), found.form
        try:
            spectra.append(_spectrum(found, series not in seen, budget, notes))
        except TooLarge:
            raise
        except ValueError as error:
            where = f"in the block {found.title[:60]!r}, " if found.title != tables[0].title else ""
            raise ValueError(f"{where}{error}") from None
        seen.add(series)
    return [spectrum for spectrum in spectra if spectrum is not None]
