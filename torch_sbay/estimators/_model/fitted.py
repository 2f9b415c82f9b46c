"""All that a fit leaves behind."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NotRequired, TypedDict

import numpy as np

from ..._bridge import engine
from ..._bridge.stored import Handle, saved_as
from ..._inputs.curves import Inputs
from ..._measures import Estimate, headline, measures_by_target
from ..._regions.profiles import Profile, profile_of
from ..._regions.records import Region, Selection
from ..._types import Array
from .._data.likelihoods import Gaussian, Likelihood
from .._data.schema import Schema
from .findings import Effect, Findings
from .members import Member
from .novelty import Novelty


class Candidate(TypedDict):
    """One number of splines that ``method="map"`` tried."""

    n_basis: int
    validation_error: float
    evidence: float | None
    steps: list[int]


class Step(TypedDict):
    """The held-out error of the kernels, where they read only this share of the points."""

    share: float
    bands: int  # how many it reads, or 0 if it reads by share
    score: float
    rmse: NotRequired[list[float]]  # of each target


class Diagnostics(TypedDict):
    structure: str
    n_indices: NotRequired[int]
    structure_share: NotRequired[float]  # of the prediction, that the model of that structure makes
    shares: NotRequired[dict[str, float]]
    inclusion_weights: NotRequired[dict[str, float]]
    path: NotRequired[list[Step]]
    placed: NotRequired[bool]
    pip_error: NotRequired[float]
    n_chains: NotRequired[int]
    agreement: NotRequired[float]  # since 0.4 the stability, and before it that of the chains
    stability: NotRequired[float]
    n_resamples: NotRequired[int]
    found: NotRequired[list[list[float]]]  # by curve and region: the share of the resamples
    replicates: NotRequired[int]  # rows that repeat another's sample
    treatment: NotRequired[str]
    max_share: NotRequired[float]
    share_of_points: NotRequired[float]  # of the support, if a grid is uneven
    criterion: NotRequired[str]
    candidates: NotRequired[list[Candidate]]
    warnings: NotRequired[dict[str, str]]  # by topic
    targets: NotRequired[list[str]]  # the names of y's columns, if it had any
    profiles: NotRequired[list[tuple[Array, Array, Array]]]  # see Fitted.profiles


@saved_as("Widths", "at below above lowest")
@dataclass
class Widths:
    """See csrc/fit/model/widths.h."""

    at: Array
    below: Array
    above: Array
    lowest: Array


@saved_as("HeldOut", "rows observed outputs doubt errors units widths")
@dataclass
class HeldOut:
    rows: Array  # [m]
    observed: Array  # the response in those rows
    outputs: Array  # [m, C], of models that did not train on them
    doubt: Array | None = None  # [m, C]: see csrc/fit/model/intervals.h
    errors: Array = field(default_factory=lambda: np.ones(1))  # [C]: their variance, in outputs
    units: int = 0  # how many of the rows count as independent
    widths: Widths | None = None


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
        return {
            name: engine.call("stretches", self.selection_read(name), self.threshold)
            for name in self.findings.selections
        }

    def selection_read(self, name: str) -> Selection:
        """With the regions cut to the support, if a cap has left some of them out."""
        selection = self.findings.selections[name]
        if "max_share" not in self.diagnostics:
            return selection
        return replace(selection, live=engine.call("overlap", selection.live, self.support()[name]))

    def regions_read(self, name: str, threshold: float) -> list[Region]:
        return self.findings.selections[name].regions(threshold, self.selection_read(name).live)

    def support(self) -> dict[str, Array]:
        """Each curve's, as ``[K, 2]``."""
        return {spec.name: engine.call("support", spec) for spec in self.schema.curves}

    def support_share(self) -> float:
        """Of the domain. Several curves count alike."""
        pairs = zip(self.support().values(), self.schema.curves, strict=True)
        return float(np.mean([np.diff(own).sum() / np.ptp(spec.domain) for own, spec in pairs]))

    def share_of_points(self) -> float:
        """The support's. On even grids it is that of the domain."""
        return self.diagnostics.get("share_of_points", self.support_share())

    def is_uneven(self) -> bool:
        """Whether its splines follow an uneven grid, so that a share of the points is none of the domain."""
        return "share_of_points" in self.diagnostics

    def path_models(self) -> str:
        """Whose held-out error the path gives. Up to release 0.3, a fit had no stability."""
        return "leading candidates" if "stability" in self.diagnostics else "kernel ridge"

    def validation(self) -> str:
        """How the held-out rows were held out."""
        return "Validation" if self.method == "map" else "Cross-validation"

    def lead_share(self) -> str:
        """How much of the prediction is made by the model that leads the regions, in words."""
        share = self.diagnostics.get("structure_share")
        return "an unknown part" if share is None else f"{share:.0%}"

    def whole_step(self) -> Step:
        """The model itself, on its support."""
        step = Step(share=self.share_of_points(), bands=0, score=self.held_out_score())
        if isinstance(self.likelihood, Gaussian):
            step["rmse"] = [own["RMSE"].value for own in self._held_out_measures()]
        return step

    @cached_property
    def predictor(self) -> Handle:
        """The engine's copy, which is checked and made ready once."""
        return engine.call("predictor", self)

    def run(self, name: str, inputs: Inputs, *arguments: Any) -> Any:
        """One of the engine's calls on the model and new inputs."""
        return self.run_encoded(name, self.schema.encode(inputs), *arguments)

    def run_encoded(self, name: str, encoded: tuple[Any, Array], *arguments: Any) -> Any:
        return engine.call_over_rows(len(encoded[1]), name, self.predictor, encoded, *arguments)

    def profiles(self) -> list[Profile]:
        """For each curve: of all the training rows, and then of any classes.

        A model that was fitted in C++, or before release 0.4, has only its examples to go by.
        """
        if "profiles" in self.diagnostics:
            return [Profile(*own) for own in self.diagnostics["profiles"]]
        return [profile_of(x, grid, [np.arange(len(x))]) for grid, x in self.examples]

    def held_out_response(self) -> Array:
        return self.likelihood.observed(self.held_out.observed)

    def held_out_predictions(self) -> Array:
        return self.likelihood.predict(self.held_out.outputs)

    def held_out_score(self) -> float:
        return self.likelihood.score(self.held_out_response(), self.held_out_predictions())

    def _held_out_measures(self) -> list[dict[str, Estimate]]:
        task = self.likelihood.task
        return measures_by_target(task, self.held_out_response(), self.held_out_predictions())

    def describe_error(self) -> str:
        return "; ".join(map(headline, self._held_out_measures()))

    def _effect(self) -> tuple[Effect, float]:
        """With the unit of its index: y's if it is linear."""
        effect = self.findings.effect
        if effect is None:
            raise ValueError(
                f"This fit ({self.diagnostics['structure']}) has no single index on its curves. Refit one response "
                'with method="posterior" and n_indices=1.'
            )
        return effect, float(self.likelihood.scale[0]) if effect.linear else 1.0

    def coefficient_function(
        self, t: Array, level: float, curve: str
    ) -> tuple[Array, Array, Array]:
        effect, unit = self._effect()
        number = list(self.findings.selections).index(curve)
        return tuple(engine.call("coefficients", effect, number, t, level) * unit)

    def link_function(self) -> tuple[Array, Array]:
        effect, unit = self._effect()
        values = self.likelihood.predict(effect.link[:, None])
        return effect.index * unit, values.reshape(len(values), -1)[:, -1]
