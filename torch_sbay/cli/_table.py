"""The input file, as the commands read it."""

import argparse
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._regions.text import with_row_names
from .._times import in_unit
from .._types import Array
from ..io import CurveTable, read_curves
from ..io._picks import match_name

_FILE_OPTIONS = (
    "targets", "id_column", "sep", "decimal", "encoding", "sheet", "layout", "grid", "keep", "drop",
)  # fmt: skip


def read_table(args: argparse.Namespace, target: str | None = None) -> CurveTable:
    table = read_curves(args.file, target, **{name: getattr(args, name) for name in _FILE_OPTIONS})
    if not table.curves:
        raise ValueError(
            f"{args.file} has no curves: no run of headers reads as a grid, such as 850, 852 or "
            "850nm, 852nm. Rename the headers, or pass --layout columns if each column is a curve."
        )
    return table


def model_grids(table: CurveTable, rows: Array) -> dict[str, Array]:
    return {name: grid if grid.ndim == 1 else grid[rows] for name, grid in table.grids.items()}


def model_inputs(table: CurveTable, covariates: Mapping[str, str], rows: Array) -> dict[str, Any]:
    """X for those rows. ``covariates`` maps the model's names to the file's."""
    empty = {
        f"values of {name!r}": np.isnan(values).all(1) for name, values in table.curves.items()
    }
    empty |= {repr(name): pd.isna(table.columns[name]).to_numpy() for name in covariates.values()}
    for what, found in empty.items():
        if (found & rows).any():
            raise ValueError(
                f"{table.places[(found & rows).argmax()]} has no {what}. Fill it in, or delete the row."
            )
    inputs: dict[str, Any] = {name: values[rows] for name, values in table.curves.items()}
    return inputs | {name: table.columns[column][rows] for name, column in covariates.items()}


def matched_covariates(model: Any, table: CurveTable) -> dict[str, str]:
    """The file's name for each of the model's.

    The curves' names become the model's, whatever their case, and any times go onto its axis.
    """
    schema = model._model().schema
    for spec in schema.curves:
        for name in match_name(spec.name, table.curves)[:1]:
            table.grids[name] = in_unit(
                table.grids[name], table.units.get(name), spec.unit, spec.domain
            )
            table.curves[spec.name] = table.curves.pop(name)
            table.grids[spec.name] = table.grids.pop(name)
    return {
        spec.name: table.column(spec.name, "The model's covariate") for spec in schema.covariates
    }


def row_names(table: CurveTable, rows: Array) -> list[str]:
    """Their ids, or else their numbers in the file from 1, as ``sbay predict`` writes them."""
    ids = table.ids or [""] * len(table)
    return [ids[row] or str(row + 1) for row in np.flatnonzero(rows)]


@contextmanager
def naming_rows(names: Sequence[str]) -> Iterator[None]:
    """Warnings and errors that number rows from 0 give these names instead."""
    show = warnings.showwarning
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *rest, **more: show(
            with_row_names(str(text), names), *rest, **more
        )
        try:
            yield
        except ValueError as error:
            raise ValueError(with_row_names(str(error), names)) from None


@dataclass
class Data:
    """A file with its roles. Each method takes a mask of its rows."""

    table: CurveTable
    covariates: Mapping[str, str]
    y: Array
    groups: Array | None

    def groups_of(self, rows: Array) -> Array | None:
        return None if self.groups is None else self.groups[rows]

    def names(self, rows: Array) -> list[str]:
        return row_names(self.table, rows)

    def X(self, rows: Array) -> dict[str, Any]:
        return model_inputs(self.table, self.covariates, rows)

    def grids(self, rows: Array) -> dict[str, Array]:
        return model_grids(self.table, rows)

    def as_reference(self, rows: Array) -> dict[str, Any]:
        """X, with each row beside its grid, which may not be that of the test rows."""
        X = self.X(rows)
        for name, grid in self.grids(rows).items():
            X[name] = list(zip(np.broadcast_to(grid, X[name].shape), X[name], strict=True))
        return X
