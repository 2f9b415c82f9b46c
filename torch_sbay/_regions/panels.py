"""What every picture shares: curves with their regions, plain text, and a safe file."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from .._files import StrPath, atomic_path, check_destination
from .._times import is_time, time_text
from .._types import Array, Intervals
from .profiles import Profile
from .text import printable

INK, REGION, BAND, FAINT = "#1f4e79", "#e69f00", "#009e73", "#7a7a7a"
_MOST_NAMED = 10  # classes or targets: as many as there are distinct colours
_LABEL_WIDTH = 0.04  # of the domain
# A "$" in a user's label is a dollar, not the start of a formula.
_PLAIN_TEXT: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


class _Picture(Figure):
    """Shows itself in a notebook, with no help from pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def check_picture_path(path: StrPath) -> None:
    """Raises unless ``path`` names a picture that can be written. Call it before a long fit.

    Examples
    --------
    >>> check_picture_path("fit.svg")
    """
    check_destination(path)
    formats = Figure().canvas.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(
            f"Cannot tell a picture's format from {path}. End it in .png, .svg or .pdf."
        )


@contextmanager
def picture(size: tuple[float, float], path: StrPath | None) -> Iterator[Figure]:
    if path is not None:
        check_picture_path(path)
    with mpl.rc_context(_PLAIN_TEXT):
        figure = _Picture(size, layout="constrained", dpi=110)
        yield figure
        for panel in figure.axes:
            panel.spines[["top", "right"]].set_visible(False)
        if path is not None:
            with atomic_path(path) as temporary:
                figure.savefig(temporary, format=Path(path).suffix[1:].lower())


def short(label: object, most: int = 24) -> str:
    """A user's label, cut to fit a picture."""
    text = printable(label)
    return text if len(text) <= most else text[: most - 1] + "…"


def colors_of(count: int) -> list[Any]:
    if count <= _MOST_NAMED:
        return [f"C{k}" for k in range(count)]
    return list(mpl.colormaps["turbo"](np.linspace(0, 1, count)))


