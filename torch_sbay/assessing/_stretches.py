"""Which stretches are tested, and whether the model needs each."""

import math
import numbers
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, check_integer, listed
from .._headers import DEFAULT_CURVE, channel_name
from .._inputs.arrays import as_stretches
from .._inputs.curves import Curve
from .._measures import Estimate, Units, holm
from .._regions.profiles import common_grid
from .._regions.text import place_text, printable
from .._types import Array, Intervals
from ._stand_ins import StandIns, covers
from ._subjects import Subject

TOGETHER = "All together"
_PARTS = 5  # of a curve, for a model that names no stretches
_TILES = 3  # the same along each of two axes
_MOST = 1000
_COLUMNS = ["stretch", "curve", "start", "end", "rise", "low", "high", "raw_p_value"]


class Chosen(NamedTuple):
    lists: list[list[Any]]  # of stretches or boxes: one for all the channels, or one for each
    source: str  # for people


def _pairs(given: Any) -> Intervals:
    pairs = as_stretches(given, "stretches")
    if not (pairs[:, 0] <= pairs[:, 1]).all():
        raise ValueError(f"stretches has {given!r}. Pass each (start, end) with start <= end.")
    return sorted({(start, end) for start, end in pairs.tolist()})


def _equal_parts(given: list[Any], count: int) -> list[Intervals]:
    """Of each of these grids, or of one if they are alike."""
    grids = [np.unique(common_grid(np.asarray(grid))) for grid in given]
    if all(np.array_equal(grid, grids[0]) for grid in grids):
        grids = grids[:1]
    parts = (np.array_split(grid, min(count, len(grid))) for grid in grids)
    return [[(float(part[0]), float(part[-1])) for part in own] for own in parts]


def _is_by_curve(given: Any) -> bool:
    """A list of lists of pairs, as against a list of pairs."""
    return isinstance(given, list | tuple) and any(
        isinstance(own, list | tuple | np.ndarray) and (len(own) == 0 or np.iterable(own[0]))
        for own in given
    )


def _given(given: Any, curves: list[Curve]) -> list[Intervals]:
    names = [curve.name for curve in curves]
    if isinstance(given, Mapping):
        keys: dict[Any, int] = {key: c for c, name in enumerate(names) for key in (name, c)}
        if unknown := [key for key in given if key not in keys]:
            raise ValueError(
                f"stretches names {listed(unknown)}. Use the curves' names or numbers: {listed(names, 10)}."
            )
        by_number = {keys[key]: own for key, own in given.items()}
        given = [by_number.get(c, []) for c in range(len(curves))]
    elif not _is_by_curve(given):
        given = [given]
    elif len(given) != len(curves):
        raise ValueError(
            f"stretches has {len(given)} lists, but X_new has {len(curves)} curve(s). Pass one list of "
            "(start, end), or one for each curve."
        )
    lists = [_pairs(own) for own in given]
    for c, own in enumerate(lists):
        grid = np.hstack(
            [
                common_grid(np.asarray(x.grid))
                for x in (curves[c : c + 1] if len(lists) > 1 else curves)
            ]
        )
        for pair in own:
            if not covers(grid, [pair]).any():
                raise ValueError(
                    f"stretches has {pair}, which holds no point of the grid from {grid.min():g} to "
                    f"{grid.max():g}. Use the grid's units, or pass grid."
                )
    return lists


def _boxes(given: Any, subject: Subject, across: Array) -> list[list[Any]]:
    """One list for all the channels, or one for each."""
    nested = isinstance(given, list | tuple) and any(
        len(own) == 0 or np.ndim(own[0]) == 2
        for own in given
        if isinstance(own, list | tuple | np.ndarray)
    )
    lists, grids = list(given) if nested else [given], (across, np.asarray(subject.curves[0].grid))
    try:
        arrays = [np.array(own, float) for own in lists]
    except (TypeError, ValueError):
        arrays = []
    if len(arrays) not in (1, subject.n_channels()) or any(
        own.size and own.shape[1:] != (2, 2) for own in arrays
    ):
        raise ValueError(
            f"stretches is {given!r}, but there are two axes. Pass a list of boxes ((low, high), (start, end)), "
            "or one such list for each channel."
        )
    found = [sorted({tuple(map(tuple, box)) for box in own.tolist()}) for own in arrays]
    for box in (box for own in found for box in own):
        if not all(covers(grid, [side]).any() for grid, side in zip(grids, box, strict=True)):
            raise ValueError(
                f"stretches has {box}, which holds no point of the grids. Use their units, with each "
                "start below its end, or pass grid."
            )
    return found


