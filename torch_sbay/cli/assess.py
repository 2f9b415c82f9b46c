"""``sbay assess``"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listed
from .._regions.text import printable
from .._types import Array
from ..assessing import assess
from ..assessing._page import check_page_path
from ..estimators import SBayClassifier, SBayCox, load
from ..io import CurveTable
from ._paths import check_outputs
from ._table import Data, matched_covariates, naming_rows, read_table
from ._target import read_target, repeated_ids


def _target_names(args: argparse.Namespace, model: Any) -> list[str]:
    wanted = (
        2
        if isinstance(model, SBayCox)
        else 1
        if isinstance(model, SBayClassifier)
        else len(model._model().likelihood.center)
    )
    names = args.target or model.diagnostics_.get("targets", [])
    if len(names) != wanted:
        what = (
            "the event, and then the time" if isinstance(model, SBayCox) else "each of its targets"
        )
        raise ValueError(
            f"The model needs {wanted} column(s) of observed values, but --target names {len(names)}. "
            f"Pass --target NAME for {what}."
        )
    return names


def _as_classes(written: Array, text: Array, classes: Array) -> Array:
    """A file's labels are text, and a model's may be numbers or truth values.

    ``text`` is what was ``written``, but with each number in one spelling.
    """
    numbers = classes.dtype.kind in "fiub"
    labels = {str(label): label for label in classes.tolist()}
    labels |= {f"{label:.15g}": label for label in classes.tolist()} if numbers else {}
    return np.array(
        [labels.get(a, labels.get(b, a)) for a, b in zip(written, text, strict=True)], object
    )


def _observed(table: CurveTable, names: list[str], model: Any) -> tuple[Array, Array, str]:
    """As ``read_target`` gives them. Of several targets a row needs one, and of survival both columns."""
    task = "classification" if isinstance(model, SBayClassifier) else "regression"
    columns, known, _ = zip(
        *(read_target(table, name, task, "gaussian", "leave the cell empty") for name in names),
        strict=True,
    )
    if task == "classification":
        return (
            _as_classes(table.text[names[0]].to_numpy(), columns[0], model.classes_),
            known[0],
            task,
        )
    rows = np.all(known, 0) if isinstance(model, SBayCox) else np.any(known, 0)
    return np.column_stack(columns), rows, task


def run(args: argparse.Namespace) -> None:
    if args.report:
        check_page_path(args.report)
        check_outputs(
            {"--report": args.report}, args.file, args.targets, args.model, args.reference
        )
    model = load(args.model)
    names = _target_names(args, model)
    table = read_table(args, names[0])
    names = [table.column(name, "--target") for name in names]
    y, known, task = _observed(table, names, model)
    groups = (
        table.text[table.column(args.groups, "--groups")].to_numpy()
        if args.groups
        else repeated_ids(table, known, names[0], y.reshape(len(y), -1)[:, 0], task)
    )
    data, reference = Data(table, matched_covariates(model, table), y, groups), None
    if args.reference:
        more = read_table(
            argparse.Namespace(
                **vars(args) | {"file": args.reference, "targets": None, "id_column": None}
            )
        )
        reference = Data(more, matched_covariates(model, more), y, None).as_reference(
            np.ones(len(more), bool)
        )
    understood = [*table.describe(), f"target: {listed(names, 20)}"]
    understood += [f"left out {(~known).sum()} rows that have no target"] * (not known.all())
    with naming_rows(data.names(known)):
        observed = pd.DataFrame(y[known], columns=names)
        report = assess(
            model, data.X(known), observed, data.grids(known), data.groups_of(known), args.stretch, reference,
            ids=data.names(known),
        )  # fmt: skip
    left_out = f" {(~known).sum()} of its rows have no target, and were left out." * (
        not known.all()
    )
    report._add_context(
        f"The model is {args.model}, and the rows are from {args.file}.{left_out}", args.line
    )
    if args.report:
        report.save(args.report)  # first, as a reader such as head may close the output
    print(
        f"Read {printable(args.file)}",
        *(f"  {printable(line)}" for line in understood),
        "",
        sep="\n",
    )
    print(report)
    if args.report:
        print(f"\nWrote {printable(args.report)}")
