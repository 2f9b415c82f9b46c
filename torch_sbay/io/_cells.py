"""A file as a rectangle of text: encodings, separators and workbooks."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import listed

MAX_FILE_BYTES = 1 << 30
MAX_CELLS = 100_000_000

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SEPARATORS = ["\t", ";", "|", ",", " "]


@dataclass
class Cells:
    text: NDArray[Any]  # [rows, columns], trimmed, with no empty row or column
    lines: NDArray[Any]  # each row's number in the file, from 1
    lengths: NDArray[Any]  # how many cells each row had in the file
    width: int  # how many a row needs to reach the last filled column
    separator: str | None  # None for a workbook
    notes: list[str]


def _decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # Some valid UTF-8 means a damaged file, and a whole word outside ASCII another script.
            # The fallback would garble both.
            foreign = (
                re.search(rb"[\x80-\xff]{4}", raw) or not raw.decode("utf-8", "ignore").isascii()
            )
            if encoding is not None or foreign:
                raise
            text = raw.decode("cp1252")
            notes.append("not UTF-8, so read as Windows-1252; set encoding if names look wrong")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"it cannot be decoded ({error}). Set encoding, or save it as UTF-8 CSV."
        ) from None
    if "\0" in text:
        raise ValueError("it is not a text file. Save it as CSV, TSV or xlsx.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _rows(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _sniff(text: str) -> str:
    """The first separator that cuts most lines alike. Commas come late, as they may be decimal."""
    lines = [line for line in re.split(r"\r\n|\r|\n", text[: 1 << 22]) if line.strip()][:200]
    scores = {}
    for separator in _SEPARATORS:
        counts = Counter(len(row) for row in _rows("\n".join(lines), separator))
        width, agreeing = max(counts.items(), key=lambda item: (item[0] > 1) * item[1])
        cut = sum(count for size, count in counts.items() if size > 1) / len(lines)
        if cut > 0.8 and (width > 2 or separator == ","):
            return separator
        scores[separator] = (width > 1) * agreeing * (width if separator != " " else 1)
    return max(scores, key=lambda separator: scores[separator])


def _split(text: str, separator: str | None) -> tuple[list[list[str]], str]:
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text):  # Excel's hint
        separator, text = separator or declared[1], "\n" + text[declared.end() :]
    if not text.strip():
        raise ValueError("it is empty. Pass a table with one curve in each row.")
    separator = "\t" if separator in ("\\t", "tab") else separator
    if separator is not None and len(separator) != 1:
        raise ValueError(f"sep is {separator!r}. Pass one character.")
    try:
        separator = separator or _sniff(text)
        _check_size(text.count(separator))
        return list(_rows(text, separator)), separator
    except csv.Error as error:
        raise ValueError(
            f"it is not a table ({error}). Look for an unclosed quote, or set sep."
        ) from None


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise ValueError(
            f"it has {cells:,} cells, past the limit of {MAX_CELLS:,}. Split it, or fit from a "
            "memory-mapped array in Python."
        )


def _workbook(path: Path, sheet: str | None, notes: list[str]) -> list[list[str]]:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_FILE_BYTES:
            raise ValueError(
                f"it unpacks to {unpacked:,} bytes, past the limit of {MAX_FILE_BYTES:,}"
            )
        with pd.ExcelFile(path, engine="openpyxl") as book:
            names = [str(name) for name in book.sheet_names]
            wanted = names if sheet is None else [name for name in names if name == sheet]
            tables = {
                name: pd.read_excel(book, name, header=None, dtype=str, na_filter=False)
                for name in wanted
            }
    except Exception as error:  # openpyxl raises all kinds for a damaged file
        raise ValueError(
            f"it is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    if not tables:
        raise ValueError(f"sheet is {sheet!r}. Use one of: {listed(names, 10)}.")
    # A sheet of notes is narrow; two wide ones could each be the data.
    wide = [
        name for name, table in tables.items() if table.shape[1] > 1 and len(table) > 1
    ] or list(tables)[:1]
    if len(wide) > 1:
        raise ValueError(
            f"it has tables on the sheets {listed(wide)}. Choose one with sheet (--sheet)."
        )
    if len(names) > 1:
        notes.append(f"read sheet {wide[0]!r}")
    return tables[wide[0]].to_numpy().tolist()


def read_cells(path: Path, sep: str | None, encoding: str | None, sheet: str | None) -> Cells:
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise ValueError(
            f"it has {size:,} bytes, past the limit of {MAX_FILE_BYTES:,}. Split it, or fit from a "
            "memory-mapped array in Python."
        )
    with path.open("rb") as file:
        raw = file.read(MAX_FILE_BYTES)
    notes: list[str] = []
    separator = None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old .xls or an encrypted workbook. Save it as xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        rows = _workbook(path, sheet, notes)
    else:
        rows, separator = _split(_decode(raw, encoding, notes), sep)
    width = max(map(len, rows), default=0)
    _check_size(width * len(rows))
    text = np.zeros((len(rows), width), np.dtypes.StringDType())
    for cells, row in zip(text, rows, strict=True):
        cells[: len(row)] = row
    text = np.strings.strip(text)
    filled = text != ""
    if not filled.any():
        raise ValueError("it is empty. Pass a table with one curve in each row.")
    (kept,) = np.nonzero(filled.any(1))
    lengths = np.array([len(rows[i]) for i in kept])
    last = np.flatnonzero(filled.any(0))[-1] + 1
    return Cells(text[kept][:, filled.any(0)], kept + 1, lengths, int(last), separator, notes)
