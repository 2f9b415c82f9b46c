"""An xlsx workbook or a parquet file as cells."""

import io
import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

import openpyxl

from ..._checks import listed
from .._layouts.cells import Cells
from .._samples import Budget, Options, TooLarge, check_cells, needs_extra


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
    return Cells.of(tables[name], None, [f"read sheet {name!r}"] * (len(names) > 1), budget)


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
    return Cells.of(rows, None, [], budget)
