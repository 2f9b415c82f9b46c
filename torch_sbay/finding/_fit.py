"""``find_regions``: its arguments, and which of two questions they ask."""

import math
import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np
import torch
from tqdm.auto import tqdm

from .._checks import LEAST_ROWS, check_between, check_choice, check_device, check_integer
from .._grid import has_own_grids
from .._inputs.frames import as_pandas
from .._inputs.rows import seed_of
from .._networks.frames import FrameCodes
from .._networks.functions import Function
from .._networks.modules import is_frozen, type_and_device
from .._networks.outputs import Output
from .._types import Numbers, Seed
from ..nn._tuning import CHAINS, MOVES, READING_SWEEPS
from ..nn.scoring import Loss
from ._fidelity import Outputs
from ._gating import gate_for, table_curves
from ._network import Rescale, gated  # noqa: F401  (old pickles find Rescale here)
from ._reading import read
from ._reading_report import ReadingReport
from ._report import Report, report_of
from ._response import Response
from ._result import FoundRegions
from ._rows import Given, Rows
from ._search import search, stage_steps
from ._state import is_random, own_state, seeded
from ._training import Training


def _bar(total: int, verbose: bool | None) -> "tqdm[Any]":
    hidden = None if verbose is None else not verbose
    return tqdm(total=total, desc="Finding regions", leave=False, disable=hidden)


def _check_question(net: Any, given: Given, loss: Loss | None, validation: Any, fill: str) -> None:
    """Each argument belongs with y, or without."""
    if not given.y.size:
        for name, value in {"loss": loss, "validation": validation}.items():
            if value is not None:
                raise ValueError(f"y is None, so {name} has no use. Pass y, or leave {name} out.")
    elif not isinstance(net, torch.nn.Module):
        raise TypeError(
            f"net is a {type(net).__name__}, which cannot be trained on y. Pass an nn.Module, or leave "
            "y out to see what it reads."
        )
    elif fill == "regression":
        raise ValueError("fill is 'regression', but training uses the mean. Leave out fill, or y.")


