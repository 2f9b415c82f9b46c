"""What the picture of a gate shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._regions.figures import View, scaled_up
from .._regions.maps import MapView
from .._regions.panels import CurveView
from .._regions.profiles import dense_points
from .._regions.records import Band
from .._regions.text import MOST_APART
from ..nn import RegionGate
from ..nn._stretches import stretches_of

_MOST_CURVES = 120  # in a panel


def _images(gate: RegionGate, threshold: float, label: str) -> list[View]:
    """A map for each of a few channels. More share one, of the highest inclusion among them."""
    down, along = (np.unique(side._points()) for side in gate._sides())
    points: Any = torch.from_numpy(down), torch.from_numpy(along)
    inclusions = gate.inclusion(points).view(-1, len(down), len(along)).numpy()
    views = [
        MapView(
            down, along, inclusion, own.regions, own.support, gate._points(), own.unit, label,
            own.name * gate._has_channels(),
        )
        for own, inclusion in zip(stretches_of(gate, threshold), inclusions, strict=True)
    ]  # fmt: skip
    if len(views) <= MOST_APART:
        return [*views]
    regions, support = (
        [box for view in views for box in getattr(view, name)] for name in ("regions", "support")
    )
    title = f"The highest of {len(views)} channels"
    return [
        replace(
            views[0], inclusion=inclusions.max(0), regions=regions, support=support, title=title
        )
    ]


def views_of(
    gate: RegionGate, threshold: float, examples: Tensor, grids: Tensor | None,
    bands: list[Band] | None, classes: Sequence[Any],
) -> list[View]:  # fmt: skip
    """There are ``bands`` only without y. ``classes`` holds any profile and labels of each channel."""
    label = CurveView.inclusion_label if bands is None else "inclusion"
    if gate.across is not None:
        return _images(gate, threshold, label)
    curves, stretches = gate._curves(examples).double(), stretches_of(gate, threshold)
    points, views = gate._points(), []
    own_points = None if grids is None else gate._from_unit(gate._places(grids, examples))
    t = dense_points(points, 1500)
    inclusions = np.atleast_2d(gate.inclusion(torch.from_numpy(t)).numpy())

    def rows_of(values: Tensor, channel: int) -> Any:
        rows = values.expand(curves.shape).reshape(-1, len(stretches), curves.size(-1))[:, channel]
        return rows[:: -(-len(rows) // _MOST_CURVES)].numpy()

    for c, own in enumerate(stretches):
        grid = points if own_points is None else rows_of(own_points, c)
        title = "Curves" if len(stretches) == 1 else own.name if gate.names else f"Channel {c}"
        views.append(
            CurveView(
                title, grid, rows_of(curves, c), t, inclusions[c], own.regions,
                bands={rank: (b.start, b.end) for rank, b in enumerate(bands or [], 1) if b.curve == own.name},
                unit=own.unit, support=own.support, inclusion_label=label,
                classes=classes[c] if classes else None,
            )
        )  # fmt: skip
    return scaled_up(views)
