"""The held-out scores of what ``find_regions`` found, and its warnings."""

from collections.abc import Iterator
from dataclasses import dataclass

from .._regions.summary import Scores, score_lines
from ..nn._sampling import disagreement
from ..nn._stretches import region_masks
from ..nn.gate import only_gate
from ..nn.scoring import HeldOutRows
from ._rows import Rows
from ._search import Outcome


@dataclass
class Report:
    """Of networks that did not train on the rows that score them."""

    rows: int
    models: dict[str, Scores]
    without: list[Scores]  # with each region closed, channel after channel
    agreement: float
    warnings: list[str]
    notes: list[str]
    on_a_link: bool = False  # whether the outputs are neither logits nor in y's units

    def opening(self) -> list[str]:
        return []

    def closing(self) -> list[str]:
        return [
            *score_lines(self.rows, self.models),
            "",
            f"The chains' selections overlap by {self.agreement:.0%}.",
            *self.warnings,
            *self.notes,
        ]


def _warnings(
    outcome: Outcome, rows: HeldOutRows, regions: bool, threshold: float
) -> Iterator[str]:
    count = len(rows.y)
    if not outcome.predicts:
        yield (
            f"The network does not beat a constant on {count} held-out rows, so the module reads nothing. "
            "Either there is no signal, or the rows or the steps are too few to learn it."
        )
    elif not rows.beats(outcome.ungated.outputs):
        yield (
            f"Without its gate, the network does not beat a constant on {count} held-out rows. Check the "
            "scores in summary(), and whatever else the network reads."
        )
    if outcome.predicts and not regions and only_gate(outcome.model).gates.any():
        yield (
            f"The network predicts, but {count} held-out rows are too few to place a region above "
            f"threshold={threshold}. See inclusion(t) and support_, or pass more rows."
        )
    if outcome.refused > 0:
        yield (
            "The gate costs accuracy: behind it the loss on new rows would rise by about "
            f"{outcome.refused:.0%}. So the module reads the whole curve, and needs more than the "
            "regions show."
        )
    if regions:
        yield from disagreement(outcome.agreement)


def report_of(outcome: Outcome, rows: Rows, threshold: float) -> Report:
    held_out, units = rows.held_out, rows.response.units()[1]
    gate = only_gate(outcome.model)
    masks = gate.gates.cpu().numpy() * ~region_masks(gate, threshold)
    closed = [*held_out.outputs_behind(outcome.gated.models, masks)] if len(masks) else []
    outputs = {
        "Gated": outcome.gated.outputs,
        "Ungated": outcome.ungated.outputs,
        "Constant": held_out.constant(outcome.ungated.outputs),
    }
    return Report(
        len(held_out.y),
        {name: held_out.scores(output, units) for name, output in outputs.items()},
        [held_out.scores(output, units) for output in closed],
        outcome.agreement,
        list(_warnings(outcome, held_out, len(masks) > 0, threshold)),
        outcome.by_line
        * [
            "net is frozen, and not in y's units. The scores are those of the best straight line "
            "through its outputs, which the module leaves as they are."
        ],
        held_out.is_on_a_link(outcome.gated.outputs),
    )
