"""Reading curves from the files that people have, and writing results that stay text."""

from ._reader import read_curves
from ._table import CurveTable
from ._writer import spreadsheet_text

__all__ = ["CurveTable", "read_curves", "spreadsheet_text"]
