"""The held-out scores of what ``find_regions`` found, its warnings, and its summary."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .._regions.text import Summary, aligned, span_text
from .._types import Intervals
from ..nn import RegionGate
from ..nn.scoring import HeldOutRows, only_gate
from ._search import Outcome

_POOR_AGREEMENT = 0.75
_FEW_ROWS = 150

Scores = dict[str, float]


@dataclass
class Report:
    """Of networks that did not train on the rows that score them."""

    rows: int
    models: dict[str, Scores]
    without: list[Scores]  # with each region closed, channel after channel
    agreement: float
    warnings: list[str]
    notes: list[str]


def _scores(rows: HeldOutRows, output: Tensor, own_loss: bool) -> Scores:
    loss, y = rows.loss(output), rows.y
    if own_loss:
        return {"Loss": loss}
    if y.is_floating_point():
        return {"RMSE": math.sqrt(loss)}
    logits = output.reshape(len(y), -1)
    chosen = logits.argmax(1) if logits.size(1) > 1 else logits[:, 0] > 0
    return {"Log loss": loss, "Accuracy": float((chosen == y).double().mean())}


def by_channel(stretches: Tensor | list[Tensor]) -> list[Intervals]:
    return [
        list(map(tuple, own.tolist()))
        for own in ([stretches] if isinstance(stretches, Tensor) else stretches)
    ]


def _each_closed(gate: RegionGate, threshold: float) -> Iterator[np.ndarray]:
    """The gates, without the splines that lie within each region."""
    ends = gate._from_unit(gate.knots).cpu().numpy()
    starts, stops = ends[: gate.n_basis], ends[gate.degree + 1 :]
    for channel, regions in enumerate(by_channel(gate.regions(threshold))):
        for start, end in regions:
            mask = torch.atleast_2d(gate.gates).cpu().numpy().copy()
            mask[channel, (starts >= start) & (stops <= end)] = 0
            yield mask


def _warnings(outcome: Outcome, count: int, regions: bool, threshold: float) -> Iterator[str]:
    if not outcome.predicts and count < _FEW_ROWS:
        yield (
            f"The network does not beat a constant on {count} held-out rows, so the module reads nothing. "
            "Those are too few to rule a signal out. Pass more rows."
        )
    if outcome.predicts and not regions and only_gate(outcome.model).gates.any():
        yield (
            f"The network predicts, but {count} held-out rows are too few to place a region above "
            f"threshold={threshold}. See inclusion(t) and support_, or pass more rows."
        )
    if outcome.refused > 0:
        yield (
            "The gate costs accuracy: behind it the loss on new rows would rise by about "
            f"{outcome.refused:.0%}. So the module reads the whole curve, and needs more than the "
            "regions show."
        )
    if regions and outcome.agreement < _POOR_AGREEMENT:
        yield (
            f"The chains disagree: their regions overlap by only {outcome.agreement:.0%}, so another seed "
            "would give others. Rely on inclusion(t) and support_, or pass more rows."
        )


def report_of(outcome: Outcome, rows: HeldOutRows, own_loss: bool, threshold: float) -> Report:
    masks = np.array(list(_each_closed(only_gate(outcome.model), threshold)))
    closed = [*rows.outputs_behind(outcome.gated.models, masks)] if len(masks) else []
    outputs = {
        "Gated": outcome.gated.outputs,
        "Ungated": outcome.ungated.outputs,
        "Constant": rows.constant(outcome.ungated.outputs),
    }
    return Report(
        len(rows.y),
        {name: _scores(rows, output, own_loss) for name, output in outputs.items()},
        [_scores(rows, output, own_loss) for output in closed],
        outcome.agreement,
        list(_warnings(outcome, len(rows.y), len(masks) > 0, threshold)),
        [],
    )


def _cells(scores: Scores) -> list[str]:
    return [f"{value:.4g}" for value in scores.values()]


def summarize(gate: RegionGate, threshold: float, report: Report | None) -> Summary:
    width = float(gate.domain[1] - gate.domain[0])
    regions, support = by_channel(gate.regions(threshold)), by_channel(gate.support())
    labels = [f"channel {c}: " * (len(regions) > 1) for c in range(len(regions))]
    table = [["Region", "Probability"]]
    for channel, own in enumerate(regions):
        for start, end in own:
            t = torch.linspace(start, end, 4 * gate.n_basis, dtype=torch.float64)[1:-1]
            highest = torch.atleast_2d(gate.inclusion(t))[channel].max()
            table.append([labels[channel] + span_text(start, end, width), f"{highest:.2f}"])
    if report is not None:
        table[0] += [f"{name} if closed" for name in report.models["Gated"]]
        for row, scores in zip(table[1:], report.without, strict=True):
            row += _cells(scores)
    lines = [f"Regions: none has an inclusion probability above {threshold:g}"]
    if len(table) > 1:
        lines = [f"Regions (inclusion probability above {threshold:g})", *aligned(table)]
    share = np.mean([sum(end - start for start, end in own) for own in support]) / width
    lines += ["", f"Support: {share:.0%} of the domain, and all that the module reads"]
    for label, own in zip(labels, support, strict=True):
        lines.append(f"  {label}{', '.join(span_text(*ends, width) for ends in own) or 'none'}")
    if report is not None:
        rows = [[name, *_cells(scores)] for name, scores in report.models.items()]
        lines += [
            "",
            f"On {report.rows} held-out rows",
            *aligned([["Model", *report.models["Gated"]], *rows]),
        ]
        lines += [
            "",
            f"The chains' regions overlap by {report.agreement:.0%}.",
            *report.warnings,
            *report.notes,
        ]
    return Summary("\n".join(lines))
