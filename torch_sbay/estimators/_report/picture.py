"""The picture of a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._files import StrPath
from ..._headers import DEFAULT_CURVE
from ..._regions.panels import BAND, FAINT, INK, MAX_CURVES, REGION, CurveView, picture
from ..._regions.text import printable
from ..._types import Array
from .._data.likelihoods import Classes, Cox
from .._model.fitted import Fitted, Step


def _view(fitted: Fitted, name: str, grid: Array, values: Array) -> CurveView:
    selection = fitted.findings.selections[name]
    t = np.linspace(selection.knots[0], selection.knots[-1], 3000)
    return CurveView(
        "Curves" if name == DEFAULT_CURVE else name, grid, values, t, selection.inclusion(t),
        fitted.regions()[name].tolist(),
        None if fitted.findings.effect is None else fitted.coefficient_function(t, 0.9, name),
        {i: (b.start, b.end) for i, b in enumerate(fitted.findings.bands, 1) if b.curve == name},
        next(spec.unit for spec in fitted.schema.curves if spec.name == name),
        fitted.support()[name].tolist(),
    )  # fmt: skip


def _draw_path(panel: Axes, fitted: Fitted) -> None:
    bands = enumerate(fitted.findings.bands, 1)  # all that a model of an earlier release knows
    path = fitted.diagnostics.get("path") or [
        Step(share=b.share, bands=i, score=b.score) for i, b in bands
    ]
    in_units = len(path[0].get("rmse", [])) == 1

    def point(step: Step) -> tuple[float, float]:
        return 100 * step["share"], step["rmse"][0] if in_units else step["score"]

    if by_share := [point(step) for step in path if not step["bands"] and step["share"]]:
        panel.plot(*np.transpose(by_share), ".-", color=INK, label=fitted.path_models())
    for step in (step for step in path if step["bands"]):
        panel.plot(*point(step), "o", color=BAND, label="bands so far" * (step["bands"] == 1))
        panel.annotate(str(step["bands"]), point(step), (5, 2), textcoords="offset points")
    panel.plot(*point(fitted.whole_step()), "*", ms=13, color=REGION, label="this model")
    panel.margins(0.15)
    panel.set(title="As more is read", xlabel="share of the curve (%)", xlim=(0, 105))
    panel.set_ylabel(f"held-out {'RMSE' if in_units else fitted.likelihood.score_name}")
    if in_units:
        panel.set_ylim(bottom=0)
    panel.legend(frameon=False, fontsize="small")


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
        panel.axline((np.nanmin(observed),) * 2, slope=1, color=FAINT, lw=0.8)


def _draw_covariates(panel: Axes, fitted: Fitted) -> None:
    pips = fitted.findings.covariate_pips
    names = sorted(pips, key=lambda name: -pips[name])[:15][::-1]
    panel.barh(range(len(names)), [pips[name] for name in names], color=INK)
    panel.set_yticks(range(len(names)), [printable(name)[:24] for name in names])
    panel.set(title="Covariates", xlabel="inclusion probability", xlim=(0, 1))


def draw(fitted: Fitted, path: StrPath | None, xlabel: str | None) -> Figure:
    """A column for each curve, and one for the model."""
    findings = fitted.findings
    sides = [_draw_path] if findings.bands or "path" in fitted.diagnostics else []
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
