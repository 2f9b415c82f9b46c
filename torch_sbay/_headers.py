"""Grids read from column headers: "850", "850nm", "X850", or "lead2:850" for a named curve."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

DEFAULT_CURVE = "curve"

_HEADER = re.compile(
    r"(?:(?P<curve>[^:]*[^\d\s:][^:]*):)?\s*(?P<prefix>(?:[^\W\d]|[ .=])*?)\s*"
    r"(?P<number>[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(?P<unit>(?:[^\d.,:_/-].*)?)",
    re.IGNORECASE,
)


class Header(NamedTuple):
    curve: str
    position: float
    style: tuple[str, str]  # the text before and after the number


def parse_header(label: object) -> Header | None:
    match = _HEADER.fullmatch(str(label).strip().replace("\N{MINUS SIGN}", "-"))
    if match is None:
        return None
    return Header(
        (match["curve"] or DEFAULT_CURVE).strip(),
        float(match["number"].replace(",", ".")),
        (match["prefix"].strip().lower(), match["unit"].strip().lower()),
    )


def find_curves(
    labels: Iterable[tuple[int, object]],
) -> tuple[dict[str, dict[int, float]], list[int]]:
    """Splits (column, label) pairs into curves, each {column: position}, and the other columns.

    A curve's headers share one style, so that "lead2" among "850" and "852" is not a point.
    """
    headers = {column: parse_header(label) for column, label in labels}
    styles: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    for header in filter(None, headers.values()):
        styles[header.curve][header.style] += 1
    usual = {name: counts.most_common(1)[0] for name, counts in styles.items()}
    curves: dict[str, dict[int, float]] = defaultdict(dict)
    others = []
    for column, found in headers.items():
        if found and found.style == usual[found.curve][0] and usual[found.curve][1] > 1:
            curves[found.curve][column] = found.position
        else:
            others.append(column)
    return dict(curves), others
