"""All that a fit leaves behind."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NotRequired, TypedDict

import numpy as np
import torch

from ..._types import Array
from .._data.inputs import Inputs
from .._data.likelihoods import Likelihood, OutputModule
from .._data.schema import Schema
from .._data.stored import saved_as
from .findings import Effect, Findings
from .members import Member
from .novelty import Novelty
from .predictor import Predictor


class Candidate(TypedDict):
    """One number of splines that ``method="map"`` tried."""

    n_basis: int
    validation_error: float
    evidence: float | None
    steps: list[int]


class Diagnostics(TypedDict):
    structure: str
    n_indices: NotRequired[int]
    shares: NotRequired[dict[str, float]]
    pip_error: NotRequired[float]
    n_chains: NotRequired[int]
    agreement: NotRequired[float]
    treatment: NotRequired[str]
    max_share: NotRequired[float]
    criterion: NotRequired[str]
    candidates: NotRequired[list[Candidate]]


@saved_as("HeldOut", "rows observed outputs doubt errors units")
@dataclass
class HeldOut:
    rows: Array  # [m]
    observed: Array  # the response in those rows
    outputs: Array  # [m, C], of models that did not train on them
    doubt: Array | None = None  # [m, C]: see intervals.py
    errors: Array = field(default_factory=lambda: np.ones(1))  # [C]: their variance, in outputs
    units: int = 0  # how many of the rows count as independent


@saved_as(
    "Fitted",
    "method schema likelihood members findings held_out diagnostics threshold n_samples examples novelty",
)
@dataclass
class Fitted:
    method: str
    schema: Schema
    likelihood: Likelihood
    members: list[Member]
    findings: Findings
    held_out: HeldOut
    diagnostics: Diagnostics
    threshold: float
    n_samples: int
    examples: list[tuple[Array, Array]]  # for each curve, (grids, values) of a few training rows
    novelty: Novelty | None

    def regions(self) -> dict[str, Array]:
        """Each curve's, as ``[K, 2]``."""
        selections = self.findings.selections.items()
        return {name: s.intervals(s.pip, self.threshold) for name, s in selections}

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.members, self.novelty)

    @cached_property
    def _output(self) -> OutputModule:
        return OutputModule(self.likelihood)

    def predict(self, inputs: Inputs) -> Array:
        return self.predict_and_score(inputs)[0]

    def predict_and_score(self, inputs: Inputs) -> tuple[Array, Array]:
        """With the outlier scores, which are 0 if it cannot tell."""
        by_member, sizes = self.predictor(inputs)
        scores = self.novelty.scores(sizes).score if self.novelty else np.zeros(len(inputs))
        return self._output(torch.from_numpy(self.blend(by_member))).numpy(), scores

    def blend(self, by_member: Array) -> Array:
        return np.einsum("m,mnc->nc", [member.share for member in self.members], by_member)

    def held_out_predictions(self) -> Array:
        return self.likelihood.predict(self.held_out.outputs)

    def held_out_score(self) -> float:
        return self.likelihood.score(self.held_out.observed, self.held_out_predictions())

    def describe_error(self) -> str:
        return self.likelihood.describe_error(self.held_out.observed, self.held_out_predictions())

    def _effect(self) -> tuple[Effect, float]:
        """With the unit of its index: y's if it is linear."""
        effect = self.findings.effect
        if effect is None:
            raise ValueError(
                f"This fit ({self.diagnostics['structure']}) has no single index. Refit one response "
                'with method="posterior" and n_indices=1.'
            )
        return effect, float(self.likelihood.scale[0]) if effect.linear else 1.0

    def coefficient_function(
        self, t: Array, level: float, curve: str
    ) -> tuple[Array, Array, Array]:
        effect, unit = self._effect()
        draws = effect.coefficients(list(self.findings.selections).index(curve), t) * unit
        lower, upper = np.quantile(draws, [(1 - level) / 2, 1 - (1 - level) / 2], axis=0)
        return draws.mean(0), lower, upper

    def link_function(self) -> tuple[Array, Array]:
        effect, unit = self._effect()
        values = self.likelihood.predict(effect.link[:, None])
        return effect.index * unit, values.reshape(len(values), -1)[:, -1]
