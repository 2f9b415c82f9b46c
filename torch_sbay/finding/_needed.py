"""What a network needs to predict y: the stages, in order."""

import torch

from ..nn._module import is_frozen
from ._report import Report, report_of
from ._search import search, stage_steps
from ._start import add_units, check_output, warn_if_it_predicts
from ._training import Training


def needed(
    model: torch.nn.Sequential,
    training: Training,
    steps: int,
    threshold: float,
    measured: bool,
    seen: bool,
) -> tuple[torch.nn.Module, Report]:
    """``measured``: whether y is not classes. ``seen``: whether the held-out rows came from X."""
    held_out, folds = training.rows.held_out, len(training.rows.training)
    first = check_output(held_out.outputs([model] * folds))
    if training.loss is None and measured:
        first = add_units(model, first, held_out)
    ungated = training.early_stopped(model, stage_steps(steps, folds)[0])
    if seen:
        warn_if_it_predicts(first, ungated.outputs, held_out)
    outcome = search(model, ungated, training, steps, threshold)
    report = report_of(outcome, held_out, training.loss is not None, threshold)
    if is_frozen(model) and hasattr(outcome.model, "rescale"):
        del outcome.model.rescale
        report.notes.append(
            "net is frozen, and not in y's units. The scores are those of the best straight line "
            "through its outputs, which the module leaves as they are."
        )
    return outcome.model, report
