"""Names for the kinds of argument that the public functions share."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

if TYPE_CHECKING:  # the layers must import without pandas
    import pandas as pd

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = ArrayLike | Tensor
Grids: TypeAlias = Numbers | Mapping[str, Numbers] | None
Curves: TypeAlias = Union[Numbers, "pd.DataFrame", Mapping[str, Any]]
Target: TypeAlias = Union[Numbers, "pd.DataFrame"]
Columns: TypeAlias = Collection[str | int]
Candidates: TypeAlias = int | Collection[int] | None
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
Intervals: TypeAlias = list[tuple[float, float]]


class Splitter(Protocol):
    def split(self, X: Any, y: Any, groups: Any) -> Iterable[tuple[Array, Array]]: ...


Folding: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]] | None
Stretches: TypeAlias = Sequence[Sequence[float]] | Array | Mapping[str, Any]
