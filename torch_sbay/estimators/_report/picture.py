"""The picture of a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._files import StrPath
from ..._headers import DEFAULT_CURVE
from ..._types import Array
from .._data.likelihoods import Classes, Cox
from .._model.fitted import Fitted
from .panels import BAND, FAINT, INK, MAX_CURVES, REGION, CurveView, picture
from .summary import printable


def _view(fitted: Fitted, name: str, grid: Array, values: Array) -> CurveView:
    selection = fitted.findings.selections[name]
    t = np.linspace(selection.knots[0], selection.knots[-1], 3000)
    return CurveView(
        "Curves" if name == DEFAULT_CURVE else name, grid, values, t, selection.inclusion(t),
        fitted.regions()[name].tolist(),
        None if fitted.findings.effect is None else fitted.coefficient_function(t, 0.9, name),
        {i: (b.start, b.end) for i, b in enumerate(fitted.findings.bands, 1) if b.curve == name},
        next(spec.unit for spec in fitted.schema.curves if spec.name == name),
    )  # fmt: skip


def _draw_bands(panel: Axes, fitted: Fitted) -> None:
    points = [(100 * band.share, band.score) for band in fitted.findings.bands]
    panel.plot(*np.transpose(points), "o-", color=BAND)
    for rank, point in enumerate(points, 1):
        panel.annotate(str(rank), point, (5, -10), textcoords="offset points")
    panel.axhline(fitted.held_out_score(), color=FAINT, lw=0.8, ls="--", label="whole model")
    panel.margins(0.15)
    panel.set(title="Bands so far", xlabel="share of the curve (%)", xlim=(0, None))
    panel.set_ylabel(f"held-out {fitted.likelihood.score_name}")
    panel.legend(frameon=False, loc="center left")


def _draw_link(panel: Axes, fitted: Fitted) -> None:
    panel.plot(*fitted.link_function(), color=INK)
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
    observed, predicted = fitted.held_out_response(), fitted.held_out_predictions()
    error = fitted.describe_error().split(";")
    panel.set(xlabel="observed", ylabel="predicted")
    panel.set_title("Held out" + (f"\n{error[0]}" if len(error) == 1 else ""))
    if isinstance(fitted.likelihood, Classes):
        _draw_confusion(panel, observed, predicted, fitted.likelihood.labels)
    elif isinstance(fitted.likelihood, Cox):
        for event, label, color in [(1, "event", INK), (0, "censored", REGION)]:
            rows = observed[:, 1] == event
            panel.plot(
                observed[rows, 0], predicted[rows], ".", ms=4, alpha=0.5, color=color, label=label
            )
        panel.set(xlabel="time", ylabel="log hazard ratio")
        panel.legend()
    else:
        panel.plot(
            observed, predicted, ".", ms=4, alpha=0.5, color=INK if observed.ndim == 1 else None
        )
        panel.axline((observed.min(),) * 2, slope=1, color=FAINT, lw=0.8)


def _draw_covariates(panel: Axes, fitted: Fitted) -> None:
    pips = fitted.findings.covariate_pips
    names = sorted(pips, key=lambda name: -pips[name])[:15][::-1]
    panel.barh(range(len(names)), [pips[name] for name in names], color=INK)
    panel.set_yticks(range(len(names)), [printable(name)[:24] for name in names])
    panel.set(title="Covariates", xlabel="inclusion probability", xlim=(0, 1))


def draw(fitted: Fitted, path: StrPath | None, xlabel: str | None) -> Figure:
    """A column for each curve, and one for the model."""
    findings = fitted.findings
    sides = [_draw_bands] if findings.bands else []
    sides += [_draw_held_out] + [_draw_link] * (findings.effect is not None)
    sides += [_draw_covariates] * bool(findings.covariate_pips)
    curves = list(zip(fitted.findings.selections, fitted.examples, strict=True))[:MAX_CURVES]
    width = 7 if len(curves) == 1 else 4.8
    with picture((width * len(curves) + 3.6, max(5.6, 2 + 2 * len(sides))), path) as figure:
        columns = figure.add_gridspec(
            1, len(curves) + 1, width_ratios=[width] * len(curves) + [3.3]
        )
        for i, (name, example) in enumerate(curves):
            _view(fitted, name, *example).draw(figure, columns[i], fitted.threshold, xlabel)
        places = columns[-1].subgridspec(len(sides), 1)
        for i, side in enumerate(sides):
            side(figure.add_subplot(places[i]), fitted)
    return figure
