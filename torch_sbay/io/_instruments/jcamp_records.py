"""The blocks and labelled records of a JCAMP-DX file, and whether it has them all."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from .._samples import CUT_SHORT
from .jcamp_numbers import PLAIN_NUMBER, Line

_START = re.compile(rb"(?im)^(\xef\xbb\xbf)?[ \t]*##[ \t]*(TITLE|JCAMP)[-\w ]*=")
_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_LISTS = {"SYMBOL", "UNITS", "FACTOR", "FIRST", "LAST", "VARNAME", "VARDIM"}  # of NTUPLES
USED = {
    "FIRSTX", "LASTX", "DELTAX", "FIRSTY", "MINY", "MAXY", "NPOINTS", "XFACTOR", "YFACTOR", "XUNITS",
    "YUNITS", *_LISTS,
}  # fmt: skip
_LONGEST_LIST = 4096  # characters


@dataclass(eq=False)
class Block:
    fields: dict[str, str] = field(default_factory=dict)
    closed: bool = False

    @property
    def is_link(self) -> bool:
        return "BLOCKS" in self.fields or self.fields.get("DATATYPE", "").upper() == "LINK"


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


def number_in(fields: dict[str, str], label: str) -> str | None:
    text = re.sub(r"\s", "", fields.get(label, "")).replace(",", ".").upper().replace("D", "E")
    if text in ("", "?"):
        return None
    if not PLAIN_NUMBER.fullmatch(text):
        raise ValueError(f"its {label} is {fields[label][:20]!r}, which is not a number")
    return text


def _records(text: str) -> list[tuple[str, str, list[Line]]]:
    """Each one's label, its value, and its further lines. A record runs on to the next label."""
    records: list[tuple[str, str, list[Line]]] = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line.partition("$$")[0].strip()
        if line.startswith("##"):
            label, _, value = line[2:].partition("=")
            records.append((re.sub(r"[\s/_-]", "", label).upper(), value.strip(), []))
        elif line and records:
            records[-1][2].append((number, line))
    return records


def _parse(text: str) -> tuple[list[Block], list[Found]]:
    """Blocks may nest, follow one another, or both."""
    blocks: list[Block] = []
    unclosed: list[Block] = []
    tables = []
    for label, value, lines in _records(text):
        if label == "END":
            if unclosed:
                unclosed.pop().closed = True
            continue
        if not unclosed or (label == "TITLE" and label in unclosed[-1].fields):
            blocks.append(Block())
            unclosed.append(blocks[-1])
        if label in _LISTS:
            value = " ".join([value, *(line for _, line in lines)])[:_LONGEST_LIST]
        elif lines and not value:
            value = lines.pop(0)[1]
        fields = unclosed[-1].fields
        if label in _TABLES:
            known = {name: fields[name] for name in USED & fields.keys()}
            tables.append(
                Found(unclosed[-1], known, label, re.sub(r"\s", "", value).upper(), lines)
            )
            continue
        if label == "PAGE":
            fields.pop("NPOINTS", None)
        fields[label] = value
    return blocks, tables


def _check_last_block(text: str, block: Block, table: Found, notes: list[str]) -> None:
    last_line = re.split(r"[\r\n]", text[-200:])[-1].strip()
    if not table.block.closed:
        in_pages = "NTUPLES" in table.block.fields and "ENDNTUPLES" not in table.block.fields
        if last_line or in_pages or "NPOINTS" not in table.before or block is not table.block:
            raise ValueError("it was cut short, as it has no ##END")
        notes.append(f"it has no ##END, but all the points that it counts; the rest {CUT_SHORT}")
    elif (not block.closed and "TITLE" in block.fields and block is not table.block) or (
        last_line and "##TITLE".startswith(last_line.upper())
    ):
        raise ValueError("it was cut short, as its last block has no ##END")


def _check_links(blocks: list[Block], notes: list[str]) -> None:
    for i, link in enumerate(blocks):
        found, stated = len(blocks) - i - 1, link.fields.get("BLOCKS", "")
        if re.fullmatch("[0-9]{1,9}", stated) and found < int(stated):
            if not link.closed:
                raise ValueError(f"it was cut short, as it has {found} of its {stated} blocks")
            notes.append(
                f"it has {found} blocks, but its header counts {stated}, so it {CUT_SHORT}"
            )
        elif link.is_link and not link.closed:
            notes.append(f"its LINK block has no ##END, so it {CUT_SHORT}")


def tables_in(raw: bytes, notes: list[str]) -> list[Found]:
    raw = raw.removeprefix(b"\xef\xbb\xbf").partition(b"\x1a")[0].rstrip(b"\0")
    try:
        text = raw.decode()
    except UnicodeDecodeError:  # only titles and comments can tell
        text = raw.decode("latin-1")
    blocks, tables = _parse(text)
    _check_links(blocks, notes)
    if tables:
        _check_last_block(text, blocks[-1], tables[-1], notes)
    return tables
