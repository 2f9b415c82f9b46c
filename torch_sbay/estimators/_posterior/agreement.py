"""Running chains until another seed would find the same regions."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._types import Array
from .recipes import Chain, Recipe, Run
from .search import Search

_GOOD, _POOR = 0.91, 0.85  # expected overlaps: stop at the first, and warn below the second
_MOST_BATCHES = 8  # of n_chains
_SIMULATIONS = 200


def expected_overlap(means: Array, threshold: float) -> float:
    """Between the regions of these chains' PIPs ``[chains, features]`` and another seed's.

    The other seed's PIPs are drawn about these, along the chains' own deviations and with twice the
    variance of their mean. The overlap is intersection over union, and 1 if both are empty.
    """
    count, pip = len(means), means.mean(0)
    mixes = np.random.default_rng(0).standard_t(count, (_SIMULATIONS, count))
    others = pip + mixes @ (means - pip) * np.sqrt(2 / (count * (count - 1))) > threshold
    shared, either = (others & (pip > threshold)).sum(1), (others | (pip > threshold)).sum(1)
    return float(np.mean(np.where(either > 0, shared / either.clip(1), 1)))


def run_until_agreed(
    search: Search, recipe: Recipe, n_chains: int, n_rounds: int, threshold: float
) -> tuple[list[Chain], float]:
    chains: list[Chain] = []
    while True:
        more = max(n_chains, len(chains))
        runs = [
            Run(search.problem.rows, search.runner.seed(), search.dependence, n_rounds)
            for _ in range(more)
        ]
        chains += search.runner.run([recipe.task(run) for run in runs])
        overlap = expected_overlap(
            np.array([chain.supports.mean(0) for chain in chains]), threshold
        )
        if overlap >= _GOOD or len(chains) >= _MOST_BATCHES * n_chains:
            break
    if overlap < _POOR:
        warnings.warn(
            f"The chains disagree: after {len(chains)} of them, another seed's regions would overlap "
            f"these by only about {overlap:.0%}. Rely on bands_ and credible_sets(), or raise "
            f"n_chains (now {n_chains}) or n_rounds (now {n_rounds}).",
            ConvergenceWarning,
            stacklevel=6,
        )
    return chains, overlap
