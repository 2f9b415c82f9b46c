"""The numbers on a line of a JCAMP-DX table, plain or compressed (McDonald and Wilks, 1988)."""

import re
from array import array
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

Line = tuple[int, str]  # with its number in the file

_DIGITS = r"[-+]?(?:\d++\.?+\d*+|\.\d++)"
PLAIN_NUMBER = re.compile(_DIGITS + r"(?:[eE][-+]?0{0,9}\d{1,3})?", re.ASCII)
PLAIN = re.compile(PLAIN_NUMBER.pattern + r"(?![\d.])|[\d.]+|[^\s,;()]", re.ASCII)
# E and e are also pseudo-digits, so an exponent then needs a decimal point and a sign.
COMPRESSED = re.compile(
    rf"[-+]?\d*+\.\d++[eE][-+]0?\d{{2,3}}|{_DIGITS}(?![\d.])|[@%A-Za-s]\d*\.?\d*|[\d.]+|[^\s,;]",
    re.ASCII,
)
# Each stands for a sign and a first digit: of a value, of a difference, or of a count of repeats.
_VALUES, _DIFFERENCES = (
    {c: str(i - 9) for i, c in enumerate(letters)}
    for letters in ("ihgfedcba@ABCDEFGHI", "rqponmlkj%JKLMNOPQR")
)
_REPEATS = {c: str(i) for i, c in enumerate("STUVWXYZs", 1)}


def last_digit(number: str) -> float:
    """What 1 in its last place is worth."""
    return float(f"1e{Decimal(number).as_tuple().exponent}")


def plain(word: str, line: int) -> float:
    if word != "?" and not PLAIN_NUMBER.fullmatch(word):
        raise ValueError(f"line {line} has {word[:20]!r} among its numbers")
    return np.nan if word == "?" else float(word)


def expanded(words: Sequence[str], line: int, room: int) -> tuple["array[float]", bool]:
    """The values of compressed words, with whether the last was given as a difference."""
    values, difference = array("d"), None
    for word in words:
        first, rest = word[0], word[1:]
        if first in _VALUES:
            difference = None
            values.append(float(_VALUES[first] + rest))
        elif first in _DIFFERENCES and values:
            difference = float(_DIFFERENCES[first] + rest)
            values.append(values[-1] + difference)
        elif first in _REPEATS and values and "." not in rest:
            count = float(_REPEATS[first] + rest)
            if len(values) + count > room + 2:
                raise ValueError(f"line {line} repeats a value past the number of its points")
            values.frombytes((values[-1] + (difference or 0.0) * np.arange(1, count)).tobytes())
        else:
            difference = None
            values.append(plain(word, line))
    return values, difference is not None
