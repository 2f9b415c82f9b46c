"""``sbay predict``"""

import argparse
import csv
import sys
from typing import Any

import numpy as np

from ..estimators import SBayClassifier, SBayRegressor, load
from ..io import spreadsheet_text
from ._table import matched_covariates, model_inputs, naming_rows, read_table, row_names


def _results(model: Any, X: Any, grid: Any, level: float) -> dict[str, Any]:
    if isinstance(model, SBayClassifier):
        probabilities = model.predict_proba(X, grid)
        labels = [spreadsheet_text(str(label)) for label in model.classes_[probabilities.argmax(1)]]
        by_class = zip(model.classes_, probabilities.T, strict=True)
        return {"prediction": labels} | {
            f"probability_{label}": values for label, values in by_class
        }
    prediction = model.predict(X, grid)
    if not isinstance(model, SBayRegressor):
        return {"risk": prediction}
    bounds = np.moveaxis(model.predict_interval(X, level, grid), -1, 0)
    parts = dict(zip(["prediction", "lower", "upper"], [prediction, *bounds], strict=True))
    if prediction.ndim == 1:
        return parts
    return {
        f"{name}_{i + 1}": values[:, i]
        for i in range(prediction.shape[1])
        for name, values in parts.items()
    }


def run(args: argparse.Namespace) -> None:
    model = load(args.model)
    table = read_table(args)
    covariates, rows = matched_covariates(model, table), np.ones(len(table), bool)
    X = model_inputs(table, covariates, rows)
    with naming_rows(row_names(table, rows)):
        results = _results(model, X, table.grids, args.level)
        if model._model().novelty is not None:
            results["outlier_score"] = model.outlier_scores(X, table.grids).score
    ids = (
        {"row": range(1, len(table) + 1)}
        if table.ids is None
        else {"id": map(spreadsheet_text, table.ids)}
    )
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*ids, *results])
    for row in zip(*ids.values(), *results.values(), strict=True):
        writer.writerow(f"{cell:.12g}" if isinstance(cell, float) else cell for cell in row)
