"""Training a copy of the user's network behind a gate."""

import copy
import math
from collections import OrderedDict

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader
from tqdm.auto import tqdm

from .._checks import check_between, check_choice, check_device, check_integer
from .._inputs.rows import seed_of
from .._types import Numbers, Seed
from ..nn import RegionGate
from ..nn._module import Constants, evaluating
from ..nn.scoring import HeldOutRows, Loss
from ._result import FoundRegions
from ._rows import Rows, read_rows
from ._training import Training


class Rescale(Constants):
    """Takes a network's standardised output to y's units."""

    center: Tensor
    scale: Tensor

    def forward(self, output: Tensor) -> Tensor:
        return output * self.scale.to(output.dtype) + self.center.to(output.dtype)


def _gated(
    net: torch.nn.Module, gate: RegionGate, rows: Rows, own_loss: bool
) -> torch.nn.Sequential:
    """A copy of the network behind the gate, which has been seen to take these rows."""
    model = torch.nn.Sequential(OrderedDict(gate=gate, net=copy.deepcopy(net))).to(
        gate.gates.device
    )
    y = rows.y[rows.held_out]
    probe = HeldOutRows(rows.X[rows.held_out], y, None)
    with evaluating(model):
        output = probe.outputs(model, gate.gates.device)
    if not output.isfinite().all():
        raise ValueError(
            "net gives NaN on X. Fill the gaps in X, or start net with a layer that takes them, "
            "such as BSplineProjection."
        )
    if rows.classes is not None:
        logits = output.numel() // len(output)
        if len(rows.classes) not in (logits, 2 * (logits == 1)) and not (
            rows.classes.dtype.kind in "iu" and 0 <= rows.classes[0] <= rows.classes[-1] < logits
        ):
            raise ValueError(
                f"y has {len(rows.classes)} classes, but net gives {logits} output(s). Give it one "
                "for each class, or pass a measurement as floats."
            )
        if logits > max(2, len(rows.classes)):  # the labels number the logits, and some are absent
            rows.y, rows.classes = torch.from_numpy(rows.classes)[rows.y], np.arange(logits)
    elif not own_loss:
        center, scale = rows.y.double().mean(0), rows.y.double().std(0)
        # A fresh network starts near zero, and would take long to reach y's units. One that is
        # within y's spread of y may have been trained on it, and must be left as it is.
        if not probe.mean_loss(output) < float(scale.square().mean()):
            model.add_module("rescale", Rescale(center=center.numpy(), scale=scale.numpy()))
    return model.to(gate.gates.device)


def _seed(seed: int, device: torch.device) -> None:
    """Only the generators that ``fork_rng`` will restore."""
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        with torch.cuda.device(device):
            torch.cuda.manual_seed(seed)


def find_regions(
    net: torch.nn.Module,
    X: Numbers | DataLoader[object],
    y: Numbers | None = None,
    *,
    grid: Numbers | None = None,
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

    A quarter of the rows are held out to score the gates. Then the network is trained anew behind
    the final gates, and the weights that do best on those rows are kept.

    Parameters
    ----------
    net : nn.Module
        From ``[n, T]`` or ``[n, C, T]`` to ``[n]``, ``[n, targets]`` or logits. It is left unchanged.
        Its frozen parameters stay frozen.
    X : array or tensor [n, T] or [n, C, T], or a DataLoader
        As the network takes them. A DataLoader yields (curves, y), and is read once into memory.
    y : array or tensor [n] or [n, targets]
        Floats are measurements. Anything else is classes, in sorted order, with one logit for each
        or one for two. A network that does not yet predict y gets a last layer into y's units.
    grid : array [T] or None
        None means 0, 1, 2, ...
    loss : function of (output, y), or None
        Your own mean loss, which is given y as it is. Its scale does not matter.
    groups : array [n] or None
        Rows with one value are held out together, and do not count as independent.
    channels : "own" or "shared"
        Whether each channel of ``[n, C, T]`` has its own regions.
    n_basis : int or None
        The gate's resolution. None means 60 splines, or T if that is fewer.
    threshold : float
        The probability that a region must pass. The gated module reads nothing else; but if the
        network predicts and no region passes, it warns, and the module reads the whole curve.
    steps, batch_size, learning_rate
        Of each of the two trainings, by AdamW with a weight decay of 0.1.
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
    with torch.random.fork_rng([place] if place.type == "cuda" else []), torch.enable_grad():
        seed = seed_of(random_state)
        _seed(seed, place)
        rows = read_rows(X, y, groups, like.dtype, loss is not None)
        _seed(seed, place)  # a DataLoader draws numbers even if it does not shuffle
        own = (
            rows.X.shape[1]
            if rows.X.dim() == 3 and channels == "own" and rows.X.shape[1] > 1
            else None
        )
        points = np.arange(rows.X.shape[-1]) if grid is None else grid
        gate = RegionGate(points, n_basis, channels=own).center_on(rows.X).to(place)
        model = _gated(net, gate, rows, loss is not None)
        hidden = None if verbose is None else not verbose
        with tqdm(total=2 * steps, desc="Finding regions", leave=False, disable=hidden) as bar:
            training = Training(rows, loss, steps, batch_size, learning_rate, place, bar.update)
            trained = training.run(model, threshold)
    return FoundRegions(trained.eval(), rows.X, rows.classes, threshold)
