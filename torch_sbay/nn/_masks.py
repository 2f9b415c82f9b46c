"""Masks ``[channels, splines]`` or, on two axes, ``[channels, splines, splines]``, and their boxes.

On one axis a box is a run of open splines.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from . import _tuning as tuning


class Boxes(NamedTuple):
    owners: Array  # [K]: the channel of each
    starts: Array  # [K, axes]
    ends: Array  # [K, axes]: the places after them

    def picked(self, which: Array | list[int]) -> "Boxes":
        return Boxes(*(own[which] for own in self))


def _cover(image: Array, corner: tuple[int, int] = (0, 0)) -> list[tuple[int, ...]]:
    """Each piece's box, if it fills most of that. Otherwise the piece is cut where it changes most."""
    from scipy import ndimage  # it is slow to import, and only boxes need it

    found: list[tuple[int, ...]] = []
    labels = ndimage.label(image)[0]
    for label, (down, across) in enumerate(ndimage.find_objects(labels), 1):
        part = labels[down, across] == label
        start = corner[0] + down.start, corner[1] + across.start
        if part.mean() >= tuning.FULL:
            found.append((*start, corner[0] + down.stop, corner[1] + across.stop))
            continue
        changes = [np.diff(part, axis=k).sum(1 - k) for k in (0, 1)]
        axis = int(changes[1].max() > changes[0].max())
        cut = int(changes[axis].argmax()) + 1
        first, second = np.split(part, [cut], axis)
        found += _cover(first, start) + _cover(
            second, (start[0] + cut * (1 - axis), start[1] + cut * axis)
        )
    return found


def boxes_of(mask: Array) -> Boxes:
    """They hold all that is open, and on two axes they round a ragged piece off."""
    if mask.ndim == 2:
        owners, edges = np.nonzero(np.diff(mask > 0, prepend=False, append=False))
        return Boxes(owners[::2], edges[::2, None], edges[1::2, None])
    found = [(c, *box) for c, image in enumerate(mask > 0) for box in sorted(_cover(image))]
    table = np.array(found, int).reshape(-1, 5)
    return Boxes(table[:, 0], table[:, 1:3], table[:, 3:])


def opened(shape: tuple[int, ...], boxes: Boxes) -> Array:
    """The inverse of ``boxes_of``, for boxes that may overlap or pass the ends."""
    # Marks of alternating sign at the corners add up to 1 inside a box.
    marks = np.zeros((shape[0], *np.add(shape[1:], 1)), np.int32)
    starts = boxes.starts.clip(0, shape[1:])
    ends = boxes.ends.clip(starts, shape[1:])
    for corner in product((False, True), repeat=len(shape) - 1):
        np.add.at(
            marks, (boxes.owners, *np.where(corner, ends, starts).T), np.int32(-1) ** sum(corner)
        )
    for axis in range(1, len(shape)):
        np.cumsum(marks, axis, out=marks)
    return 1.0 * (marks[tuple(map(slice, shape))] > 0)


def boxed(masks: Array) -> Array:
    """``[m, channels, ...]``, filled out to their boxes."""
    planes = masks.reshape(-1, *masks.shape[2:])
    while planes.ndim > 2:  # boxes that have grown may touch, and then be one
        before, planes = planes, opened(planes.shape, boxes_of(planes))
        if np.array_equal(before, planes):
            break
    return planes.reshape(masks.shape)


def windows(shape: tuple[int, ...], width: int = 1) -> Array:
    """``[m, *shape]``, of bool: so many cells wide on each axis, and overlapping by about half."""
    channels, *sizes = shape
    cells = tuning.CELLS if len(sizes) == 1 else tuning.TILES
    stride, spans = (width + 1) // 2, list[Any]()
    for size in sizes:
        count = min(size, max(tuning.MOST_STRETCHES // len(sizes), round(cells / channels**0.5)))
        cell = np.arange(size) * count // size
        starts = np.arange(0, max(1, count - width + stride), stride)
        spans.append(np.searchsorted(cell, np.c_[starts, starts + width]).tolist())
    found = np.zeros((channels * math.prod(map(len, spans)), *shape), bool)
    for window, (channel, *ends) in zip(found, product(range(channels), *spans), strict=True):
        window[(channel, *(slice(*pair) for pair in ends))] = True
    return found


def broad(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """One to four boxes in each channel, whose sides are a twelfth to a half of the domain."""
    sizes = np.array(shape[1:])
    owners = np.repeat(np.arange(shape[0]), rng.integers(1, 5, shape[0]))
    each = (len(owners), len(sizes))
    lengths = rng.integers(np.maximum(1, sizes // 12), np.maximum(2, sizes // 2), each) * len(sizes)
    starts = rng.integers(0, sizes, each) - lengths // 2
    return opened(shape, Boxes(owners, starts, starts + lengths))


def jittered(mask: Array, rng: np.random.Generator) -> Array:
    """Each end moves by up to a quarter of its side, or a twentieth of the domain if that is more."""
    owners, starts, ends = boxes_of(mask)
    reach = np.maximum(-(-np.array(mask.shape[1:]) // 20), (ends - starts) // 4)
    starts, ends = (own + rng.integers(-reach, reach + 1) for own in (starts, ends))
    return opened(mask.shape, Boxes(owners, starts, ends))
