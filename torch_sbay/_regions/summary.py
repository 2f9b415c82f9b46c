"""The regions and scores of a user's own model, as text."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .text import Block, Table, aligned, place_text, printable, support_lines

Scores = dict[str, float]


class Stretches(NamedTuple):
    """Of one curve or channel. On two axes, each stretch is a box."""

    name: str
    regions: list[Any]
    peaks: list[float]  # the highest inclusion in each
    support: list[Any]
    widths: tuple[float, ...]  # of the domain, along each axis
    points: float  # the share of the grid's points that the support holds
    unit: str | None = None

    def text(self, place: Any) -> str:
        return place_text(place, self.widths, self.unit)

    def share(self) -> float:
        """The support's, of the domain."""
        sides = np.diff(np.reshape(self.support, (-1, len(self.widths), 2)))[..., 0]
        return float((sides / self.widths).prod(1).sum())


def _cells(scores: Scores) -> list[str]:
    return [f"{value:.4g}" for value in scores.values()]


def region_blocks(
    curves: Sequence[Stretches], threshold: float, without: Sequence[Scores] = ()
) -> list[Block]:
    """``without`` holds any scores with each region closed, curve after curve."""
    table = [["Region", "Peak inclusion"]]
    for own in curves:
        label = f"{printable(own.name)}: " * (len(curves) > 1)
        table += [
            [label + own.text(place), f"{peak:.2f}"]
            for place, peak in zip(own.regions, own.peaks, strict=True)
        ]
    if without:
        table[0] += [f"{name} if closed" for name in without[0]]
        for row, scores in zip(table[1:], without, strict=True):
            row += _cells(scores)
    blocks: list[Block] = [f"Regions: none has an inclusion above {threshold:g}"]
    if len(table) > 1:
        blocks = [f"Regions (inclusion above {threshold:g})", Table(table)]
    places = [(own.name, [own.text(place) for place in own.support]) for own in curves]
    shares = np.mean([(own.share(), own.points) for own in curves], 0).clip(max=1)
    return [*blocks, "", *support_lines(places, shares[0], shares[1], "module")]


def score_lines(rows: int, models: dict[str, Scores]) -> list[str]:
    table = [[name, *_cells(scores)] for name, scores in models.items()]
    return [f"On {rows} held-out rows", *aligned([["Model", *models["Constant"]], *table])]
