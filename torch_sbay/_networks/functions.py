"""Any trained model as a module."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch.utils._pytree import tree_map_only
from torch.utils.data import DataLoader

from .batch import Batch
from .frames import FrameCodes
from .outputs import Output, check_rows, parts_of, widened

_METHODS = ("predict_proba", "decision_function", "predict")  # the finest first


class Function(torch.nn.Module):
    """Calls the first of ``_METHODS`` that a model has, or else the model itself, on the kind of data in ``X``."""

    def __init__(
        self,
        model: Any,
        X: Any,
        output: Output,
        device: torch.device | None = None,
        frame: FrameCodes | None = None,
    ) -> None:
        super().__init__()
        name = next((name for name in _METHODS if hasattr(model, name)), "__call__")
        method = model if name == "__call__" else getattr(model, name)
        if not callable(method):
            raise TypeError(
                f"net is a {type(model).__name__}. Pass an nn.Module, an object with predict_proba "
                "or predict, or a function of an array."
            )
        self.model = model
        self.method: Callable[..., Any] = method
        self.frame = frame  # if it takes a data frame
        self._classes = getattr(model, "classes_", None) if name == "predict" else None
        self._output, curves = output, Batch.of(X).curves
        tensors = name == "__call__" and isinstance(curves, Tensor | DataLoader)
        self._device = (
            (device or getattr(curves, "device", torch.device("cpu"))) if tensors else None
        )

    def __deepcopy__(self, _: object) -> Self:
        return self  # nothing changes it

    def forward(self, *inputs: Any, **keywords: Any) -> Tensor:
        inputs, keywords = tree_map_only(
            Tensor,
            lambda x: x.cpu().numpy() if self._device is None else x.to(self._device),
            (inputs, keywords),
        )
        if self.frame is not None:
            inputs = (self.frame.decode(inputs[0]),)
        result = self.method(*inputs, **keywords)
        if callable(self._output):
            result = self._output(result)
        elif self._output is not None:
            if self._output not in (parts := parts_of(result)):
                raise ValueError(
                    f"output is {self._output!r}. Pass one of {list(parts)}, or a function."
                )
            result = parts[self._output]
        values = np.asarray(
            widened(result.detach().cpu()) if isinstance(result, Tensor) else result
        )
        if self._classes is not None:
            values = values[..., None] == np.asarray(self._classes)
        if values.dtype.kind not in "fiub":
            raise TypeError(
                f"net gives {type(result).__name__} of {values.dtype}. Make it give numbers, such as each "
                "class's probability, or pick them with output=."
            )
        return check_rows(
            torch.from_numpy(values.astype(np.float32 if values.dtype == np.float32 else float)),
            len([*inputs, *keywords.values()][0]),
        )
