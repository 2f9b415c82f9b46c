"""The regions of any model as a figure."""

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._files import StrPath
from .maps import MapView
from .panels import CurveView, picture
from .text import MOST_APART

View = CurveView | MapView


def scaled_up(views: Sequence[CurveView]) -> list[View]:
    """A few curves stand side by side, and more share a heat map."""
    return [*views] if len(views) <= MOST_APART else [MapView.of_channels(views)]


def draw_views(
    views: Sequence[View],
    threshold: float,
    path: StrPath | None,
    xlabel: str | None,
    side: Callable[[Axes], None] | None = None,
) -> Figure:
    """``side`` draws one more panel."""
    widths = [4 + 3 / len(views)] * len(views) + [3.5] * (side is not None)
    with picture((sum(widths), views[0].height), path) as figure:
        places = figure.add_gridspec(1, len(widths), width_ratios=widths)
        for i, view in enumerate(views):
            view.draw(figure, places[i], threshold, xlabel)
        if side is not None:
            side(figure.add_subplot(places[-1]))
    return figure