def draw_classes(panel: Axes, profile: Profile, labels: Sequence[object]) -> None:
    """Each class's mean curve. A few classes also get a legend, and a standard deviation either way."""
    few, lines = len(labels) <= _MOST_NAMED, []
    for mean, spread, color in zip(*profile[1:], colors_of(len(labels)), strict=True):
        lines += panel.plot(profile.grid, mean, color=color, lw=1.2)
        if few:
            band = mean - spread, mean + spread
            panel.fill_between(profile.grid, *band, color=color, alpha=0.18, lw=0)
    panel.set_ylabel("class mean" + " and its SD" * few)
    if few:
        names = [short(label, 16) for label in labels]
        panel.legend(lines, names, fontsize="small", ncols=-(-len(names) // 5), framealpha=0.7)


def spread_evenly(axis: Axis, grid: Array) -> None:
    """If the grid is uneven, each of its steps gets the same room, as in the fit."""
    warp = torch.ops.sbay._warp(
        torch.tensor(grid, dtype=torch.float64, device="cpu"), False
    ).numpy()
    if len(warp):
        ranks = np.linspace(0, 1, len(warp))
        functions = lambda t: np.interp(t, warp, ranks), lambda u: np.interp(u, ranks, warp)
        getattr(axis.axes, f"set_{axis.axis_name}scale")("function", functions=functions)  # type: ignore[attr-defined]
        ticks = np.interp(np.linspace(0, 1, 6), ranks, warp)
        digits = 1 - np.floor(np.log10(np.gradient(ticks) / 2))
        axis.set_ticks([round(tick, int(own)) for tick, own in zip(ticks, digits, strict=True)])
        axis.set_major_formatter(lambda value, _: f"{value:g}")


def along_grid(panel: Axes, grid: Array, unit: str | None) -> None:
    """Sets the limits and the ticks. A descending grid is drawn descending."""
    ends = np.nanmin(grid), np.nanmax(grid)
    if grid.ndim == 1:
        spread_evenly(panel.xaxis, grid)
    panel.set_xlim(ends[::-1] if grid.ndim == 1 and grid[0] > grid[-1] else ends)
    if unit and is_time(unit):
        panel.xaxis.set_major_formatter(lambda t, _: time_text(t, unit).replace(" ", "\n"))
        if len(time_text(ends[0], unit)) > len("00:00") and panel.get_xscale() == "linear":
            panel.locator_params("x", nbins=4)


def axis_label(label: str | None, unit: str | None) -> str:
    unit = "time" if is_time(unit) and " since " in str(unit) else unit
    return printable(label or unit or "position on the grid")


@dataclass
class CurveView:
    title: str
    grid: Array  # [T] or [n, T]
    values: Array  # [n, T]
    t: Array  # ascending, across the domain
    inclusion: Array  # at t
    regions: Intervals
    coefficient: tuple[Array, Array, Array] | None = None  # at t: the mean, and the band's edges
    bands: dict[int, tuple[float, float]] = field(default_factory=dict)  # by rank
    unit: str | None = None
    support: Intervals | None = None
    classes: tuple[Profile, Sequence[object]] | None = (
        None  # with their labels; drawn in place of values
    )
    coefficient_title: str = ""
    inclusion_label: str = "inclusion probability"

    @property
    def height(self) -> float:
        """In inches."""
        return 4.6 if self.coefficient is None else 6

    def _unread(self) -> list[Array]:
        ends = [] if self.support is None else [self.t[0], *np.ravel(self.support), self.t[-1]]
        return [pair for pair in np.reshape(ends, (-1, 2)) if pair[0] < pair[1]]

    def _draw_curves(self, panel: Axes) -> None:
        shaded = "bands in green, best first" if self.bands else "regions shaded"
        shaded += "; grey is never read" * bool(self._unread())
        panel.set_title(f"{short(self.title, 36)}\n({shaded})", fontsize="medium")
        if self.classes is not None:
            draw_classes(panel, *self.classes)
            return
        panel.set_ylabel("value")
        grids = np.broadcast_to(self.grid, self.values.shape)
        for points, curve in zip(grids, self.values, strict=True):
            shown = ~np.isnan(points)
            panel.plot(points[shown], curve[shown], color=INK, lw=0.6, alpha=0.4)

    def _draw_bands(self, panel: Axes) -> None:
        """A label that would touch another goes on a lower line."""
        room = _LABEL_WIDTH * len(self.t)
        taken: list[tuple[float, int]] = []
        for rank, band in self.bands.items():
            panel.axvspan(*band, color=BAND, alpha=0.12 + 0.3 / rank, lw=0, zorder=0)
            middle = int(np.searchsorted(self.t, band).mean())
            near = {line for place, line in taken if abs(place - middle) < room}
            taken.append((middle, line := min(set(range(len(near) + 1)) - near)))
            panel.annotate(
                str(rank), (self.t[min(middle, len(self.t) - 1)], 1), (0, -2 - 12 * line),
                xycoords=panel.get_xaxis_transform(), textcoords="offset points",
                ha="center", va="top", zorder=6,
            )  # fmt: skip

    def draw(
        self, figure: Figure, place: SubplotSpec, threshold: float, xlabel: str | None
    ) -> list[Axes]:
        heights, t = [3, 2] if self.coefficient is None else [3, 2, 2], self.t
        rows = place.subgridspec(len(heights), 1, height_ratios=heights)
        panels = [figure.add_subplot(rows[row]) for row in range(len(heights))]
        self._draw_curves(panels[0])
        self._draw_bands(panels[0])
        if self.bands:
            panels[1].set_title("Regions: all that helps, baselines too", fontsize="medium")
        panels[1].fill_between(t, self.inclusion, color=INK, alpha=0.25, lw=0)
        panels[1].plot(t, self.inclusion, color=INK, lw=1.2)
        panels[1].axhline(threshold, color=FAINT, lw=0.8, ls="--")
        panels[1].set(ylabel=self.inclusion_label, ylim=(0, 1.05))
        if self.coefficient is not None:
            mean, lower, upper = self.coefficient
            panels[2].fill_between(t, lower, upper, color=INK, alpha=0.25, lw=0)
            panels[2].plot(t, mean, color=INK, lw=1.2)
            panels[2].axhline(0, color=FAINT, lw=0.8)
            panels[2].set(ylabel="coefficient, 90% band")
            panels[2].set_title(self.coefficient_title, fontsize="medium")
        for panel in panels:
            for start, end in [] if self.bands and panel is panels[0] else self.regions:
                panel.axvspan(start, end, color=REGION, alpha=0.22, lw=0, zorder=0)
            for start, end in self._unread():
                panel.axvspan(start, end, color="#dddddd", alpha=0.6, lw=0, zorder=3)
            along_grid(panel, self.grid if self.grid.ndim == 1 else t, self.unit)
            panel.tick_params(labelbottom=panel is panels[-1])
        panels[-1].set_xlabel(axis_label(xlabel, self.unit))
        return panels
