"""What ``sbay fit`` makes of a target, and of rows that share one."""

import re

import numpy as np
import pandas as pd

from .._types import Array
from ..io import CurveTable

_LEAST_GROUPS = 5
_BOUND = re.compile(r"\s*[<>≤≥]")
_REPLICATE = re.compile(r"(?i)(?<=.)([-_. ]+(r|rep|scan)?\d{1,3}|(?<=\d)[-_. ]?[a-z])$")


def read_target(
    table: CurveTable,
    name: str,
    task: str | None,
    loss: str,
    remedy: str = "pass --task classification",
) -> tuple[Array, Array, str]:
    """The target, the rows that have one, and the task."""
    known = table.columns[name].notna().to_numpy()
    numbers, text = table.numbers(name), table.text[name].to_numpy()
    is_number = np.isfinite(numbers)
    if known.sum() < 3:
        raise ValueError(f"The target {name!r} has {known.sum()} value(s). Pass at least 3.")
    if task is None:
        values = np.unique(numbers[is_number])
        whole = bool((values == values.round()).all())
        few = len(values) == 2 or (
            whole
            and 2 < len(values) <= min(10, known.sum() / 5)
            and np.ptp(values) < 2 * len(values)
        )
        # A few words among more different numbers are slips or limits of detection, not classes.
        words = set(text[known & ~is_number])
        bounded = len(values) > 2 and any(_BOUND.match(word) for word in words)
        named = len(values) <= max(2, len(words)) and not bounded
        is_class = named if words else few and loss == "gaussian"
        task = "classification" if is_class else "regression"
    if task == "classification":
        if is_number[known].all():  # "1" and "1.0" are one class
            text = np.array([f"{value:.15g}" for value in numbers], object)
        return text, known, task
    if (known & ~is_number).any():
        row = (known & ~is_number).argmax()
        raise ValueError(
            f"The target {name!r} is {text[row]!r} in {table.places[row]}, which is not a number. "
            f"Correct it, or {remedy}."
        )
    return numbers, known, task


def _samples(ids: Array, known: Array, y: Array, task: str) -> Array:
    """Without a replicate's ending, as in s1_2, if the rows that this joins all share their y."""
    stems = np.array([_REPLICATE.sub("", name) for name in ids], object)
    values = pd.Series(y[known]).groupby(stems[known]).nunique()
    # An id may also be a class and a number.
    names_classes = task == "classification" and len(values) < 2 * len(set(y[known]))
    return ids if values.max() > 1 or names_classes else stems


def repeated_ids(table: CurveTable, known: Array, target: str, y: Array, task: str) -> Array | None:
    """Scans of one sample would otherwise be tested on each other."""
    if table.ids is None or table.id_column == target:
        return None
    ids = np.array([name or f"\0{row}" for row, name in enumerate(table.ids)], object)
    ids = _samples(ids, known, y, task)
    if not 1 < (count := len(set(ids[known]))) < known.sum():
        return None
    if count < _LEAST_GROUPS:
        table.notes.append(
            f"{table.id_column!r} has only {count} values; if they are samples, pass --groups"
        )
        return None
    table.notes.append(f"the ids repeat: {count} samples, each one's rows held out together")
    return ids
