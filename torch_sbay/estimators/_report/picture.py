"""The picture of a fit."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._files import StrPath, atomic_path, check_destination
from ..._headers import DEFAULT_CURVE
from ..._types import Array
from .._data.likelihoods import Classes, Cox
from .._model.fitted import Fitted
from .summary import printable

_INK, _REGION, _FAINT = "#1f4e79", "#e69f00", "#7a7a7a"
_MAX_CURVES = 12
# A "$" in a user's label is a dollar, not the start of a formula.
_PLAIN_TEXT: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


class _Picture(Figure):
    """Shows itself in a notebook, with no help from pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def check_picture_path(path: StrPath) -> None:
    """Raises unless ``path`` names a picture that can be written. Call it before a long fit.

    Examples
    --------
    >>> check_picture_path("fit.svg")
    """
    check_destination(path)
    formats = Figure().canvas.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(
            f"Cannot tell a picture's format from {path}. End it in .png, .svg or .pdf."
        )


def _draw_curve(
    panels: list[Axes], fitted: Fitted, name: str, example: tuple[Array, Array], xlabel: str
) -> None:
    grid, values = example
    for points, curve in zip(np.broadcast_to(grid, values.shape), values, strict=True):
        shown = ~np.isnan(points)
        panels[0].plot(points[shown], curve[shown], color=_INK, lw=0.6, alpha=0.4)
    panels[0].set(
        ylabel="value",
        title=f"{'Curves' if name == DEFAULT_CURVE else printable(name)} (selected regions shaded)",
    )
    low, high = np.nanmin(grid), np.nanmax(grid)
    selection = fitted.findings.selections[name]
    knots = selection.knots
    t = np.linspace(min(low, knots[0]), max(high, knots[-1]), 1500)
    inclusion = selection.inclusion(t)
    panels[1].fill_between(t, inclusion, color=_INK, alpha=0.25, lw=0)
    panels[1].plot(t, inclusion, color=_INK, lw=1.2)
    panels[1].axhline(fitted.threshold, color=_FAINT, lw=0.8, ls="--")
    panels[1].set(ylabel="inclusion probability", ylim=(0, 1.05))
    if len(panels) > 2:
        mean, lower, upper = fitted.coefficient_function(t, 0.9, name)
        panels[2].fill_between(t, lower, upper, color=_INK, alpha=0.25, lw=0)
        panels[2].plot(t, mean, color=_INK, lw=1.2)
        panels[2].axhline(0, color=_FAINT, lw=0.8)
        panels[2].set(ylabel="coefficient, 90% band")
    regions = fitted.regions()[name]
    descending = grid.ndim == 1 and grid[0] > grid[-1]
    for panel in panels:
        for start, end in regions:
            panel.axvspan(start, end, color=_REGION, alpha=0.22, lw=0, zorder=0)
        panel.set_xlim((t[-1], t[0]) if descending else (t[0], t[-1]))
        panel.tick_params(labelbottom=panel is panels[-1])
    panels[-1].set_xlabel(xlabel)


def _draw_link(panel: Axes, fitted: Fitted) -> None:
    panel.plot(*fitted.link_function(), color=_INK)
    meaning = printable(fitted.likelihood.meaning)
    panel.set(title="Link", xlabel="index (curve times coefficient)", ylabel=meaning)


def _draw_confusion(panel: Axes, observed: Array, predicted: Array, classes: Array) -> None:
    size = len(classes)
    counts = np.bincount(predicted.argmax(1) * size + observed, minlength=size**2).reshape(
        size, size
    )
    panel.imshow(counts, cmap="Blues", aspect="auto")
    if size <= 12:
        names = [printable(label)[:16] for label in classes]
        panel.set_xticks(range(size), names)
        panel.set_yticks(range(size), names)
        for (row, column), count in np.ndenumerate(counts):
            color = "white" if count > counts.max() / 2 else "black"
            panel.text(column, row, str(count), ha="center", va="center", color=color)


def _draw_held_out(panel: Axes, fitted: Fitted) -> None:
    observed, predicted = fitted.held_out.observed, fitted.held_out_predictions()
    error = fitted.describe_error().split(";")
    panel.set(xlabel="observed", ylabel="predicted")
    panel.set_title("Held out" + (f"\n{error[0]}" if len(error) == 1 else ""))
    if isinstance(fitted.likelihood, Classes):
        _draw_confusion(panel, observed, predicted, fitted.likelihood.labels)
    elif isinstance(fitted.likelihood, Cox):
        for event, label, color in [(1, "event", _INK), (0, "censored", _REGION)]:
            rows = observed[:, 1] == event
            panel.plot(
                observed[rows, 0], predicted[rows], ".", ms=4, alpha=0.5, color=color, label=label
            )
        panel.set(xlabel="time", ylabel="log hazard ratio")
        panel.legend()
    else:
        panel.plot(
            observed, predicted, ".", ms=4, alpha=0.5, color=_INK if observed.ndim == 1 else None
        )
        panel.axline((observed.min(),) * 2, slope=1, color=_FAINT, lw=0.8)


def _draw_covariates(panel: Axes, pips: dict[str, float]) -> None:
    names = sorted(pips, key=lambda name: -pips[name])[:15][::-1]
    panel.barh(range(len(names)), [pips[name] for name in names], color=_INK)
    panel.set_yticks(range(len(names)), [printable(name)[:24] for name in names])
    panel.set(title="Covariates", xlabel="inclusion probability", xlim=(0, 1))


def draw(fitted: Fitted, path: StrPath | None, xlabel: str | None) -> Figure:
    """A column for each curve, and one for the model. A descending grid is drawn descending."""
    covariates = fitted.findings.covariate_pips
    if path is not None:
        check_picture_path(path)
    has_effect = fitted.findings.effect is not None
    curves = list(zip(fitted.findings.selections, fitted.examples, strict=True))[:_MAX_CURVES]
    width = 7 if len(curves) == 1 else 4.8
    with mpl.rc_context(_PLAIN_TEXT):
        figure = _Picture(
            (width * len(curves) + 3.6, 7 if has_effect else 5.6), layout="constrained", dpi=110
        )
        columns = figure.add_gridspec(
            1, len(curves) + 1, width_ratios=[width] * len(curves) + [3.3]
        )
        for i, (name, example) in enumerate(curves):
            heights = [3, 2, 2][: 2 + has_effect]
            rows = columns[i].subgridspec(len(heights), 1, height_ratios=heights)
            panels = [figure.add_subplot(rows[row]) for row in range(len(heights))]
            _draw_curve(panels, fitted, name, example, printable(xlabel or "position on the grid"))
        count = 1 + has_effect + bool(covariates)
        side = columns[-1].subgridspec(count, 1)
        _draw_held_out(figure.add_subplot(side[0]), fitted)
        if has_effect:
            _draw_link(figure.add_subplot(side[1]), fitted)
        if covariates:
            _draw_covariates(figure.add_subplot(side[-1]), covariates)
        for panel in figure.axes:
            panel.spines[["top", "right"]].set_visible(False)
        if path is not None:
            with atomic_path(path) as temporary:
                figure.savefig(temporary, format=Path(path).suffix[1:].lower())
    return figure
