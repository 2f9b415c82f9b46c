"""What the estimators share: fitting, regions and export."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from .._checks import MAX_FIT_BASIS, check_basis, check_between, check_integer, listed
from .._files import StrPath
from ._arrays import Array, as_numbers
from ._coverage import Coverage
from ._effect import coefficient_draws
from ._fitted import Fitted, FittedModule
from ._folds import make_folds
from ._inputs import Inputs, read_inputs
from ._posterior import MAX_INDICES, PosteriorSettings, fit_posterior
from ._problem import Effect, Problem, Solution
from ._regions import Region
from ._response import Response, read_groups, read_weights
from ._schema import Schema
from ._serial import serial_libraries
from ._summary import Summary, summarize
from ._tasks import Runner

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_candidates(name: str, value: Any) -> list[Any] | None:
    if value is None:
        return None
    candidates = (
        list(value) if isinstance(value, Collection) and not isinstance(value, str) else [value]
    )
    if not 1 <= len(candidates) <= 50:
        raise ValueError(f"{name} is {value!r}. Pass a number, or a list of 1 to 50 candidates.")
    return candidates


def record_columns(estimator: Any, schema: Schema) -> None:
    estimator.n_features_in_ = schema.n_columns
    vars(estimator).pop("feature_names_in_", None)
    if schema.labels is not None:
        estimator.feature_names_in_ = np.array(schema.labels, object)


class SBayEstimator(BaseEstimator):
    """docs/estimators.md describes the parameters and the fitted attributes."""

    def __init__(
        self,
        grid: Any = None,
        *,
        n_basis: Any = None,
        degree: int | None = None,
        covariates: Any = None,
        curves: Any = None,
        threshold: float = 0.5,
        cv: Any = None,
        n_indices: Any = None,
        n_chains: int = 4,
        n_rounds: int = 10,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: bool | None = None,
    ) -> None:
        self.grid = grid
        self.n_basis = n_basis
        self.degree = degree
        self.covariates = covariates
        self.curves = curves
        self.threshold = threshold
        self.cv = cv
        self.n_indices = n_indices
        self.n_chains = n_chains
        self.n_rounds = n_rounds
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

    def _read_response(self, y: Any, weights: Array) -> tuple[Response, dict[str, Any]]:
        """The response, and whatever else of y must be kept."""
        raise NotImplementedError

    def _basis(self, default_degree: int) -> tuple[list[int] | None, int]:
        degree = default_degree if self.degree is None else self.degree
        sizes = as_candidates("n_basis", self.n_basis)
        checked = [check_basis(size, degree, MAX_FIT_BASIS)[0] for size in sizes or [MAX_FIT_BASIS]]
        return (None if sizes is None else checked), int(degree)

    def _settings(self) -> Any:
        counts = as_candidates("n_indices", self.n_indices)
        return PosteriorSettings(
            *self._basis(3),
            counts and [check_integer("n_indices", count, 0, MAX_INDICES) for count in counts],
            check_integer("n_chains", self.n_chains, 2, 256),
            check_integer("n_rounds", self.n_rounds, 1, 1000),
        )

    def _solve(self, problem: Problem, settings: Any, runner: Runner) -> Solution:
        return fit_posterior(problem, settings, runner)

    def _finish(self, fitted: Fitted, problem: Problem) -> None:
        """Adds to ``fitted.extras`` what needs the finished model."""

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None, grid: Any = None
    ) -> Self:
        """Rows of one ``groups`` value are held out together. ``grid`` replaces the parameter."""
        settings = self._settings()
        threshold = check_between("threshold", self.threshold, 0, 1, closed=True)
        if self.n_jobs is not None and check_integer("n_jobs", self.n_jobs, -4096, 4096) == 0:
            raise ValueError("n_jobs is 0. Pass a number of jobs, or -1 for all processors.")
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        inputs = read_inputs(X, self.grid if grid is None else grid, self.covariates, self.curves)
        schema = Schema.of(inputs)
        weights = read_weights(sample_weight, len(inputs))
        response, extras = self._read_response(y, weights)
        weights = weights * (1 if response.weights is None else response.weights)
        used = weights > 0
        if used.sum() < 3:
            raise ValueError(f"X has {used.sum()} sample(s) with weight. Pass at least 3.")
        groups = read_groups(groups, len(inputs))
        method = "posterior" if isinstance(settings, PosteriorSettings) else "map"
        # The paper validates on a sixth of its curves.
        cv = self.cv if self.cv is not None else 6 if method == "map" else 5
        folds = make_folds(cv, response.observed, response.strata, groups, used)
        coverages = [Coverage.of(curve) for curve in inputs.curves]
        problem = Problem(
            schema, inputs, coverages, response, weights / weights[used].mean(), groups, folds
        )
        with Runner(self.n_jobs, self.verbose, self._seed()) as runner, serial_libraries():
            fitted = Fitted.of(method, problem, self._solve(problem, settings, runner), threshold)
        fitted.extras = extras
        self._finish(fitted, problem)
        return self._adopt(fitted)

    def _seed(self) -> int:
        if isinstance(self.random_state, np.random.Generator):
            return int(self.random_state.integers(2**31))
        return int(check_random_state(self.random_state).randint(2**31))

    def _adopt(self, fitted: Fitted) -> Self:
        """Sets the fitted attributes, after ``fit`` and after ``load``."""
        self._fitted = fitted
        selections = fitted.selections()

        def by_curve(values: list[Any]) -> Any:
            return values[0] if len(values) == 1 else dict(zip(selections, values, strict=True))

        found = [s.intervals(s.pip, fitted.threshold).tolist() for s in selections.values()]
        self.regions_ = by_curve([[(start, end) for start, end in pairs] for pairs in found])
        self.pip_ = by_curve([selection.pip for selection in selections.values()])
        self.n_basis_ = by_curve([len(selection.pip) for selection in selections.values()])
        self.covariate_pip_ = fitted.covariate_pips()
        self.diagnostics_ = fitted.solution.report
        record_columns(self, fitted.solution.design.schema)
        return self

    def _model(self) -> Fitted:
        check_is_fitted(self)
        return self._fitted

    def _read(self, X: Any, grid: Any) -> Inputs:
        return self._model().solution.design.schema.read(X, grid, type(self).__name__)

    def _outputs(self, X: Any, grid: Any) -> Array:
        return self._model().outputs(self._read(X, grid))

    def _curve_name(self, curve: str | None) -> str:
        names = [spec.name for spec in self._model().solution.design.schema.curves]
        if curve in names or (curve is None and len(names) == 1):
            return curve or names[0]
        raise ValueError(f"curve is {curve!r}. Name one of the fitted curves: {listed(names, 10)}.")

    def inclusion(self, t: Any, curve: str | None = None) -> Array:
        """The probability that the curve matters at each point of ``t``; 0 where there are no data."""
        points = as_numbers(t, "t").astype(float)
        if np.isnan(points).any():
            raise ValueError("t holds NaN. Pass points of the domain.")
        return self._model().selections()[self._curve_name(curve)].inclusion(points)

    def regions(
        self, threshold: float | None = None, *, fdr: float | None = None, curve: str | None = None
    ) -> list[Region]:
        """The regions with their uncertainty, at a threshold or a Bayesian false-discovery rate."""
        selection = self._model().selections()[self._curve_name(curve)]
        if fdr is not None:
            if threshold is not None:
                raise ValueError(f"threshold is {threshold} and fdr is {fdr}. Pass one of the two.")
            threshold = selection.threshold_for(check_between("fdr", fdr, 0, 1))
        threshold = self._fitted.threshold if threshold is None else threshold
        return selection.regions(check_between("threshold", threshold, 0, 1, closed=True))

    def _effect(self) -> Effect:
        solution = self._model().solution
        if solution.effect is None:
            raise ValueError(
                f"This fit ({solution.report['structure']}) has no single index. Refit one response "
                'with method="posterior" and n_indices=1.'
            )
        return solution.effect

    def coefficient_function(
        self, t: Any, level: float = 0.9, curve: str | None = None
    ) -> tuple[Array, Array, Array]:
        """The mean of beta(t), and the lower and upper edge of its pointwise credible band.

        The index is the integral of (X(t) - its training mean) beta(t) dt, plus any covariates.
        """
        effect, fitted = self._effect(), self._fitted
        tail = (1 - check_between("level", level, 0, 1)) / 2
        number = list(fitted.selections()).index(self._curve_name(curve))
        points = as_numbers(t, "t").astype(float).ravel()
        draws = (
            coefficient_draws(effect, fitted.solution.design, number, points) * self._index_unit()
        )
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        return draws.mean(0), lower, upper

    def link_function(self) -> tuple[Array, Array]:
        """Values of the index across the training data, and the prediction at each."""
        effect = self._effect()
        values = self._fitted.output(effect.link[:, None])
        return effect.index * self._index_unit(), values.reshape(len(values), -1)[:, -1]

    def _index_unit(self) -> float:
        return float(self._fitted.output.scale[0]) if self._effect().linear else 1.0

    def summary(self) -> Summary:
        """A table of the data, the model, its held-out error, the regions and the covariates."""
        return summarize(self._model())

    def plot(self, path: StrPath | None = None, *, xlabel: str | None = None) -> "Figure":
        """Draws the curves, the regions and the diagnostics, and writes them to ``path`` if given."""
        from ..plot import plot_fit

        return plot_fit(self, path, xlabel)

    def to_module(self) -> torch.nn.Module:
        """A scriptable module from raw inputs to predictions (for a classifier, probabilities)."""
        return FittedModule(self._model()).eval()

    def to_tensor(self, X: Any) -> torch.Tensor:
        """X as ``to_module()`` takes it: the fitted columns, with categories as their numbers."""
        inputs = self._read(X, None)
        schema = self._fitted.solution.design.schema
        matrix = np.empty((len(inputs), schema.n_columns))
        for spec, curve in zip(schema.curves, inputs.curves, strict=True):
            if spec.grid is None or curve.grid is None or not np.array_equal(spec.grid, curve.grid):
                raise ValueError(
                    f"{curve.label} is not on the fitted grid. Pass its grid to the module."
                )
            matrix[:, spec.columns] = curve.values
        matrix[:, [spec.column for spec in schema.covariates]] = schema.encode_covariates(inputs)
        return torch.from_numpy(matrix)

    def save(self, path: StrPath) -> None:
        """Writes the model atomically, in a format that ``load`` reads without running code."""
        from ._saving import save

        save(self, path)
