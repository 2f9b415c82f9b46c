"""The held-out scores of what ``find_regions`` found, and its warnings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .._regions.text import aligned
from ..nn import RegionGate
from ..nn.scoring import HeldOutRows, only_gate
from ._search import Outcome
from ._summary import Scores, by_channel, cells_of

_POOR_AGREEMENT = 0.75
_FEW_ROWS = 150


@dataclass
class Report:
    """Of networks that did not train on the rows that score them."""

    rows: int
    models: dict[str, Scores]
    without: list[Scores]  # with each region closed, channel after channel
    agreement: float
    warnings: list[str]
    notes: list[str]

    def opening(self) -> list[str]:
        return []

    def closing(self) -> list[str]:
        rows = [[name, *cells_of(scores)] for name, scores in self.models.items()]
        return [
            f"On {self.rows} held-out rows",
            *aligned([["Model", *self.models["Gated"]], *rows]),
            "",
            f"The chains' regions overlap by {self.agreement:.0%}.",
            *self.warnings,
            *self.notes,
        ]


def _scores(rows: HeldOutRows, output: Tensor, own_loss: bool) -> Scores:
    loss, y = rows.loss(output), rows.y
    if own_loss:
        return {"Loss": loss}
    if y.is_floating_point():
        return {"RMSE": math.sqrt(loss)}
    logits = output.reshape(len(y), -1)
    chosen = logits.argmax(1) if logits.size(1) > 1 else logits[:, 0] > 0
    return {"Log loss": loss, "Accuracy": float((chosen == y).double().mean())}


def _each_closed(gate: RegionGate, threshold: float) -> Iterator[np.ndarray]:
    """The gates, without the splines that lie within each region."""
    ends = gate._from_unit(gate.knots).cpu().numpy()
    starts, stops = ends[: gate.n_basis], ends[gate.degree + 1 :]
    for channel, regions in enumerate(by_channel(gate.regions(threshold))):
        for start, end in regions:
            mask = torch.atleast_2d(gate.gates).cpu().numpy().copy()
            mask[channel, (starts >= start) & (stops <= end)] = 0
            yield mask


def _warnings(outcome: Outcome, count: int, regions: bool, threshold: float) -> Iterator[str]:
    if not outcome.predicts and count < _FEW_ROWS:
        yield (
            f"The network does not beat a constant on {count} held-out rows, so the module reads nothing. "
            "Those are too few to rule a signal out. Pass more rows."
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
    if regions and outcome.agreement < _POOR_AGREEMENT:
        yield (
            f"The chains disagree: their regions overlap by only {outcome.agreement:.0%}, so another seed "
            "would give others. Rely on inclusion(t) and support_, or pass more rows."
        )


def report_of(outcome: Outcome, rows: HeldOutRows, own_loss: bool, threshold: float) -> Report:
    masks = np.array(list(_each_closed(only_gate(outcome.model), threshold)))
    closed = [*rows.outputs_behind(outcome.gated.models, masks)] if len(masks) else []
    outputs = {
        "Gated": outcome.gated.outputs,
        "Ungated": outcome.ungated.outputs,
        "Constant": rows.constant(outcome.ungated.outputs),
    }
    return Report(
        len(rows.y),
        {name: _scores(rows, output, own_loss) for name, output in outputs.items()},
        [_scores(rows, output, own_loss) for output in closed],
        outcome.agreement,
        list(_warnings(outcome, len(rows.y), len(masks) > 0, threshold)),
        [],
    )
