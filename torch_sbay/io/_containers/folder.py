"""A folder with a file for each sample, as one table."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._checks import listed
from ..._headers import DEFAULT_CURVE
from .._quantities import common_measure
from .._samples import TEXT, Budget, Options, Samples, Series
from . import open_file

_ABOUT = re.compile(r"readme|licen[cs]e|notes?", re.IGNORECASE)


def _kind(path: Path) -> str:
    """OPUS numbers its files' suffixes, and JCAMP-DX has several."""
    suffix = re.sub(r"^\.\d+$", ".0", path.suffix.lower())
    return ".dx" if suffix in (".jdx", ".jcm", ".jcamp") else suffix


def _natural(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def _read_member(path: Path, options: Options, budget: Budget) -> Samples:
    try:
        samples = open_file(path, replace(options, layout=options.layout or "columns"), budget)
        if list(samples.curves) != [DEFAULT_CURVE]:
            raise ValueError("it does not hold one kind of curve. Move it out of the folder.")
        if (
            len(samples.places) > 1
            and samples.places[0].startswith("column")
            and not options.layout
        ):
            raise ValueError(
                f"it has {len(samples.places)} columns beside its axis. Keep one, or set layout "
                "(--layout) to 'columns' if each is a sample."
            )
    except ValueError as error:
        raise ValueError(f"in {path.name}, {error}") from None
    return samples


def open_folder(folder: Path, targets: Path | None, options: Options, budget: Budget) -> Samples:
    """Reads the files of the commonest kind, and names the rest."""
    files = [p for p in sorted(folder.iterdir(), key=_natural) if not p.name.startswith(".")]
    files = [
        p
        for p in files
        if not (targets and targets.exists() and p.exists() and p.samefile(targets))
    ]
    wanted = [path for path in files if path.is_file() and not _ABOUT.fullmatch(path.stem)]
    if not wanted:
        raise ValueError("it is a folder with no files. Pass one with a file for each sample.")
    kind = Counter(map(_kind, wanted)).most_common(1)[0][0]
    wanted = [path for path in wanted if _kind(path) == kind]
    by_stem = len({path.stem for path in wanted}) == len(wanted)
    curves, ids, places, measures, notes = [], [], [], [], [f"a folder of {len(wanted)} files"]
    sources: dict[str, list[str]] = defaultdict(list)  # of each note
    for path in wanted:
        samples = _read_member(path, options, budget)
        series, count = samples.curves[DEFAULT_CURVE], len(samples.places)
        curves += [series.row(i) for i in range(count)]
        ids += [path.stem if by_stem else path.name] * count
        places += [path.name] * count
        top = np.fmax.reduce(series.values, None, initial=0)
        measures.append((path.name, series.unit, samples.quantity, top))
        for note in dict.fromkeys(samples.notes):
            sources[note].append(path.name)
    sources.pop("one curve in each column", None)
    notes += [
        note if len(names) == len(wanted) else f"in {listed(names)}: {note}"
        for note, names in sources.items()
    ]
    unit, quantity = common_measure(measures, "Keep one kind in the folder.", notes)
    notes += [f"the curves measure {quantity!r}"] if quantity else []
    if skipped := sorted({path.name for path in files} - {path.name for path in wanted}):
        notes.append(f"left out {listed(skipped, 10)}")
    series = Series.of_own_grids(curves, unit)
    return Samples({DEFAULT_CURVE: series}, [("id", np.array(ids, TEXT))], places, notes)
