"""What the saved report shows of single rows, and what it takes to repeat an assessment."""

import hashlib
import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import torch

from .._inputs.curves import Curve
from .._library import __version__
from .._regions.profiles import profile_of
from .._types import Array, Intervals
from ._evidence import Axis, Row
from ._responses import Response
from ._subjects import Reader, Subject
from ._unusual import Unusual

_WORST = 3  # rows whose contributions are shown


def _grid_of(curve: Curve, row: int) -> Array:
    grid = np.asarray(curve.grid)
    return grid if grid.ndim == 1 else grid[row].copy()


def axes_of(
    curves: list[Curve], response: Response, unusual: Unusual | None, needed: list[Intervals]
) -> list[Axis]:
    """An outlier is drawn on the other curves' spread, so it is left out of that."""
    rows = np.arange(len(response.y))
    ordinary = rows if unusual is None else np.setdiff1d(rows, unusual.rows)
    classes = (rows[response.y == k] for k in range(len(response.classes)))
    sets = [ordinary if len(ordinary) > 1 else rows, *classes]
    return [
        Axis(
            curve.name, curve.unit, profile_of(curve.values, np.asarray(curve.grid), sets),
            needed[c],
        )
        for c, curve in enumerate(curves)
    ]  # fmt: skip


def _explained(response: Response, predicted: Array, row: int) -> tuple[int, str]:
    """The output that is most at fault in this row, and its name."""
    if response.task == "classes":
        k = predicted[row].argmax() if len(response.classes) > 2 else 1
        return k, f"probability of {response.classes[k]}"
    if len(response.targets) == 1:
        return 0, "risk" if response.task == "survival" else "prediction"
    spread = np.nanstd(response.y, 0)
    k = np.nan_to_num(
        np.abs(predicted - response.y)[row] / np.where(spread > 0, spread, 1)
    ).argmax()
    return k, f"prediction of {response.targets[k]}"


def worst_contributions(
    subject: Subject,
    response: Response,
    predicted: Array,
    pulls: Array,
    read: Reader,
    budget: int,
    needed: list[Intervals],
) -> list[Row]:
    """Of the rows that add most to the loss, each on the curve or image that moved it most."""
    rows, found = np.argsort(-pulls, kind="stable")[:_WORST], []
    parts = subject.contributions(rows, read, budget)
    if subject.across is not None:
        lines = len(subject.across)
        parts = [np.stack(parts[first : first + lines], 1) for first in range(0, len(parts), lines)]
    for i, row in enumerate(rows.tolist()):
        k, about = _explained(response, predicted, row)
        c = int(np.argmax([np.abs(part[i, ..., k]).sum() for part in parts]))
        image = None if subject.across is None else (subject.across, needed[c % len(needed)])
        found.append(
            Row(row, c, _grid_of(subject.curves[c], row), parts[c][i, ..., k], about, image)
        )
    return found


def worst_outliers(curves: list[Curve], unusual: Unusual | None) -> list[tuple[Row, Row]]:
    """Each along the curve where it is most unusual."""
    found = []
    for i, row in enumerate([] if unusual is None else unusual.rows.tolist()):
        assert unusual is not None
        c = int(np.argmax([np.abs(own[i]).max(initial=0) for _, own in unusual.residuals]))
        places, residuals = unusual.residuals[c]
        curve = Row(row, c, _grid_of(curves[c], row), curves[c].values[row].astype(float))
        found.append((curve, Row(row, c, places, residuals[i])))
    return found


def checksum(*arrays: Array) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()


def settings_of(given: dict[str, Any]) -> list[tuple[str, str]]:
    """These, and the versions."""
    versions = {"torch_sbay": __version__, "torch": torch.__version__}
    versions |= {name: version(name) for name in ("numpy", "scipy", "scikit-learn", "matplotlib")}
    versions |= {
        "Python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return [(name, str(value)) for name, value in (given | versions).items()]
