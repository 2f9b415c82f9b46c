"""The picture of a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._files import StrPath
from ..._headers import DEFAULT_CURVE
from ..._regions.figures import View, scaled_up
from ..._regions.outcomes import draw_outcomes
from ..._regions.panels import BAND, INK, REGION, CurveView, picture, short
from ..._regions.profiles import Profile, dense_points
from ..._regions.text import MOST_APART
from .._data.likelihoods import Classes
from .._model.fitted import Fitted, Step


def views_of(fitted: Fitted) -> list[View]:
    views, findings, regions, support = [], fitted.findings, fitted.regions(), fitted.support()
    parts = zip(fitted.schema.curves, fitted.examples, fitted.profiles(), strict=True)
    for spec, (grid, values), profile in parts:
        name, selection = spec.name, findings.selections[spec.name]
        t = dense_points(np.array(spec.domain) if spec.grid is None else spec.grid, 3000)
        view = CurveView(
            "Curves" if name == DEFAULT_CURVE else name, grid, values, t, selection.inclusion(t),
            regions[name].tolist(),
            bands={i: (b.start, b.end) for i, b in enumerate(findings.bands, 1) if b.curve == name},
            unit=spec.unit, support=support[name].tolist(),
        )  # fmt: skip
        views.append(view)
        if len(fitted.schema.curves) > MOST_APART:
            continue
        points, means, deviations = profile
        if findings.effect is not None:
            view.coefficient = fitted.coefficient_function(t, 0.9, name)
            view.coefficient_title = (
                f"Of one member, which makes {fitted.lead_share()} of the prediction"
            )
        if isinstance(fitted.likelihood, Classes) and len(means) > 1:
            view.classes = (
                Profile(points, means[1:], deviations[1:]),
                list(fitted.likelihood.labels),
            )
    return scaled_up(views)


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
    panel.set(
        title="As more is read",
        xlim=(
            0,
            105 * max(step["share"] for step in [*path, fitted.whole_step()]) if by_share else 105,
        ),
    )
    panel.set_xlabel(f"share of the {'points' if fitted.is_uneven() else 'domain'} (%)")
    panel.set_ylabel(f"cross-validated {'RMSE' if in_units else fitted.likelihood.score_name}")
    if in_units:
        panel.set_ylim(bottom=0)
    panel.legend(frameon=False, fontsize="small")


def _draw_link(panel: Axes, fitted: Fitted) -> None:
    panel.plot(*fitted.link_function(), color=INK)
    meaning = short(fitted.likelihood.meaning, 28)
    panel.set(title="Link", xlabel="index of that one member", ylabel=meaning)


def _draw_held_out(panel: Axes, fitted: Fitted) -> None:
    error, likelihood = fitted.describe_error().split(";"), fitted.likelihood
    lines = error[0].split(", ") * (len(error) == 1)  # long labels may leave the panel narrow
    panel.set_title("\n".join([fitted.validation(), *lines]), fontsize="medium")
    arrays = fitted.held_out_response(), fitted.held_out_predictions()
    draw_outcomes(panel, likelihood.task, *arrays, getattr(likelihood, "labels", ()))


def _draw_covariates(panel: Axes, fitted: Fitted) -> None:
    pips = fitted.findings.covariate_pips
    names = sorted(pips, key=lambda name: -pips[name])[:15][::-1]
    panel.barh(range(len(names)), [pips[name] for name in names], color=INK)
    panel.set_yticks(range(len(names)), [short(name) for name in names])
    panel.set(title="Covariates", xlabel="inclusion probability", xlim=(0, 1))


def draw(fitted: Fitted, path: StrPath | None, xlabel: str | None) -> Figure:
    """A column for each of a few curves, or one heat map for many, and a column for the model."""
    findings = fitted.findings
    sides = [_draw_path] if findings.bands or "path" in fitted.diagnostics else []
    sides += [_draw_held_out] + [_draw_link] * (findings.effect is not None)
    sides += [_draw_covariates] * bool(findings.covariate_pips)
    curves = views_of(fitted)
    width = 7 if len(curves) == 1 else 4.8
    with picture(
        (width * len(curves) + 3.6, max(5.6, 2 + 2 * len(sides), curves[0].height)), path
    ) as figure:
        columns = figure.add_gridspec(
            1, len(curves) + 1, width_ratios=[width] * len(curves) + [3.3]
        )
        for i, view in enumerate(curves):
            view.draw(figure, columns[i], fitted.threshold, xlabel)
        places = columns[-1].subgridspec(len(sides), 1)
        for i, side in enumerate(sides):
            side(figure.add_subplot(places[i]), fitted)
    return figure
