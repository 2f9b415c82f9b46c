"""The rows that a user's loop trains on, as they pass through the model.

Note [Watching the loop]
The samplers are given only held-out rows, yet most of the evidence is in the others. So for a while a
hook notes each training row, with its output f and the slope g of the loop's loss there. A row that
comes twice shows the loss's curvature h, and  f - g / h  is its working response: y itself, for
squared error. Rows that never come again may be augmented copies of one another, and are left out.

The hook is global, so that a copy or a pickle of the model carries nothing of it.
"""

import warnings
import weakref
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .._networks.batch import Batch
from .._networks.modules import unwrapped
from .._networks.outputs import as_table
from ._tuning import MOST_BYTES, MOST_ROWS, USUAL_SIZE
from .scoring import TINY, HeldOutRows


class Slopes(NamedTuple):
    """What a loss shows of each row's y."""

    output: Tensor  # [n, outputs]
    slope: Tensor  # [n, outputs]
    curvature: Tensor  # [outputs]

    def response(self, rows: HeldOutRows, output: Tensor) -> Tensor:
        """``[n, outputs]``. The held-out ``output`` tells whether they are logits.

        Those give 1 for a row's class, whose slope alone is negative, and 0 for the others.
        """
        if not rows.are_logits(output):
            return self.output - self.slope / self.curvature.clamp(min=TINY)
        if output.numel() == rows.y.numel():
            return (self.slope < 0).double()
        return (self.slope == self.slope.amin(1, keepdim=True)).double()


def held_out_response(rows: HeldOutRows, output: Tensor) -> Tensor:
    """In the form that the training rows' response takes."""
    slopes = Slopes(as_table(output).cpu(), rows.slope(output).cpu(), rows.curvature(output).cpu())
    return slopes.response(rows, output)


def _watch(owner: "weakref.ref[Visits]", module: Any, *call: Any) -> None:
    if torch.compiler.is_compiling() or (visits := owner()) is None:
        return
    if torch._C._are_functorch_transforms_active():
        return
    if unwrapped(module) is visits.model and getattr(call[-1], "requires_grad", False):
        visits.note(*call)


class Visits:
    """Sums over the visits of each distinct row, for as many rows as fit in ``MOST_BYTES``."""

    distinct: int  # the rows that have been told apart so far
    _waiting: int  # the visits since then

    def __init__(self, model: torch.nn.Module, like: Batch) -> None:
        self.model, self._like = model, like[np.arange(0)]
        self._stop: Callable[[], object] | None = None
        self._latest: weakref.ref[Tensor] | None = None
        self.clear()

    def clear(self) -> None:
        self.watch(False)
        self.load_state_dict({"distinct": 0, "parts": []})

    def watch(self, on: bool) -> None:
        if on and self._stop is None:
            # That warning would be of this hook, which expects the extra call.
            warnings.filterwarnings("ignore", "Using `torch.compile.* when there are global hooks")
            hook = torch.nn.modules.module.register_module_forward_hook(
                partial(_watch, weakref.ref(self)), with_kwargs=True
            )
            self._stop = weakref.finalize(self, _unhook, hook)
        elif not on and self._stop is not None:
            self._stop()
            self._stop = None

    def note(self, arguments: tuple[Any, ...], keywords: dict[str, Any], output: Tensor) -> None:
        """Unless the inputs differ in form from the held-out ones, or a wrapper repeats the call.

        Curves that want a gradient are probably being explained or attacked, and not trained on.
        """
        values = (*arguments, *keywords.values())
        if len(values) == 1 and isinstance(values[0], Mapping):
            arguments, keywords = (), dict(values[0])
        if self._like.names and not arguments:
            values = tuple(keywords.get(name) for name in self._like.names)
        given = Batch(values, self._like.names)
        if given.form != self._like.form or output.shape[:1] != (len(given),) or not len(given):
            return
        if (
            given.curves.requires_grad or self._waiting > 2 * self._room()
        ):  # or the loop has stopped
            return
        if self._latest is None or self._latest() is not output:
            self._latest = weakref.ref(output)
            inputs = given.map(lambda own: own.detach().clone())
            output.register_hook(partial(self._add, inputs, as_table(output.detach()).clone()))

    def _add(self, inputs: Batch, f: Tensor, gradient: Tensor) -> None:
        g = as_table(gradient.detach()) * len(f)  # the loss is a mean
        sums = torch.stack([torch.ones_like(f), f, g, f * f, f * g], 1)
        # A step that a GradScaler skips has infinite slopes.
        self._parts.append((inputs, torch.where(sums.isfinite().all(), sums, 0)))
        self._waiting += len(f)

    def tidy(self) -> None:
        """Call it between steps. It waits for the device only once in many of them."""
        if self._waiting > min(max(self.distinct, MOST_ROWS), self._room()):
            self._parts = [self._merged()]
            self.distinct, self._waiting = len(self._parts[0][0]), 0

    def _room(self) -> int:
        sizes = [(inputs.nbytes + sums.nbytes) // len(sums) for inputs, sums in self._parts[:1]]
        return max(1, MOST_BYTES // max(sizes, default=1))

    def _merged(self) -> tuple[Batch, Tensor]:
        """The rows with the least fingerprints are a random sample, and the same one at any time."""
        inputs = Batch.joined([own.to("cpu") for own, _ in self._parts])
        sums = torch.cat([own.cpu() for _, own in self._parts])
        _, first, places = np.unique(inputs.fingerprints(), return_index=True, return_inverse=True)
        totals = torch.zeros_like(sums[first]).index_add_(0, torch.from_numpy(places), sums)
        return inputs[first[: self._room()]], totals[: self._room()]

    def rows(self, held_out: HeldOutRows, output: Tensor) -> tuple[Batch, Tensor] | None:
        """Those that came at least twice, with their responses. ``output`` is that of the held-out rows.

        It is None if the responses are unlike theirs, as when the slopes were those of another objective.
        """
        if not self._parts:
            return None
        inputs, sums = self._merged()
        again = sums[:, 0, 0] > 1
        count, f, g, ff, fg = sums[again].unbind(1)
        curvature = (fg - f * g / count).sum(0) / (ff - f * f / count).sum(0).clamp(min=TINY)
        response = Slopes(f / count, g / count, curvature).response(held_out, output)
        known = held_out_response(held_out, output)
        spread = (response - known.mean(0)).square().mean() / known.var(0).mean()
        alike = (curvature > 0).any() and 1 / USUAL_SIZE < spread.sqrt() < USUAL_SIZE
        return (inputs[again], response) if alike else None

    def state_dict(self) -> dict[str, Any]:
        parts = [(own.to("cpu").values, sums.cpu()) for own, sums in self._parts]
        return {"distinct": self.distinct, "parts": parts}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._parts = [(Batch(tuple(own), self._like.names), sums) for own, sums in state["parts"]]
        self.distinct = state["distinct"]
        self._waiting = sum(len(sums) for _, sums in self._parts) - self.distinct

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stop": None, "_latest": None}


def _unhook(hook: torch.utils.hooks.RemovableHandle) -> None:
    """torch forgets to remove its own note that the hook takes keywords."""
    hook.remove()
    torch.nn.modules.module._global_forward_hooks_with_kwargs.pop(hook.id, None)
