"""``method="posterior"``: choose on held-out folds, then sample on all the data."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._fitting.problem import Problem, Solution
from .._fitting.screening import Screening
from .._fitting.tasks import Runner
from .._model.findings import Findings
from .._model.fitted import Diagnostics
from .._model.members import Member, merged
from .._model.predictor import Predictor
from .agreement import run_until_agreed
from .bands import MOST_BANDS, WIDEST, choose_bands, scored_bands
from .contest import NETWORK_SPLINES, REAL_SIGNAL, Chosen, Contest, Options
from .effect import summarize_effect
from .kernels import spread_rows
from .limited import choose_within, inner_problem, restricted, selections_of
from .odd_rows import without_harmful_rows
from .recipes import Chain, Recipe, Run, Structure
from .search import Margin, Search, members_of
from .views import Treatment, View

_CHAINS_THAT_PREDICT = 4  # of those that give the regions: more would only cost time
_KEPT_DRAWS = 1000
_BEYOND_DOUBT = Margin(errors=2.5, nats=8)


def _members(search: Search, chosen: Chosen, chains: dict[Recipe, list[Chain]]) -> list[Member]:
    """Each recipe gets a chain on all rows. The folds' come free, and their variety steadies the mean."""
    wanted = [trial.recipe for _, trial in chosen if trial.recipe and trial.recipe not in chains]
    runs = [Run(search.problem.rows, search.runner.seed(), search.dependence) for _ in wanted]
    done = search.runner.run([recipe.task(run) for recipe, run in zip(wanted, runs, strict=True)])
    chains = chains | {recipe: [chain] for recipe, chain in zip(wanted, done, strict=True)}
    members = []
    for share, trial in chosen:
        own = trial.members
        if trial.recipe is not None:
            own = members_of(
                trial.recipe, [*trial.chains, *chains[trial.recipe][:_CHAINS_THAT_PREDICT]]
            )
        members += [
            replace(m, share=share * m.share, head=m.head.scaled(trial.factor, trial.shift))
            for m in own
        ]
    return merged(members)


def _findings(recipe: Recipe, chains: list[Chain]) -> Findings:
    supports = np.concatenate([chain.supports for chain in chains])
    return Findings.of(
        recipe.view.design, supports.mean(0), spread_rows(supports, _KEPT_DRAWS), cells=True
    )


