"""Chooses the layout with the most evidence. A new one is a function from a Sheet to a Claim."""

from dataclasses import replace

from .._samples import Options, Samples
from .cells import Cells
from .columns import claim_columns
from .cropping import cropped
from .long import claim_long
from .pairs import claim_pairs
from .rows import claim_rows, claim_ucr, claim_values
from .sheet import Evidence, Sheet

# Each one's claim, and what it means.
LAYOUTS = {
    "rows": (claim_rows, "its first row is the grid"),
    "columns": (claim_columns, "its first column is the grid"),
    "pairs": (claim_pairs, "each curve stands beside its own grid"),
    "long": (claim_long, "each row is one point"),
    "values": (claim_values, "each row is a curve, with no header"),
    "ucr": (claim_ucr, "each row is a label and a curve, with no header"),
}


def _unsettled(cause: str, names: list[str]) -> ValueError:
    choices = ", or ".join(f"{name!r} if {LAYOUTS[name][1]}" for name in names)
    return ValueError(f"{cause}. Set layout (--layout) to {choices}.")


def read_layout(cells: Cells, options: Options) -> Samples:
    sheet = Sheet.of(cells, options)
    if options.layout in (None, "columns", "pairs"):
        sheet = cropped(sheet)
    claims = {
        name: claim(sheet) for name, (claim, _) in LAYOUTS.items() if options.layout in (None, name)
    }
    most = max(claim.evidence for claim in claims.values())
    best = [name for name, claim in claims.items() if claim.evidence == most]
    if most == Evidence.NONE and options.layout is None:
        cause = f"the numbers in {sheet.line(sheet.top)} look like data, and so are not a grid"
        raise _unsettled(cause, ["values", "ucr", "rows", "columns"])
    if len(best) > 1:
        raise _unsettled("it can be read in more than one way", best)
    samples = claims[best[0]].read()
    return replace(samples, notes=sheet.cells.notes + samples.notes, decimal=sheet.decimal)
