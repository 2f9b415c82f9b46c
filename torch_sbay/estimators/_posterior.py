"""``method="posterior"``: choose on held-out folds, then sample on all the data."""

import warnings
from dataclasses import dataclass

import numpy as np
import torch
from sklearn.exceptions import ConvergenceWarning

from ._arrays import Array, snapped
from ._chains import Chain, ChainTask, Effort, Members, Structure, combine
from ._denoise import denoiser
from ._design import Design
from ._effect import summarize_effect
from ._problem import Problem, Solution
from ._tasks import Runner

MAX_INDICES = 8
MAX_FIRST_LAYER = 8000  # indices times features; its square is held in memory several times

_USUAL_BASIS = 60
_HIDDEN = 10
_CONSTANT = Structure(0, 0)
_SHORT = Effort(burn_in=1, rounds=3, moves=1500)
_LEAST_SHARE = 0.02
_MAX_PIP_ERROR = 0.15


@dataclass
class PosteriorSettings:
    n_basis: list[int] | None
    degree: int
    n_indices: list[int] | None
    n_chains: int
    n_rounds: int


@dataclass
class Trial:
    """One structure's held-out outputs."""

    structure: Structure
    dense: Array
    sparse: Array
    losses: Array  # of a blend of the two, summed within each group
    chains: list[Chain]

    def beats(self, other: "Trial", errors: float, nats: float = 0) -> bool:
        """By more than so many standard errors of the paired difference, and nats."""
        gain = other.losses - self.losses
        return bool(gain.sum() > max(nats, errors * gain.std() * np.sqrt(len(gain))))


class _Search:
    """Runs chains on one set of features."""

    def __init__(self, problem: Problem, runner: Runner, design: Design, x: Array) -> None:
        self.problem, self.runner, self.design = problem, runner, design
        self.denoiser = denoiser(design, x)
        self.x = snapped(x @ self.denoiser, 26)
        self.held_out_rows = np.concatenate([test for _, test in problem.folds])

    def task(self, structure: Structure, rows: Array, effort: Effort) -> ChainTask:
        if structure.indices * self.x.shape[1] > MAX_FIRST_LAYER:
            raise ValueError(
                f"{structure.indices} indices on {self.x.shape[1]} features pass the limit of "
                f"{MAX_FIRST_LAYER} first-layer weights. Lower n_basis or n_indices."
            )
        response = self.problem.response
        return ChainTask(
            self.x, self.design.kept_sizes(), response.likelihood, response.y, self.problem.weights,
            rows, structure, effort, self.runner.seed(),
        )  # fmt: skip

    def stack(self, outputs: list[Array]) -> tuple[Array, Array]:
        rows, response = self.held_out_rows, self.problem.response
        shares, losses = torch.ops.sbay._posterior_stack(
            [torch.from_numpy(f) for f in outputs],
            response.likelihood,
            torch.from_numpy(response.y[rows]),
            torch.from_numpy(self.problem.weights[rows]),
        )
        return shares.numpy(), losses.numpy()

    def _held_out(self, members: list[Members]) -> Array:
        parts = []
        for member, (train, test) in zip(members, self.problem.folds, strict=True):
            ensemble = combine([(1.0, member)])
            # A partial likelihood leaves the level free, and the folds must agree on one.
            level = ensemble(self.x[train]).mean() if self.problem.response.likelihood == "cox" else 0
            parts.append(ensemble(self.x[test]) - level)
        return np.concatenate(parts)

    def try_out(self, structures: list[Structure]) -> list[Trial]:
        folds, groups = self.problem.folds, self.problem.groups
        tasks = [self.task(s, train, _SHORT) for s in structures for train, _ in folds]
        done = iter(self.runner.run(tasks))
        trials = []
        for structure in structures:
            chains = [next(done) for _ in folds]
            sparse = self._held_out([chain.sparse for chain in chains])
            dense = self._held_out([chain.dense for chain in chains])
            losses = self.stack([(dense + 2 * sparse) / 3])[1][0]
            if groups is not None:
                losses = np.bincount(np.unique(groups[self.held_out_rows], return_inverse=True)[1], losses)
            trials.append(Trial(structure, dense, sparse, losses, chains))
        return trials


def _resolutions(problem: Problem, settings: PosteriorSettings) -> list[list[int]]:
    """Candidate numbers of splines for the curves, coarsest first."""
    if settings.n_basis is not None:
        return [[size] * len(problem.coverages) for size in sorted(set(settings.n_basis))]
    candidates: list[list[int]] = []
    for limit in (_USUAL_BASIS, 2 * _USUAL_BASIS, 4 * _USUAL_BASIS):
        sizes = [max(settings.degree + 1, min(limit, c.resolution)) for c in problem.coverages]
        if not candidates or 1.3 * sum(candidates[-1]) < sum(sizes) <= MAX_FIRST_LAYER / MAX_INDICES:
            candidates.append(sizes)
    return candidates


def _structures(problem: Problem, settings: PosteriorSettings) -> list[Structure]:
    """The linear model, then networks of rising size."""
    outputs = problem.response.n_outputs
    least = min(outputs - (problem.response.likelihood == "categorical"), MAX_INDICES - 2)
    counts = settings.n_indices or ([1, 2, 3] if outputs == 1 else [max(1, least - 1), least + 1])
    linear = Structure(min(outputs, MAX_INDICES), 0)
    return [linear, *(Structure(count, _HIDDEN) for count in sorted(set(counts)) if count > 0)]


