"""The page's pictures. Each is narrow enough to be read on a phone."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._headers import DEFAULT_CURVE
from .._measures import MEASUREMENTS
from .._regions.maps import heat_map, outline
from .._regions.outcomes import dots, draw_outcomes
from .._regions.panels import (
    FAINT,
    INK,
    REGION,
    CurveView,
    along_grid,
    axis_label,
    draw_classes,
    picture,
    short,
    spread_evenly,
)
from .._regions.profiles import Profile
from .._regions.text import printable
from .._types import Array
from ._evidence import Axis, Evidence, Row

_WIDTH, _HEIGHT = 4.6, 3.3  # inches
_MOST_PANELS = 4  # curves or targets
_MOST_TICKS = 24  # rows that are named along an axis
_MOST_TESTS = 30
_NAMED = 4  # rows that are named within a picture
_ALARM = "#b3261e"
# The browser sets the text, so it has every script's letters. A fixed salt repeats the file.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "sbay", "font.size": 10.5}


class Picture(NamedTuple):
    source: str  # a data URI
    caption: str


def _drawn(caption: str, draw: Callable[[Figure], object], height: float = _HEIGHT) -> Picture:
    buffer = io.BytesIO()
    with mpl.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        with picture((_WIDTH, height), None) as figure:
            draw(figure)
        figure.savefig(
            buffer,
            format="svg",
            dpi=200,
            metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]),
        )
    svg = buffer.getvalue()
    svg = svg[svg.index(b"<svg") :]  # its preamble names a remote document
    return Picture("data:image/svg+xml;base64," + base64.b64encode(svg).decode(), caption)


def _panel(
    caption: str, draw: Callable[..., object], *arguments: Any, height: float = _HEIGHT
) -> Picture:
    return _drawn(caption, lambda figure: draw(figure.add_subplot(), *arguments), height)


def _on(axis: Axis) -> str:
    return f", on {printable(axis.name)}" * (axis.name != DEFAULT_CURVE)


def _shading(axis: Axis) -> str:
    return " The needed stretches are shaded." * bool(axis.needed)


def _along(panel: Axes, axis: Axis) -> None:
    along_grid(panel, axis.profile.grid, axis.unit)
    panel.set_xlabel(axis_label(None, axis.unit))
    for span in axis.needed:
        panel.axvspan(*span, color=REGION, alpha=0.2, lw=0, zorder=0)


def _name_rows(panel: Axes, e: Evidence, rows: Array, x: Array, y: Array) -> None:
    """Each label points towards the middle, and one that would touch another is left out."""
    taken: list[Array] = []
    limits = np.array([panel.get_xlim(), panel.get_ylim()])
    for row in rows[:_NAMED]:
        place = (np.array([x[row], y[row]]) - limits[:, 0]) / np.ptp(limits, axis=1)
        if not any((np.abs(place - other) < [0.3, 0.07]).all() for other in taken):
            taken.append(place)
            side = -1 if place[0] > 0.5 else 1
            panel.annotate(
                short(e.name_of(row), 14), (x[row], y[row]), (5 * side, 0), textcoords="offset points",
                ha="left" if side > 0 else "right", va="center", fontsize="small",
            )  # fmt: skip


def regions(e: Evidence) -> Iterator[Picture]:
    views, threshold = e.views
    for view in views:
        yield _drawn(
            "The curves that found the regions, and the probability that each place matters."
            if isinstance(view, CurveView)
            else "The probability that each place matters, and the regions.",
            lambda figure, view=view: view.draw(figure, figure.add_gridspec()[0], threshold, None),  # type: ignore[misc]
            view.height,
        )


def _draw_tests(panel: Axes, tests: Any, loss: str) -> None:
    for place, row in enumerate(tests.itertuples()):
        color = _ALARM if row.needed else INK
        panel.plot([row.low, row.high], [place, place], color=color)
        panel.plot(row.rise, place, "o", color=color, mfc=color if row.needed else "white")
    panel.axvline(0, color=FAINT, lw=0.8)
    panel.set_yticks(range(len(tests)), [short(label) for label in tests["stretch"]])
    panel.set(xlabel=f"rise in {loss}", ylim=(len(tests) - 0.5, -0.5))
    panel.locator_params("x", nbins=4)


def tests(e: Evidence) -> Iterator[Picture]:
    """The test of all together would set the scale, so it is left to the table."""
    singles = e.tests.dropna(subset="start").sort_values("raw_p_value")[:_MOST_TESTS].sort_index()
    if len(singles) > 1:
        caption = "How much the loss rises when each stretch is replaced, with 95% intervals. A filled dot is needed."
        yield _panel(caption, _draw_tests, singles, e.loss[0], height=1.1 + 0.3 * len(singles))


def _draw_calibration(panel: Axes, table: Any) -> None:
    panel.axline((1, 1), slope=1, color=FAINT, lw=0.8)
    panel.vlines(table["probability"], table["low"], table["high"], color=INK)
    panel.plot(table["probability"], table["right"], "o", color=INK)
    panel.set(
        xlabel="probability of the predicted class", ylabel="share that was right", ylim=(0, 1.03)
    )


def _draw_residuals(panel: Axes, e: Evidence, values: Array, label: str) -> None:
    places = np.arange(len(values))
    dots(panel, places, values)
    panel.axhline(0, color=FAINT, lw=0.8)
    panel.set(ylabel=label, xlabel="samples, in the order given")
    if len(values) <= _MOST_TICKS:
        names = [short(e.name_of(row), 12) for row in range(len(values))]
        panel.set_xticks(places, names, rotation=90, fontsize="small")
    else:
        _name_rows(panel, e, np.argsort(-np.abs(np.nan_to_num(values))), places, values)


def _targets(e: Evidence) -> Iterator[tuple[str, Array, Array]]:
    response = e.response
    if response.task not in MEASUREMENTS:
        yield "", response.y, e.predicted
        return
    for k, name in enumerate(response.targets[: 3 * _MOST_PANELS]):
        yield f" of {printable(name)}" * bool(name), response.y[:, k], e.predicted[:, k]


def predictions(e: Evidence) -> Iterator[Picture]:
    task, labels = e.response.task, list(e.response.classes)
    for of, y, predicted in _targets(e):
        yield _panel(
            f"Observed against predicted values{of}.", draw_outcomes, task, y, predicted, labels
        )
        if task == "classes":
            values, label = (
                1 - predicted[np.arange(len(y)), y],
                "1 less the true class's probability",
            )
        elif task == "survival":
            values, label = e.pulls, "effect on the discordance"
        else:
            values, label = predicted - y, "predicted less observed"
        yield _panel(f"Residuals{of} by sample.", _draw_residuals, e, values, label)
    if e.calibration is not None:
        yield _panel(
            "Calibration, with 95% intervals. The line is the ideal.",
            _draw_calibration,
            e.calibration,
        )


def _draw_classes(panel: Axes, axis: Axis, labels: Array) -> None:
    grid, means, deviations = axis.profile
    present = ~np.isnan(means[1:, 0])
    draw_classes(
        panel, Profile(grid, means[1:][present], deviations[1:][present]), list(labels[present])
    )
    _along(panel, axis)


def class_means(e: Evidence) -> Iterator[Picture]:
    axes = [
        axis
        for axis in e.axes
        if len(e.response.classes) and not e.is_image and np.isfinite(axis.profile.means[0]).any()
    ]
    for axis in sorted(axes, key=lambda axis: not axis.needed)[:_MOST_PANELS]:
        caption = f"Each class's mean curve in the test rows{_on(axis)}.{_shading(axis)}"
        yield _panel(caption, _draw_classes, axis, e.response.classes)


def _draw_influence(panel: Axes, e: Evidence, scores: Any) -> None:
    odd = scores.score > 1
    for rows, color in [(~odd, INK), (odd, _ALARM)]:
        dots(panel, scores.leverage[rows], scores.residual[rows], color)
    panel.axvline(1, color=FAINT, lw=0.8, ls="--")
    panel.axhline(1, color=FAINT, lw=0.8, ls="--")
    panel.set(xlabel="leverage, over its limit", ylabel="curve's residual, over its limit")
    panel.set(xlim=(0, panel.get_xlim()[1] * 1.05), ylim=(0, panel.get_ylim()[1] * 1.05))
    _name_rows(panel, e, np.argsort(-scores.score)[: odd.sum()], scores.leverage, scores.residual)


def _draw_outlier(figure: Figure, axis: Axis, curve: Row, residuals: Row) -> None:
    top, bottom = figure.subplots(2)
    grid, (mean, *_), (spread, *_) = axis.profile
    top.fill_between(grid, mean - 2 * spread, mean + 2 * spread, color=INK, alpha=0.18, lw=0)
    top.plot(curve.grid, curve.values, color=_ALARM, lw=1)
    bottom.vlines(residuals.grid, 0, residuals.values, color=_ALARM, lw=1)
    bottom.axhspan(-3, 3, color=INK, alpha=0.18, lw=0)
    for panel, label in [(top, "value"), (bottom, "residual / usual")]:
        _along(panel, axis._replace(needed=[]))
        panel.set_ylabel(label)
    top.set_xlabel("")


def unusual(e: Evidence) -> Iterator[Picture]:
    if e.unusual is None:
        return
    caption = f"The influence plot: how unlike {e.unusual.among} the test curves are. "
    caption += (
        "Outliers are red, also those for a spike or for their size, which neither axis shows."
    )
    yield _panel(caption, _draw_influence, e, e.unusual.scores)
    for curve, residuals in e.outliers:
        axis, scores = e.axes[curve.curve], e.unusual.scores
        kind = max(scores._fields[1:], key=lambda name: getattr(scores, name)[curve.row])
        yield _drawn(
            f"Where {printable(e.name_of(curve.row))} is unusual{_on(axis)}. Its outlier score is "
            f"{scores.score[curve.row]:.1f}, for its {kind}. Above, it is drawn over the other test curves' "
            "mean and two standard deviations. Below is its residual from the principal components; "
            "the band is ordinary.",
            lambda figure, own=(axis, curve, residuals): _draw_outlier(figure, *own),  # type: ignore[misc]
        )


def _draw_contributions(panel: Axes, axis: Axis, row: Row) -> None:
    shown = ~np.isnan(row.grid)
    for own, color in [(row.values.clip(min=0), _ALARM), (row.values.clip(max=0), INK)]:
        panel.fill_between(row.grid[shown], own[shown], step="mid", color=color, lw=0)
    panel.axhline(0, color=FAINT, lw=0.8)
    panel.set_ylabel("each point's contribution")
    _along(panel, axis)


def _draw_image(panel: Axes, axis: Axis, row: Row, down: Array, needed: Any) -> None:
    reach = np.abs(row.values).max() or 1
    image = heat_map(panel, down, row.grid, row.values, cmap="RdBu_r", vmin=-reach, vmax=reach)
    panel.figure.colorbar(image, ax=panel, label="each point's contribution")
    outline(panel, needed, edgecolor=REGION, lw=1.6)
    _along(panel, axis._replace(needed=[]))
    spread_evenly(panel.yaxis, down)


def contributions(e: Evidence) -> Iterator[Picture]:
    for row in e.contributions:
        axis = e.axes[row.curve]
        place, marks = _on(axis), _shading(axis)
        if row.image is not None:
            place = f", on channel {row.curve}" * (len(e.axes) > len(row.values))
            marks = " The needed boxes are outlined." * bool(row.image[1])
        caption = (
            f"What moved the {printable(row.about)} for {printable(e.name_of(row.row))}{place}: by "
            f"{row.values.sum():+.3g} in all, from that of the mean curve.{marks}"
        )
        if row.image is None:
            yield _panel(caption, _draw_contributions, axis, row, height=2.6)
        else:
            yield _panel(caption, _draw_image, axis, row, *row.image)
