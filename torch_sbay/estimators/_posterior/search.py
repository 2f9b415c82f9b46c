"""Trying members on the held-out folds, and sharing the prediction among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import torch

from ..._types import Array
from .._data.likelihoods import Classes
from .._fitting.problem import Problem
from .._fitting.tasks import Runner
from .._model.members import Member
from .recipes import Chain, Recipe, Run

_STREAKS = 40  # of neighbouring rows: enough units for a standard error
_LEAST_SHARE = 0.03  # a member with less is not worth its cost at prediction
_CAUTION = 2  # nats: the pull of the stack towards the prior shares
_LOGIT_FACTORS = np.geomspace(0.1, 30, 26)
_TELLING_ROWS = 200  # so many held-out rows show whether a recipe gains at all
_FIRST_FOLDS = 2  # at most, before a recipe may be dropped


class Margin(NamedTuple):
    """What a held-out gain must pass."""

    errors: float  # standard errors of the paired difference
    nats: float = 0

    def is_passed(self, gains: Array) -> bool:
        """By the gains of the independent units."""
        return bool(gains.sum() > max(self.nats, self.errors * gains.std() * np.sqrt(len(gains))))


_HOPELESS = Margin(errors=1.5, nats=3)


@dataclass
class Trial:
    outputs: Array  # [held-out rows, C]
    members: list[Member]  # whose shares sum to 1
    recipe: Recipe | None = None
    chains: Sequence[Chain] = ()  # one for each fold
    # Its outputs are these many times its members', plus the shift.
    factor: float = 1
    shift: Array = field(default_factory=lambda: np.zeros(1))
    losses: Array = field(
        default_factory=lambda: np.zeros(0)
    )  # summed within each independent unit

    def sharpened(self, factor: float) -> "Trial":
        """Scaled about the mean output."""
        shift = (1 - factor) * self.outputs.mean(0)
        return replace(
            self,
            outputs=factor * self.outputs + shift,
            factor=factor * self.factor,
            shift=factor * self.shift + shift,
        )

    def gain(self, other: "Trial") -> float:
        return float((other.losses - self.losses).sum())

    def beats(self, other: "Trial", margin: Margin) -> bool:
        return margin.is_passed(other.losses - self.losses)


def members_of(recipe: Recipe, chains: Sequence[Chain]) -> list[Member]:
    view, regional = recipe.view, float(recipe.indices > 0)
    name = f"{recipe} ({view.treatment})" if any(view.treatment) else str(recipe)
    heads = [chain.networks.ensemble().after(view.matrix) for chain in chains]
    return [Member(name, 1 / len(heads), regional, view.design, head) for head in heads]


class Search:
    """Its choices use seeds of their own, so that the data alone make them."""

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.problem, self.runner = problem, runner
        self.likelihood, self.rows = problem.response.likelihood, problem.held_out_rows
        self.dependence = 1.0
        self._seeds = np.random.default_rng(0)
        # Standard errors count groups, or else streaks of neighbours, as the independent units.
        streaks = self.rows // max(1, len(problem.inputs) // _STREAKS)
        units = streaks if problem.groups is None else problem.groups[self.rows]
        self._units = np.unique(units, return_inverse=True)[1]
        self._y = self.likelihood.softened(problem.response.y[self.rows])

    def _response(self, count: int) -> tuple[str, torch.Tensor, torch.Tensor]:
        """Of the first so many held-out rows."""
        parts = self._y[:count], self.problem.sample_weight[self.rows[:count]]
        return self.likelihood.name, torch.from_numpy(parts[0]), torch.from_numpy(parts[1])

    def measure_dependence(self, outputs: Array) -> None:
        """The design effect of the groups: sum_g (sum of their residuals)^2 / the sum of squares."""
        if self.problem.groups is not None:
            residuals = self.likelihood.residuals(self.problem.response.y[self.rows], outputs)
            residuals = residuals - residuals.mean(0)
            sums = sum((np.bincount(self._units, column) ** 2).sum() for column in residuals.T)
            self.dependence = max(1.0, round(sums / ((residuals**2).sum() or 1), 2))

    def losses(self, outputs: Array) -> Array:
        by_row = torch.ops.sbay._posterior_losses(
            torch.from_numpy(np.ascontiguousarray(outputs)), *self._response(len(outputs))
        )
        return np.bincount(self._units[: len(outputs)], by_row.numpy())

    def score(self, outputs: Array) -> float:
        observed = self.problem.response.observed[self.rows]
        return self.likelihood.score(observed, self.likelihood.predict(outputs))

    def _temperature(self, trial: Trial) -> float:
        """Least squares and averaging both leave logits timid, so the held-out rows set their scale."""
        if not isinstance(self.likelihood, Classes):
            return 1
        return min(_LOGIT_FACTORS, key=lambda f: self.losses(trial.sharpened(f).outputs).sum())

    def scored(self, trial: Trial) -> Trial:
        trial = trial.sharpened(self._temperature(trial))
        return replace(trial, losses=self.losses(trial.outputs))

    def _chains(self, recipe: Recipe, folds: slice) -> list[Chain]:
        runs = [
            Run(train, int(self._seeds.integers(2**62)), self.dependence)
            for train, _ in self.problem.folds[folds]
        ]
        return self.runner.run([recipe.task(run) for run in runs])

    def _trial(self, recipe: Recipe, chains: list[Chain]) -> Trial:
        parts, x = [], recipe.view.sample.x
        for chain, (train, test) in zip(chains, self.problem.folds, strict=False):
            head = chain.networks.ensemble()
            # A partial likelihood leaves the level free, and the folds must agree on one.
            parts.append(
                head(x[test]) - (0 if self.likelihood.has_level else head(x[train]).mean())
            )
        return self.scored(Trial(np.concatenate(parts), members_of(recipe, chains), recipe, chains))

    def try_out(self, recipe: Recipe) -> Trial:
        return self._trial(recipe, self._chains(recipe, slice(None)))

    def challenge(self, recipe: Recipe, rival: Trial) -> Trial | None:
        """None if the first folds already show that it would add nothing to ``rival``."""
        first = self._trial(recipe, self._chains(recipe, slice(_FIRST_FOLDS)))
        lead = first.losses - self.losses(rival.outputs[: len(first.outputs)])
        if _HOPELESS.is_passed(lead) or (len(first.outputs) >= _TELLING_ROWS and lead.sum() > 0):
            return None
        return self._trial(
            recipe, [*first.chains, *self._chains(recipe, slice(_FIRST_FOLDS, None))]
        )

    def weigh(self, priors: Sequence[tuple[Trial, float]]) -> tuple[Array, float]:
        """The trials' shares of the prediction, given those beforehand, and their blend's temperature."""
        shares = torch.ops.sbay._posterior_stack(
            [torch.from_numpy(np.ascontiguousarray(trial.outputs)) for trial, _ in priors],
            [prior for _, prior in priors],
            _CAUTION * self.dependence,
            *self._response(len(self.rows)),
        ).numpy()
        shares = np.where(shares < min(_LEAST_SHARE, shares.max()), 0, shares)
        shares /= shares.sum()
        blend = np.einsum("m,mnc->nc", shares, [trial.outputs for trial, _ in priors])
        return shares, self._temperature(Trial(blend, []))
