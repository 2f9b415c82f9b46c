"""What a model returns."""

from collections.abc import Callable, Mapping
from typing import Any

from torch import Tensor

Output = int | str | Callable[[Any], Tensor] | None  # picks the prediction from it


def parts_of(output: Any) -> dict[Any, Any]:
    if isinstance(output, Mapping):
        return dict(output)
    if isinstance(output, tuple | list):
        return dict(enumerate(output)) | (output._asdict() if hasattr(output, "_asdict") else {})
    names = getattr(output, "__dataclass_fields__", None) or getattr(output, "__dict__", {})
    return {name: getattr(output, name) for name in names}


def tensors_in(output: Any) -> dict[Any, Tensor]:
    return {key: part for key, part in parts_of(output).items() if isinstance(part, Tensor)}


def usual_key(tensors: Mapping[Any, Tensor]) -> Any:
    """That of the prediction, if it goes without saying, and otherwise None."""
    return "logits" if "logits" in tensors else next(iter(tensors)) if len(tensors) == 1 else None


def check_rows(output: Tensor, count: int) -> Tensor:
    if output.shape[:1] != (count,):
        raise ValueError(
            f"net gives shape {tuple(output.shape)} for {count} curves. Make it give a row for each, "
            "or pick them with output=."
        )
    return output


def widened(values: Tensor) -> Tensor:
    """Floats in float32 at least."""
    return values.float() if values.is_floating_point() and values.element_size() < 4 else values


def as_table(values: Tensor) -> Tensor:
    """``[n, all else]``, in float64."""
    return values.reshape(len(values), -1).double()
