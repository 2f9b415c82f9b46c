"""A fit as a table that a person can read."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..._checks import listed
from ..._headers import COLUMN_NUMBER, DEFAULT_CURVE, span_text
from ..._regions import text
from ..._regions.text import Block, Summary, Table, aligned, as_lines, printable
from .._model.fitted import Fitted, Step

_SET_LEVEL = 0.95
_MAIN_MEMBERS = 2


def _span(fitted: Fitted, curve: str, low: float, high: float) -> str:
    spec = next(spec for spec in fitted.schema.curves if spec.name == curve)
    return text.span_text(low, high, np.ptp(spec.domain), spec.unit)


def _error_table(fitted: Fitted, first: str, steps: Sequence[tuple[str, Step]]) -> list[str]:
    in_units = all("rmse" in step for _, step in steps)
    rows = [
        [
            first,
            "Points read" if fitted.is_uneven() else "Share read",
            *["RMSE"] * in_units,
            fitted.likelihood.score_name,
        ]
    ]
    for label, step in steps:
        errors = [", ".join(f"{error:.4g}" for error in step.get("rmse", []))] * in_units
        rows.append([label, f"{step['share']:.1%}", *errors, f"{step['score']:.3f}"])
    return aligned(rows)


def _band_lines(fitted: Fitted) -> list[str]:
    several, steps = len(fitted.schema.curves) > 1, []
    path = {step["bands"]: step for step in fitted.diagnostics.get("path", [])}
    for number, band in enumerate(fitted.findings.bands, 1):
        place = f"{printable(band.curve)}, " * several + _span(
            fitted, band.curve, band.start, band.end
        )
        step = Step(share=band.share, bands=number, score=band.score)
        if fitted.is_uneven():
            step["share"] = path[number]["share"]
        if "rmse" in path.get(number, {}):
            step["rmse"] = path[number]["rmse"]
        steps.append((f"{number}. {place}", step))
    title = "Bands, best first, with the cross-validated error so far"
    return [title, *_error_table(fitted, "Band", steps), ""] if steps else []


def _support_lines(fitted: Fitted) -> list[str]:
    places = [
        (name, [_span(fitted, name, *ends) for ends in own])
        for name, own in fitted.support().items()
    ]
    return text.support_lines(places, fitted.support_share(), fitted.share_of_points(), "model")


def _path_lines(fitted: Fitted) -> list[str]:
    lines = []
    if path := [step for step in fitted.diagnostics.get("path", []) if not step["bands"]]:
        steps = [(fitted.path_models().capitalize() * (step is path[0]), step) for step in path]
        steps.append(("This model", fitted.whole_step()))
        lines += [
            "",
            "Cross-validated error as more is read",
            *_error_table(fitted, "Model", steps),
        ]
    return lines


def _region_rows(fitted: Fitted, name: str, number: int) -> list[list[str]]:
    selection, span = fitted.findings.selections[name], partial(_span, fitted, name)
    rows = [["Region", "P(some part matters)", "Peak inclusion", "Starts (90%)", "Ends (90%)"]]
    for r in fitted.regions_read(name, fitted.threshold):
        peak = text.peak(selection.inclusion, r.start, r.end, len(selection.pip))
        ends = span(*r.start_range), span(*r.end_range)
        rows.append([span(r.start, r.end), f"{r.probability:.2f}", f"{peak:.2f}", *ends])
    if found := fitted.diagnostics.get("found"):
        count = fitted.diagnostics["n_resamples"]
        cells = [
            "Found in",
            *(f"{round(share * count)} of {count} resamples" for share in found[number]),
        ]
        rows = [[*row[:3], cell, *row[3:]] for row, cell in zip(rows, cells, strict=True)]
    return rows


def _region_blocks(fitted: Fitted, names: Sequence[str]) -> list[Block]:
    """One table for these curves."""
    threshold, several = fitted.threshold, len(names) > 1
    title = (
        "Regions" if several or names[0] == DEFAULT_CURVE else f"Regions of {printable(names[0])}"
    )
    if "max_share" in fitted.diagnostics and "stability" not in fitted.diagnostics:
        return [f"{title}: under max_share, the whole support"]  # as it was up to release 0.3
    table: list[list[str]] = []
    notes, idle = [], 0
    for name in names:
        selection, span = fitted.findings.selections[name], partial(_span, fitted, name)
        regions, whole = fitted.regions_read(name, threshold), selection.regions(threshold)
        label = f"{printable(name)}: " * several
        idle += not whole
        if regions:
            header, *rows = _region_rows(fitted, name, list(fitted.findings.selections).index(name))
            table = [header, *table[1:], *([label + row[0], *row[1:]] for row in rows)]
        if [r[:2] for r in whole] != [r[:2] for r in regions]:
            uncut = ", ".join(span(r.start, r.end) for r in whole)
            notes.append(
                f"  {label}max_share has cut them to the support. Uncut, they are {uncut}."
            )
            notes += ["  The ranges of the ends are those of the uncut regions."] * bool(regions)
        for places, probability in (
            selection.credible_sets(_SET_LEVEL) if fitted.method != "map" else []
        ):
            rivals = ", or ".join(span(*place) for place in places)
            notes.append(f"  {label}One of these, with probability {probability:.2f}: {rivals}")
    if idle == len(names):
        return [f"{title}: none has an inclusion probability above {threshold:g}", *notes]
    notes += [f"  There is no region in {idle} of the {len(names)} curves."] * (idle > 0)
    return [
        f"{title} (inclusion probability above {threshold:g})",
        *[Table(table)] * bool(table),
        *notes,
    ]


def _region_tables(fitted: Fitted) -> list[list[Block]]:
    names = list(fitted.findings.selections)
    groups = [names] if len(names) > text.MOST_APART else [[name] for name in names]
    return [_region_blocks(fitted, own) for own in groups]


def _data_facts(fitted: Fitted) -> Iterator[tuple[str, str]]:
    yield "Fitted on", f"{fitted.n_samples} samples"
    facts: dict[str, list[str]] = {}  # with the curves that each is true of
    for spec in fitted.schema.curves:
        points = "own grids" if spec.grid is None else f"{len(spec.grid)} points"
        fact = f"{points} from {printable(span_text(*spec.domain, spec.unit))}"
        if len(fitted.schema.curves) > text.MOST_APART:
            facts.setdefault(fact, []).append(spec.name)
        else:
            name = "Curve" if spec.name == DEFAULT_CURVE else f"Curve {printable(spec.name)}"
            yield name, f"{fact}, {len(fitted.findings.selections[spec.name].pip)} splines"
    for fact, names in facts.items():
        yield f"{len(names)} curves" if len(names) > 1 else f"Curve {printable(names[0])}", fact
    if (novelty := fitted.novelty) is not None and len(novelty.odd_rows):
        left_out = f"; left out: rows {listed(novelty.left_out.tolist(), 8)}" * bool(
            len(novelty.left_out)
        )
        odd = listed(novelty.odd_rows.tolist(), 8)
        yield "Outliers", f"rows {odd}{left_out} (counting from 0)"


def _model_facts(fitted: Fitted) -> Iterator[tuple[str, str]]:
    diagnostics = fitted.diagnostics
    model = f"{fitted.method}, {fitted.likelihood.name} likelihood"
    if "treatment" in diagnostics:
        main = list(diagnostics["shares"].items())[:_MAIN_MEMBERS]
        yield "Model", model
        yield "Predicts mainly by", "; ".join(f"{share:.0%} {name}" for name, share in main)
        lead = f"{diagnostics['structure']}, on {diagnostics['treatment']}"
        yield "Regions mainly from", f"{lead}, which makes {fitted.lead_share()} of the prediction"
    else:
        yield "Model", f"{model}, {diagnostics['structure']}"
    yield fitted.validation(), fitted.describe_error()
    yield from _stability_facts(fitted)


def _stability_facts(fitted: Fitted) -> Iterator[tuple[str, str]]:
    diagnostics = fitted.diagnostics
    if "stability" in diagnostics:
        meaning = "the overlap to expect of two fits' regions, if each loses a tenth of the rows"
        if not any(len(own) for own in fitted.regions().values()):
            meaning += "; two fits with no region count as 1"
        yield "Stability", f"{diagnostics['stability']:.2f}: {meaning}"
    elif "agreement" in diagnostics and "max_share" not in diagnostics:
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
    if count := fitted.diagnostics.get("replicates"):
        yield (
            f"{count} row(s) repeat another's y and, nearly, its curve. Each sample's scans were held "
            "out together. If you know the samples, pass groups=..."
        )
    if fitted.method == "map":
        yield "These probabilities are votes of the restarts, not posterior probabilities."
    if not fitted.diagnostics.get("placed", True):
        yield "The signal is tied to no place: it is spread along the curve, or moves along it."
    if fitted.diagnostics.get("treatment", "").startswith("SNV"):
        yield "After SNV, a region matters relative to the curve's mean and spread."


def region_blocks(fitted: Fitted) -> list[Block]:
    """The regions, their stability and the support, for a report."""
    regions = [block for blocks in _region_tables(fitted) for block in blocks]
    stability = [f"{name}: {fact}." for name, fact in _stability_facts(fitted)]
    return [*regions, *stability, *_support_lines(fitted)]


def summarize(fitted: Fitted) -> Summary:
    lines = _band_lines(fitted)
    for blocks in _region_tables(fitted):
        lines += [*as_lines(blocks), ""]
    lines += [
        *_support_lines(fitted),
        *_path_lines(fitted),
        "",
        "Fit",
        *aligned([*_data_facts(fitted), *_model_facts(fitted)]),
    ]
    if covariates := fitted.findings.covariate_pips:
        rows = [(printable(name), f"{pip:.2f}") for name, pip in covariates.items()]
        lines += ["", "Covariates", *aligned([("Name", "Inclusion probability"), *rows])]
    if notes := list(_notes(fitted)):
        lines += ["", *notes]
    return Summary("\n".join(lines))
