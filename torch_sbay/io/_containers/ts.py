"""The .ts files of aeon and sktime."""

import re

import numpy as np

from ..._headers import COLUMN_NUMBER, DEFAULT_CURVE
from .._samples import TEXT, Options, Samples, Series, check_cells, given_grid

_DATA = re.compile(r"(?im)^@data[ \t\r]*$")


def is_ts(text: str) -> bool:
    return bool(re.match(r"\s*[#%@]", text) and _DATA.search(text))


def ts_samples(text: str, options: Options) -> Samples:
    head, body = _DATA.split(text, maxsplit=1)
    flags = {name.lower() for name in re.findall(r"(?im)^@(\w+)\s+true", head)}
    if "timestamps" in flags:
        raise ValueError("it is a .ts file with time stamps. Write it as a long table instead.")
    check_cells(body.count(",") + body.count(":"))
    start, labelled = head.count("\n") + 1, bool(flags & {"classlabel", "targetlabel"})
    cases = {
        f"line {i}": line.strip().split(":")
        for i, line in enumerate(body.split("\n"), start)
        if line.strip()
    }
    counts = {len(parts) - labelled for parts in cases.values()}
    if len(counts) != 1 or 0 in counts:
        raise ValueError(
            f"its cases have {sorted(counts)} channels. Give each the same, at least 1."
        )
    curves, (count,) = {}, counts
    for channel in range(count):
        rows = []
        for place, parts in cases.items():
            try:
                values = np.array(parts[channel].replace("?", "nan").split(","), float)
            except ValueError:
                raise ValueError(f"{place} is not numbers between commas. Correct it.") from None
            rows.append((np.arange(float(len(values))), values))
        series = Series.of_own_grids(rows, COLUMN_NUMBER)
        if options.grid is not None:
            series = Series.of(series.values, given_grid(options.grid, len(series.grid)), None)
        curves[f"{DEFAULT_CURVE}{channel if count > 1 else ''}"] = series
    labels = [("label", np.array([parts[-1] for parts in cases.values()], TEXT))] * labelled
    return Samples(curves, labels, list(cases))
