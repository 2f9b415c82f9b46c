"""A fit as a table that a person can read."""

import math
from collections.abc import Sequence

import numpy as np

from .._headers import DEFAULT_CURVE
from ._arrays import Array
from ._concordance import concordance
from ._fitted import Fitted
from ._regions import Selection
from ._response import CLASS_LIKELIHOODS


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


def describe_error(likelihood: str, observed: Array, predicted: Array) -> str:
    if likelihood == "cox":
        return f"concordance {concordance(observed[:, 0], observed[:, 1], predicted):.3f}"
    if likelihood in CLASS_LIKELIHOODS:
        right = predicted[np.arange(len(observed)), observed].clip(min=1e-15)
        return f"accuracy {np.mean(predicted.argmax(1) == observed):.3f}, log loss {-np.log(right).mean():.3f}"
    errors = np.atleast_1d(np.mean((observed - predicted) ** 2, axis=0))
    return "; ".join(
        f"RMSE {math.sqrt(error):.4g}"
        + (f", R2 {1 - error / variance:.3f}" if variance > 0 else "")
        for error, variance in zip(errors, np.atleast_1d(observed.var(0)), strict=True)
    )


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
    solution = fitted.solution
    facts = [("Fitted on", f"{fitted.n_samples} samples")]
    for spec, basis in zip(solution.design.schema.curves, solution.design.bases, strict=True):
        points = "own grids" if spec.grid is None else f"{len(spec.grid)} points"
        facts.append(
            (
                "Curve" if spec.name == DEFAULT_CURVE else f"Curve {printable(spec.name)}",
                f"{points} from {spec.domain[0]:.10g} to {spec.domain[1]:.10g}, {basis.size} splines",
            )
        )
    facts.append(
        (
            "Model",
            f"{fitted.method}, {fitted.likelihood} likelihood, {solution.report['structure']}",
        )
    )
    if shares := solution.report.get("shares"):
        # Only the sparse models keep to the regions, and a reader should know how much they carry.
        sparse = sum(share for name, share in shares.items() if name.endswith("sparse"))
        facts.append(
            (
                "Prediction",
                f"{sparse:.0%} from models that select regions, the rest from the whole curve",
            )
        )
    error = describe_error(fitted.likelihood, fitted.observed, fitted.held_out_predictions())
    facts.append(("Validation" if fitted.method == "map" else "Cross-validation", error))
    if "pip_error" in solution.report:
        facts.append(
            (
                "Chains",
                f"standard error of the probabilities up to about {solution.report['pip_error']:.2f}",
            )
        )
    lines = ["Fit", *aligned(facts)]
    for name, selection in fitted.selections().items():
        lines += ["", *_region_lines(name, selection, fitted.threshold)]
    if covariates := fitted.covariate_pips():
        rows = [(printable(name), f"{pip:.2f}") for name, pip in covariates.items()]
        lines += ["", "Covariates", *aligned([("Name", "Probability"), *rows])]
    if fitted.method == "map":
        lines += ["", "These probabilities are votes of the restarts, not posterior probabilities."]
    return Summary("\n".join(lines))
