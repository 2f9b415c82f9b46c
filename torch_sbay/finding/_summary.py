"""A gate's regions and support as text, between the parts of a report."""

from functools import partial
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from .._regions.text import Block, Summary, Table, as_lines, peak, span_text
from .._types import Array, Intervals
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


def _inclusion(gate: RegionGate, channel: int, t: Array) -> Array:
    return torch.atleast_2d(gate.inclusion(torch.from_numpy(t)))[channel].numpy()


def region_blocks(gate: RegionGate, threshold: float, report: Reported | None) -> list[Block]:
    """The regions and the support."""
    width = float(gate.domain[1] - gate.domain[0])
    regions, support = by_channel(gate.regions(threshold)), by_channel(gate.support())
    labels = [f"channel {c}: " * (len(regions) > 1) for c in range(len(regions))]
    table = [["Region", "Peak inclusion"]]
    for channel, own in enumerate(regions):
        for start, end in own:
            highest = peak(partial(_inclusion, gate, channel), start, end, gate.n_basis)
            table.append([labels[channel] + span_text(start, end, width), f"{highest:.2f}"])
    if report is not None and report.without:
        table[0] += [f"{name} if closed" for name in report.without[0]]
        for row, scores in zip(table[1:], report.without, strict=True):
            row += cells_of(scores)
    lines: list[Block] = [f"Regions: none has an inclusion probability above {threshold:g}"]
    if len(table) > 1:
        lines = [f"Regions (inclusion probability above {threshold:g})", Table(table)]
    share = np.mean([sum(end - start for start, end in own) for own in support]) / width
    lines += ["", f"Support: {share:.0%} of the domain, and all that the module reads"]
    for label, own in zip(labels, support, strict=True):
        lines.append(f"  {label}{', '.join(span_text(*ends, width) for ends in own) or 'none'}")
    return lines


def summarize(gate: RegionGate, threshold: float, report: Reported | None) -> Summary:
    lines = as_lines(region_blocks(gate, threshold, report))
    if report is not None:
        lines = [*report.opening(), *lines, "", *report.closing()]
    return Summary("\n".join(lines))
