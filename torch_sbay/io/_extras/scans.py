"""The dark, white and raw scans that an instrument saves beside its result."""

import re
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ..._types import Array
from .._quantities import quantity_in
from .verdicts import ENOUGH_POINTS, Candidates, Ruling, Verdict

_DARK, _WHITE = "dark|dunkel", "white|wei(ss|ß)|ref(erence|erenz)?|référence|background|bkg|i_?0"
_KIND = r"spectrum|scan|current|counts|signal|intensity|ref(erence)?"
_CALIBRATION = re.compile(
    rf"(.*\W(?=\w+[ _-]*(spectrum|scan)))?((?P<dark>{_DARK})|{_WHITE})[ _-]*({_KIND})?\W*([(\[].*)?",
    re.IGNORECASE,
)
_PROCESSED = re.compile(r"processed|corrected|result", re.IGNORECASE)
_MOST_SEARCHED, _POINTS_SEARCHED = 12, 64
_MISFIT = 0.01  # of the result's spread
_MOSTLY = 0.9
_FAR = 10  # times
_LEAST_COUNTS = 200  # above any fraction or percentage


def _size(values: Array) -> Array:
    """Of each row, without the noise at a detector's ends."""
    return np.quantile(np.abs(values), _MOSTLY, axis=-1)


def _scales(ratio: Array) -> Array:
    """As a fraction, a percentage and an absorbance."""
    return np.array([ratio, 100 * ratio, -np.log10(ratio)])


def _formulas(values: Array, darks: list[int]) -> Iterator[tuple[tuple[int, ...], Array, Array]]:
    """Each as its inputs with the raw scan first, its value, and which curves could be that value."""
    sizes, every = _size(values), range(len(values))
    for raw, white in permutations(every, 2):
        # A plain ratio also holds within a series of dilutions, whose curves are alike in size.
        yield (raw, white), _scales(values[raw] / values[white]), _FAR * sizes < sizes[white]
        for dark in (i for i in every if i != raw and sizes[i] < sizes[white]):
            ratio = (values[raw] - values[dark]) / (values[white] - values[dark])
            yield (raw, white, dark), _scales(ratio), np.full(len(values), True)
        if white in darks:
            yield (raw, white), values[[raw]] - values[white], sizes > sizes[white]


def _inputs_of_results(values: Array, darks: list[int]) -> dict[int, int]:
    """For each curve from which another was computed, that other."""
    values = values[:, np.isfinite(values).all(0)]
    if len(values) > _MOST_SEARCHED or values.shape[1] < ENOUGH_POINTS:
        return {}
    values = values[:, :: -(-values.shape[1] // _POINTS_SEARCHED)]
    spreads = np.ptp(np.quantile(values, [1 - _MOSTLY, _MOSTLY], axis=1), axis=0)
    # The formula must do better than saying that the result is the raw scan over again.
    plain = np.median(np.abs(values[:, None] - values), -1) / _FAR
    found = []
    for inputs, computed, allowed in _formulas(values, darks):
        errors = np.nan_to_num(np.abs(values[:, None] - computed), nan=np.inf)
        misfit = np.sort(errors, -1)[..., int(0.75 * values.shape[1])].min(1)
        fits = allowed & (misfit < np.minimum(_MISFIT * spreads, plain[inputs[0]]))
        found += [(misfit[i] / spreads[i], i, inputs) for i in np.flatnonzero(fits).tolist()]
    sources: dict[int, int] = {}
    results: set[int] = set()
    for _, result, inputs in sorted(found):
        if result not in {*sources, *results, *inputs} and results.isdisjoint(inputs):
            sources = dict.fromkeys(inputs, result) | sources
            results.add(result)
    return sources


def _extremes(values: Array) -> tuple[Array, Array, Array]:
    """Which lie below the others, which of those are flat as a dark scan is, and which lie above."""
    values = values[:, np.isfinite(values).all(0)]
    if not values.size:
        return (np.full(len(values), False),) * 3
    lowest, highest = ((values == end).mean(1) > _MOSTLY for end in (values.min(0), values.max(0)))
    spreads = values.std(1)
    flat = (_FAR * spreads < spreads.max()) | (_FAR * _size(values) < _size(values).max())
    return lowest, lowest & flat, highest


def judge_scans(curves: Candidates, titled: bool = False, alike: bool = True) -> dict[int, Verdict]:
    """``titled``: an instrument gave the names. ``alike``: all curves should be of one quantity."""
    matches = [_CALIBRATION.fullmatch(name[:200]) for name in curves.names]
    named = [i for i, match in enumerate(matches) if match]
    darks = [i for i, match in enumerate(matches) if match and match["dark"]]
    verdicts = {
        i: Verdict(Ruling.NO_SAMPLE, f"served to compute {curves.label(result)}")
        for i, result in _inputs_of_results(curves.values, darks).items()
    }
    rest = [i for i in range(len(matches)) if i not in named]
    results = [
        i
        for i in rest
        if quantity_in(curves.names[i]) not in (None, "counts")
        or _PROCESSED.search(curves.names[i])
    ]
    if named and (verdicts or results):
        raw = named if verdicts else [i for i in range(len(matches)) if i not in results]
        return (
            dict.fromkeys(raw, Verdict(Ruling.NO_SAMPLE, "is a raw scan beside a result"))
            | verdicts
        )
    if verdicts or not rest:
        return verdicts
    lowest, dark, highest = _extremes(curves.values)
    for i in named:
        if titled or dark[named].any():
            verdicts[i] = Verdict(Ruling.NO_SAMPLE, "is a dark or reference scan")
        elif (lowest if i in darks else highest)[i]:
            verdicts[i] = Verdict(Ruling.IN_DOUBT, "could be a dark or reference scan")
        else:
            verdicts[i] = Verdict(Ruling.ODD_SAMPLE, "is only named like a dark or reference scan")
    ends = np.flatnonzero(dark | highest).tolist()
    if alike and not named and len(rest) > len(ends) == 2 and not curves.in_series()[ends].any():
        in_counts = any(curves.names) and np.nanmax(curves.values) > _LEAST_COUNTS
        verdict = Verdict(Ruling.IN_DOUBT, "bounds the others, as a dark or white scan does")
        return dict.fromkeys(ends if in_counts else [], verdict)
    return verdicts