def _choose_resolution(
    problem: Problem, settings: PosteriorSettings, runner: Runner, linear: Structure
) -> tuple[_Search, Trial | None]:
    """Finer splines must predict clearly better. The linear model judges, as it is the cheapest."""
    best: tuple[_Search, Trial] | None = None
    for sizes in _resolutions(problem, settings):
        search = _Search(problem, runner, *problem.design(sizes, settings.degree, True))
        if not problem.has_signal(search.x):
            return search, None
        (trial,) = search.try_out([linear])
        if best is None or trial.beats(best[1], 1.0, 3):
            best = search, trial
        elif settings.n_basis is None:
            break
    assert best is not None
    return best


def _constant_solution(search: _Search, rows: Array) -> Solution:
    (trial,) = search.try_out([_CONSTANT])
    (chain,) = search.runner.run([search.task(_CONSTANT, rows, _SHORT)])
    nothing = np.zeros((1, search.x.shape[1]), bool)
    report = {"structure": str(_CONSTANT), "n_indices": 0, "shares": {}, "pip_error": 0.0}
    return Solution(
        search.design, combine([(1.0, chain.dense)]), nothing.mean(0), nothing,
        search.held_out_rows, trial.dense, None, report,
    )  # fmt: skip


def _leader(trials: list[Trial], constant: Trial) -> Structure:
    """The structure that gives the regions. A further index must earn its place clearly, as one that
    is not needed blurs them."""
    leader = trials[0]
    for trial in trials[1:]:
        if trial.beats(leader, 2.0 if leader.structure.hidden else 0.5) and trial.beats(constant, 2.0):
            leader = trial
    return leader.structure


def _check_agreement(chains: list[Chain], settings: PosteriorSettings) -> float:
    """The standard error of the PIPs across chains, at the worst tenth of the features."""
    means = np.array([chain.supports.mean(0) for chain in chains])
    error = float(np.quantile(means.std(0, ddof=1), 0.9) / np.sqrt(len(chains)))
    if error > _MAX_PIP_ERROR:
        warnings.warn(
            f"The chains disagree: some inclusion probabilities have a standard error of {error:.2f}. "
            f"Raise n_chains (now {settings.n_chains}) or n_rounds (now {settings.n_rounds}).",
            ConvergenceWarning,
            stacklevel=6,
        )
    return error


def fit_posterior(problem: Problem, settings: PosteriorSettings, runner: Runner) -> Solution:
    linear, *networks = _structures(problem, settings)
    search, linear_trial = _choose_resolution(problem, settings, runner, linear)
    rows = np.flatnonzero(problem.weights)
    if linear_trial is None:
        return _constant_solution(search, rows)

    *trials, constant = search.try_out([*networks[:2], _CONSTANT])
    trials.insert(0, linear_trial)
    for structure in networks[2:]:
        if settings.n_indices is None and not trials[-1].beats(trials[-2], 0.0):
            break
        trials += search.try_out([structure])
    lead = _leader(trials, constant)

    names = [(_CONSTANT, "dense")] + [(t.structure, kind) for t in trials for kind in ("dense", "sparse")]
    outputs = [constant.dense] + [f for trial in trials for f in (trial.dense, trial.sparse)]
    weights = search.stack(outputs)[0]
    weights = np.where(weights < _LEAST_SHARE, 0, weights)
    weights /= weights.sum()
    shares = {name: float(weight) for name, weight in zip(names, weights, strict=True) if weight}

    long = Effort(burn_in=2 + settings.n_rounds // 8, rounds=settings.n_rounds, moves=4000)
    tasks = [search.task(lead, rows, long) for _ in range(settings.n_chains)]
    for structure in dict.fromkeys(structure for structure, _ in shares if structure != lead):
        tasks += [search.task(structure, rows, _SHORT) for _ in range(2 if structure.hidden else 1)]
    chains = runner.run(tasks)
    members = []
    for (structure, kind), share in shares.items():
        own = [chain for chain in chains if chain.dense.structure == structure]
        # The folds' networks come free, and their variety steadies the mean.
        own += next(t.chains for t in [constant, *trials] if t.structure == structure)
        members += [(share / len(own), getattr(chain, kind)) for chain in own]
    ensemble = combine(members)

    chains = chains[: settings.n_chains]
    supports = np.concatenate([chain.supports for chain in chains])
    error = _check_agreement(chains, settings)
    single = lead.indices == 1 and problem.response.n_outputs == 1
    return Solution(
        search.design,
        ensemble.after(search.denoiser),
        supports.mean(0),
        supports,
        search.held_out_rows,
        np.einsum("m,mnc->nc", weights, np.array(outputs)),
        summarize_effect(chains, search.x, ensemble(search.x)[:, 0]) if single else None,
        {
            "structure": str(lead),
            "n_indices": lead.indices,
            "shares": {f"{structure}, {kind}": share for (structure, kind), share in shares.items()},
            "pip_error": error,
        },
    )
