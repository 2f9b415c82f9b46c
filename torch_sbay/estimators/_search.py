"""Trying candidate models on the held-out folds, for ``method="posterior"``."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch

from ._arrays import Array, snapped
from ._chains import Chain, ChainTask, Effort, Structure
from ._denoise import denoiser
from ._design import Design
from ._modules import Ensemble
from ._problem import Problem
from ._tasks import Runner, Task
from ._wide import WideTask

MAX_FIRST_LAYER = 8000  # indices times features; its square is held in memory several times
_STRETCHES = 40
_CONVINCING = 2.5  # standard errors
_LEAST_SHARE = 0.02
_LOGIT_FACTORS = (0.25, 2.0)  # the range of the temperature
SHORT = Effort(burn_in=1, rounds=3, moves=1500)


class Recipe(NamedTuple):
    """What one task fits: a chain of this structure, or the wide network with this top layer."""

    structure: Structure
    wide: bool = False

    def __str__(self) -> str:
        return "wide" if self.wide else str(self.structure)


def models_of(result: Chain | Ensemble) -> dict[str, Ensemble]:
    """The models that one task yields: on all features, and on sampled supports."""
    if isinstance(result, Ensemble):
        return {"dense": result}
    kinds = {"dense": result.dense, "sparse": result.sparse}
    return {
        kind: m.ensemble() for kind, m in kinds.items() if kind == "dense" or m.structure.indices
    }


@dataclass
class Trial:
    recipe: Recipe
    models: list[dict[str, Ensemble]]  # for each fold
    outputs: dict[str, Array]  # of each kind of model, on the held-out rows
    losses: Array  # of a blend of the kinds, summed within each independent unit

    def beats(self, other: "Trial", errors: float, nats: float = 0) -> bool:
        """By more than so many standard errors of the paired difference, and so many nats."""
        gain = other.losses - self.losses
        return bool(gain.sum() > nats and _standard_errors(gain) > errors)


def _blend(outputs: dict[str, Array]) -> dict[str, float]:
    return {"dense": 1 / 3, "sparse": 2 / 3} if "sparse" in outputs else {"dense": 1.0}


def _standard_errors(gain: Array) -> float:
    return float(gain.sum() / (gain.std() * np.sqrt(len(gain)) + 1e-300))


class Search:
    """Runs tasks on one set of features."""

    def __init__(self, problem: Problem, runner: Runner, design: Design, x: Array) -> None:
        self.problem, self.runner, self.design = problem, runner, design
        self.denoiser = denoiser(design, x)
        self.x = snapped(x @ self.denoiser, 26)
        self.held_out_rows = np.concatenate([test for _, test in problem.folds])
        # Standard errors count groups, or else stretches of neighbours, as the independent units.
        rows = self.held_out_rows
        units = (
            rows // max(1, len(x) // _STRETCHES) if problem.groups is None else problem.groups[rows]
        )
        self.units = np.unique(units, return_inverse=True)[1]

    def task(self, recipe: Recipe, rows: Array, effort: Effort = SHORT) -> Task[Any]:
        if recipe.structure.indices * self.x.shape[1] > MAX_FIRST_LAYER:
            raise ValueError(
                f"{recipe.structure.indices} indices on {self.x.shape[1]} features pass the limit of "
                f"{MAX_FIRST_LAYER} first-layer weights. Lower n_basis or n_indices."
            )
        response = self.problem.response
        task = ChainTask(
            self.x, self.design.kept_sizes(), response.likelihood, response.y, self.problem.weights,
            rows, recipe.structure, effort, self.runner.seed(),
        )  # fmt: skip
        return WideTask(task) if recipe.wide else task

    def _stack(self, outputs: list[Array]) -> tuple[Array, Array]:
        """The best mixture of these held-out outputs, and each one's loss on each row."""
        rows, response = self.held_out_rows, self.problem.response
        shares, losses = torch.ops.sbay._posterior_stack(
            [torch.from_numpy(f) for f in outputs],
            response.likelihood,
            torch.from_numpy(response.y[rows]),
            torch.from_numpy(self.problem.weights[rows]),
        )
        return shares.numpy(), losses.numpy()

    def _losses(self, outputs: Array) -> Array:
        return np.bincount(self.units, self._stack([outputs])[1][0])

    def weigh(
        self, trials: list[Trial], fallback: Trial
    ) -> tuple[list[tuple[float, Trial, str]], Array]:
        """The (share, trial, kind) of the models to average, and that average's held-out outputs.

        Stacking overfits small or dependent samples. So it takes over from the fallback only as far
        as its held-out gain is convincing.
        """
        candidates = [(trial, kind) for trial in trials for kind in trial.outputs]
        outputs = np.array([trial.outputs[kind] for trial, kind in candidates])
        stacked = self._stack(list(outputs))[0]
        gain = fallback.losses - self._losses(np.einsum("m,mnc->nc", stacked, outputs))
        trust = np.clip(_standard_errors(gain) / _CONVINCING, 0, 1)
        plain = np.array(
            [_blend(t.outputs)[kind] if t is fallback else 0 for t, kind in candidates]
        )
        shares = trust * stacked + (1 - trust) * plain
        shares = np.where(shares < _LEAST_SHARE, 0, shares)
        shares /= shares.sum()
        if self.problem.response.is_classes:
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

    def try_out(self, recipes: list[Recipe]) -> list[Trial]:
        folds = self.problem.folds
        done = iter(self.runner.run([self.task(r, train) for r in recipes for train, _ in folds]))
        return [self._score(recipe, [models_of(next(done)) for _ in folds]) for recipe in recipes]

    def _score(self, recipe: Recipe, models: list[dict[str, Ensemble]]) -> Trial:
        outputs = {kind: self._held_out([fold[kind] for fold in models]) for kind in models[0]}
        blend = np.sum([share * outputs[kind] for kind, share in _blend(outputs).items()], 0)
        return Trial(recipe, models, outputs, self._losses(blend))

    def _held_out(self, models: list[Ensemble]) -> Array:
        parts = []
        for model, (train, test) in zip(models, self.problem.folds, strict=True):
            # A partial likelihood leaves the level free, and the folds must agree on one.
            level = model(self.x[train]).mean() if self.problem.response.likelihood == "cox" else 0
            parts.append(model(self.x[test]) - level)
        return np.concatenate(parts)
