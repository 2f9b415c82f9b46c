"""A fit as a table that a person can read."""

import math
from collections.abc import Sequence

import numpy as np

from ..._headers import DEFAULT_CURVE
from .._model.fitted import Fitted
from .._model.regions import Selection


class Summary(str):
    """Text that shows as a table at a prompt, without print."""

    def __repr__(self) -> str:
        return str(self)


def printable(text: object) -> str:
    """Users' text with no line breaks or terminal codes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _region_lines(name: str, selection: Selection, threshold: float) -> list[str]:
    title = "Regions" if name == DEFAULT_CURVE else f"Regions of {printable(name)}"
    regions = selection.regions(threshold)
    if not regions:
        return [f"{title}: none has an inclusion probability above {threshold:g}"]
    decimals = max(0, math.ceil(2.5 - math.log10(np.ptp(selection.knots))))

    def span(low: float, high: float) -> str:
        return f"{low:.{decimals}f} to {high:.{decimals}f}"

    rows = [("Region", "Probability", "Starts (90%)", "Ends (90%)")] + [
        (span(r.start, r.end), f"{r.probability:.2f}", span(*r.start_range), span(*r.end_range))
        for r in regions
    ]
    return [f"{title} (inclusion probability above {threshold:g})", *aligned(rows)]


def summarize(fitted: Fitted) -> Summary:
    diagnostics, selections = fitted.diagnostics, fitted.findings.selections
    facts = [("Fitted on", f"{fitted.n_samples} samples")]
    for spec, selection in zip(fitted.schema.curves, selections.values(), strict=True):
        points = "own grids" if spec.grid is None else f"{len(spec.grid)} points"
        facts.append(
            (
                "Curve" if spec.name == DEFAULT_CURVE else f"Curve {printable(spec.name)}",
                f"{points} from {spec.domain[0]:.10g} to {spec.domain[1]:.10g}, {len(selection.pip)} splines",
            )
        )
    facts.append(
        (
            "Model",
            f"{fitted.method}, {fitted.likelihood.name} likelihood, {diagnostics['structure']}",
        )
    )
    if "shares" in diagnostics:
        # Only the sparse models keep to the regions, and a reader should know how much they carry.
        sparse = sum(member.share * member.regional for member in fitted.members)
        facts.append(
            (
                "Prediction",
                f"{sparse:.0%} from models that select regions, the rest from the whole curve",
            )
        )
    error = fitted.describe_error()
    facts.append(("Validation" if fitted.method == "map" else "Cross-validation", error))
    if "pip_error" in diagnostics:
        facts.append(
            (
                "Chains",
                f"standard error of the probabilities up to about {diagnostics['pip_error']:.2f}",
            )
        )
    lines = ["Fit", *aligned(facts)]
    for name, selection in selections.items():
        lines += ["", *_region_lines(name, selection, fitted.threshold)]
    if covariates := fitted.findings.covariate_pips:
        rows = [(printable(name), f"{pip:.2f}") for name, pip in covariates.items()]
        lines += ["", "Covariates", *aligned([("Name", "Probability"), *rows])]
    if fitted.method == "map":
        lines += ["", "These probabilities are votes of the restarts, not posterior probabilities."]
    return Summary("\n".join(lines))
