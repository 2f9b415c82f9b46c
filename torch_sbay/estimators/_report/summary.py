"""A fit as a table that a person can read."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..._checks import listed
from ..._headers import COLUMN_NUMBER, DEFAULT_CURVE, span_text
from .._model.fitted import Fitted

_SET_LEVEL = 0.95
_MAIN_MEMBERS = 2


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


def _span(fitted: Fitted, curve: str, low: float, high: float) -> str:
    spec = next(spec for spec in fitted.schema.curves if spec.name == curve)
    decimals = max(0, math.ceil(2.5 - math.log10(np.ptp(spec.domain))))
    return printable(span_text(low, high, spec.unit, f".{decimals}f"))


def _band_lines(fitted: Fitted) -> list[str]:
    bands, selections = fitted.findings.bands, fitted.findings.selections
    if not bands:
        return []
    rows = [("Band", "Share so far", f"Held-out {fitted.likelihood.score_name} so far")]
    for number, band in enumerate(bands, 1):
        curve = f"{printable(band.curve)}, " if len(selections) > 1 else ""
        place = _span(fitted, band.curve, band.start, band.end)
        rows.append((f"{number}. {curve}{place}", f"{band.share:.1%}", f"{band.score:.3f}"))
    share = fitted.diagnostics.get("max_share", 1)
    rows.append(("The whole model", f"{share:.1%}", f"{fitted.held_out_score():.3f}"))
    return ["Bands, best first", *aligned(rows), ""]


def _region_lines(fitted: Fitted, name: str) -> list[str]:
    selection, threshold = fitted.findings.selections[name], fitted.threshold
    title = "Regions" if name == DEFAULT_CURVE else f"Regions of {printable(name)}"
    regions, span = selection.regions(threshold), partial(_span, fitted, name)
    if "max_share" in fitted.diagnostics:
        read = ", ".join(span(region.start, region.end) for region in regions)
        return [f"{title} that the model reads: {read or 'none'}"]
    rows = [("Region", "Probability", "Starts (90%)", "Ends (90%)")] + [
        (span(r.start, r.end), f"{r.probability:.2f}", span(*r.start_range), span(*r.end_range))
        for r in regions
    ]
    lines = [f"{title}: none has an inclusion probability above {threshold:g}"]
    if regions:
        lines = [f"{title} (inclusion probability above {threshold:g})", *aligned(rows)]
    for places, probability in (
        selection.credible_sets(_SET_LEVEL) if fitted.method != "map" else []
    ):
        rivals = ", or ".join(span(*place) for place in places)
        lines.append(f"  One of these, with probability {probability:.2f}: {rivals}")
    return lines


def _data_facts(fitted: Fitted) -> Iterator[tuple[str, str]]:
    yield "Fitted on", f"{fitted.n_samples} samples"
    for spec in fitted.schema.curves:
        points = "own grids" if spec.grid is None else f"{len(spec.grid)} points"
        yield (
            "Curve" if spec.name == DEFAULT_CURVE else f"Curve {printable(spec.name)}",
            f"{points} from {printable(span_text(*spec.domain, spec.unit))}, "
            f"{len(fitted.findings.selections[spec.name].pip)} splines",
        )
    if (novelty := fitted.novelty) is not None and len(novelty.odd_rows):
        left_out = f"; left out: {listed(novelty.left_out.tolist(), 8)}" * bool(
            len(novelty.left_out)
        )
        yield "Odd curves", f"rows {listed(novelty.odd_rows.tolist(), 8)} (from 0){left_out}"


def _model_facts(fitted: Fitted) -> Iterator[tuple[str, str]]:
    diagnostics = fitted.diagnostics
    yield (
        "Model",
        f"{fitted.method}, {fitted.likelihood.name} likelihood, {diagnostics['structure']}",
    )
    if "treatment" in diagnostics:
        yield "Regions found on", diagnostics["treatment"]
        main = list(diagnostics["shares"].items())[:_MAIN_MEMBERS]
        yield "Main members", "; ".join(f"{share:.0%} {name}" for name, share in main)
    if "shares" in diagnostics:
        # Only the sparse models keep to the regions, and a reader should know how much they carry.
        sparse = sum(member.share * member.regional for member in fitted.members)
        rest = f"{sparse:.0%} from models that select regions, the rest from the whole curve"
        yield "Prediction", "all from the regions" if "max_share" in diagnostics else rest
    yield "Validation" if fitted.method == "map" else "Cross-validation", fitted.describe_error()
    if "agreement" in diagnostics and "max_share" not in diagnostics:
        overlap = (
            f"another seed's regions would overlap these by about {diagnostics['agreement']:.0%}"
        )
        yield "Chains", f"{diagnostics['n_chains']}; {overlap}"
    elif "pip_error" in diagnostics and "agreement" not in diagnostics:
        error = diagnostics["pip_error"]
        yield "Chains", f"standard error of the probabilities up to about {error:.2f}"


def _notes(fitted: Fitted) -> Iterator[str]:
    if any(spec.unit == COLUMN_NUMBER for spec in fitted.schema.curves):
        yield "X came with no grid or headers, so the regions are column numbers, from 0. Pass grid=..."
    if fitted.method == "map":
        yield "These probabilities are votes of the restarts, not posterior probabilities."
    if (
        fitted.diagnostics.get("treatment", "").startswith("SNV")
        and "max_share" not in fitted.diagnostics
    ):
        yield "After SNV, a region matters relative to the whole curve's mean and spread."


def summarize(fitted: Fitted) -> Summary:
    lines = [*_band_lines(fitted), "Fit", *aligned([*_data_facts(fitted), *_model_facts(fitted)])]
    for name in fitted.findings.selections:
        lines += ["", *_region_lines(fitted, name)]
    if covariates := fitted.findings.covariate_pips:
        rows = [(printable(name), f"{pip:.2f}") for name, pip in covariates.items()]
        lines += ["", "Covariates", *aligned([("Name", "Probability"), *rows])]
    if notes := list(_notes(fitted)):
        lines += ["", *notes]
    return Summary("\n".join(lines))
