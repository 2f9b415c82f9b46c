"""Proposals for the chains. Each changes one line of a mask, by the moves of the estimator's sampler.

A line is a channel. On two axes it is one side of a box, and the result is its tensor product with the
other side.
"""

import numpy as np
import torch

from .._types import Array
from ._masks import Boxes, boxed, boxes_of, broad, opened
from ._tuning import NEW_LINES


def _lines_moved(lines: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    moved, needed = torch.ops.sbay._propose_gates(torch.from_numpy(lines), int(rng.integers(2**62)))
    return moved.numpy(), needed.numpy()


def _channel(mask: Array, rng: np.random.Generator) -> int:
    """Mostly an open one, so that idle channels cost no time."""
    if len(mask) == 1:
        return 0
    used = np.flatnonzero(mask.any(1))
    return int(rng.choice(used if len(used) and rng.random() > NEW_LINES else len(mask)))


def _side(mask: Array, axis: int, rng: np.random.Generator) -> tuple[Array, int, Array, Array]:
    """Picks a box, or starts an empty one at a new place.

    It gives the mask without that box, its channel, its side along the axis, and its other side.
    """
    boxes = boxes_of(mask)
    count = len(boxes.owners)
    if is_new := count == 0 or rng.random() < NEW_LINES:
        box = boxes_of(broad((1, *mask.shape[1:]), rng)).picked([0])
        box, rest = Boxes(rng.integers(len(mask), size=1), *box[1:]), mask.copy()
    else:
        chosen = np.arange(count) == rng.integers(count)
        box, rest = boxes.picked(chosen), opened(mask.shape, boxes.picked(~chosen))
    image = opened(mask.shape, box)[box.owners[0]]
    return rest, box.owners[0], image.max(1 - axis) * (not is_new), image.max(axis)


def proposals(masks: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """One for each of ``[chains, channels, ...]``, and the gain in nats that it needs to be accepted."""
    if masks.ndim == 3:
        lines, moved = (np.arange(len(masks)), [_channel(own, rng) for own in masks]), masks.copy()
        moved[lines], needed = _lines_moved(masks[lines], rng)
        return moved, needed
    axis = int(rng.integers(2))
    rests, channels, sides, others = zip(*(_side(own, axis, rng) for own in masks), strict=True)
    moved, (new, needed) = np.array(rests), _lines_moved(np.array(sides), rng)
    for mask, channel, line, other in zip(moved, channels, new, others, strict=True):
        mask[channel] = np.maximum(mask[channel], np.outer(line, other).swapaxes(0, axis))
    return boxed(moved), needed


def pruned(mask: Array, rng: np.random.Generator) -> Array:
    """With a stretch of one box closed, or a whole channel. Only burn-in may use it."""
    result = mask.copy()
    if not mask.any():
        return result
    channel, *place = rng.choice(np.argwhere(mask))
    if len(mask) > 1 and rng.random() < 1 / 2:
        result[channel] = 0
        return result
    boxes = boxes_of(mask[[channel]])
    box = boxes.picked([((boxes.starts <= place) & (boxes.ends > place)).all(1).argmax()])
    axis = rng.integers(2) if len(place) > 1 else 0
    size = mask.shape[1 + axis]
    reach = rng.integers(size // 20, size // 5 + 1)
    box.starts[0, axis], box.ends[0, axis] = place[axis] - reach, place[axis] + reach + 1
    result[channel] *= 1 - opened((1, *mask.shape[1:]), box)[0]
    return boxed(result[None])[0]
