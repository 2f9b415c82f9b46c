"""The layout with each sample beside its own axis."""

from functools import partial

import numpy as np

from ..._headers import DEFAULT_CURVE
from ..._types import Array
from .._extras import choose_samples
from .._extras.scans import judge_scans
from .._extras.verdicts import Candidates
from .._names import ANY_AXIS, unit_in
from .._samples import Samples, Series
from .._sequences import LEAST_POINTS, runs_one_way, stands_apart
from .columns import sample_names
from .sheet import Claim, Evidence, Sheet


def _pair_rows(sheet: Sheet) -> list[Array]:
    """For each pair, its first unbroken run of points. An instrument may append its settings."""
    runs = []
    for axis in sheet.numbers.T[::2]:
        rows = sheet.point_rows(axis)
        runs.append(rows[: np.argmax(np.r_[np.diff(rows), 2] > 1) + 1])
    return runs


def _has_pairs(sheet: Sheet) -> bool:
    width = sheet.text.shape[1]
    if (
        width < 4
        or width % 2
        or not runs_one_way(sheet.numbers[sheet.point_rows(sheet.numbers[:, 0])[:3], 0])
    ):
        return False
    runs = _pair_rows(sheet)
    axes = [sheet.numbers[rows, 2 * i] for i, rows in enumerate(runs)]
    if not all(map(runs_one_way, axes)) or np.isnan(sheet.numbers[runs[0], 1]).all():
        return False
    names = sheet.text[sheet.top : runs[0][0], ::2]
    if any(len(set(row)) == 1 and ANY_AXIS.search(row[0]) for row in names):
        return True
    overlap = min(axis.max() for axis in axes) - max(axis.min() for axis in axes)
    apart = all(
        stands_apart(axis, sheet.numbers[runs[i], 2 * i + 1][None]) for i, axis in enumerate(axes)
    )
    return apart and bool(overlap > max(map(np.ptp, axes)) / 2)


def _read_pairs(sheet: Sheet) -> Samples:
    runs = _pair_rows(sheet)
    if sheet.text.shape[1] % 2 or min(map(len, runs)) < LEAST_POINTS:
        raise ValueError(
            "its columns are not pairs of an axis and a curve. Check layout (--layout)."
        )
    start, end = min(rows[0] for rows in runs), max(rows[-1] for rows in runs) + 1
    above = sheet.text[max(0, start - 3) : start]
    _, names = sample_names(np.vstack([above[:, ::2], above[:, 1::2]]), len(runs))
    curves = []
    for i, rows in enumerate(runs):
        pair = sheet.values(np.arange(start, end), np.array([2 * i, 2 * i + 1]), None)
        if (
            np.isfinite(pair[:, 0]).sum() > len(rows)
            or np.isfinite(np.delete(pair, rows - start, 0)).any()
        ):
            raise ValueError(
                f"{sheet.column(2 * i)} has a gap in its axis. Fill it in, or delete that point."
            )
        curves.append((pair[rows - start, 0], pair[rows - start, 1]))
    notes = ["an axis and a curve in each pair of columns"]
    notes += [f"left out the rest, from {sheet.line(end)}"] if end < len(sheet.text) else []
    places = [sheet.column(2 * i + 1) for i in range(len(runs))]
    candidates = Candidates.of_own_grids(names.tolist(), places, curves)
    kept = choose_samples(candidates, [judge_scans], sheet.options.picks, notes)
    series = Series.of_own_grids([curves[i] for i in kept], unit_in(above[:, 0].tolist()))
    return Samples({DEFAULT_CURVE: series}, [("id", names[kept])], [places[i] for i in kept], notes)


def claim_pairs(sheet: Sheet) -> Claim:
    return Claim(
        Evidence.CONCLUSIVE if _has_pairs(sheet) else Evidence.NONE, partial(_read_pairs, sheet)
    )
