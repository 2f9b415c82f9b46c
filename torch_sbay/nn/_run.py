"""What ``GateSampler`` and ``SparsePrior`` share: a count of steps, a report, and a state."""

import gc
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import torch
from torch import Tensor, distributed
from torch.nn.parallel import DistributedDataParallel

from .._checks import check_integer
from .._networks.modules import evaluating, unwrapped
from .._regions.summary import Scores, Stretches, score_lines
from .._regions.text import Summary
from ._module import Selecting
from ._visits import Visits
from .scoring import HeldOutRows

T = TypeVar("T")


class Run(ABC):
    """Of a user's training loop, in which a layer of ``model`` selects its inputs."""

    _threshold = 0.5

    def __init__(
        self, model: torch.nn.Module, layer: Selecting, rows: HeldOutRows, total_steps: int
    ) -> None:
        self._model, self._layer, self._rows = unwrapped(model), layer, rows
        self._total, self._steps = check_integer("total_steps", total_steps, 1, 10**12), 0
        self._visits = Visits(self._model, rows.inputs)

    @cached_property
    def _group(self) -> Any:
        """The processes that train this layer together, or None.

        A DDP wrapper leaves no mark on its module, and Lightning does not pass it on, so it is looked up.
        To assume all processes instead would tie together those that train models of their own.
        """
        if not (distributed.is_available() and distributed.is_initialized()):
            return None
        for own in gc.get_objects():
            if issubclass(type(own), DistributedDataParallel) and self._layer in own.modules():
                return own.process_group
        return distributed.group.WORLD if self._layer._is_sharded() else None

    def _agreed(self, value: T) -> T:
        """The first process's. All must call it."""
        box, group = [value], self._group
        if group is not None:
            distributed.broadcast_object_list(box, distributed.get_global_rank(group, 0), group)
        return box[0]

    @contextmanager
    def _aside(self) -> Iterator[None]:
        """For passes of our own, which must leave no cast without a gradient in autocast's cache."""
        cached = torch.is_autocast_cache_enabled()
        torch.set_autocast_cache_enabled(False)
        try:
            with torch.inference_mode(False), evaluating(self._model):
                device = self._layer.unfinished.device
                if self._rows.y.device != device or self._rows.y.is_inference():
                    self._rows = self._rows.on(device)
                yield
        finally:
            torch.set_autocast_cache_enabled(cached)

    def _held_out(self) -> tuple[HeldOutRows, Tensor]:
        """The rows, and the model's outputs for them. Call it within ``_aside``."""
        output = self._rows.outputs([self._model])
        if not output.isfinite().all():
            raise FloatingPointError(
                f"The model gives {output.sum()} on the held-out rows after {self._steps} steps. Lower "
                "the learning rate, and look for NaN in the curves and in y."
            )
        return self._rows.read_by(output), output

    @abstractmethod
    def _doubts(self, rows: HeldOutRows, output: Tensor) -> list[str]:
        """Any warnings of its own."""

    def _review(self) -> tuple[dict[str, Scores], list[str]]:
        """The held-out scores, and any warnings."""
        found = [self._layer._UNFINISHED] * self._layer._is_unfinished()
        with self._aside():
            rows, output = self._held_out()
            constant = rows.constant(output)
            if not rows.beats(output, constant):
                found.append(
                    f"The model does not beat a constant on the {len(output)} held-out rows. Either they "
                    "hold too little signal, or it has not learnt it, or the loop trains on another "
                    "loss: pass that one as loss=."
                )
            scores = {"This model": rows.scores(output), "Constant": rows.scores(constant)}
            return scores, found + self._doubts(rows, output)

    def _warn(self) -> list[str]:
        """Gives any warnings, and returns the summary's lines of scores and warnings."""
        scores, doubts = self._review()
        for message in doubts:
            warnings.warn(message, stacklevel=3)
        return [*score_lines(len(self._rows.y), scores), "", *doubts]

    @abstractmethod
    def _stretches(self) -> list[Stretches]: ...

    @abstractmethod
    def _findings(self) -> list[str]:
        """The lines of the summary that come before the scores."""

    def summary(self) -> Summary:
        """The regions, and the model's score on the held-out rows beside a constant's.

        It gives any warnings again. Those rows helped to choose, so for a figure to cite, pass this
        object and new rows to ``assess``.
        """
        return Summary("\n".join([*self._findings(), "", *self._warn()]).rstrip())

    def state_dict(self) -> dict[str, Any]:
        """All that a later run needs to go on from here, beside the model's and the optimiser's.

        Until the training rows have been used, it holds up to about 200 MB of them.
        """
        own = {"kind": type(self).__name__, "total_steps": self._total, "steps": self._steps}
        return own | {"visits": self._visits.state_dict()}

    def load_state_dict(self, state_dict: Mapping[str, Any]) -> None:
        """Goes on from a ``state_dict()``, which must come from the same model and ``total_steps``."""
        kind, total = state_dict.get("kind"), state_dict.get("total_steps")
        if (kind, total) != (type(self).__name__, self._total):
            raise ValueError(
                f"state_dict is of the kind {kind}, with total_steps={total}. Pass that of a "
                f"{type(self).__name__} with total_steps={self._total}, or build this one as the saved one was."
            )
        self._steps = state_dict["steps"]
        self._visits.load_state_dict(state_dict["visits"])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_group"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older version's pickle is upgraded on first use, as its model may be restored only after it."""
        vars(self).update(state if "_visits" in state or "_old" in state else {"_old": state})

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if "_old" not in vars(self):
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
            self._upgrade(vars(self).pop("_old"))
            return getattr(self, name)

    @abstractmethod
    def _upgrade(self, state: dict[str, Any]) -> None:
        """From the attributes of an older version's pickle."""
