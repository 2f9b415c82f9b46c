"""The input file, as both commands read it."""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..io import CurveTable, read_curves


def read_table(args: argparse.Namespace, target: str | None = None) -> CurveTable:
    names = ("targets", "id_column", "sep", "decimal", "encoding", "sheet", "layout", "grid")
    table = read_curves(args.file, target, **{name: getattr(args, name) for name in names})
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
