"""``method="posterior"``: choose on held-out folds, then sample on all the data."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._chains import Chain, Effort, Structure
from ._effect import summarize_effect
from ._modules import mix
from ._problem import Problem, Solution
from ._search import MAX_FIRST_LAYER, Recipe, Search, Trial, models_of
from ._tasks import Runner

MAX_INDICES = 8

_BASIS_STEPS = (60, 120, 240)
_HIDDEN = 10
_CONSTANT = Recipe(Structure(0, 0))
_MAX_PIP_ERROR = 0.15


@dataclass
class PosteriorSettings:
    n_basis: list[int] | None
    degree: int
    n_indices: list[int] | None
    n_chains: int
    n_rounds: int


def _resolutions(problem: Problem, settings: PosteriorSettings) -> list[list[int]]:
    """Candidate numbers of splines for the curves, coarsest first."""
    if settings.n_basis is not None:
        return [[size] * len(problem.coverages) for size in sorted(set(settings.n_basis))]
    candidates: list[list[int]] = []
    for limit in _BASIS_STEPS:
        sizes = [max(settings.degree + 1, min(limit, c.resolution)) for c in problem.coverages]
        if (
            not candidates
            or 1.3 * sum(candidates[-1]) < sum(sizes) <= MAX_FIRST_LAYER / MAX_INDICES
        ):
            candidates.append(sizes)
    return candidates


def _choose_resolution(
    problem: Problem, settings: PosteriorSettings, runner: Runner, linear: Recipe
) -> tuple[Search, Trial | None]:
    """Finer splines must predict clearly better. The linear model judges, as it is the cheapest."""
    best: tuple[Search, Trial] | None = None
    for sizes in _resolutions(problem, settings):
        search = Search(problem, runner, *problem.design(sizes, settings.degree, True))
        if not problem.has_signal(search.x):
            return search, None
        (trial,) = search.try_out([linear])
        if best is None or trial.beats(best[1], errors=1, nats=3):
            best = search, trial
        elif settings.n_basis is None:
            break
    assert best is not None
    return best


def _try_networks(
    search: Search, settings: PosteriorSettings, linear: Recipe
) -> tuple[list[Trial], list[Trial]]:
    """Networks of rising size, and then the models that have no regions, the constant one last."""
    response = search.problem.response
    least = min(response.n_outputs - (response.likelihood == "categorical"), MAX_INDICES - 2)
    counts = settings.n_indices or (
        [1, 2, 3] if response.n_outputs == 1 else [max(1, least - 1), least + 1]
    )
    recipes = [Recipe(Structure(count, _HIDDEN)) for count in sorted(set(counts)) if count > 0]
    first = recipes if settings.n_indices else recipes[:2]
    wide = response.is_classes and not settings.n_indices
    others = [linear._replace(wide=True), _CONSTANT] if wide else [_CONSTANT]
    trials = search.try_out(first + others)
    networks = trials[: len(first)]
    if len(first) < len(recipes) and networks[-1].beats(networks[-2], errors=0):
        networks += search.try_out(recipes[len(first) :])
    return networks, trials[len(first) :]


def _leader(linear: Trial, networks: list[Trial], constant: Trial) -> Recipe:
    """The structure that gives the regions. A needless index blurs them, so each must earn its place."""
    leader = linear
    for trial in networks:
        if trial.beats(leader, errors=0.5 if leader is linear else 2, nats=2) and trial.beats(
            constant, errors=2
        ):
            leader = trial
    return leader.recipe


def _check_agreement(chains: list[Chain], settings: PosteriorSettings) -> float:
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


def fit_posterior(problem: Problem, settings: PosteriorSettings, runner: Runner) -> Solution:
    linear = Recipe(Structure(min(problem.response.n_outputs, MAX_INDICES), 0))
    search, linear_trial = _choose_resolution(problem, settings, runner, linear)
    rows = np.flatnonzero(problem.weights)
    if linear_trial is None:
        (trial,), (chain,) = search.try_out([_CONSTANT]), runner.run([search.task(_CONSTANT, rows)])
        return Solution.constant(
            search.design, chain.dense.ensemble(), search.held_out_rows, trial.outputs["dense"]
        )

    networks, others = _try_networks(search, settings, linear)
    lead = _leader(linear_trial, networks, others[-1])
    fallback = others[0] if others[0].recipe.wide else linear_trial
    chosen, held_out = search.weigh([linear_trial, *networks, *others], fallback)

    long = Effort(burn_in=2 + settings.n_rounds // 8, rounds=settings.n_rounds, moves=4000)
    recipes = [lead] * settings.n_chains
    tasks = [search.task(lead, rows, long) for _ in recipes]
    for recipe in dict.fromkeys(trial.recipe for _, trial, _ in chosen if trial.recipe != lead):
        recipes += [recipe] * 2
        tasks += [search.task(recipe, rows) for _ in range(2)]
    results = runner.run(tasks)
    parts = []
    for share, trial, kind in chosen:
        # The folds' models come free, and their variety steadies the mean.
        own = trial.models + [
            models_of(r)
            for r, recipe in zip(results, recipes, strict=True)
            if recipe == trial.recipe
        ]
        parts += [(share / len(own), models[kind]) for models in own]
    ensemble = mix(parts)

    chains = results[: settings.n_chains]
    supports = np.concatenate([chain.supports for chain in chains])
    total = sum(share for share, _, _ in chosen)
    single = lead.structure.indices == 1 and problem.response.n_outputs == 1
    trend = (held_out[:, 0] - held_out[:, 0].mean()) @ search.x[search.held_out_rows]
    return Solution(
        search.design,
        ensemble.after(search.denoiser),
        supports.mean(0),
        supports,
        search.held_out_rows,
        held_out,
        summarize_effect(chains, search.x, trend) if single else None,
        {
            "structure": str(lead),
            "n_indices": lead.structure.indices,
            "shares": {f"{trial.recipe}, {kind}": share / total for share, trial, kind in chosen},
            "pip_error": _check_agreement(chains, settings),
        },
    )
