"""``find_regions``: its arguments, and the state of torch while it runs."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from tqdm.auto import tqdm

from .._checks import check_between, check_choice, check_device, check_integer
from .._inputs.rows import seed_of
from .._types import Numbers, Seed
from ..nn import RegionGate
from ..nn._module import is_frozen
from ..nn.scoring import Loss
from ._inputs import Response, read_axis
from ._network import Output, Rescale, gated  # noqa: F401  (released pickles find Rescale here)
from ._report import report_of
from ._result import FoundRegions
from ._rows import Given, Rows
from ._search import search, stage_steps
from ._start import add_units, check_output, warn_if_it_predicts
from ._training import Training


@contextmanager
def _own_state(device: torch.device) -> Iterator[None]:
    """Autocast would keep casts of the weights from before a step."""
    with (
        torch.random.fork_rng([device] if device.type == "cuda" else []),
        torch.inference_mode(False),
        torch.enable_grad(),
        torch.autocast(device.type, enabled=False),
    ):
        yield


def _seed(seed: int, device: torch.device) -> None:
    """Only the generators that ``fork_rng`` will restore."""
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        with torch.cuda.device(device):
            torch.cuda.manual_seed(seed)


def _gate_for(
    curves: torch.Tensor, grid: Numbers | None, axis: int | None, n_basis: int | None, own: bool
) -> RegionGate:
    axis = read_axis(axis, curves, grid)
    count = curves[0].numel() // max(1, curves.size(axis))
    channels = count if own and curves.dim() == 3 and count > 1 else None
    points = np.arange(curves.size(axis)) if grid is None else grid
    return RegionGate(points, n_basis, channels=channels, axis=axis).center_on(curves)


def find_regions(
    net: torch.nn.Module,
    X: Any,
    y: Numbers | None = None,
    *,
    grid: Numbers | None = None,
    validation: Any = None,
    axis: int | None = None,
    output: Output = None,
    loss: Loss | None = None,
    groups: Numbers | None = None,
    channels: str = "own",
    n_basis: int | None = None,
    threshold: float = 0.5,
    steps: int = 1500,
    batch_size: int = 64,
    learning_rate: float = 3e-3,
    device: str | torch.device | None = None,
    random_state: Seed = None,
    verbose: bool | None = None,
) -> FoundRegions:
    """Trains or fine-tunes a copy of your network behind a ``RegionGate``, and says what it needs.

    It is trained ungated, then while held-out rows score the gates, and then behind the support
    that they choose. A quarter of the rows are held out; under 1,000 rows, several quarters in turn,
    and the last training sees all. It warns if the gate costs accuracy, or its chains disagree.

    Parameters
    ----------
    net : nn.Module
        It gives ``[n]``, ``[n, targets]`` or logits, and may be scripted. It is left unchanged, and
        in the copy so is all that is frozen.
    X : array or tensor [n, ..., T], a tuple or dict of inputs, or a DataLoader
        As the network takes them: a dict goes by keyword. The first input is gated. A DataLoader
        yields the inputs and then y. Past 64 MB it is streamed, unless there are ``groups``.
    y : array or tensor [n] or [n, targets]
        Floats are measurements. Anything else is classes, in sorted order, with one logit for each
        or one for two. A network that does not yet predict y gets a last layer into y's units.
    grid : array [T] or None
        None means 0, 1, 2, ...
    validation : (X, y), a DataLoader, or None
        Rows to hold out, in place of some of X. A network that was trained on X needs them.
    axis : int or None
        Of X, that the grid lies along. None means the last.
    output : int, str, function or None
        Picks the prediction from a tuple, dict or dataclass. ``to_module()`` returns only that.
    loss : function of (output, y), or None
        Your own mean loss, which is given y as it is. Its scale does not matter.
    groups : array [n] or None
        Rows with one value are held out together, and do not count as independent.
    channels : "own" or "shared"
        Whether each channel has its own regions. With over three dimensions, all share them.
    n_basis : int or None
        The gate's resolution. None means 60 splines, or T if that is fewer.
    threshold : float
        The probability that a region must pass.
    steps, batch_size, learning_rate
        Of a training, by AdamW with a weight decay of 0.1.
    device : str, torch.device or None
        None means the network's.
    random_state : int, generator or None
        torch's own generator is left as it was.
    verbose : bool or None
        Whether to show a progress bar. None shows it on a terminal.

    Examples
    --------
    >>> X = torch.randn(400, 20)
    >>> found = find_regions(torch.nn.Linear(20, 1), X, X[:, 8:12].sum(1), random_state=0)
    >>> found.inclusion([2, 10]).round()
    array([0., 1.])
    """
    if not isinstance(net, torch.nn.Module):
        raise TypeError(f"net is a {type(net).__name__}. Pass an nn.Module.")
    if loss is not None and not callable(loss):
        raise TypeError(f"loss is {loss!r}. Pass a function of (output, y), or None.")
    check_choice("channels", channels, ["own", "shared"])
    check_integer("steps", steps, 1, 10**12)
    check_integer("batch_size", batch_size, 2, 10**6)
    check_between("learning_rate", learning_rate, 0, math.inf)
    like = next((p for p in net.parameters() if p.is_floating_point()), torch.zeros(0))
    place = check_device(like.device if device is None else device)
    check_between("threshold", threshold, 0, 1, closed=True)
    with _own_state(place):
        seed = seed_of(random_state)
        _seed(seed, place)
        given = Given.read(X, y, like.dtype, whole=groups is not None)
        other = None if validation is None else given.validation(validation)
        _seed(seed, place)  # a DataLoader draws numbers even if it does not shuffle
        gate = _gate_for(given.inputs.curves, grid, axis, n_basis, channels == "own").to(place)
        model, sample = gated(net, gate, given.inputs[:2], output)
        response, frozen = Response.of(given.y, sample, loss is not None), is_frozen(net)
        rows = Rows(given, other, groups, response, loss, not frozen, place)
        held_out, folds = rows.held_out, len(rows.training)
        first = check_output(held_out.outputs([model] * folds))
        if loss is None and response.classes is None:
            first = add_units(model, first, held_out)
        (each, sampling), hidden = (
            stage_steps(steps, folds),
            None if verbose is None else not verbose,
        )
        with tqdm(
            total=2 * each + sampling, desc="Finding regions", leave=False, disable=hidden
        ) as bar:
            training = Training(rows, loss, batch_size, learning_rate, bar.update)
            ungated = training.early_stopped(model, each)
            if validation is None:
                warn_if_it_predicts(first, ungated.outputs, held_out)
            outcome = search(model, ungated, training, steps, threshold)
        report = report_of(outcome, held_out, loss is not None, threshold)
    if frozen and hasattr(outcome.model, "rescale"):
        del outcome.model.rescale
        report.notes.append(
            "net is frozen, and not in y's units. The scores are those of the best straight line "
            "through its outputs, which the module leaves as they are."
        )
    for message in report.warnings:
        warnings.warn(message, stacklevel=2)
    return FoundRegions(outcome.model, given.inputs, response.classes, threshold, report)