@dataclass
class Posterior:
    name: ClassVar[str] = "posterior"
    default_folds: ClassVar[int] = 5

    options: Options
    n_chains: int
    n_rounds: int
    threshold: float
    max_share: float | None

    def fit(self, problem: Problem, runner: Runner) -> Solution:
        design, x = problem.design(
            self._sizes(problem), self.options.degree, True, self.options.snv[0]
        )
        if not problem.has_signal(x):
            search = Search(problem, runner)
            recipe = Structure(View.of(problem, Treatment(), design, x), 0, 0)
            (chain,) = runner.run([recipe.task(Run(problem.rows, 0, 1))])
            return Solution.constant(
                design, chain.networks.ensemble(), search.rows, search.try_out(recipe).outputs
            )
        problem, screening = without_harmful_rows(problem, runner)
        if self.max_share is not None and self.max_share < 1:
            return self._fit_within(problem, runner, self.max_share, screening)
        return replace(self._fit(problem, runner), screening=screening)

    def _sizes(self, problem: Problem) -> list[int]:
        given = self.options.n_basis
        return (
            [min(given)] * len(problem.coverages)
            if given
            else problem.sizes(NETWORK_SPLINES, self.options.degree)
        )

    def _compete(self, problem: Problem, runner: Runner) -> tuple[Contest, Chosen]:
        contest = Contest(Search(problem, runner), self.options)
        return contest, contest.run()

    def _fit(self, problem: Problem, runner: Runner, limited: bool = False) -> Solution:
        contest, chosen = self._compete(problem, runner)
        search, lead = contest.search, contest.leader()
        recipe, shares = lead.recipe, np.array([share for share, _ in chosen])
        assert recipe is not None
        # Under max_share the regions are what is read, and the chains need not agree on any.
        chains, agreement = run_until_agreed(
            search, recipe, self.n_chains, self.n_rounds, np.inf if limited else self.threshold
        )
        members = _members(search, chosen, {recipe: chains})
        held_out = np.array([trial.outputs for _, trial in chosen])
        blend = np.einsum("m,mnc->nc", shares, held_out)

        findings = _findings(recipe, chains)
        if problem.schema.covariates and not isinstance(recipe, Structure):  # windows keep them all
            if contest.network_leader() is None:
                contest.try_linear(recipe.view.treatment._replace(detrend=False))
            other = (contest.network_leader() or lead).recipe
            assert other is not None
            findings.covariate_pips = _findings(
                other, run_until_agreed(search, other, self.n_chains, self.n_rounds, np.inf)[0]
            ).covariate_pips
        if recipe.indices == 1 and search.likelihood.n_outputs == 1:
            findings.effect = summarize_effect(chains, recipe.view, lead, search.rows, blend[:, 0])
        gains = contest.constant.losses - search.losses(blend)
        if REAL_SIGNAL.is_passed(gains) and not limited and problem.cells()[0].kept_sizes()[0]:
            choices = choose_bands(search, contest.guide(), (MOST_BANDS, WIDEST, 1.0))
            bands, chance = scored_bands(search, choices), search.score(contest.constant.outputs)
            # The shares were chosen on these very rows, so a slight gain needs a second witness.
            if _BEYOND_DOUBT.is_passed(gains) or any(b.score > max(0, chance) for b in bands):
                findings.bands = bands

        by_name: dict[str, float] = defaultdict(float)
        for member in members:
            by_name[member.name] += member.share
        means = np.array([chain.supports.mean(0) for chain in chains])
        diagnostics: Diagnostics = {
            "structure": str(recipe),
            "n_indices": recipe.indices,
            "treatment": str(recipe.view.treatment),
            "shares": dict(sorted(by_name.items(), key=lambda item: -item[1])),
            "n_chains": len(chains),
            "agreement": agreement,
            "pip_error": float(np.quantile(means.std(0, ddof=1), 0.9) / np.sqrt(len(chains))),
        }
        return Solution(
            members, findings, search.rows, held_out, shares, diagnostics, None, search.dependence
        )

    def _fit_within(
        self, problem: Problem, runner: Runner, share: float, screening: Screening | None
    ) -> Solution:
        """Each fold chooses its own bands and fits all anew, so the held-out error includes both."""
        scout = Contest(Search(problem, runner), self.options)
        scout.try_networks(scout.try_linear(Treatment()), [1])
        choices = choose_within(scout.search, scout.guide(), share)
        outputs = []
        for choice, (train, test) in zip(choices, problem.folds, strict=False):
            inner = restricted(inner_problem(problem, train), choice)
            contest, chosen = self._compete(inner, runner)
            members = _members(contest.search, chosen, {})
            by_member = Predictor(members)(inner.inputs)[0][:, test]
            outputs.append(np.einsum("m,mnc->nc", [m.share for m in members], by_member))
        final = restricted(problem, choices[-1])
        solution = self._fit(final, runner, limited=True)
        solution.findings.selections = selections_of(problem, choices[-1])
        solution.findings.bands = scored_bands(scout.search, choices, trim=False)
        solution.diagnostics["max_share"] = share
        # The members' spread comes from the final bands, about the honest outputs.
        solution.held_out += np.concatenate(outputs) - np.einsum(
            "m,mnc->nc", solution.shares, solution.held_out
        )
        solution.screening = final.screened()
        if solution.screening and screening:
            solution.screening.novelty.left_out = screening.novelty.left_out
            solution.screening.novelty.odd_rows = np.union1d(
                solution.screening.novelty.odd_rows, screening.novelty.left_out
            )
        return solution