def find_regions(
    net: Any,
    X: Any,
    y: Numbers | None = None,
    *,
    grid: Numbers | tuple[Numbers, Numbers] | None = None,
    validation: Any = None,
    axis: int | tuple[int, int] | None = None,
    output: Output = None,
    loss: Loss | None = None,
    groups: Numbers | None = None,
    channels: str = "own",
    n_basis: int | tuple[int, int] | None = None,
    threshold: float = 0.5,
    tolerance: float = 0.05,
    fill: str = "auto",
    steps: int = 1500,
    batch_size: int = 64,
    learning_rate: float = 3e-3,
    device: str | torch.device | None = None,
    random_state: Seed = None,
    verbose: bool | None = None,
) -> FoundRegions:
    """Says which stretches of a curve a model reads, and gives it behind a gate that passes no others.

    **Without y**, it asks what a trained model reads, and never changes it. It finds the least
    support from which the model's own outputs are reproduced, and checks that on further rows.

    **With y**, it asks what a network needs. A copy is trained ungated, then while held-out rows score
    the gates, and then behind the support that they choose. A quarter of the rows are held out; under
    1,000 rows, several quarters in turn. It warns if the gate costs accuracy, or its chains disagree.

    Parameters
    ----------
    net : nn.Module, or without y any model
        It gives ``[n]``, ``[n, targets]`` or logits, and may be scripted. It is left unchanged, and
        in the copy so is all that is frozen. Any other model has ``predict_proba``,
        ``decision_function`` or ``predict``, or is a function of an array (of a tensor, if X is one).
    X : array or tensor [n, ..., T], a data frame, a tuple or dict of inputs, or a DataLoader
        A frame's headers give its curves and their grid, as for the estimators, and its other columns
        pass the gate. All else is as the network takes it: a dict goes by keyword. The first input is
        gated. A DataLoader yields the inputs and then any y, or a dict of them with y as "labels".
        Past 64 MB it is streamed, unless there are ``groups``.
    y : array or tensor [n] or [n, targets], or None
        Floats are measurements. Anything else is classes, in sorted order, with one logit for each
        or one for two. A network that does not yet predict y gets a last layer into y's units,
        and a first one that standardises X if it learns better so.
    grid : array [T] or [n, T], a pair of grids, or None
        None means 0, 1, 2, ... A pair gives two axes, and the regions are then boxes. If each sample has
        its own, the module takes those grids as its last input, unless X holds them already. A network
        with an argument named ``grid`` is given them too.
    validation : (X, y), a DataLoader, or None
        Rows to hold out, in place of some of X. A network that was trained on X needs them.
    axis : int, a pair, or None
        Of X, that the grid lies along. None means the last, or for a pair of grids the last two.
    output : int, str, function or None
        Picks the prediction from a tuple, dict or dataclass. ``to_module()`` returns only that.
    loss : function of (output, y), or None
        Your own mean loss, which is given y as it is. Its scale does not matter.
    groups : array [n] or None
        Rows with one value are held out together, and do not count as independent. For a DataLoader,
        they are in the order of its dataset. Without them, exact copies of a row are a group.
    channels : "own" or "shared"
        Whether each channel has its own regions. If X has several axes of channels, all share them.
    n_basis : int, a pair, or None
        The gate's resolution. None means 60 splines with y, and about 480 cells without, or T if that
        is fewer. On two axes it means up to 64 cells along each.
    threshold : float
        The probability that a region must pass.
    tolerance : float
        Without y: the share of the outputs' variance that the support may leave unexplained.
    fill : "auto", "mean" or "regression"
        Without y: what a closed stretch holds. The mean curve shows what the model leans on, and a
        regression on the open stretches shows what would be enough to measure. "auto" takes the mean
        if a part of the curve is enough behind it.
    steps, batch_size, learning_rate
        Of a training, by AdamW with a weight decay of 0.1. Without y, the model is given up to eight
        times ``batch_size`` rows at once.
    device : str, torch.device or None
        None means the network's.
    random_state : int, generator or None
        None draws a seed from torch's generator, which is otherwise left as it was.
    verbose : bool or None
        Whether to show a progress bar. None shows it on a terminal.

    Examples
    --------
    >>> X = torch.randn(400, 20)
    >>> found = find_regions(torch.nn.Linear(20, 1), X, X[:, 8:12].sum(1), random_state=0)
    >>> found.inclusion([2, 10]).round()
    array([0., 1.])
    >>> find_regions(lambda x: x[:, 8:12].max(1), X.numpy()).inclusion([7, 8, 11, 12])
    array([0., 1., 1., 0.])
    """
    if loss is not None and not callable(loss):
        raise TypeError(f"loss is {loss!r}. Pass a function of (output, y), or None.")
    check_choice("channels", channels, ["own", "shared"])
    check_choice("fill", fill, ["auto", "mean", "regression"])
    check_integer("steps", steps, 1, 10**12)
    check_integer("batch_size", batch_size, 2, 10**6)
    check_between("learning_rate", learning_rate, 0, math.inf)
    check_between("threshold", threshold, 0, 1, closed=True)
    check_between("tolerance", tolerance, 0, 1)
    asked = None if device is None else check_device(device)
    dtype, place = None, torch.device("cpu")  # any other model's outputs are compared there
    if isinstance(net, torch.nn.Module):
        dtype, place = type_and_device(net)
        place = asked or check_device(place)
    seed = (
        int(torch.randint(2**31, (), device="cpu"))
        if random_state is None
        else seed_of(random_state)
    )
    rng = np.random.default_rng(seed)
    table, frame = table_curves(X, grid), None
    headers = list(getattr(as_pandas(X, "X"), "columns", [])) or None
    if headers is not None and dtype is None:
        frame = FrameCodes(
            X, np.hstack([curve.columns for curve in table] or [np.arange(len(headers))])
        )
    with own_state(place), ExitStack() as generators:
        with seeded(seed, place):
            given = Given.read(
                X if frame is None else frame.encode(X, "X"), y, dtype, groups=groups
            )
            given.check_enough()
            _check_question(net, given, loss, validation, fill)
            grids = given.take_grids(grid, dtype) if has_own_grids(grid) else None
            other = None if validation is None else given.validation(validation, headers)
        gate = gate_for(
            given.inputs.curves, grid, axis, n_basis, channels == "own", not given.y.size, table
        )
        if gate.own_grids:
            if fill == "regression":
                raise ValueError(
                    "fill is 'regression', which needs one grid for all samples, but each has its own. "
                    "Leave fill out, or resample the curves onto one grid."
                )
            fill = "mean"
        if dtype is None:
            net, output = Function(net, X, output, asked, frame), None
        generators.enter_context(seeded(seed, place))
        model, sample = gated(net, gate.to(place), given.inputs[:2], output, grids)
        trains = given.y.size > 0 and not is_frozen(net)
        if given.loader is None and not is_random(
            model, given.inputs[:LEAST_ROWS].to(place), trains
        ):
            generators.close()  # so that other threads need not wait
        report: Report | ReadingReport
        if given.y.size:
            response = Response.of(given.y, sample, loss is not None)
            rows = Rows(given, other, response, loss, trains, place, rng)
            each, sampling = stage_steps(steps, len(rows.training))
            with _bar(2 * each + sampling, verbose) as bar:
                training = Training(rows, batch_size, learning_rate, bar.update)
                outcome = search(model, training, steps, threshold)
            result, report, classes = (
                outcome.model,
                report_of(outcome, rows, threshold),
                response.classes,
            )
        else:
            with _bar(READING_SWEEPS * (MOVES + 1) * CHAINS, verbose) as bar:
                outputs = Outputs(
                    model, given.inputs, given.units(), 8 * batch_size, bar.update, rng
                )
                reading = read(outputs, fill, tolerance, threshold, seed)
            result, report, classes = reading.model, ReadingReport.of(reading, tolerance), None
            if isinstance(net, Function):
                del result.net  # it may not pickle
    for message in report.warnings:
        warnings.warn(message, stacklevel=2)
    found = FoundRegions(result, given.inputs, classes, threshold, report)
    if isinstance(net, Function):
        found._function = net
    found._headers = headers
    if classes is not None:
        found._keep_profiles(given.inputs.curves, given.y)
    return found
