"""``method="posterior"``, the default. All of it is in csrc/fit/search."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from .._bridge.stored import Handle
from .._types import Array
from ._fitting.tasks import Runner
from ._model.fitted import Fitted

MAX_INDICES = 8


class Options(NamedTuple):
    """See csrc/fit/search/options.h."""

    n_basis: list[int]
    degree: int
    n_indices: list[int]
    scatter: str
    derivatives: list[int]
    n_chains: int
    n_rounds: int
    threshold: float
    max_share: float
    support: list[Array]
    keep_outliers: bool
    without: list[str]


@dataclass
class Posterior:
    default_folds: ClassVar[int] = 5

    options: Options

    def fit(self, problem: Handle, runner: Runner) -> Fitted:
        return runner.call("posterior", problem, self.options, runner.first_seed)
