"""``method="posterior"``: choose on held-out folds, then sample on all the data."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data.likelihoods import Classes
from .._fitting.problem import Problem, Solution
from .._fitting.tasks import Runner, Task
from .._model.findings import Findings
from .._model.members import Member
from .._model.networks import mix
from .chains import MAX_FIRST_LAYER, Chain, Effort, Structure
from .effect import summarize_effect
from .recipes import WHOLE, Recipe
from .search import Margin, Search, Trial
from .wide import Wide

MAX_INDICES = 8

_BASIS_STEPS = (60, 120, 240)
_LEAST_REFINEMENT = 1.3  # a basis that is finer by less would only repeat the last
_HIDDEN = 10
_CONSTANT = Structure(0, 0)
_MAX_PIP_ERROR = 0.15
_LONG_MOVES = 4000  # in a round of the chains that give the regions
_EXTRA_CHAINS = 2  # on all the rows, for a recipe that predicts but does not give the regions

_FINER_BASIS = Margin(errors=1, nats=3)  # it costs time, and splits regions
_WORTH_TRYING = Margin(errors=0)  # one more index, if the last gained at all
_FIRST_NETWORK = Margin(errors=0.5, nats=2)  # a link that is missed misplaces the regions
_ANOTHER_INDEX = Margin(errors=2, nats=2)  # a needless one blurs them
_REAL_SIGNAL = Margin(errors=2)  # over the constant model, or noise would get regions


@dataclass
class Posterior:
    name: ClassVar[str] = "posterior"
    default_folds: ClassVar[int] = 5

    n_basis: list[int] | None
    degree: int
    n_indices: list[int] | None
    n_chains: int
    n_rounds: int

    def fit(self, problem: Problem, runner: Runner) -> Solution:
        return _fit(problem, self, runner)


def _resolutions(problem: Problem, settings: Posterior) -> list[list[int]]:
    """Candidate numbers of splines for the curves, coarsest first."""
    if settings.n_basis is not None:
        return [[size] * len(problem.coverages) for size in sorted(set(settings.n_basis))]
    candidates: list[list[int]] = []
    for limit in _BASIS_STEPS:
        sizes = [max(settings.degree + 1, min(limit, c.resolution)) for c in problem.coverages]
        if (
            not candidates
            or _LEAST_REFINEMENT * sum(candidates[-1]) < sum(sizes) <= MAX_FIRST_LAYER / MAX_INDICES
        ):
            candidates.append(sizes)
    return candidates


def _choose_resolution(
    problem: Problem, settings: Posterior, runner: Runner, linear: Structure
) -> tuple[Search, Trial | None]:
    """Finer splines must predict clearly better. The linear model judges, as it is the cheapest."""
    best: tuple[Search, Trial] | None = None
    for sizes in _resolutions(problem, settings):
        search = Search(problem, runner, *problem.design(sizes, settings.degree, True))
        if not problem.has_signal(search.x):
            return search, None
        (trial,) = search.try_out([linear])
        if best is None or trial.beats(best[1], _FINER_BASIS):
            best = search, trial
        elif settings.n_basis is None:
            break
    assert best is not None
    return best


def _try_networks(
    search: Search, settings: Posterior, linear: Structure
) -> tuple[list[Trial], list[Trial]]:
    """Networks of rising size, and then the models that have no regions, the constant one last."""
    likelihood = search.problem.response.likelihood
    least = min(likelihood.n_directions, MAX_INDICES - 2)
    counts = settings.n_indices or (
        [1, 2, 3] if likelihood.n_outputs == 1 else [max(1, least - 1), least + 1]
    )
    recipes = [Structure(count, _HIDDEN) for count in sorted(set(counts)) if count > 0]
    first = recipes if settings.n_indices else recipes[:2]
    wide = isinstance(likelihood, Classes) and not settings.n_indices
    others: list[Recipe] = [Wide(linear.indices), _CONSTANT] if wide else [_CONSTANT]
    trials = search.try_out([*first, *others])
    networks = trials[: len(first)]
    if len(first) < len(recipes) and networks[-1].beats(networks[-2], _WORTH_TRYING):
        networks += search.try_out(recipes[len(first) :])
    return networks, trials[len(first) :]


def _leader(linear: Trial, networks: list[Trial], constant: Trial) -> Structure:
    """The structure that gives the regions. A needless index blurs them, so each must earn its place."""
    leader = linear
    for trial in networks:
        if trial.beats(
            leader, _FIRST_NETWORK if leader is linear else _ANOTHER_INDEX
        ) and trial.beats(constant, _REAL_SIGNAL):
            leader = trial
    assert isinstance(leader.recipe, Structure)
    return leader.recipe


def _check_agreement(chains: list[Chain], settings: Posterior) -> float:
    """The standard error of the PIPs across chains, at the worst tenth of the features."""
    means = np.array([chain.supports.mean(0) for chain in chains])
    error = float(np.quantile(means.std(0, ddof=1), 0.9) / np.sqrt(len(chains)))
    if error > _MAX_PIP_ERROR:
        warnings.warn(
            f"The chains disagree: some inclusion probabilities have a standard error of {error:.2f}. "
            f"Raise n_chains (now {settings.n_chains}) or n_rounds (now {settings.n_rounds}).",
            ConvergenceWarning,
            stacklevel=5,
        )
    return error


def _fit(problem: Problem, settings: Posterior, runner: Runner) -> Solution:
    n_outputs = problem.response.likelihood.n_outputs
    linear = Structure(min(n_outputs, MAX_INDICES), 0)
    search, linear_trial = _choose_resolution(problem, settings, runner, linear)
    design, sample, rows = search.design, search.sample, np.flatnonzero(problem.sample_weight)
    if linear_trial is None:
        (trial,) = search.try_out([_CONSTANT])
        (chain,) = runner.run([_CONSTANT.task(sample, rows, runner.seed())])
        return Solution.constant(
            design, chain.heads()[WHOLE], search.held_out_rows, trial.outputs[WHOLE]
        )

    networks, others = _try_networks(search, settings, linear)
    lead = _leader(linear_trial, networks, others[-1])
    fallback = others[0] if len(others) > 1 else linear_trial
    chosen, held_out = search.weigh([linear_trial, *networks, *others], fallback)

    long = Effort(2 + settings.n_rounds // 8, settings.n_rounds, _LONG_MOVES)
    recipes: list[Recipe] = [lead] * settings.n_chains
    tasks: list[Task[Any]] = [lead.task(sample, rows, runner.seed(), long) for _ in recipes]
    for recipe in dict.fromkeys(trial.recipe for _, trial, _ in chosen if trial.recipe != lead):
        recipes += [recipe] * _EXTRA_CHAINS
        tasks += [recipe.task(sample, rows, runner.seed()) for _ in range(_EXTRA_CHAINS)]
    results = runner.run(tasks)
    temperature = sum(share for share, _, _ in chosen)
    members = []
    for share, trial, kind in chosen:
        # The folds' models come free, and their variety steadies the mean.
        own = trial.heads + [
            r.heads() for r, recipe in zip(results, recipes, strict=True) if recipe == trial.recipe
        ]
        head = mix([(temperature / len(own), heads[kind]) for heads in own]).after(search.denoiser)
        name = f"{trial.recipe}, {kind.name}"
        members.append(Member(name, share / temperature, float(kind.regional), design, head))

    chains = results[: settings.n_chains]
    supports = np.concatenate([chain.supports for chain in chains])
    findings = Findings.of(design, supports.mean(0), supports, cells=True)
    if lead.indices == 1 and n_outputs == 1:
        trend = (held_out[:, 0] - held_out[:, 0].mean()) @ search.x[search.held_out_rows]
        findings.effect = summarize_effect(chains, design, search.x, trend)
    return Solution(
        members,
        findings,
        search.held_out_rows,
        held_out,
        {
            "structure": str(lead),
            "n_indices": lead.indices,
            "shares": {member.name: member.share for member in members},
            "pip_error": _check_agreement(chains, settings),
        },
    )
