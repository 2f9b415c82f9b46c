"""The dark, white and raw scans that an instrument saves beside its result."""

import re

import numpy as np

from ..._types import Array
from .._quantities import quantity_in
from .ratios import FAR, LEAST_COUNTS, inputs_of_results, size
from .verdicts import Candidates, Ruling, Verdict

_DARK, _WHITE = "dark|dunkel|background|bkg", "white|wei(ss|ß)|ref(erence|erenz)?|référence|i_?0"
_KIND = "spectrum|scan|current|counts|signal|intensity"
_REST = rf"[ _-]*({_KIND}|ref(erence)?)?\W*([(\[].*)?"
_CALIBRATION = re.compile(
    rf"(.*\W(?=\w+[ _-]*(spectrum|scan)))?((?P<dark>{_DARK})|{_WHITE}){_REST}", re.IGNORECASE
)
_RAW = re.compile(rf"(raw|sample|{_KIND}){_REST}", re.IGNORECASE)
_PROCESSED = re.compile(r"processed|corrected|result", re.IGNORECASE)
_LONGEST = 200  # characters
_MOSTLY = 0.9
_RAW_SCAN = Verdict(Ruling.NO_SAMPLE, "is a raw scan beside a result")


def _extremes(values: Array) -> tuple[Array, Array, Array]:
    """Which lie below the others, which of those are featureless, and which lie above."""
    values = values[:, np.isfinite(values).all(0)]
    if not values.size:
        return (np.full(len(values), False),) * 3
    lowest, highest = ((values == end).mean(1) > _MOSTLY for end in (values.min(0), values.max(0)))
    spreads, centred = values.std(1), values - values.mean(1, keepdims=True)
    faint = (FAR * spreads < spreads.max()) | (FAR * size(values) < size(values).max())
    # A very dark sample is faint too, but has the bands of the others.
    alike = (centred * centred[spreads.argmax()]).mean(1) > _MOSTLY * spreads * spreads.max()
    return lowest, lowest & faint & ~alike, highest


def _by_computation(curves: Candidates, named: set[int], alike: bool) -> dict[int, Verdict]:
    sources, results = inputs_of_results(curves, named)
    if not sources:
        return {}
    unused = np.flatnonzero(~curves.in_series()).tolist() if alike else []
    doubt = Verdict(Ruling.IN_DOUBT, "stands beside raw scans and their result")
    verdicts = dict.fromkeys(unused, doubt) | dict.fromkeys(named, _RAW_SCAN)
    for i, result in sources.items():
        verdicts[i] = Verdict(Ruling.NO_SAMPLE, f"served to compute {curves.label(result)}")
    return {i: verdict for i, verdict in verdicts.items() if i not in results}


def _by_names(curves: Candidates, named: set[int]) -> dict[int, Verdict]:
    """If each curve is named as a scan or as a result, or else is far larger than the results."""
    rest = [i for i in range(len(curves.names)) if i not in named]
    results = {
        i
        for i in rest
        if quantity_in(curves.names[i]) not in (None, "counts")
        or _PROCESSED.search(curves.names[i])
    }
    if not results:
        return {}
    sizes = (
        size(np.nan_to_num(curves.values)) if curves.values.size else np.zeros(len(curves.names))
    )
    raw, most = [i for i in rest if i not in results], sizes[list(results)].max()
    if all(_RAW.fullmatch(curves.names[i][:_LONGEST]) or sizes[i] > FAR * most for i in raw):
        return dict.fromkeys([*named, *raw], _RAW_SCAN)
    return {}


def _by_position(
    curves: Candidates, darks: set[int], named: set[int], titled: bool
) -> dict[int, Verdict]:
    lowest, dark, highest = _extremes(curves.values)
    verdicts, has_dark = {}, dark[list(darks)].any()
    for i in named:
        if has_dark or (titled and curves.names[i].lower() != "white"):  # which may be a wine
            verdicts[i] = Verdict(Ruling.NO_SAMPLE, "is a dark or reference scan")
        elif highest[i] or (lowest[i] and i in darks):
            verdicts[i] = Verdict(Ruling.IN_DOUBT, "could be a dark or reference scan")
        else:
            verdicts[i] = Verdict(Ruling.ODD_SAMPLE, "is named like a dark or reference scan")
    return verdicts


def _by_bounds(curves: Candidates) -> dict[int, Verdict]:
    """For names in any language: counts that lie between a featureless curve and a high one."""
    if len(curves.names) < 3 or not any(curves.names) or not (curves.values > LEAST_COUNTS).any():
        return {}
    _, dark, highest = _extremes(curves.values)
    ends = np.flatnonzero(dark ^ highest).tolist()
    if not dark.sum() == highest.sum() == 1 or curves.in_series()[ends].any():
        return {}
    return dict.fromkeys(
        ends, Verdict(Ruling.IN_DOUBT, "bounds the others, as a dark or white scan does")
    )


def judge_scans(curves: Candidates, titled: bool = False, alike: bool = True) -> dict[int, Verdict]:
    """``titled``: an instrument gave the names. ``alike``: all curves should be of one quantity."""
    matches = [_CALIBRATION.fullmatch(name[:_LONGEST]) for name in curves.names]
    named = {i for i, match in enumerate(matches) if match}
    darks = {i for i, match in enumerate(matches) if match and match["dark"]}
    if (verdicts := _by_computation(curves, named, alike)) or len(named) == len(matches):
        return verdicts
    if named:
        return _by_names(curves, named) or _by_position(curves, darks, named, titled)
    return _by_bounds(curves) if alike else {}
