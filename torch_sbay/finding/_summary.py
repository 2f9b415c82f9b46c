"""A gate's regions and support as text, between the parts of a report."""

from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from .._regions.text import Summary, aligned, span_text
from .._types import Intervals
from ..nn import RegionGate

Scores = dict[str, float]


class Reported(Protocol):
    without: list[Scores]  # with each region closed, channel after channel, if that is known

    def opening(self) -> list[str]: ...
    def closing(self) -> list[str]: ...


def by_channel(stretches: Tensor | list[Tensor]) -> list[Intervals]:
    lists = [stretches] if isinstance(stretches, Tensor) else stretches
    return [list(map(tuple, own.tolist())) for own in lists]


def cells_of(scores: Scores) -> list[str]:
    return [f"{value:.4g}" for value in scores.values()]


def summarize(gate: RegionGate, threshold: float, report: Reported | None) -> Summary:
    width = float(gate.domain[1] - gate.domain[0])
    regions, support = by_channel(gate.regions(threshold)), by_channel(gate.support())
    labels = [f"channel {c}: " * (len(regions) > 1) for c in range(len(regions))]
    table = [["Region", "Probability"]]
    for channel, own in enumerate(regions):
        for start, end in own:
            t = torch.linspace(start, end, 4 * gate.n_basis, dtype=torch.float64)[1:-1]
            highest = torch.atleast_2d(gate.inclusion(t))[channel].max()
            table.append([labels[channel] + span_text(start, end, width), f"{highest:.2f}"])
    if report is not None and report.without:
        table[0] += [f"{name} if closed" for name in report.without[0]]
        for row, scores in zip(table[1:], report.without, strict=True):
            row += cells_of(scores)
    lines = [f"Regions: none has an inclusion probability above {threshold:g}"]
    if len(table) > 1:
        lines = [f"Regions (inclusion probability above {threshold:g})", *aligned(table)]
    share = np.mean([sum(end - start for start, end in own) for own in support]) / width
    lines += ["", f"Support: {share:.0%} of the domain, and all that the module reads"]
    for label, own in zip(labels, support, strict=True):
        lines.append(f"  {label}{', '.join(span_text(*ends, width) for ends in own) or 'none'}")
    if report is not None:
        lines = [*report.opening(), *lines, "", *report.closing()]
    return Summary("\n".join(lines))
