"""What a container of tables gives: a rectangle of text."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from .._samples import TEXT, Budget

EMPTY = "it is empty. Pass a table with one curve in each row."


@dataclass
class Cells:
    text: Array  # [rows, columns], trimmed, with no empty row or column
    lines: Array  # each row's number in the file, from 1
    columns: Array  # and each column's
    lengths: Array  # how many cells each row had in the file
    separator: str | None  # None unless the file is text
    notes: list[str]

    @classmethod
    def of(
        cls, rows: list[list[str]], separator: str | None, notes: list[str], budget: Budget
    ) -> "Cells":
        width = max(map(len, rows), default=0)
        budget.spend_cells(width * len(rows))
        text = np.zeros((len(rows), width), TEXT)
        for cells, row in zip(text, rows, strict=True):
            cells[: len(row)] = row
        lengths = np.array([len(row) if separator else width for row in rows])
        lines, columns = np.arange(len(rows)) + 1, np.arange(width) + 1
        whole = cls(np.strings.strip(text), lines, columns, lengths, separator, notes)
        return whole.rows(slice(None), [])

    def rows(self, rows: slice, notes: list[str]) -> "Cells":
        text = self.text[rows]
        filled = text != ""
        if not filled.any():
            raise ValueError(EMPTY)
        down, across = filled.any(1), filled.any(0)
        return replace(
            self, text=text[down][:, across], lines=self.lines[rows][down],
            columns=self.columns[across], lengths=self.lengths[rows][down],
            notes=self.notes + notes,
        )  # fmt: skip
