"""Inclusion as one heat map: over many channels, or over two axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.patches import Rectangle

from .._types import Array
from .panels import FAINT, REGION, CurveView, along_grid, axis_label, short, spread_evenly

_MOST_NAMED = 24  # channels. Of more, those with regions are named first.
_COLUMNS = 400


def heat_map(panel: Axes, down: Array, along: Array, values: Array, **style: Any) -> Any:
    """``values [down, along]`` at those points, which may be uneven."""
    return panel.pcolormesh(along, down, values, shading="nearest", rasterized=True, **style)


def outline(panel: Axes, boxes: Sequence[Any], **style: Any) -> None:
    for (low, high), (start, end) in boxes:
        panel.add_patch(Rectangle((start, low), end - start, high - low, fill=False, **style))


@dataclass
class MapView:
    down: Array  # [m]: the points of the first axis, or the channels' numbers
    along: Array  # [k], ascending
    inclusion: Array  # [m, k]
    regions: list[Any]  # boxes
    support: list[Any]
    grid: Array  # of the second axis
    unit: str | None
    inclusion_label: str
    title: str = ""
    names: Sequence[str] = ()  # of the channels, if the first axis holds those

    @classmethod
    def of_channels(cls, views: Sequence[CurveView]) -> "MapView":
        """If their domains differ, each is drawn as a percentage of its own."""
        first = views[0]
        alike = all(view.unit == first.unit and np.allclose(view.t, first.t) for view in views)
        along = (
            first.t[np.linspace(0, len(first.t) - 1, _COLUMNS).astype(int)]
            if alike
            else np.linspace(0, 100, _COLUMNS)
        )

        def placed(view: CurveView, t: Any) -> Array:
            return np.asarray(t) if alike else 100 * (np.asarray(t) - view.t[0]) / np.ptp(view.t)

        def boxes(name: str) -> list[Any]:
            return [
                ((c - 0.5, c + 0.5), placed(view, ends))
                for c, view in enumerate(views)
                for ends in getattr(view, name) or []
            ]

        return cls(
            np.arange(len(views)), along,
            np.array([np.interp(along, placed(view, view.t), view.inclusion) for view in views]),
            boxes("regions"), boxes("support"), first.grid if alike and first.grid.ndim == 1 else along,
            first.unit if alike else "% of each curve's domain", first.inclusion_label,
            names=[view.title for view in views],
        )  # fmt: skip

    @property
    def height(self) -> float:
        """In inches."""
        return float(np.clip(2 + 0.12 * len(self.names), 4.6, 7.5))

    def _name_channels(self, panel: Axes) -> None:
        """No two labels touch."""
        count, named = len(self.names), list[int]()
        room = -(-count // _MOST_NAMED)
        active = [round(sum(box[0]) / 2) for box in self.regions]
        read = [round(sum(box[0]) / 2) for box in self.support]
        for c in [*active, *read, *range(count)]:
            if all(
                abs(c - other) >= (room if c not in active else max(1, room // 2))
                for other in named
            ):
                named.append(c)
        labels = panel.set_yticks(
            named, [short(self.names[c], 16) for c in named], fontsize="small"
        )
        for c, tick in zip(named, labels, strict=True):
            tick.label1.set_fontweight("bold" if c in active else "normal")
        panel.set_ylim(count - 0.5, -0.5)

    def draw(
        self, figure: Figure, place: SubplotSpec, threshold: float, xlabel: str | None
    ) -> list[Axes]:
        panel = figure.add_subplot(place)
        image = heat_map(panel, self.down, self.along, self.inclusion, cmap="Blues", vmin=0, vmax=1)
        outline(panel, self.support, edgecolor=FAINT, lw=0.8, ls="--")
        outline(panel, self.regions, edgecolor=REGION, lw=1.6)
        bar = figure.colorbar(image, ax=panel, label=self.inclusion_label, fraction=0.05, pad=0.02)
        bar.ax.axhline(threshold, color=REGION, lw=1.6)
        along_grid(panel, self.grid, self.unit)
        if self.names:
            self._name_channels(panel)
        else:
            spread_evenly(panel.yaxis, self.down)
            panel.set(ylim=(self.down.min(), self.down.max()), ylabel="first axis")
        title = f"{short(self.title, 36)}\n" * bool(self.title)
        panel.set_title(title + "Regions in orange; the support is dashed", fontsize="medium")
        panel.set_xlabel(axis_label(xlabel, self.unit or (None if self.names else "second axis")))
        return [panel]
