"""Which class each of a model's outputs stands for."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import listed
from .._types import Array
from ._calls import inner_model


def width_of(rows: Array) -> int:
    return rows.size // len(rows)


def places_of(labels: Any, among: Any) -> Array:
    """The place of each label among the others, or -1. True is 1, as in Python."""
    places = {label: place for place, label in enumerate(list(among))}
    return np.array([places.get(label, -1) for label in list(labels)], int)


def classes_of(model: Any) -> Array | None:
    classes = getattr(inner_model(model), "classes_", None)
    return None if classes is None else np.asarray(classes)


def gives_labels(outputs: Array, known: Array) -> bool:
    if width_of(outputs) > 1:
        return False
    return outputs.dtype.kind != "f" or bool((places_of(np.unique(outputs), known) >= 0).all())


def labels_of(model: Any, outputs: Array, y: Array, name: str) -> Array:
    """The model's classes, in the order of its outputs."""
    try:
        seen = np.unique(y)
    except TypeError:
        raise ValueError("y_new mixes labels of different types. Use y_new.astype(str).") from None
    known, count = classes_of(model), max(width_of(outputs), 2)
    if known is None and width_of(outputs) == 1 and (outputs.dtype.kind != "f" or len(seen) > 2):
        known = pd.unique(outputs.ravel())
        if outputs.dtype.kind == "f" and not np.isin(known, seen).all():
            known = None
        elif (places_of(known, seen) >= 0).any():
            known = np.append(seen, known[places_of(known, seen) < 0])
    if known is None and len(seen) == count:
        known = seen
    # Some are absent. Without 0, the labels might as well number the outputs from 1.
    if (
        known is None
        and (places_of(seen, range(count)) >= 0).all()
        and (seen[0] == 0 or count == 2)
    ):
        known = np.arange(count)
    if known is None:
        raise ValueError(
            f"y_new has {len(seen)} different values, but {name} gives {width_of(outputs)} output(s) for "
            f'each row. Name its outputs\' classes with {name}.classes_ = [...], or pass task="regression".'
        )
    if len(known) != count and not gives_labels(outputs, known) and outputs.dtype.kind == "f":
        raise ValueError(
            f"{name} has {len(known)} classes, but gives {width_of(outputs)} output(s) for each row. Make "
            "it give one for each class, or labels."
        )
    if (places_of(seen, known) < 0).all():
        raise ValueError(
            f"y_new has the labels {listed(seen.tolist())}, but {name} has {listed(known.tolist())}. Use those."
        )
    return known
