"""A model on its way to a file, and the rule that no file is kept unless it works."""

import json
import warnings
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import torch

from .._files import StrPath, atomic_path, check_destination
from .._networks.modules import copy_of, type_and_device
from .._portable import stock_copy
from ..estimators._base import SBayEstimator
from ..finding import FoundRegions
from ._comparison import Comparison
from ._examples import Arguments, as_arguments, guesses
from ._narrow import FromSupport, columns_read
from ._notes import attach_regions, notes_of

Model = SBayEstimator | FoundRegions | torch.nn.Module
# It writes the file, and returns what it has loaded from there.
Route = Callable[["Subject", Path], Callable[..., Any]]


def cause(error: BaseException) -> str:
    """In one line. TorchScript gives it last, after a traceback of its own."""
    while error.__cause__ is not None:
        error = error.__cause__
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [repr(error)]
    return lines[-1 if "TorchScript interpreter" in lines[0] else 0][:300].rstrip(".:")


def module_of(model: Model) -> torch.nn.Module:
    if isinstance(model, torch.nn.Module):
        return getattr(model, "_orig_mod", model)  # inside torch.compile's wrapper
    if not hasattr(model, "to_module"):
        raise TypeError(
            f"estimator is a {type(model).__name__}. Pass a fitted estimator, the result of "
            "find_regions, or an nn.Module."
        )
    return model.to_module()


class Subject:
    """``module`` is the copy to export, and ``notes`` the texts that travel with it."""

    def __init__(
        self, model: Model, path: StrPath, portable: bool, example: Any, support_only: bool
    ) -> None:
        check_destination(path)
        self._name, self._path, self._portable = type(model).__name__, path, portable
        original = copy_of(module_of(model)).eval()
        self.notes, likely = notes_of(model, original), guesses(model, original)
        if support_only:
            read = columns_read(model)
            columns = np.flatnonzero(read)
            original = FromSupport(original, read).to(type_and_device(original)[1])
            self.notes["columns"] = json.dumps(columns.tolist())
            likely = (
                (own[0].reshape(len(own[0]), -1)[:, columns], True) for own, _ in islice(likely, 1)
            )
        self.module = stock_copy(original) if portable else copy_of(original)
        attach_regions(self.module, self.notes)
        if portable:
            original.cpu()
        self._example: Arguments | None = None
        self._comparison: Comparison | None = None
        if example is not None:
            try:
                self._example = as_arguments(example, original)
                self._comparison = Comparison(original, self._example)
            except Exception as error:
                raise ValueError(
                    f"example, a {type(example).__name__}, does not suit the model: {cause(error)}. "
                    "Pass some rows of its input, or a tuple of its arguments."
                ) from error
            return
        for guess, certain in likely:
            try:
                arguments = as_arguments(guess, original)
                self._comparison = Comparison(original, arguments)
            except Exception:  # the model takes some other shape
                continue
            self._example = arguments if certain else None
            break

    def example(self) -> Arguments:
        """For a route that records one call, and so fixes the shape of a row."""
        if self._example is None:
            raise ValueError(
                "example is None, and the module has no grid that gives its input. Pass a batch of that"
            )
        return self._example

    def check_operators(self, graph: object) -> None:
        if self._portable and any(mark in str(graph) for mark in ("sbay::", "ops.sbay.")):
            raise ValueError(
                "It calls torch.ops.sbay itself. Use the layers of torch_sbay.nn, or pass "
                "portable=False"
            )

    def write(self, routes: Mapping[str, Route]) -> None:
        """By the first route whose file agrees with the model."""
        failures: dict[str, Exception] = {}
        for name, route in routes.items():
            try:
                with atomic_path(self._path) as temporary:
                    self._check(route(self, temporary))
                return
            except Exception as error:  # the exporters and runtimes have many kinds
                if isinstance(error, OSError) and error.errno is not None:  # the disk's
                    raise
                failures[name] = error
        causes = " ".join(f"{name}: {cause(error)}." for name, error in failures.items())
        raise ValueError(
            f"estimator, a {self._name}, gave no export that works, so {self._path} was not written. "
            f"{causes} Mend that, or try another of to_pt2, to_onnx and to_torchscript."
        ) from failures[name]

    def _check(self, loaded: Callable[..., Any]) -> None:
        if self._comparison is not None:
            self._comparison.check(loaded)
            return
        warnings.warn(
            f"{self._path} loads, but was not run, as no input for this {self._name} could be made "
            "up. Pass example=, a batch of its input, to have the file compared with the model.",
            stacklevel=4,
        )
