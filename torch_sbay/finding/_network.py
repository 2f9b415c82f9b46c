"""The user's network behind a gate. A pickled module names these classes."""

import inspect
from collections import OrderedDict
from typing import Any

import torch
from torch import Tensor

from .._checks import listed
from .._networks.batch import Batch
from .._networks.functions import Function
from .._networks.modules import copy_of, unwrapped
from .._networks.outputs import Output, check_rows, parts_of, tensors_in, usual_key, widened
from ..nn import RegionGate
from ..nn._module import Constants


class Rescale(Constants):
    """Takes a network's output to y's units, which 16 bits may not resolve."""

    center: Tensor
    scale: Tensor

    def forward(self, output: Tensor) -> Tensor:
        own = output.float() if output.element_size() < 4 else output
        return own * self.scale.to(own.dtype) + self.center.to(own.dtype)


class WideRescale(Rescale):
    """The same in float64, for a y whose level is far greater than its spread."""

    def forward(self, output: Tensor) -> Tensor:
        return output.double() * self.scale + self.center


class Pick(torch.nn.Module):
    """The prediction, from all that a network returns."""

    def __init__(self, output: Output, example: Any) -> None:
        super().__init__()
        parts = tensors_in(example)
        if callable(output):
            chosen = output(example)
            if not isinstance(chosen, Tensor):
                raise TypeError(f"output gives a {type(chosen).__name__}. Make it give a tensor.")
            # A key can be pickled, and a lambda cannot.
            output = next((key for key, part in parts.items() if part is chosen), output)
        elif output is None:
            output = usual_key(parts)
        elif isinstance(output, int) and output < 0 and isinstance(example, tuple | list):
            output += len(example)
        if not callable(output) and output not in parts:
            raise ValueError(
                f"output is {output!r}, and net returns a {type(example).__name__}. Pass the key of its "
                f"prediction ({listed(parts) or 'it has none'}), or a function such as lambda o: o[0]."
            )
        self.key = output

    def forward(self, output: Any) -> Tensor:
        return self.key(output) if callable(self.key) else parts_of(output)[self.key]


class SeveralInputs(torch.nn.Sequential):
    """It gates the first. If they have ``names``, the network is given them by keyword."""

    names: tuple[str, ...] = ()
    grids: tuple[int, bool] | None = None  # see OwnGrids
    net_takes_grid = False  # by that keyword, though X lacked it

    def _grid(
        self, place: int, is_added: bool, inputs: tuple[Any, ...], keywords: dict[str, Any]
    ) -> tuple[Tensor | None, tuple[Any, ...]]:
        """The samples' own grids, and the network's inputs. It edits its keywords."""
        grid = keywords.get(
            self.names[place] if self.names else "grid", (*inputs, None)[min(place, len(inputs))]
        )
        if self.net_takes_grid:
            keywords["grid"] = grid
        elif is_added:
            keywords.pop("grid", None)
        return grid, inputs[:place] if is_added else inputs

    def forward(self, *inputs: Any, **keywords: Any) -> Tensor:
        steps = list(self)
        place = [*self._modules].index("net")
        keywords = dict(zip(self.names, inputs, strict=False)) | keywords
        curves = keywords[self.names[0]] if self.names else inputs[0]
        grid = None
        if self.grids is not None:
            grid, inputs = self._grid(*self.grids, inputs, keywords)
        curves = steps[0](curves, grid)
        for step in steps[1:place]:
            curves = step(curves)
        if self.names:
            output = steps[place](**keywords | {self.names[0]: curves})
        else:
            output = steps[place](curves, *inputs[1:], **keywords)
        for step in steps[place + 1 :]:
            output = step(output)
        return output


def _takes_grid(net: torch.nn.Module) -> bool:
    method = net.method if isinstance(net, Function) else unwrapped(net).forward
    if hasattr(method, "schema"):  # TorchScript's
        return any(own.name == "grid" for own in method.schema.arguments)
    try:
        return "grid" in inspect.signature(method).parameters
    except ValueError:  # a built-in function has none
        return False


def gated(
    net: torch.nn.Module,
    gate: RegionGate,
    rows: Batch,
    output: Output,
    grids: tuple[int, bool] | None,
) -> tuple[torch.nn.Sequential, Tensor]:
    """A copy of the network behind the gate, and its output for these rows."""
    parts = OrderedDict(gate=gate, net=copy_of(net))
    model = torch.nn.Sequential(parts)
    if len(rows.values) > 1 or rows.names:
        model = SeveralInputs(parts)
        model.names, model.grids = rows.names, grids and (grids[0], grids[1])
        model.net_takes_grid = grids is not None and grids[1] and _takes_grid(net)
    model.to(gate.gates.device).eval()
    with torch.no_grad():
        try:
            result = rows.to(gate.gates.device).through(model)
        except (RuntimeError, TypeError, IndexError) as error:
            raise ValueError(
                f"net fails on rows of X, given as {len(rows.values)} input(s), of which the curves have "
                f"shape {tuple(rows.curves.shape)} and type {rows.curves.dtype}: {error}\nX must hold just "
                "its inputs, the curves first. A DataLoader must yield just those, and then any y."
            ) from error
        if output is not None or not isinstance(result, Tensor):
            model.add_module("output", Pick(output, result))
            result = model.get_submodule("output")(result)
    return model, widened(check_rows(result, len(rows)))
