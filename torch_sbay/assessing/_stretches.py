"""Which stretches are tested, and whether the model needs each."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, check_integer, listed
from .._headers import DEFAULT_CURVE
from .._inputs.arrays import as_stretches
from .._measures import Estimate, Units, holm
from .._regions.profiles import common_grid
from .._regions.text import printable, span_text
from .._types import Array, Intervals
from ..estimators._data.inputs import Curve
from ._stand_ins import StandIns, covers
from ._subjects import Subject

TOGETHER = "All together"
_PARTS = 5  # of a curve, for a model that names no stretches
_MOST = 1000
_COLUMNS = ["stretch", "curve", "start", "end", "rise", "low", "high", "raw_p_value"]


class Chosen(NamedTuple):
    lists: list[Intervals]  # one for all the curves, or one for each
    source: str  # for people


def _pairs(given: Any) -> Intervals:
    pairs = as_stretches(given, "stretches")
    if not (pairs[:, 0] <= pairs[:, 1]).all():
        raise ValueError(f"stretches has {given!r}. Pass each (start, end) with start <= end.")
    return sorted({(start, end) for start, end in pairs.tolist()})


def _equal_parts(curves: list[Curve], count: int) -> list[Intervals]:
    grids = [np.unique(common_grid(np.asarray(curve.grid))) for curve in curves]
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


def choose(subject: Subject, stretches: Any) -> Chosen:
    if stretches is None:
        kinds = (kind for kind in ("regions", "support") if any(subject.stretches(kind) or ()))
        stretches = next(kinds, _PARTS if subject.stretches("support") is None else "support")
    if isinstance(stretches, str):
        own = subject.stretches(check_choice("stretches", stretches, ["regions", "support"]))
        if own is None:
            raise ValueError(
                f"stretches is {stretches!r}, but model has none. Pass a list of (start, end)."
            )
        return Chosen(own, f"the model's {stretches}")
    if isinstance(stretches, numbers.Integral):
        count = check_integer("stretches", stretches, 1, _MOST)
        return Chosen(_equal_parts(subject.curves, count), "equal parts of the curve")
    return Chosen(_given(stretches, subject.curves), "those that were given")


def _label(curves: list[Curve], c: int, own: bool, start: float, end: float) -> str:
    grid, name = np.asarray(curves[c].grid), curves[c].name
    span = span_text(start, end, np.nanmax(grid) - np.nanmin(grid), curves[c].unit)
    return f"{printable(name)}: " * (own and name != DEFAULT_CURVE) + span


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
    chosen: Chosen, stand_ins: StandIns, rise_with: Callable[[list[Array]], Estimate],
    units: Units, alpha: float, budget: int,
) -> tuple[pd.DataFrame, list[Intervals]]:  # fmt: skip
    """The table of tests, and the stretches that pass.

    ``rise_with`` is given each curve's values, at most ``budget`` times.
    """
    curves, lists, own = stand_ins.curves, chosen.lists, len(chosen.lists) > 1
    singles = [(c, pair) for c, pairs in enumerate(lists) for pair in pairs]
    names: list[tuple[Any, ...]] = [
        (_label(curves, c, own, *pair), curves[c].name if own else None, *pair)
        for c, pair in singles
    ]
    sets = [[[pair] * (k == c or not own) for k in range(len(curves))] for c, pair in singles]
    if len(singles) > 1:
        names.append((TOGETHER, None, np.nan, np.nan))
        sets.append(lists if own else lists * len(curves))
    found = _weakest(sets, stand_ins, rise_with, units, alpha, budget)
    table = pd.DataFrame([(*a, *b) for a, b in zip(names, found, strict=True)], columns=_COLUMNS)
    p_values = table["raw_p_value"].to_numpy(float, copy=True)
    p_values[: len(singles)] = holm(p_values[: len(singles)])
    passed = [single for single, p in zip(singles, p_values, strict=False) if p <= alpha]
    needed = [[pair for k, pair in passed if k == c] for c in range(len(lists))]
    return table.assign(p_value=p_values, needed=p_values <= alpha), needed
