"""A folder with a file for each sample, as one table."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._checks import listed
from ..._headers import DEFAULT_CURVE
from .._extras import choose_samples
from .._extras.scans import judge_scans
from .._extras.verdicts import Candidates
from .._layouts.columns import IN_COLUMNS
from .._picks import Picks
from .._quantities import Measure, common_measure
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
                f"it has {len(samples.places)} columns beside its axis. Leave all but one out with "
                "drop (--drop), or set layout (--layout) to 'columns' if each is a sample."
            )
    except ValueError as error:
        raise ValueError(f"in {path.name}, {error}") from None
    return samples


def _members(folder: Path, targets: Path | None, picks: Picks) -> tuple[list[Path], list[str]]:
    """The files of the commonest kind, and the names of the rest."""
    files = [p for p in sorted(folder.iterdir(), key=_natural) if not p.name.startswith(".")]
    files = [
        p
        for p in files
        if not (targets and targets.exists() and p.exists() and p.samefile(targets))
    ]
    picks.meet(*(name for path in files for name in (path.name, path.stem)))
    wanted = [path for path in files if path.is_file() and not picks.drops(path.name, path.stem)]
    kept = {path for path in wanted if picks.keeps(path.name, path.stem)}
    wanted = [path for path in wanted if path in kept or not _ABOUT.fullmatch(path.stem)]
    if not wanted:
        raise ValueError("it is a folder with no files. Pass one with a file for each sample.")
    kind = Counter(map(_kind, wanted)).most_common(1)[0][0]
    wanted = [path for path in wanted if path in kept or _kind(path) == kind]
    return wanted, sorted({path.name for path in files} - {path.name for path in wanted})


def _gathered_notes(members: dict[Path, Samples]) -> list[str]:
    sources: dict[str, list[str]] = defaultdict(list)
    for path, samples in members.items():
        for note in dict.fromkeys(samples.notes):
            sources[note].append(path.name)
    sources.pop(IN_COLUMNS, None)
    return [
        note if len(names) == len(members) else f"in {listed(names)}: {note}"
        for note, names in sources.items()
    ]


def open_folder(folder: Path, targets: Path | None, options: Options, budget: Budget) -> Samples:
    paths, skipped = _members(folder, targets, options.picks)
    members = {path: _read_member(path, options, budget) for path in paths}
    notes = [f"a folder of {len(paths)} files", *_gathered_notes(members)]
    rows = [
        (path, samples.curves[DEFAULT_CURVE].row(i))
        for path, samples in members.items()
        for i in range(len(samples.places))
    ]
    candidates = Candidates.of_own_grids(
        [path.stem for path, _ in rows], [path.name for path, _ in rows], [own for _, own in rows]
    )
    rows = [rows[i] for i in choose_samples(candidates, [judge_scans], options.picks, notes)]
    measures = []
    for path in dict.fromkeys(path for path, _ in rows):
        series, vouched_for = (
            members[path].curves[DEFAULT_CURVE],
            options.picks.keeps(path.name, path.stem),
        )
        measures.append(
            Measure(path.name, series.unit, members[path].quantity, series.values, vouched_for)
        )
    unit, quantity = common_measure(measures, "Keep one kind in the folder.", notes)
    notes += [f"the curves measure {quantity!r}"] if quantity else []
    notes += [f"left out {listed(skipped, 10)}"] if skipped else []
    by_stem = len({path.stem for path in paths}) == len(paths)
    return Samples(
        {DEFAULT_CURVE: Series.of_own_grids([own for _, own in rows], unit)},
        [("id", np.array([path.stem if by_stem else path.name for path, _ in rows], TEXT))],
        [path.name for path, _ in rows],
        notes,
    )
