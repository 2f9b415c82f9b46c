"""The regions and scores of a user's own model, as text."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._types import Array, Intervals
from .text import Block, Table, aligned, peak, span_text

Scores = dict[str, float]


class Stretches(NamedTuple):
    """Of one curve or channel."""

    name: str
    regions: Intervals
    support: Intervals
    width: float  # of the domain
    inclusion: Callable[[Array], Array]
    n_basis: int


def _cells(scores: Scores) -> list[str]:
    return [f"{value:.4g}" for value in scores.values()]


def region_blocks(
    curves: Sequence[Stretches], threshold: float, without: Sequence[Scores] = ()
) -> list[Block]:
    """``without`` holds any scores with each region closed, curve after curve."""
    table, read, shares = [["Region", "Peak inclusion"]], [], []
    for name, regions, support, width, inclusion, n_basis in curves:
        label = f"{name}: " * (len(curves) > 1)
        table += [
            [label + span_text(*ends, width), f"{peak(inclusion, *ends, n_basis):.2f}"]
            for ends in regions
        ]
        read.append(f"  {label}{', '.join(span_text(*ends, width) for ends in support) or 'none'}")
        shares.append(sum(end - start for start, end in support) / width / len(curves))
    if without:
        table[0] += [f"{name} if closed" for name in without[0]]
        for row, scores in zip(table[1:], without, strict=True):
            row += _cells(scores)
    blocks: list[Block] = [f"Regions: none has an inclusion above {threshold:g}"]
    if len(table) > 1:
        blocks = [f"Regions (inclusion above {threshold:g})", Table(table)]
    return [
        *blocks,
        "",
        f"Support: {sum(shares):.0%} of the domain, and all that the module reads",
        *read,
    ]


def score_lines(rows: int, models: dict[str, Scores]) -> list[str]:
    table = [[name, *_cells(scores)] for name, scores in models.items()]
    return [f"On {rows} held-out rows", *aligned([["Model", *models["Constant"]], *table])]
