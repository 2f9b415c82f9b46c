"""JCAMP-DX, Bruker OPUS and SPC files, as samples. OPUS needs the extra "formats"."""

from functools import partial
from pathlib import Path

import numpy as np

from ..._checks import listed
from ..._headers import DEFAULT_CURVE
from .._extras import choose_samples, sample_numbers
from .._extras.scans import judge_scans
from .._extras.verdicts import Candidates
from .._quantities import Measure, common_measure
from .._samples import TEXT, Budget, Options, Samples, Series, Spectrum, TooLarge, needs_extra
from .jcamp import read_jcamp
from .jcamp_records import is_jcamp
from .opus import is_opus, read_opus
from .spc import is_spc, read_spc

JCAMP, _OPUS, _SPC = "JCAMP-DX", "Bruker OPUS", "SPC"


def instrument_of(path: Path, raw: bytes) -> str | None:
    if is_jcamp(raw):
        return JCAMP
    return _OPUS if is_opus(raw) else _SPC if is_spc(raw, path.suffix) else None


def _check_whole(spectra: list[Spectrum]) -> None:
    if not any(len(own.x) > 1 and np.ptp(own.x) != 0 for own in spectra):
        raise ValueError("it holds no spectrum")
    for i, (x, y, *_) in enumerate(spectra, 1):
        if len(x) != len(y) or not np.isfinite(x).all() or np.isinf(y).any():
            raise ValueError(f"spectrum {i} has a broken axis, or an infinite value")


def _spectra(
    name: str, path: Path, raw: bytes, options: Options, budget: Budget, notes: list[str]
) -> list[Spectrum]:
    try:
        if name == _OPUS:
            spectra = read_opus(path, raw, budget, notes)
        elif name == _SPC:
            spectra = read_spc(raw, budget, notes)
        else:
            spectra = read_jcamp(raw, options.sheet, budget, notes)
        _check_whole(spectra)
    except ImportError:
        raise needs_extra(name, "brukeropus") from None
    except TooLarge:
        raise
    except ValueError as error:
        raise ValueError(
            f"it has the {name} format, but {error}. Copy it again, or export it as CSV."
        ) from None
    return spectra


def instrument_samples(
    name: str, path: Path, raw: bytes, options: Options, budget: Budget
) -> Samples:
    notes, reasons = [f"{name} format"], list[str]()
    spectra = _spectra(name, path, raw, options, budget, notes)
    curves = Candidates.of_own_grids(
        [own.title for own in spectra],
        [f"spectrum {i + 1}" for i in range(len(spectra))],
        [(own.x, own.y) for own in spectra],
    )
    kept = choose_samples(curves, [partial(judge_scans, titled=True)], options.picks, reasons)
    titles = dict.fromkeys(spectra[i].title for i in kept)
    if others := [title for title in dict.fromkeys(curves.names) if title not in titles]:
        notes.append(f"read {listed(titles)}, and left out the blocks {listed(others)}")
    measures = [
        Measure(
            curves.label(i), spectra[i].unit, spectra[i].quantity, spectra[i].y,
            options.picks.keeps(curves.names[i], curves.places[i]),
        )
        for i in kept
    ]  # fmt: skip
    remedy = (
        "Choose a block by its title with sheet (--sheet), or leave some out with drop (--drop)."
    )
    unit, quantity = common_measure(measures, remedy, notes)
    numbers, count = sample_numbers(curves, kept, options.picks)
    ids = [path.stem] if count == 1 else [f"{path.stem} {number}" for number in numbers]
    return Samples(
        {DEFAULT_CURVE: Series.of_own_grids([spectra[i][:2] for i in kept], unit)},
        [("id", np.array(ids, TEXT))],
        [curves.places[i] for i in kept],
        list(dict.fromkeys(notes + reasons)),
        quantity=quantity,
    )
