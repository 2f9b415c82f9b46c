"""The models' figures and their paired differences, as tables."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from .._measures import MEASUREMENTS, Estimate, Units, measures_by_target
from .._types import Array
from ._responses import Response

THIS, CONSTANT = "this model", "a constant"
COVERAGE = "coverage of 90% intervals"
LEVEL = 0.9  # of those
_COLUMNS = ["model", "target", "measure", "value", "low", "high"]
_COMPARED = ("RMSE", "deviance", "accuracy", "Brier score", "concordance")
_UNLISTED = ("squared error", "discordance")  # RMSE and concordance say the same
_BINS = np.array([0.6, 0.8, 0.9, 0.99])  # of the predicted class's probability


def loss_of(response: Response, predicted: Array) -> tuple[str, Estimate]:
    """The loss's name and its estimate. Several targets count alike: each one's loss is a share of a constant's."""

    def losses(own: Array) -> list[tuple[str, Estimate]]:
        return [figures.popitem() for figures in measures_by_target(response.task, response.y, own)]

    (name, first), *others = found = losses(predicted)
    if not others:
        return name, first
    scales = [own.value * len(found) or 1 for _, own in losses(response.constant())]
    shares = (own * (1 / scale) for (_, own), scale in zip(found, scales, strict=True))
    return f"relative {name}", reduce(add, shares)


def has_probabilities(predicted: Array) -> bool:
    """A model that gives only labels has none."""
    return not np.isin(predicted, [0, 1]).all()


def _figures(response: Response, predicted: Array) -> Iterator[tuple[str, str, Estimate]]:
    found = measures_by_target(response.task, response.y, predicted)
    for target, figures in zip(response.targets, found, strict=True):
        if response.task == "classes" and has_probabilities(predicted):
            figures["overconfidence"] = Estimate.mean(predicted.max(1)) - figures["accuracy"]
        elif response.task == "classes":
            figures = {"accuracy": figures["accuracy"]}
        yield from ((target, name, own) for name, own in figures.items() if name not in _UNLISTED)


def score_tables(
    response: Response, predictions: Mapping[str, Array], ends: Array | None, units: Units
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each model's figures, and the first one's less each other's.

    ``ends [2, n, targets]`` are those of the first one's intervals.
    """
    scores: list[tuple[Any, ...]] = []
    differences = []
    ours = {(target, name): own for target, name, own in _figures(response, predictions[THIS])}
    for model, predicted in predictions.items():
        for target, name, own in _figures(response, predicted):
            if model != CONSTANT or name in _COMPARED:
                scores.append((model, target, name, *units.interval(name, own)))
            if model != THIS and name in _COMPARED and (target, name) in ours:
                differences.append(
                    (model, target, name, *units.difference(name, ours[target, name], own))
                )
    if ends is not None and response.task in MEASUREMENTS:
        covered = np.where(
            np.isnan(response.y), np.nan, (ends[0] <= response.y) & (response.y <= ends[1])
        )
        for target, hits in zip(response.targets, covered.T, strict=True):
            share = units.share(Estimate.mean(hits), np.isfinite(hits).sum())
            scores.append((THIS, target, COVERAGE, *share))
    return pd.DataFrame(scores, columns=_COLUMNS), pd.DataFrame(differences, columns=_COLUMNS)


def calibration_table(y: Array, probabilities: Array, units: Units) -> pd.DataFrame:
    """The rows by their predicted class's probability, and how often that class was right."""
    sure, right = probabilities.max(1), probabilities.argmax(1) == y
    bins, rows = np.digitize(sure, _BINS), []
    for own in (bins == k for k in np.unique(bins)):
        share = units.among(own).share(Estimate.mean(right[own].astype(float)), own.sum())
        rows.append((int(own.sum()), sure[own].mean(), *share))
    return pd.DataFrame(rows, columns=["rows", "probability", "right", "low", "high"])
