"""The y of ``find_regions``, as its loss is given it."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .._checks import listed
from .._inputs.arrays import as_array, check_finite
from .._inputs.rows import check_present, check_rows
from .._types import Array, Numbers


def read_response(y: Numbers | None, count: int, name: str = "y") -> Array:
    if y is None:
        raise ValueError(f"{name} is None. Pass the response, or X as a DataLoader of (curves, y).")
    values = check_rows(as_array(y, name), name, count)
    return check_finite(values, name) if values.dtype.kind == "f" else check_present(values, name)


@dataclass
class Response:
    """From y to what the loss is given."""

    classes: Array | None
    dtype: torch.dtype
    moments: tuple[Array, Array] | None = None  # of a measurement, which is standardised

    @property
    def is_measured(self) -> bool:
        return self.moments is not None

    def units(self) -> tuple[Tensor, Tensor]:
        """Each target's mean and spread, on the CPU."""
        center, scale = self.moments or (np.zeros(1), np.ones(1))
        return torch.from_numpy(np.ravel(center)), torch.from_numpy(np.ravel(scale))

    @classmethod
    def of(cls, y: Array, output: Tensor, own_loss: bool) -> "Response":
        """``output`` is the network's, for some rows."""
        if own_loss and y.dtype.kind in "fiub":
            return cls(None, output.dtype)
        if y.dtype.kind == "f":
            spread = y.std(0, dtype=float)
            return cls(
                None, output.dtype, (y.mean(0, dtype=float), np.where(spread > 0, spread, 1))
            )
        if y.size != len(y):
            raise ValueError(f"y has shape {y.shape}. Pass classes as a vector, or floats.")
        classes, logits = np.unique(y), output.numel() // len(output)
        if len(classes) in (logits, 2 * (logits == 1)):
            return cls(classes, output.dtype)
        if classes.dtype.kind in "iu" and 0 <= classes[0] <= classes[-1] < logits:
            return cls(
                np.arange(logits), output.dtype
            )  # they number the logits, and some are absent
        raise ValueError(
            f"y has {len(classes)} classes, but net gives {logits} output(s). Give it one for each "
            "class, or pass a measurement as floats."
        )

    def __call__(self, y: Array) -> Tensor:
        if self.classes is not None:
            if not (known := np.isin(y.ravel(), self.classes)).all():
                raise ValueError(
                    f"y is {y.ravel()[~known].tolist()[0]!r} in a later row, but the first training rows have "
                    f"the classes {listed(self.classes.tolist())}. Shuffle the rows, or drop that one."
                )
            y = np.searchsorted(self.classes, y.ravel())
        if self.moments is not None:
            y = (y - self.moments[0]) / self.moments[1]
        return torch.tensor(
            y.copy(), dtype=self.dtype if y.dtype.kind == "f" else None, device="cpu"
        )
