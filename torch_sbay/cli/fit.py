"""``sbay fit``"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from .._baseline import TunedPLS
from .._checks import listed
from .._files import check_destination
from .._regions.text import aligned, printable
from .._types import Array
from ..estimators import SBayClassifier, SBayRegressor
from ..estimators._data.likelihoods import Gaussian
from ..io import CurveTable
from ..io._table import match_name
from ..plot import check_picture_path
from ._table import model_grids, model_inputs, read_table
from ._target import read_target, repeated_ids

_TRAINING = ["train", "training", "cal", "calibration"]
_VALIDATION = ["val", "valid", "validation"]
_TEST = ["test", "testing"]
_HELD_OUT_SHARE = 0.2
_LEAST_FOR_HOLDING_OUT = 10


def _check_outputs(args: argparse.Namespace) -> Path:
    """Before the fit, so that no work is lost, and no input either."""
    model = check_destination(args.out)
    picture = Path(args.plot) if args.plot else Path(args.out).with_suffix(".png")
    check_picture_path(picture)
    taken = [Path(path) for path in (args.file, args.targets) if path]
    if taken[0].is_dir():  # what an earlier fit left there may be replaced
        taken += [
            path
            for path in taken[0].iterdir()
            if path.suffix not in (".sbay", ".png", ".svg", ".pdf")
        ]
    for flag, path in [("--out", model), ("--plot", picture.resolve())]:
        if any(
            path == other.resolve() or (path.exists() and other.exists() and path.samefile(other))
            for other in taken
        ):
            raise ValueError(
                f"{flag} is {path}, which this command also reads or writes. Use another name."
            )
        taken.append(path)
    return picture


def _rows_marked_test(table: CurveTable, column: str, known: Array) -> Array:
    marks = table.text[column].str.lower().to_numpy()
    if (strange := known & ~np.isin(marks, _TRAINING + _VALIDATION + _TEST)).any():
        row = strange.argmax()
        raise ValueError(
            f"Column {column!r} is {marks[row]!r} in {table.places[row]}. Use train, validation or test."
        )
    test = known & np.isin(marks, _TEST)
    return test if test.any() else known & np.isin(marks, _VALIDATION)


def _random_test_rows(known: Array, y: Array, groups: Array | None, task: str, seed: int) -> Array:
    units = np.arange(len(known)) if groups is None else pd.factorize(groups)[0]
    rows = np.flatnonzero(known)
    rows = rows[np.unique(units[rows], return_index=True)[1]]  # each group's first
    counts = pd.Series(y[rows]).value_counts()
    stratify = (
        task == "classification" and counts.min() > 1 and len(counts) <= _HELD_OUT_SHARE * len(rows)
    )
    chosen = train_test_split(
        rows, test_size=_HELD_OUT_SHARE, random_state=seed, stratify=y[rows] if stratify else None
    )[1]
    return known & np.isin(units, units[chosen])


def _on_one_grid(values: Array, grid: Array) -> Array:
    """PLS needs one."""
    if grid.ndim == 1:
        return values
    common, seen = np.linspace(np.nanmin(grid), np.nanmax(grid), grid.shape[1]), ~np.isnan(values)
    rows = zip(grid, values, seen, strict=True)
    return np.array([np.interp(common, t[s], x[s]) if s.any() else x for t, x, s in rows])


def _describe_classes(y: Array, found: Array) -> str:
    """Accuracy alone would hide a rare class that is always missed."""
    recalls = [
        f"{printable(str(name))} {np.sum(found[y == name] == name)}/{np.sum(y == name)}"
        for name in np.unique(y)
    ]
    return f"accuracy {np.mean(found == y):.3f}; recall: {', '.join(recalls)}"


def _compare(
    model: Any,
    table: CurveTable,
    covariates: dict[str, str],
    y: Array,
    groups: Array | None,
    train: Array,
    test: Array,
) -> list[str]:
    columns = [_on_one_grid(table.curves[name], grid) for name, grid in table.grids.items()]
    pls = TunedPLS([values.shape[1] for values in columns])
    if covariates:
        columns.append(pd.get_dummies(table.columns[list(covariates)]).to_numpy(float))
    joined, X = np.hstack(columns), model_inputs(table, covariates, test)
    classes = getattr(model, "classes_", None)
    response = y[train] if classes is None else (y[train, None] == classes).astype(float)
    pls.fit(joined[train], response, None if groups is None else groups[train])
    predictions = [model.predict(X, grid=model_grids(table, test)), pls.predict(joined[test])]
    if classes is None:
        errors = [Gaussian.describe_error(y[test], predicted) for predicted in predictions]
    else:
        errors = [
            _describe_classes(y[test], found)
            for found in (predictions[0], classes[predictions[1].argmax(1)])
        ]
    return aligned([("sbay", errors[0]), (f"Tuned PLS ({pls.description})", errors[1])])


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
        test = _rows_marked_test(table, split, known)
    elif known.sum() >= _LEAST_FOR_HOLDING_OUT:
        test = _random_test_rows(known, y, groups, task, args.seed)
    else:
        test = np.zeros(len(table), bool)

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

    def fit(rows: Array) -> Any:
        X = model_inputs(table, covariates, rows)
        return _estimator(args, task, table, covariates, rows).fit(
            X, y[rows], groups=None if groups is None else groups[rows]
        )

    train = known & ~test
    model = fit(train)
    if test.any():
        how = (
            f"as column {split!r} says"
            if split
            else "at random; the saved model is refitted on all rows"
        )
        print(
            f"\nHeld-out error on {test.sum()} rows ({how})",
            *_compare(model, table, covariates, y, groups, train, test),
            sep="\n",
            flush=True,
        )
        if split is None:
            model = fit(known)
    model.save(args.out)
    model.plot(picture, xlabel=args.xlabel)
    print(f"\n{model.summary()}\n\nWrote {printable(args.out)} and {printable(picture)}")
