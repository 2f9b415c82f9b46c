"""``sbay fit``"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listed
from .._regions.text import printable, with_row_names
from .._types import Array
from ..assessing._page import check_page_path
from ..assessing._text import opening_lines
from ..estimators import SBayClassifier, SBayRegressor
from ..io import CurveTable
from ..io._picks import match_name
from ..plot import check_picture_path
from ._hold_out import (
    assessed,
    comparison,
    obstacle_to_testing,
    random_test_rows,
    rows_marked_test,
    support_note,
)
from ._paths import check_outputs
from ._table import Data, model_grids, model_inputs, naming_rows, read_table, row_names
from ._target import read_target, repeated_ids


def _check_outputs(args: argparse.Namespace) -> Path:
    """It returns the picture's path."""
    picture = Path(args.plot) if args.plot else Path(args.out).with_suffix(".png")
    outputs = {"--out": args.out, "--plot": picture} | (
        {"--report": args.report} if args.report else {}
    )
    check_outputs(outputs, args.file, args.targets)
    check_picture_path(picture)
    if args.report:
        check_page_path(args.report)
    return picture


def _estimator(
    args: argparse.Namespace, task: str, table: CurveTable, covariates: dict[str, str], rows: Array
) -> Any:
    common = {
        "covariates": list(covariates),
        "n_basis": args.n_basis,
        "n_chains": args.n_chains,
        "n_rounds": args.n_rounds,
        "scatter": args.scatter,
        "derivative": int(args.derivative) if args.derivative.isdigit() else args.derivative,
        "max_share": args.max_share,
        "support": args.support and dict.fromkeys(table.curves, args.support),
        "keep_outliers": args.keep_outliers,
        "unit": table.units or None,
        "random_state": args.seed,
    }
    if task == "regression":
        return SBayRegressor(model_grids(table, rows), method=args.method, loss=args.loss, **common)
    if (args.method, args.loss) != ("posterior", "gaussian"):
        raise ValueError(
            "--method and --loss serve regression, but the target holds classes. Drop them, or pass --task regression."
        )
    return SBayClassifier(model_grids(table, rows), **common)


def run(args: argparse.Namespace) -> None:
    picture = _check_outputs(args)
    table = read_table(args, args.target)
    target = table.column(args.target, "--target")
    y, known, task = read_target(table, target, args.task, args.loss)
    covariates = {
        name: name for name in (table.column(name, "--covariates") for name in args.covariates)
    }
    if target in covariates:
        raise ValueError(f"--covariates holds the target, {target!r}. Leave it out.")
    group_column = args.groups and table.column(args.groups, "--groups")
    groups = (
        table.text[group_column].to_numpy()
        if group_column
        else repeated_ids(table, known, target, y, task)
    )
    if groups is None:
        estimator = _estimator(args, task, table, covariates, known)
        with naming_rows(row_names(table, known)):
            found = estimator._replicates(model_inputs(table, covariates, known), y[known])
        if len(found):
            groups = np.full(len(table), -1)
            groups[known] = found
            table.notes.append(
                f"near-identical curves share their target: {found.max() + 1} samples, each one's "
                "rows held out together"
            )
    split = (
        table.column(args.split, "--split")
        if args.split
        else next(iter(match_name("split", table.columns.columns)), None)
    )
    if split is not None:
        test = rows_marked_test(table, split, known)
    else:
        test = random_test_rows(known, y, groups, task, args.seed)
    train = known & ~test
    obstacle = obstacle_to_testing(y, task, train, test)
    if args.report and obstacle:
        raise ValueError(
            f"--report needs test rows, but {obstacle}. Mark others with --split, or add samples."
        )

    roles: dict[str, list[Any]] = {
        "ids": [table.id_column],
        "split": [split],
        "groups": [group_column],
        "covariates": list(covariates),
    }
    used = {target, *(name for names in roles.values() for name in names)}
    roles["ignored columns"] = [name for name in table.columns if name not in used]
    understood = [*table.describe(), f"target: {target!r} ({task})"]
    if not known.all():
        understood.append(f"left out {(~known).sum()} rows that have no target")
    understood += [f"{role}: {listed(names, 20)}" for role, names in roles.items() if any(names)]
    print(
        f"Read {printable(args.file)}",
        *(f"  {printable(line)}" for line in understood),
        sep="\n",
        flush=True,
    )

    data = Data(table, covariates, y, groups)

    def fit(rows: Array, **changes: Any) -> Any:
        estimator = _estimator(args, task, table, covariates, rows).set_params(**changes)
        named = pd.Series(y[rows], name=target)  # the model keeps the name, for `sbay assess`
        with naming_rows(data.names(rows)):
            return estimator.fit(data.X(rows), named, groups=data.groups_of(rows))

    kept, report = known if split is None else train, None  # the rows of the saved model
    if obstacle:
        print(f"\nThere is no test error: {obstacle}.")
        model = fit(kept)
    else:
        model = fit(train)
        fit_whole = partial(fit, train, max_share=1, support=None) if args.report else None
        with naming_rows(data.names(test)):
            report = assessed(model, data, train, test, fit_whole)
        how = (
            f"as column {split!r} says"
            if split
            else "at random; the saved model is refitted on all rows"
        )
        title = f"\nTest error on {test.sum()} rows ({how}), with 95% intervals"
        print(title, *comparison(report), sep="\n", flush=True)
        tested = model
        if split is None:
            model = fit(known)
        note = f"The test rows of {args.file} were set aside {how}. {support_note(tested, model)}"
        report._add_context(note, args.line, data.names(train))
    model.save(args.out)
    model.plot(picture, xlabel=args.xlabel)
    if report is not None and args.report:
        report.save(args.report)
    print(f"\n{with_row_names(model.summary(), data.names(kept))}")
    written = f"{printable(args.out)} and {printable(picture)}"
    if report is not None and args.report:
        print("\nOn the test rows", *opening_lines(report._evidence), sep="\n")
        written += f", and the report {printable(args.report)}"
    print(f"\nWrote {written}")
