"""The closing rows or columns of a table that only sum up the others."""

import re
from collections import Counter

import numpy as np

from ..._types import Array
from .._picks import Picks

_SURE = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|avg|median|minimum|maximum|variance|count|std|"
    r"(std?|standard)[ ._]*(dev|deviation|err|error)|%? ?rsd|mittelwert|moyenne)[.:]?",
    re.IGNORECASE,
)
# These might also be a sample's name.
_DOUBTFUL = re.compile(r"(min|max|s\.?d|sem?|var|cv ?%?|range|n|q[13]|\d\d?%)[.:]?", re.IGNORECASE)
_ROUNDING = 0.02
_MOST_TRIED = 10


def _sums_up(row: Array, others: Array) -> bool:
    known = np.isfinite(others).all(0) & np.isfinite(row)
    if len(others) < 2 or not known.any():
        return False
    x = others[:, known]
    statistics = x.min(0), x.max(0), x.std(0), x.std(0, ddof=1)
    return any(np.allclose(row[known], values, _ROUNDING, 0) for values in statistics)


def count_samples(labels: list[list[str]], values: Array, picks: Picks) -> int:
    """How many rows of ``values [n, T]`` come before the summaries, given each one's other cells."""
    names = [next((cell for cell in row if re.search(r"[^\W\d]|%", cell)), "") for row in labels]
    names = ["" if picks.keeps(name) else name for name in names]
    count, uses = len(names), Counter(names)
    while count > 1 and (
        _SURE.fullmatch(names[count - 1]) or _DOUBTFUL.fullmatch(names[count - 1])
    ):
        count -= 1
    for row in range(count, len(names)):
        # A name that repeats is a class, such as "average".
        sure = _SURE.fullmatch(names[row]) and uses[names[row]] == 1
        if sure or (row - count < _MOST_TRIED and _sums_up(values[row], values[:row])):
            return row
    return len(names)
