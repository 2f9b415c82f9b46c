"""Numbers and counts from curves."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import column_or_1d

from .._checks import (
    check_between,
    check_choice,
    check_device,
    check_hidden,
    check_integer,
    check_prior,
)
from .._inputs.arrays import as_numbers, check_finite
from .._inputs.rows import check_rows
from .._types import Array, Candidates, Columns, Curves, Folding, Grids, Seed, Stretches, Target
from ._base import SBayEstimator, warn_of
from ._data.likelihoods import Gaussian, Poisson, StudentT
from ._data.schema import Schema
from ._docs import documented
from ._fitting.problem import Method
from ._fitting.response import MAX_OUTPUTS, Response
from ._map.fit import DEFAULT_BASIS, PRESETS, Map
from ._map.training import Schedule

_LOSSES = [loss.name for loss in (Gaussian, StudentT, Poisson)]
_MOMENTUM = 0.9
_CHECK_EVERY = 50


@documented
class SBayRegressor(RegressorMixin, SBayEstimator):
    """Predicts one or more numbers from curves, and finds the regions that drive them.

    ``y`` is ``[n]``, or ``[n, targets]`` for targets that share their regions. A row may have
    NaN for some of them: each target learns from the rows that have it.

    Parameters
    ----------
    $grid
    method : "posterior" or "map"
        "map" is the paper's algorithm, for one Gaussian target and equal sample weights. The
        parameters from ``prior`` on serve it alone.
    loss : "gaussian", "student_t" or "poisson"
        The second withstands outliers in y, and the third is for counts.
    $parameters
    prior : "simulation", "small_data" or (inclusion, spike_var, slab_var)
        The paper's are (1e-5, 1e-5, 2e-3) with batches of 64, and (0.1, 1e-5, 0.05) with 32.
    hidden : sequence of int
        The widths of the ReLU network.
    n_restarts : int
        How many networks are averaged.
    criterion : "evidence", "exact_evidence" or "validation"
        Chooses among ``n_basis``, by default 55, 60, 70 and 80. The second is slow.
    learning_rate : float
        Of SGD with momentum 0.9.
    batch_size : int or None
        None takes the prior's.
    max_steps, patience : int
        Training ends after so many steps in all, or with no gain on the first split of ``cv``,
        by default a sixth of the rows.
    device : str or torch.device
        Where the networks train. On a GPU each step is eager PyTorch, and will probably lose to
        the CPU's fused one.

    Attributes
    ----------
    $attributes

    Examples
    --------
    $data
    >>> fit = SBayRegressor(data.grid, random_state=0).fit(data.X, data.y)
    >>> fit.inclusion([0.1, 0.5]).round()  # 0.4 to 0.6 matters
    array([0., 1.])
    >>> fit.predict(data.X[:3]).shape, fit.predict_interval(data.X[:3]).shape
    ((3,), (3, 2))
    """

    def __init__(
        self,
        grid: Grids = None,
        *,
        method: str = "posterior",
        loss: str = "gaussian",
        n_basis: Candidates = None,
        degree: int | None = None,
        covariates: Columns | None = None,
        curves: Mapping[str, Columns] | None = None,
        threshold: float = 0.5,
        cv: Folding = None,
        n_indices: Candidates = None,
        n_chains: int = 4,
        n_rounds: int = 10,
        prior: str | tuple[float, float, float] = "simulation",
        hidden: Sequence[int] = (64, 64, 64),
        n_restarts: int = 5,
        criterion: str = "evidence",
        learning_rate: float = 1e-3,
        batch_size: int | None = None,
        max_steps: int = 80_001,
        patience: int = 3_000,
        device: str | torch.device = "cpu",
        scatter: str | None = "auto",
        derivative: int | Sequence[int] | str = "auto",
        max_share: float | None = None,
        support: Stretches | None = None,
        keep_outliers: bool = False,
        keep_curves: bool = True,
        unit: str | Mapping[str, str] | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool | None = None,
    ) -> None:
        super().__init__(
            grid, n_basis=n_basis, degree=degree, covariates=covariates, curves=curves,
            threshold=threshold, cv=cv, n_indices=n_indices, n_chains=n_chains, n_rounds=n_rounds,
            scatter=scatter, derivative=derivative, max_share=max_share, unit=unit,
            random_state=random_state, n_jobs=n_jobs, verbose=verbose, keep_curves=keep_curves,
            support=support, keep_outliers=keep_outliers,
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
        tags.target_tags.positive_only = self.loss == Poisson.name
        return tags

    def _method(self, schema: Schema) -> Method:
        check_choice("loss", self.loss, _LOSSES)
        if check_choice("method", self.method, ["posterior", "map"]) == "posterior":
            if str(self.device or "cpu") != "cpu":
                raise ValueError(
                    f'device is {self.device!r}, but only method="map" leaves the CPU. Use "cpu".'
                )
            return super()._method(schema)
        if (
            self.max_share is not None
            or self.scatter == "snv"
            or self.derivative not in ("auto", 0)
        ):
            raise ValueError(
                f"max_share, scatter and derivative are {self.max_share!r}, {self.scatter!r} and "
                f'{self.derivative!r}, but method="map" reads the raw, whole curve. Use method="posterior".'
            )
        if self.support is not None:
            raise ValueError(
                f'support is {self.support!r}, but method="map" reads the whole curve. Use method="posterior".'
            )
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
        return Map(
            sizes or DEFAULT_BASIS,
            degree,
            check_hidden(self.hidden),
            prior,
            schedule,
            check_integer("n_restarts", self.n_restarts, 1, 1000),
            check_choice("criterion", self.criterion, ["evidence", "exact_evidence", "validation"]),
            check_device(self.device or "cpu"),
            self._threshold(),
        )

    def _read_response(self, y: Target, sample_weight: Array) -> Response:
        values = check_rows(as_numbers(y, "y"), "y", len(sample_weight)).astype(float)
        several = values.ndim == 2 and values.shape[1] > 1  # then the engine judges their gaps
        check_finite(np.where(np.isnan(values), 0, values) if several else values, "y")
        if self.method == "map" and values.shape[1:] == (1,):
            values = column_or_1d(values, warn=True)
        count = math.prod(values.shape[1:])
        if values.ndim > 2 or not 1 <= count <= MAX_OUTPUTS:
            raise ValueError(f"y has shape {values.shape}. Pass [n], or [n, 1 to {MAX_OUTPUTS}].")
        if self.method == "map" and (
            self.loss != Gaussian.name or count > 1 or np.ptp(sample_weight) > 0
        ):
            raise ValueError(
                'method="map" fits one target, with loss="gaussian" and equal sample_weight. '
                f'For {count} target(s) with loss={self.loss!r} and these sample weights, use method="posterior".'
            )
        return Response(self.loss, values, values.ndim == 1)

    @documented
    def predict(self, X: Curves, grid: Grids = None) -> Array:
        """``[n]``, or ``[n, targets]``.

        Parameters
        ----------
        $X
        """
        return self._predict(X, grid)

    @documented
    def predict_interval(self, X: Curves, level: float = 0.9, grid: Grids = None) -> Array:
        """``[n, 2]``, or ``[n, targets, 2]``: the lower and upper end of each interval.

        Parameters
        ----------
        $X
        level : float
            The share of new values that they should hold. An interval is wider for a curve that
            is unlike the training ones, that the members disagree on, or that lacks points. Its
            sides follow the held-out errors of like predictions, so they may differ.
        """
        fitted, level = self._model(), check_between("level", level, 0, 1)
        *ends, notices = fitted.run("intervals", self._read(X, grid), level)
        warn_of(notices)
        return np.stack([fitted.likelihood.shaped(end) for end in ends], -1)
