"""The spectra of a JCAMP-DX file: which tables to read, and under which header."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from copy import copy

from ..._checks import listed
from .._quantities import quantity_named
from .._samples import CUT_SHORT, Budget, Spectrum, TooLarge
from .jcamp_axis import Header
from .jcamp_records import USED, Block, Found, number_in, tables_in
from .jcamp_tables import read_table

_CHECKS = ("FIRSTX", "LASTX", "DELTAX", "FIRSTY")
_EVEN = re.compile(r"\(*(\w+)\+\+\((\w+)\.{2,}\2\)")
_GROUPS = re.compile(r"\(([A-Z])([A-Z]\d*)([A-Z]?)(?:\.{2,}\1\2\3)?\)")


def _entries(fields: dict[str, str], label: str) -> dict[str, str]:
    """NTUPLES lists each field for all its variables."""
    symbols = [symbol.strip().upper() for symbol in fields.get("SYMBOL", "").split(",")]
    return dict.fromkeys(symbols, "") | dict(
        zip(symbols, fields.get(label, "").split(","), strict=False)
    )


def _page_fields(fields: dict[str, str], x: str, y: str, is_first: bool) -> dict[str, str]:
    """One page's, under XYDATA's labels."""
    if not {x, y} <= _entries(fields, "SYMBOL").keys():
        raise ValueError(f"its SYMBOL does not list both {x!r} and {y!r}")

    def entry(label: str, symbol: str) -> str:
        return _entries(fields, label)[symbol]

    return {
        "XUNITS": entry("UNITS", x), "YUNITS": entry("UNITS", y), "XFACTOR": entry("FACTOR", x),
        "YFACTOR": entry("FACTOR", y), "FIRSTX": entry("FIRST", x), "LASTX": entry("LAST", x),
        "FIRSTY": entry("FIRST", y) if is_first else "", "YNAME": entry("VARNAME", y),
        "NPOINTS": fields.get("NPOINTS") or entry("VARDIM", y),
    }  # fmt: skip


def _form(found: Found) -> re.Match[str]:
    form = _EVEN.match(found.form) or _GROUPS.match(found.form)
    if form is None:
        raise ValueError(f"its table has the form {found.form[:30]!r}, which is not read")
    return form


def _fields(found: Found, is_first: bool) -> dict[str, str]:
    if found.label == "DATATABLE":
        return _page_fields(found.before, _form(found)[1], _form(found)[2], is_first)
    return {name: found.block.fields.get(name, "") for name in USED} | found.before


def _count(fields: dict[str, str]) -> int | None:
    points = number_in(fields, "NPOINTS")
    if points is not None and not (float(points) >= 0 and float(points).is_integer()):
        raise ValueError(f"its NPOINTS is {points[:20]}, which is not a count")
    return None if points is None else int(float(points))


def _spectrum(found: Found, fields: dict[str, str], budget: Budget, notes: list[str]) -> Spectrum:
    x_factor, y_factor = (float(number_in(fields, name) or 1) for name in ("XFACTOR", "YFACTOR"))
    if not y_factor:
        raise ValueError("its YFACTOR is 0")
    checks = [None if found.is_peaks else number_in(fields, name) for name in _CHECKS]
    extremes: list[str | None] = [None, None]
    with suppress(ValueError):  # they only serve to judge FIRSTY
        extremes = [number_in(fields, name) for name in ("MINY", "MAXY")]
    header, form = Header(x_factor, y_factor, _count(fields), *checks, *extremes), _form(found)
    width = None if form.re is _EVEN else 2 + len(form[3])
    x, y = read_table(header, found.lines, width, budget, notes)
    return Spectrum(x, y, fields["XUNITS"], quantity_named(fields["YUNITS"]), found.title)


def _counted_together(
    tables: list[Found], fields: list[dict[str, str]], total: int, pages: int, budget: Budget,
    notes: list[str],
) -> list[Spectrum]:  # fmt: skip
    """If VAR_DIM is the ``total`` of these pages, or of all. Otherwise it raises, and spends nothing."""
    trial, said, spectra, count = copy(budget), list[str](), [], 0
    for found, own in zip(tables, fields, strict=True):
        spectra.append(_spectrum(found, own | {"NPOINTS": ""}, trial, said))
        if (count := count + len(spectra[-1].x)) > total:
            break  # on the second page, if it counts just one
    if total not in (count, count * pages / len(tables)):
        raise ValueError("its VAR_DIM does not count all its pages")
    budget.spend_cells(count)
    notes += said
    return spectra


def _series(tables: list[Found], pages: int, budget: Budget, notes: list[str]) -> list[Spectrum]:
    """The tables of one form in one block, which has so many ``pages`` in all."""
    fields = [_fields(found, i == 0) for i, found in enumerate(tables)]
    first, total = tables[0], _count(fields[0])
    if first.label == "DATATABLE":
        if _form(first)[2] == "I" or "IMAG" in fields[0]["YNAME"].upper():
            notes.append("left out the imaginary part")
            return []
        if total and pages > 1 and not any("NPOINTS" in found.before for found in tables):
            with suppress(ValueError):
                return _counted_together(tables, fields, total, pages, budget, notes)
    if any(_count(own) is None for own in fields):
        notes.append("it does not count its points, so a lost one would not show")
    return [_spectrum(found, own, budget, notes) for found, own in zip(tables, fields, strict=True)]


def _notes_on_pages(pages: Counter[Block]) -> Iterator[str]:
    for block, found in pages.items():
        symbol = block.fields.get("PAGE", "").partition("=")[0].strip().upper()
        stated = _entries(block.fields, "VARDIM").get(symbol, "").strip()
        if re.fullmatch("[0-9]{1,9}", stated) and found < int(stated):
            yield f"it has {found} pages, but its header counts {stated}, so it {CUT_SHORT}"


def _chosen(tables: list[Found], sheet: str | None, notes: list[str]) -> list[Found]:
    titles = list(dict.fromkeys(found.title for found in tables))
    if sheet is not None and len(titles) > 1:
        if sheet not in titles:
            raise ValueError(f"sheet is {sheet!r}, but its blocks are {listed(titles, 10)}")
        others = [title for title in titles if title != sheet]
        notes.append(f"read {sheet!r}, and left out the blocks {listed(others)}")
        tables = [found for found in tables if found.title == sheet]
    curves = [found for found in tables if not found.is_peaks]
    if len(curves) < len(tables):
        notes.append(
            "left out its table of peaks" if curves else "it is a table of peaks, not a curve"
        )
    return curves or tables


def read_jcamp(raw: bytes, sheet: str | None, budget: Budget, notes: list[str]) -> list[Spectrum]:
    tables = tables_in(raw, notes)
    series: dict[tuple[Block, str, str], list[Found]] = defaultdict(list)
    for found in _chosen(tables, sheet, notes):
        series[found.block, found.label, found.form].append(found)
    pages, by_line = Counter(found.block for found in tables), dict[int, Spectrum]()
    notes += _notes_on_pages(pages)
    for (block, *_), own in series.items():
        try:
            spectra = _series(own, pages[block], budget, notes)
        except TooLarge:
            raise
        except ValueError as error:
            title = own[0].title
            where = f"in the block {title[:60]!r}, " if title != tables[0].title else ""
            raise ValueError(f"{where}{error}") from None
        by_line |= {
            found.lines[0][0]: spectrum for found, spectrum in zip(own, spectra, strict=False)
        }
    return [by_line[line] for line in sorted(by_line)]
