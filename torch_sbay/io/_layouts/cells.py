"""Text, a workbook or a parquet file as a rectangle of text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import openpyxl

from ..._checks import listed
from ..._types import Array
from .._samples import TEXT, Budget, Options, TooLarge, check_cells, needs_extra

UNKNOWN_BINARY = "it is a binary file of an unknown kind, not a text file. Export it as CSV."

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SEPARATORS = ["\t", ";", "|", ",", " "]
_BARE_NUMBER = r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?"


@dataclass
class Cells:
    text: Array  # [rows, columns], trimmed, with no empty row or column
    lines: Array  # each row's number in the file, from 1
    lengths: Array  # how many cells each row had in the file
    width: int  # how many a row needs to reach the last filled column
    separator: str | None  # None unless the file is text
    notes: list[str]


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    body = raw.rstrip(b"\0")  # some programs fill up their last block
    even, odd = body[:200:2].count(0), body[1:200:2].count(0)
    if encoding is None and abs(even - odd) > 0.4 * len(body[:200]):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and re.search(rb"[\0-\x08\x0e-\x19]", raw.rstrip(b"\0\r\n\x1a")[:4096]):
        raise ValueError(UNKNOWN_BINARY)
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
    except LookupError:
        raise ValueError(
            f"encoding is {encoding!r}. Use a name such as 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        where = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        raise ValueError(
            f"it cannot be decoded as {encoding or 'UTF-8'}{where}. Set encoding, or save it as UTF-8 CSV."
        ) from None
    end = len(text.rstrip("\0\r\n\x1a"))
    if "\0" in text[:end]:
        raise ValueError(UNKNOWN_BINARY)
    notes += ["skipped the NUL bytes at its end"] * ("\0" in text[end:])
    return text[:end].lstrip("\ufeff") + "\n"


def _rows(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _sniff(text: str) -> str:
    """The first separator that cuts most lines alike. Commas come late, as they may be decimal."""
    lines = [line for line in re.split(r"\r\n|\r|\n", text.lstrip()[: 1 << 22]) if line.strip()][
        :200
    ]
    for separator in "\t; ":  # two numbers, which a decimal comma in each would cut into three
        pair = re.compile(rf"{_BARE_NUMBER} *{separator} *{_BARE_NUMBER}")
        if sum(bool(pair.fullmatch(line.strip()[:100])) for line in lines) > len(lines) / 2:
            return separator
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
        check_cells(text.count(separator) + text.count("\n"))
        return list(_rows(text, separator)), separator
    except csv.Error:
        raise ValueError(
            "it is not a table, as one cell runs on and on. Look for an unclosed quote, or set sep."
        ) from None


def _rectangle(
    rows: list[list[str]], separator: str | None, notes: list[str], budget: Budget
) -> Cells:
    width = max(map(len, rows), default=0)
    budget.spend_cells(width * len(rows))
    text = np.zeros((len(rows), width), TEXT)
    for cells, row in zip(text, rows, strict=True):
        cells[: len(row)] = row
    text = np.strings.strip(text)
    filled = text != ""
    if not filled.any():
        raise ValueError("it is empty. Pass a table with one curve in each row.")
    (kept,) = np.nonzero(filled.any(1))
    lengths = np.array([len(rows[i]) if separator else width for i in kept])
    last = np.flatnonzero(filled.any(0))[-1] + 1
    return Cells(text[kept][:, filled.any(0)], kept + 1, lengths, int(last), separator, notes)


def _has_row_names(rows: list[list[str]]) -> bool:
    """R leaves the corner out, so that the header is one cell short."""
    header, *data = [row for row in rows if row] or [[]]
    return (
        all(len(row) == len(header) + 1 for row in data)
        and any(row[-1].strip() for row in data)
        and len({row[0] for row in data}) == len(data)
        and len(header) > 1
    )


def text_cells(text: str, options: Options, notes: list[str], budget: Budget) -> Cells:
    rows, separator = _split(text, options.sep)
    if _has_row_names(rows):
        next(filter(None, rows)).insert(0, "")
        notes.append("the header is one cell short, so the first column holds row names")
    return _rectangle(rows, separator, notes, budget)


def _written(values: Iterable[Any]) -> list[str]:
    return ["" if value is None else str(value) for value in values]


def _sheet_rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # they may claim a million rows
    rows, count = [], 0
    for values in islice(sheet.iter_rows(values_only=True), 1 << 20):
        rows.append(
            _written(int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
        )
        check_cells(count := count + len(values))
    return rows


def workbook_cells(raw: bytes, options: Options, budget: Budget) -> Cells:
    try:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        tables = {name: _sheet_rows(book[name]) for name in names if options.sheet in (None, name)}
    except TooLarge:
        raise
    except Exception:  # openpyxl raises all kinds for a damaged file
        raise ValueError(
            "it is not a readable xlsx workbook. Save it again as xlsx or CSV."
        ) from None
    if not tables:
        raise ValueError(f"sheet is {options.sheet!r}. Use one of: {listed(names, 10)}.")
    # A sheet of notes is narrow; two wide ones could each be the data.
    wide = [
        name for name, rows in tables.items() if len(rows) > 1 and any(any(r[1:]) for r in rows)
    ]
    if len(wide) > 1:
        raise ValueError(
            f"it has tables on the sheets {listed(wide)}. Choose one with sheet (--sheet)."
        )
    name = next(iter(wide or tables))
    return _rectangle(tables[name], None, [f"read sheet {name!r}"] * (len(names) > 1), budget)


def parquet_cells(raw: bytes, budget: Budget) -> Cells:
    try:
        from pyarrow import parquet
    except ImportError:
        raise needs_extra("parquet", "pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        groups = [file.metadata.row_group(i) for i in range(file.metadata.num_row_groups)]
        chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
        check_cells(sum(chunk.num_values for chunk in chunks))
        budget.spend(sum(chunk.total_uncompressed_size for chunk in chunks))
        rows = [[re.sub(r"^__index_level_\d+__$", "", name) for name in file.schema_arrow.names]]
        # A dictionary's words are stored once, so only the batches show what they unpack to.
        for batch in file.iter_batches(256, use_threads=False):
            budget.spend(sum(c.nbytes for c in batch.columns if "string" in str(c.type)))
            rows += map(
                list, zip(*(_written(column.to_pylist()) for column in batch.columns), strict=True)
            )
    except TooLarge:
        raise
    except Exception:  # as for workbooks
        raise ValueError("it is not a readable parquet file. Write it again.") from None
    return _rectangle(rows, None, [], budget)
