"""An assessment as one HTML file."""

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from .._files import StrPath, check_destination
from .._regions.text import Block, Table, printable
from . import _pictures, _text
from ._evidence import Evidence
from ._pictures import Picture

_WORST, _MOST_LISTED = 10, 2000  # rows
_CANCELLING = (
    "The pictures show how much each point moved the three worst predictions. Where a model reads a "
    "slope or a contrast, neighbouring points have large contributions that nearly cancel."
)


class Section(NamedTuple):
    title: str
    blocks: list[Block]
    pictures: list[Picture]
    folded: tuple[str, Table] | None = None  # a long table, and what opens it


def check_page_path(path: StrPath) -> None:
    check_destination(path)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report is a web page, but its path is {path}. End it in .html.")


def _cells(e: Evidence, row: int) -> dict[str, str]:
    response, y, predicted = e.response, e.response.y[row], e.predicted[row]
    if response.task == "classes":
        labels = (printable(response.classes[k]) for k in (y, predicted.argmax()))
        return dict(zip(["Observed", "Predicted"], labels, strict=True)) | {
            "P(observed)": f"{predicted[y]:.3f}"
        }
    if response.task == "survival":
        return {
            "Time": f"{y[0]:.6g}",
            "Event": "yes" if y[1] else "censored",
            "Risk": f"{predicted:.4g}",
        }
    cells: dict[str, str] = {}
    for target, seen, found in zip(response.targets, y, predicted, strict=True):
        of = f" {printable(target)}" * bool(target)
        cells |= {f"Observed{of}": f"{seen:.6g}", f"Predicted{of}": f"{found:.6g}"}
    if len(y) == 1:
        cells["Residual"] = f"{predicted[0] - y[0]:.3g}"
    return cells


def _samples(e: Evidence, rows: Iterable[int]) -> Table:
    found = [{"Sample": printable(e.name_of(row)), **_cells(e, row)} for row in rows]
    if e.unusual is not None:
        for cells, row in zip(found, rows, strict=True):
            cells["Outlier score"] = f"{e.unusual.scores.score[row]:.2f}"
    return Table([list(found[0]), *(list(cells.values()) for cells in found)])


def _sections(e: Evidence) -> list[Section]:
    worst = np.argsort(-e.pulls, kind="stable")
    listed = np.sort(worst[:_MOST_LISTED])
    opener = f"{'All' if len(listed) == len(worst) else 'The worst'} {len(listed)} samples"
    numbered = " Rows are counted from 0." * (e.ids is None)
    sections = [
        Section("Regions and their stability", e.regions, [*_pictures.regions(e)]),
        Section("Is each stretch needed?", _text.tests(e), [*_pictures.tests(e)]),
        Section("Error", _text.errors(e), []),
        Section("Beside other models", _text.comparisons(e), []),
        Section("Classes", _text.classes(e), [*_pictures.class_means(e)]),
        Section("Predictions and residuals", [], [*_pictures.predictions(e)]),
        Section("Unusual curves", [], [*_pictures.unusual(e)]),
        Section(
            "The worst samples",
            [f"These add most to the loss.{numbered} {_CANCELLING}", _samples(e, worst[:_WORST])],
            [*_pictures.contributions(e)],
            (opener, _samples(e, listed)) if len(worst) > _WORST else None,
        ),
        Section("To repeat it", [Table([["Setting", "Value"], *map(list, e.settings)])], []),
    ]
    return [own for own in sections if own.blocks or own.pictures]


def page_of(e: Evidence) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    return template.render(
        model=printable(e.model),
        summary=_text.summary(e),
        warnings=e.warnings,
        sections=_sections(e),
        description="\n".join(map(printable, e.description.split("\n"))),
    )
