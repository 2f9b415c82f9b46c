"""What a trained model reads, as bands, a table and a panel."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import torch

from .._headers import DEFAULT_CURVE
from .._regions.records import Band
from .._regions.summary import Scores
from .._regions.text import aligned, place_text, printable
from ..nn._stretches import by_channel, channel_names
from ..nn._tuning import LARGE, LEAST_NOISE, SEARCH_ROWS
from ..nn.gate import only_gate
from ._reading import Reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FILLS = {
    "mean": "A closed stretch holds the mean curve, so the support is what the model leans on.",
    "regression": "A closed stretch holds its regression on the open ones, so the support is what "
    "would be enough to measure. The model itself reads more.",
}


@dataclass
class ReadingReport:
    """Each point is a share of the points, and the unexplained share of the outputs' variance."""

    bands: list[Band]
    path: list[tuple[float, float]]
    support: tuple[float, float]
    tolerance: float
    rows: int
    fill: str
    width: float | list[float]  # of the domain, along each axis
    without: list[Scores] = field(default_factory=list)
    unit: str = ""
    own_grids: bool = False  # which rule the regression fill out

    @classmethod
    def of(cls, reading: Reading, tolerance: float) -> "ReadingReport":
        gate, bands = only_gate(reading.model), []
        for window, (mask, unexplained) in reading.bands:
            values = torch.from_numpy(window).to(gate.gates).view_as(gate.gates)
            channel = int(window.reshape(len(window), -1).any(1).argmax())
            place = by_channel(gate._stretches(values, 0.5))[channel][0]
            start, end = place if gate.across is None else cast(Any, zip(*place, strict=True))
            name = channel_names(gate)[channel]
            bands.append(Band(start, end, name, float(mask.mean()), float(1 - unexplained)))
        *path, support = [(float(m.mean()), float(u)) for m, u in (*reading.path, reading.support)]
        widths = [float(side.domain.diff()) for side in gate._sides()]
        return cls(
            bands,
            path,
            support,
            tolerance,
            reading.rows,
            reading.fill,
            widths,
            unit=gate.unit,
            own_grids=gate.own_grids,
        )

    @property
    def warnings(self) -> list[str]:
        found = []
        share, left = self.support
        exact = left < LEAST_NOISE and share < 1  # it ignores the rest, and that is the answer
        if share > LARGE and not exact:
            other = ", pass fill='regression'" * (self.fill == "mean" and not self.own_grids)
            found.append(
                f"No small support exists: the model needs {share:.0%} of the points to be reproduced "
                f"within tolerance={self.tolerance:g}. See bands_{other}, or raise tolerance."
            )
        if self.rows < SEARCH_ROWS * 2 // 3:
            found.append(
                f"Only {self.rows} rows check the support. Pass more: they need no labels."
            )
        return found

    def opening(self) -> list[str]:
        rows = [["Band", "Share read", "Unexplained"]]
        for number, band in enumerate(self.bands, 1):
            ends, widths = np.transpose([band.start, band.end]), np.ravel(self.width).tolist()
            place = f"{printable(band.curve)}: " * (band.curve != DEFAULT_CURVE) + place_text(
                ends, widths, self.unit or None
            )
            rows.append([f"{number}. {place}", f"{band.share:.1%}", f"{1 - band.score:.1%}"])
        return [
            "Bands, best first, with the outputs' variance that is left so far",
            *aligned(rows),
            "",
        ]

    def closing(self) -> list[str]:
        rows = [
            [f"{share:.1%}", f"{left:.1%}", "the support" * ((share, left) == self.support)]
            for share, left in self.path
        ]
        return [
            f"On {self.rows} rows that the search did not see, with tolerance {self.tolerance:g}",
            *aligned([["Share read", "Unexplained", ""], *rows]),
            "",
            _FILLS[self.fill],
            "Inclusion is the share of small masks that reproduce the model and hold a place. "
            "It is no probability of an effect.",
            *self.warnings,
        ]

    def draw(self, panel: "Axes") -> None:
        from .._regions.panels import BAND, FAINT, INK, REGION  # matplotlib is slow to import

        def plot(points: list[tuple[float, float]], *style: str, **options: object) -> None:
            shares, left = np.reshape(points, (-1, 2)).T
            panel.plot(100 * shares, 100 * (1 - left), *style, **options)  # type: ignore[arg-type]

        plot(self.path, ".-", color=INK)
        plot([(b.share, 1 - b.score) for b in self.bands], "o", color=BAND, label="bands so far")
        plot([self.support], "*", ms=13, color=REGION, label="the support")
        panel.axhline(100 * (1 - self.tolerance), color=FAINT, lw=0.8, ls="--")
        panel.set(title="As more is read", xlabel="share of the curve (%)", xlim=(0, 105))
        panel.set(
            ylabel="outputs' variance reproduced (%)", ylim=(max(0, panel.get_ylim()[0]), 101)
        )
        panel.legend(frameon=False, fontsize="small")
