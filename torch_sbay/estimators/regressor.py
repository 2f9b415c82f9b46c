"""Numbers and counts from curves."""

import math
import warnings
from typing import Any

import numpy as np
import torch
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import column_or_1d

from .._checks import check_between, check_choice, check_hidden, check_integer, check_prior
from ._arrays import Array, as_numbers, check_finite, snapped
from ._base import SBayEstimator
from ._map import DEFAULT_BASIS, PRESETS, MapSettings, fit_map
from ._modules import Output
from ._problem import Problem, Solution
from ._response import MAX_OUTPUTS, Response, check_rows
from ._tasks import Runner
from ._training import Schedule

_MOMENTUM = 0.9
_CHECK_EVERY = 50


def _location_and_scale(y: Array, robust: bool) -> tuple[Array, Array]:
    center, scale = y.mean(0), y.std(0)
    if robust:
        center = np.median(y, axis=0)
        spread = 1.4826 * np.median(np.abs(y - center), axis=0)  # the deviation, were y normal
        scale = np.where(spread > 0, spread, scale)
    constant = np.ptp(y, axis=0) == 0
    return np.where(constant, y[0], center), np.where(constant, 0, scale)


class SBayRegressor(RegressorMixin, SBayEstimator):
    """Predicts one or more numbers from curves, and finds the regions that drive them.

    ``method`` is "posterior", or "map" for the paper's algorithm, which the parameters from
    ``prior`` to ``device`` control. ``loss`` is "gaussian", "student_t" or "poisson".
    docs/estimators.md describes every parameter and fitted attribute.
    """

    def __init__(
        self,
        grid: Any = None,
        *,
        method: str = "posterior",
        loss: str = "gaussian",
        n_basis: Any = None,
        degree: int | None = None,
        covariates: Any = None,
        curves: Any = None,
        threshold: float = 0.5,
        cv: Any = None,
        n_indices: Any = None,
        n_chains: int = 4,
        n_rounds: int = 10,
        prior: Any = "simulation",
        hidden: Any = (64, 64, 64),
        n_restarts: int = 5,
        criterion: str = "evidence",
        learning_rate: float = 1e-3,
        batch_size: int | None = None,
        max_steps: int = 80_001,
        patience: int = 3_000,
        device: Any = "cpu",
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: bool | None = None,
    ) -> None:
        super().__init__(
            grid, n_basis=n_basis, degree=degree, covariates=covariates, curves=curves,
            threshold=threshold, cv=cv, n_indices=n_indices, n_chains=n_chains, n_rounds=n_rounds,
            random_state=random_state, n_jobs=n_jobs, verbose=verbose,
        )  # fmt: skip
        self.method = method
        self.loss = loss
        self.prior = prior
        self.hidden = hidden
        self.n_restarts = n_restarts
        self.criterion = criterion
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_steps = max_steps
        self.patience = patience
        self.device = device

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.method != "map"
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags

    def _device(self) -> torch.device:
        try:
            device = torch.device(self.device or "cpu")
            torch.ops.sbay.spike_slab_pip(torch.zeros(1, 1, device=device), 0.5, 1.0, 2.0).cpu()
        except (RuntimeError, AssertionError, TypeError, ImportError) as error:
            reason = str(error).splitlines()[0][:200]
            raise ValueError(
                f'device is {self.device!r}, which cannot be used ({reason}). Use "cpu".'
            ) from None
        return device

    def _settings(self) -> Any:
        check_choice("loss", self.loss, ["gaussian", "student_t", "poisson"])
        if check_choice("method", self.method, ["posterior", "map"]) == "posterior":
            if str(self.device or "cpu") != "cpu":
                raise ValueError(
                    f'device is {self.device!r}, but only method="map" leaves the CPU. Use "cpu".'
                )
            return super()._settings()
        if isinstance(self.prior, tuple | list) and len(self.prior) == 3:
            prior, batch_size = check_prior(*self.prior), PRESETS["simulation"].batch_size
        else:
            prior, batch_size = PRESETS[check_choice("prior", self.prior, PRESETS)]
        sizes, degree = self._basis(4)
        schedule = Schedule(
            check_between("learning_rate", self.learning_rate, 0, math.inf),
            _MOMENTUM,
            check_integer(
                "batch_size", batch_size if self.batch_size is None else self.batch_size, 1, 10**6
            ),
            check_integer("max_steps", self.max_steps, 1, 10**12),
            check_integer("patience", self.patience, 1, 10**12),
            _CHECK_EVERY,
        )
        return MapSettings(
            sizes or DEFAULT_BASIS,
            degree,
            check_hidden(self.hidden),
            prior,
            schedule,
            check_integer("n_restarts", self.n_restarts, 1, 1000),
            check_choice("criterion", self.criterion, ["evidence", "exact_evidence", "validation"]),
            self._device(),
        )

    def _read_response(self, y: Any, weights: Array) -> tuple[Response, dict[str, Any]]:
        values = check_finite(check_rows(as_numbers(y, "y"), "y", len(weights)).astype(float), "y")
        if self.method == "map" and values.shape[1:] == (1,):
            values = column_or_1d(values, warn=True)
        columns = np.ascontiguousarray(values.reshape(len(values), -1))
        count = columns.shape[1]
        if values.ndim > 2 or not 1 <= count <= MAX_OUTPUTS:
            raise ValueError(f"y has shape {values.shape}. Pass [n], or [n, 1 to {MAX_OUTPUTS}].")
        if self.method == "map" and (self.loss != "gaussian" or count > 1 or np.ptp(weights) > 0):
            raise ValueError(
                'method="map" fits one target, with loss="gaussian" and equal sample_weight. '
                f'For {count} target(s) with loss={self.loss!r} and these weights, use method="posterior".'
            )
        if self.loss == "poisson":
            if (columns < 0).any():
                row = columns.min(1).argmin()
                raise ValueError(
                    f'y is {values[row]} in row {row}. loss="poisson" needs counts of 0 or more.'
                )
            output = Output("exp", np.zeros(count), np.ones(count), values.ndim == 1)
            return Response(self.loss, columns, output, values), {}
        center, scale = _location_and_scale(columns[weights > 0], self.loss == "student_t")
        standardised = snapped((columns - center) / np.where(scale > 0, scale, 1), 18)
        output = Output("identity", center, scale, values.ndim == 1)
        return Response(self.loss, standardised, output, values), {}

    def _solve(self, problem: Problem, settings: Any, runner: Runner) -> Solution:
        if self.method == "map":
            return fit_map(problem, settings, runner)
        return super()._solve(problem, settings, runner)

    def predict(self, X: Any, grid: Any = None) -> Array:
        """``[n]``, or ``[n, targets]``. Pass ``grid`` if X is not on the fitted one."""
        return self._model().output(self._outputs(X, grid))

    def predict_interval(self, X: Any, level: float = 0.9, grid: Any = None) -> Array:
        """``[n, 2]``, or ``[n, targets, 2]``: intervals that held this share of held-out values."""
        check_between("level", level, 0, 1)
        fitted, prediction = self._model(), self.predict(X, grid)
        counts = fitted.likelihood == "poisson"

        def spread(mean: Array) -> Array:
            return np.sqrt(mean + 0.1) if counts else np.ones_like(mean)

        held_out = fitted.held_out_predictions()
        scores = np.sort(np.abs(fitted.observed - held_out) / spread(held_out), axis=0)
        rank = math.ceil((len(scores) + 1) * level - 1e-9)
        if rank > len(scores):
            warnings.warn(
                f"level={level} cannot be calibrated on {len(scores)} held-out curves, so the "
                f"intervals may be too narrow. Use level <= {len(scores) / (len(scores) + 1):.3f}.",
                stacklevel=2,
            )
        half = scores[min(max(rank, 1), len(scores)) - 1] * spread(prediction)
        return np.stack(
            [(prediction - half).clip(min=0 if counts else -np.inf), prediction + half], -1
        )
