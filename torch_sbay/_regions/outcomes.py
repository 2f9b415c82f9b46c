"""Predictions beside what was observed, as one panel."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._measures import confusion
from .._types import Array
from .panels import FAINT, INK, REGION, short

_MOST_NUMBERED = 12  # classes
_MOST_DRAWN = 2000  # dots that an SVG holds one by one


def dots(
    panel: Axes, x: Array, y: Array, color: str | None = INK, label: str | None = None
) -> None:
    many = len(x) > _MOST_DRAWN
    panel.plot(x, y, ".", ms=2 if many else 5, alpha=0.6, color=color, label=label, rasterized=many)


def _draw_confusion(panel: Axes, counts: Array, classes: Sequence[object]) -> None:
    panel.imshow(counts, cmap="Blues", aspect="auto")
    panel.set(xlabel="predicted", ylabel="observed")
    if len(classes) <= _MOST_NUMBERED:
        names = [short(label, 10) for label in classes]
        crowded = max(map(len, names)) * len(names) > 24
        panel.set_xticks(range(len(names)), names, rotation=90 * crowded)
        panel.set_yticks(range(len(names)), names)
        for (observed, predicted), count in np.ndenumerate(counts):
            color = "white" if count > counts.max() / 2 else "black"
            panel.text(predicted, observed, str(count), ha="center", va="center", color=color)


def draw_outcomes(
    panel: Axes, task: str, observed: Array, predicted: Array, classes: Sequence[object] = ()
) -> None:
    """The arrays are as ``measures_by_target`` takes them."""
    panel.set(xlabel="observed", ylabel="predicted")
    if task == "classes":
        _draw_confusion(panel, confusion(observed, predicted), classes)
    elif task == "survival":
        for event, label, color in [(1, "event", INK), (0, "censored", REGION)]:
            rows = observed[:, 1] == event
            dots(panel, observed[rows, 0], predicted[rows], color, label)
        panel.set(xlabel="time", ylabel="predicted risk")
        panel.legend()
    else:
        dots(panel, observed, predicted, INK if observed.ndim == 1 else None)
        panel.axline((np.nanmin(observed),) * 2, slope=1, color=FAINT, lw=0.8)
