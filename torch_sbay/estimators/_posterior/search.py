"""Trying candidate models on the held-out folds, for ``method="posterior"``."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from ..._types import Array
from .._data.arrays import FEATURE_BITS, snapped
from .._data.likelihoods import Classes
from .._fitting.problem import Problem
from .._fitting.tasks import Runner
from .._model.design import Design
from .._model.networks import Ensemble
from .denoise import denoiser
from .recipes import Kind, Recipe, Sample

_STREAKS = 40  # of neighbouring rows: enough units for a standard error
_CONVINCING = 2.5  # standard errors
_LEAST_SHARE = 0.02  # a member with less is not worth its cost at prediction
_LOGIT_FACTORS = (0.25, 2.0)  # the range of the temperature


class Margin(NamedTuple):
    """What a held-out gain must pass."""

    errors: float  # standard errors of the paired difference
    nats: float = 0


@dataclass
class Trial:
    recipe: Recipe
    heads: list[dict[Kind, Ensemble]]  # for each fold
    outputs: dict[Kind, Array]  # on the held-out rows
    losses: Array  # of the blend of the kinds, summed within each independent unit

    def beats(self, other: "Trial", margin: Margin) -> bool:
        gain = other.losses - self.losses
        return bool(gain.sum() > margin.nats and _standard_errors(gain) > margin.errors)


def _standard_errors(gain: Array) -> float:
    return float(gain.sum() / (gain.std() * np.sqrt(len(gain)) + 1e-300))


class Search:
    """Runs tasks on one set of features."""

    def __init__(self, problem: Problem, runner: Runner, design: Design, x: Array) -> None:
        self.problem, self.runner, self.design = problem, runner, design
        self.denoiser = denoiser(design, x)
        self.x = snapped(x @ self.denoiser, FEATURE_BITS)
        response = problem.response
        self.sample = Sample(
            self.x, design.kept_sizes(), response.likelihood.name, response.y, problem.sample_weight
        )
        self.held_out_rows = np.concatenate([test for _, test in problem.folds])
        # Standard errors count groups, or else streaks of neighbours, as the independent units.
        rows = self.held_out_rows
        units = (
            rows // max(1, len(x) // _STREAKS) if problem.groups is None else problem.groups[rows]
        )
        self.units = np.unique(units, return_inverse=True)[1]

    def _stack(self, outputs: list[Array]) -> tuple[Array, Array]:
        """The best mixture of these held-out outputs, and each one's loss on each row."""
        shares, losses = torch.ops.sbay._posterior_stack(
            [torch.from_numpy(f) for f in outputs], *self.sample.response(self.held_out_rows)
        )
        return shares.numpy(), losses.numpy()

    def _losses(self, outputs: Array) -> Array:
        return np.bincount(self.units, self._stack([outputs])[1][0])

    def weigh(
        self, trials: list[Trial], fallback: Trial
    ) -> tuple[list[tuple[float, Trial, Kind]], Array]:
        """The (share, trial, kind) of the models to average, and that average's held-out outputs.

        Stacking overfits small or dependent samples. So it takes over from the fallback only as far
        as its held-out gain is convincing.
        """
        candidates = [(trial, kind) for trial in trials for kind in trial.outputs]
        outputs = np.array([trial.outputs[kind] for trial, kind in candidates])
        stacked = self._stack(list(outputs))[0]
        gain = fallback.losses - self._losses(np.einsum("m,mnc->nc", stacked, outputs))
        trust = np.clip(_standard_errors(gain) / _CONVINCING, 0, 1)
        plain = np.array([kind.share if t is fallback else 0 for t, kind in candidates])
        shares = trust * stacked + (1 - trust) * plain
        shares = np.where(shares < _LEAST_SHARE, 0, shares)
        shares /= shares.sum()
        if isinstance(self.problem.response.likelihood, Classes):
            # Averaged, shrunken logits can be timid. The held-out rows set their temperature.
            logits = np.einsum("m,mnc->nc", shares, outputs)
            shares *= (
                self._stack([factor * logits for factor in _LOGIT_FACTORS])[0] @ _LOGIT_FACTORS
            )
        chosen = [
            (float(share), *candidate)
            for share, candidate in zip(shares, candidates, strict=True)
            if share
        ]
        return chosen, np.einsum("m,mnc->nc", shares, outputs)

    def try_out(self, recipes: Sequence[Recipe]) -> list[Trial]:
        folds, seed = self.problem.folds, self.runner.seed
        tasks = [r.task(self.sample, train, seed()) for r in recipes for train, _ in folds]
        done = iter(self.runner.run(tasks))
        return [self._score(recipe, [next(done).heads() for _ in folds]) for recipe in recipes]

    def _score(self, recipe: Recipe, heads: list[dict[Kind, Ensemble]]) -> Trial:
        outputs = {kind: self._held_out([fold[kind] for fold in heads]) for kind in heads[0]}
        blend = np.sum([kind.share * f for kind, f in outputs.items()], 0)
        return Trial(recipe, heads, outputs, self._losses(blend))

    def _held_out(self, models: list[Ensemble]) -> Array:
        parts = []
        for model, (train, test) in zip(models, self.problem.folds, strict=True):
            # A partial likelihood leaves the level free, and the folds must agree on one.
            level = 0 if self.problem.response.likelihood.has_level else model(self.x[train]).mean()
            parts.append(model(self.x[test]) - level)
        return np.concatenate(parts)