def choose(subject: Subject, stretches: Any) -> Chosen:
    if stretches is None:
        kinds = (kind for kind in ("regions", "support") if any(subject.stretches(kind) or ()))
        parts = _PARTS if subject.across is None else _TILES
        stretches = next(kinds, parts if subject.stretches("support") is None else "support")
    if isinstance(stretches, str):
        own = subject.stretches(check_choice("stretches", stretches, ["regions", "support"]))
        if own is None:
            raise ValueError(
                f"stretches is {stretches!r}, but model has none. Pass a list of (start, end)."
            )
        return Chosen(own, f"the model's {stretches}")
    if isinstance(stretches, numbers.Integral):
        if subject.across is not None:
            count = check_integer("stretches", stretches, 1, math.isqrt(_MOST))
            sides = _equal_parts([subject.across, subject.curves[0].grid], count)
            return Chosen([list(product(sides[0], sides[-1]))], "equal parts of the image")
        count = check_integer("stretches", stretches, 1, _MOST)
        return Chosen(
            _equal_parts([own.grid for own in subject.curves], count), "equal parts of the curve"
        )
    if subject.across is not None:
        return Chosen(_boxes(stretches, subject, subject.across), "those that were given")
    return Chosen(_given(stretches, subject.curves), "those that were given")


def _row(subject: Subject, c: int, own: bool, place: Any) -> tuple[Any, ...]:
    """Its label, curve, start and end. Those of a box are its corners."""
    curve, (start, end) = subject.curves[c], place
    name, grids = curve.name, [np.asarray(curve.grid)]
    if subject.across is not None:
        name, grids = channel_name(c, subject.n_channels()), [subject.across, *grids]
        start, end = zip(*place, strict=True)
    text = place_text(place, [np.nanmax(grid) - np.nanmin(grid) for grid in grids], curve.unit)
    return (
        f"{printable(name)}: " * (own and name != DEFAULT_CURVE) + text,
        name if own else None,
        start,
        end,
    )


def budget_of(chosen: Chosen) -> int:
    """How often a model may be given the new rows: three times for each stretch, and at least 30."""
    return 3 * max(sum(map(len, chosen.lists)), 10)


def _weakest(
    sets: list[list[Intervals]], stand_ins: StandIns, rise_with: Callable[[list[Array]], Estimate],
    units: Units, alpha: float, budget: int,
) -> list[tuple[float, ...]]:  # fmt: skip
    """For each set of spans: the rise, its interval, and the greatest p-value of any stand-in.

    A set that has failed with one stand-in is given no more. See Note [Three stand-ins].
    """
    rises, p_values = [], []
    for spans in sets:
        values = stand_ins.without(spans, near=False)
        p = units.p_value(rise := rise_with(next(values)))
        budget -= 1 + (p <= alpha)
        if p <= alpha:
            p = max(p, units.p_value(swapped := rise_with(next(values))))
            rise = (
                swapped if p > alpha else rise
            )  # its noise adds to the rise, so it rarely is shown
        rises.append(rise)
        p_values.append(p)
    # Only if nearly every stretch passes does the budget end, and the strongest then go unchecked.
    for i in [i for i in np.argsort(p_values)[::-1] if p_values[i] <= alpha][:budget]:
        rise = rise_with(next(stand_ins.without(sets[i], near=True)))
        rises[i] = max(rises[i], rise, key=units.p_value)
        p_values[i] = max(p_values[i], units.p_value(rise))
    return [(*units.plain(rise), p) for rise, p in zip(rises, p_values, strict=True)]


def run_tests(
    subject: Subject, chosen: Chosen, stand_ins: StandIns, rise_with: Callable[[list[Array]], Estimate],
    units: Units, alpha: float, budget: int,
) -> tuple[pd.DataFrame, list[Intervals]]:  # fmt: skip
    """The table of tests, and the stretches that pass.

    ``rise_with`` is given each curve's values, at most ``budget`` times.
    """
    lists, own = chosen.lists, len(chosen.lists) > 1
    singles = [(c, pair) for c, pairs in enumerate(lists) for pair in pairs]
    names = [_row(subject, c, own, pair) for c, pair in singles]
    sets = [subject.by_curve([[pair] * (k == c) for k in range(len(lists))]) for c, pair in singles]
    if len(singles) > 1:
        names.append((TOGETHER, None, np.nan, np.nan))
        sets.append(subject.by_curve(lists))
    found = _weakest(sets, stand_ins, rise_with, units, alpha, budget)
    table = pd.DataFrame([(*a, *b) for a, b in zip(names, found, strict=True)], columns=_COLUMNS)
    p_values = table["raw_p_value"].to_numpy(float, copy=True)
    p_values[: len(singles)] = holm(p_values[: len(singles)])
    passed = [single for single, p in zip(singles, p_values, strict=False) if p <= alpha]
    needed = [[pair for k, pair in passed if k == c] for c in range(len(lists))]
    return table.assign(p_value=p_values, needed=p_values <= alpha), needed
