"""What the estimators share: fitting, regions and export."""

import inspect
import numbers
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._bridge import engine
from .._checks import (
    MAX_FIT_BASIS,
    check_basis,
    check_between,
    check_channels,
    check_choice,
    check_integer,
    listed,
)
from .._files import StrPath
from .._inputs.arrays import as_points
from .._inputs.curves import Inputs, read_inputs
from .._inputs.rows import read_groups, read_sample_weight
from .._regions.records import CredibleSet, Region
from .._types import (
    Array,
    Candidates,
    Columns,
    Curves,
    Folding,
    Grids,
    Numbers,
    Seed,
    Stretches,
    Target,
)
from ._data.likelihoods import Classes
from ._data.schema import Schema
from ._data.support import read_support
from ._docs import documented
from ._fitting.problem import Method, Replicates, pose
from ._fitting.response import Response
from ._fitting.tasks import Runner
from ._model.archive import write_model
from ._model.fitted import Fitted
from ._model.migrations import from_pickled, to_pickled
from ._model.module import FittedModule
from ._model.novelty import Novelty, OutlierScores, OutlierWarning
from ._posterior import MAX_INDICES, Options, Posterior
from ._report.contributions import contributions_of, in_the_form_of
from ._report.profiles import keep_profiles
from ._report.summary import Summary, summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WARNINGS = {"chains": ConvergenceWarning, "outliers": OutlierWarning}


def warn_of(notices: Iterable[tuple[str, str]], stacklevel: int = 3) -> None:
    """The engine's topics and messages, by default as from the line that called our caller."""
    for topic, message in notices:
        warnings.warn(message, _WARNINGS.get(topic, UserWarning), stacklevel=stacklevel)


def as_candidates(name: str, value: Any) -> list[Any] | None:
    if value is None:
        return None
    candidates = (
        list(value) if isinstance(value, Collection) and not isinstance(value, str) else [value]
    )
    if not 1 <= len(candidates) <= 50:
        raise ValueError(f"{name} is {value!r}. Pass a number, or a list of 1 to 50 candidates.")
    return candidates


def _check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}. Pass True or False.")
    return bool(value)


def _pairs(stretches: Array) -> list[tuple[float, float]]:
    return [(start, end) for start, end in stretches.tolist()]


class FittedOnCurves(BaseEstimator):
    """Keeps its fitted record in ``_record``, and pickles that in the saved format."""

    _record: ClassVar[str]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return {k: to_pickled(v) if k == self._record else v for k, v in state.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(
            {k: from_pickled(v) if k == self._record else v for k, v in state.items()}
        )

    def _record_columns(self, schema: Schema) -> None:
        self.n_features_in_ = schema.n_columns
        self.__dict__.pop("feature_names_in_", None)
        if schema.labels is not None:
            self.feature_names_in_ = np.array(schema.labels, object)


class SBayEstimator(FittedOnCurves):
    """Each subclass describes the parameters and the fitted attributes."""

    _record = "_fitted"
    _without: Sequence[str] = ()  # kinds of candidate, for benchmarks/ablation.py

    def __init__(
        self,
        grid: Grids = None,
        *,
        n_basis: Candidates = None,
        degree: int | None = None,
        covariates: Columns | None = None,
        curves: Mapping[str, Columns] | None = None,
        threshold: float = 0.5,
        cv: Folding = None,
        n_indices: Candidates = None,
        n_chains: int = 4,
        n_rounds: int = 10,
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
        self.scatter = scatter
        self.derivative = derivative
        self.max_share = max_share
        self.support = support
        self.keep_outliers = keep_outliers
        self.keep_curves = keep_curves
        self.unit = unit
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the later parameters and attributes."""
        later = inspect.signature(SBayEstimator.__init__).parameters.values()
        super().__setstate__({p.name: p.default for p in later if p.kind == p.KEYWORD_ONLY} | state)
        if self._record in state and "stability_" not in state:
            self._adopt(self._fitted)

    def _read_response(self, y: Target, sample_weight: Array) -> Response:
        raise NotImplementedError

    def _basis(self, default_degree: int) -> tuple[list[int] | None, int]:
        degree = default_degree if self.degree is None else self.degree
        sizes = as_candidates("n_basis", self.n_basis)
        checked = [check_basis(size, degree, MAX_FIT_BASIS)[0] for size in sizes or [MAX_FIT_BASIS]]
        return (None if sizes is None else checked), int(degree)

    def _threshold(self) -> float:
        return check_between("threshold", self.threshold, 0, 1, closed=True)

    def _method(self, schema: Schema) -> Method:
        (sizes, degree), share = self._basis(3), self.max_share
        counts = as_candidates("n_indices", self.n_indices) or []
        orders = (
            [0, 1, 2]
            if isinstance(self.derivative, str) and self.derivative == "auto"
            else self.derivative
        )
        options = Options(
            sizes or [],
            degree,
            [check_integer("n_indices", count, 0, MAX_INDICES) for count in counts],
            check_choice("scatter", self.scatter or "none", ["auto", "snv", "none"]),
            [
                check_integer("derivative", order, 0, 2, ', or "auto"')
                for order in as_candidates("derivative", orders) or [None]
            ],
            check_integer("n_chains", self.n_chains, 2, 256),
            check_integer("n_rounds", self.n_rounds, 1, 1000),
            self._threshold(),
            0 if share is None else check_between("max_share", share, 0, 1, closed=True),
            [] if self.support is None else read_support(self.support, schema),
            _check_flag("keep_outliers", self.keep_outliers),
            list(self._without),
        )
        if share == 0:
            raise ValueError("max_share is 0, but one point must be read. Pass more, or None.")
        return Posterior(options)

    def fit(
        self,
        X: Curves,
        y: Target,
        sample_weight: Numbers | None = None,
        *,
        groups: Numbers | None = None,
        grid: Grids = None,
    ) -> Self:
        """Fits the model, and finds the regions.

        Parameters
        ----------
        X : curves
            An array, tensor or memory map ``[n, T]`` or ``[n, channels, T]``, with NaN for gaps. A
            pandas, polars or Arrow table whose headers are the grid, such as "850", "850nm", "00:30",
            or "v1:850" for the curve "v1". A list of ``(grid, values)`` pairs. A dict of named curves
            and covariates. Or an ``FDataGrid``.
        y : array
            As the class describes, with a row for each curve.
        sample_weight : array [n] or None
            Relative: they are scaled to mean 1.
        groups : array [n] or None
            Rows with one value, such as one subject's beats, are held out together.
        grid : array [T] or [n, T], dict of them, or None
            Replaces the parameter.
        """
        inputs, rows, response, fitted = self._run(self._method, X, y, sample_weight, groups, grid)
        if isinstance(fitted.likelihood, Classes) and response.labels is not None:
            fitted.likelihood.labels = response.labels
        names = list(getattr(y, "columns", [getattr(y, "name", None)]))
        if all(isinstance(name, str) and name for name in names):
            fitted.diagnostics["targets"] = names
        keep_profiles(fitted, inputs, rows, response, self.keep_curves)
        warn_of(fitted.diagnostics.get("warnings", {}).items())
        return self._adopt(fitted)

    def _replicates(self, X: Curves, y: Target) -> Array:
        """The groups of repeated scans that ``fit`` would find: one for each row, or none."""
        return np.array(self._run(lambda _: Replicates(), X, y, None, None, None)[-1], int)

    def _run(
        self, method_for: Callable[[Schema], Method], X: Curves, y: Target,
        sample_weight: Numbers | None, groups: Numbers | None, grid: Grids,
    ) -> tuple[Inputs, Array, Response, Any]:  # fmt: skip
        """X as it was read, the rows that have weight, y as it was read, and the method's result."""
        if self.n_jobs is not None and check_integer("n_jobs", self.n_jobs, -4096, 4096) == 0:
            raise ValueError("n_jobs is 0. Pass a number of jobs, or -1 for all processors.")
        keep = _check_flag("keep_curves", self.keep_curves)
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        inputs = read_inputs(X, self.grid if grid is None else grid, self.covariates, self.curves)
        check_channels(len(inputs.curves), "X", "Pass fewer, in the shape [n, channels, points]")
        schema = Schema.of(inputs)
        schema.name_units(self.unit)
        method = method_for(schema)
        row_weight = read_sample_weight(sample_weight, len(inputs))
        response = self._read_response(y, row_weight)
        row_weight *= 1 if response.class_weight is None else response.class_weight
        units = read_groups(groups, len(inputs))
        cv = method.default_folds if self.cv is None else self.cv
        with Runner(self.n_jobs, self.verbose, self.random_state) as runner:
            problem = pose(schema, inputs, response, row_weight, units, cv, keep, runner)
            return inputs, np.flatnonzero(row_weight), response, method.fit(problem, runner)

    def _adopt(self, fitted: Fitted) -> Self:
        """Sets the fitted attributes, after ``fit`` and after ``load``."""
        self._fitted = fitted
        selections = fitted.findings.selections

        def by_curve(values: list[Any]) -> Any:
            return values[0] if len(values) == 1 else dict(zip(selections, values, strict=True))

        self.regions_ = by_curve([_pairs(own) for own in fitted.regions().values()])
        self.support_ = by_curve([_pairs(own) for own in fitted.support().values()])
        self.pip_ = by_curve([selection.pip for selection in selections.values()])
        self.n_basis_ = by_curve([len(selection.pip) for selection in selections.values()])
        self.covariate_pip_ = fitted.findings.covariate_pips
        self.bands_ = list(fitted.findings.bands)
        self.outliers_ = np.empty(0, int) if fitted.novelty is None else fitted.novelty.odd_rows
        self.stability_ = fitted.diagnostics.get("stability", np.nan)
        self.diagnostics_ = {k: v for k, v in fitted.diagnostics.items() if k != "profiles"}
        self._record_columns(fitted.schema)
        return self

    def _model(self) -> Fitted:
        if self._record not in vars(self):  # the check takes as long as a prediction
            check_is_fitted(self)
        return self._fitted

    def _read(self, X: Curves, grid: Grids) -> Inputs:
        return self._model().schema.read(X, grid, type(self).__name__)

    def _predict(self, X: Curves, grid: Grids) -> Array:
        fitted = self._model()
        predictions, notices = fitted.run("predict", self._read(X, grid))
        warn_of(notices, stacklevel=4)
        return fitted.likelihood.shaped(predictions)

    def _novelty(self) -> Novelty:
        if (novelty := self._model().novelty) is None:
            raise ValueError(
                "This model does not know what an ordinary curve is, as it was fitted by torch_sbay "
                "0.1, on under 10 curves, or on data that never vary. Refit it on more."
            )
        return novelty

    @documented
    def outlier_scores(self, X: Curves, grid: Grids = None) -> OutlierScores:
        """How unlike the training curves each one is. A score above 1 marks an outlier.

        Parameters
        ----------
        $X
        """
        self._novelty()
        return OutlierScores(*self._fitted.run("outlier_scores", self._read(X, grid)).T)

    @documented
    def contributions(self, X: Curves, grid: Grids = None) -> Any:
        """How much each point moved each row's prediction, from that of the mean training curve.

        These are the integrated gradients of the whole model that predicts. A row sums to its
        prediction less that one constant, and is zero outside the support. A covariate has its share
        too. For a classifier the prediction is the probability, and of two classes the second's.

        Parameters
        ----------
        $X

        Returns
        -------
        array, or dict of them if X is one
            In the shape of X. Several targets, or over two classes, add a last axis.
        """
        inputs = self._read(X, grid)
        parts = contributions_of(self._fitted, inputs)
        return in_the_form_of(X, parts, inputs, self._fitted.schema)

    @documented
    def credible_sets(self, level: float = 0.95, curve: str | None = None) -> list[CredibleSet]:
        """Sets of rival places, of which one would do. Such places may each miss the threshold.

        Parameters
        ----------
        level : float
            The least probability that one of a set's places matters.
        $curve
        """
        selection = self._model().findings.selections[self._curve_name(curve)]
        return selection.credible_sets(check_between("level", level, 0, 1))

    def _curve_name(self, curve: str | None) -> str:
        names = [spec.name for spec in self._model().schema.curves]
        if curve in names or (curve is None and len(names) == 1):
            return curve or names[0]
        raise ValueError(f"curve is {curve!r}. Name one of the fitted curves: {listed(names, 10)}.")

    @documented
    def inclusion(self, t: Numbers, curve: str | None = None) -> Array:
        """The probability that the curve matters at each point; 0 where there are no data.

        Parameters
        ----------
        t : array
            Points of the domain. The result has their shape.
        $curve
        """
        return self._model().findings.selections[self._curve_name(curve)].inclusion(as_points(t))

    @documented
    def regions(
        self, threshold: float | None = None, *, fdr: float | None = None, curve: str | None = None
    ) -> list[Region]:
        """The regions with their uncertainty.

        Parameters
        ----------
        threshold : float or None
            Replaces the fitted one.
        fdr : float or None
            In place of a threshold: the expected share of the regions' length that may be false.
        $curve
        """
        name = self._curve_name(curve)
        selection = self._model().selection_read(name)
        if fdr is not None:
            if threshold is not None:
                raise ValueError(f"threshold is {threshold} and fdr is {fdr}. Pass one of the two.")
            threshold = engine.call("threshold_for", selection, check_between("fdr", fdr, 0, 1))
        threshold = self._fitted.threshold if threshold is None else threshold
        threshold = check_between("threshold", threshold, 0, 1, closed=True)
        return self._fitted.regions_read(name, threshold)

    @documented
    def coefficient_function(
        self, t: Numbers, level: float = 0.9, curve: str | None = None
    ) -> tuple[Array, Array, Array]:
        """beta(t) of the model that leads the regions, if one index suffices for that.

        That model is one member, and may make little of the prediction: its share is
        ``diagnostics_["structure_share"]``. ``contributions`` explains the prediction itself.

        The index is the integral of (X(t) - its training mean) beta(t) dt, plus any covariates. A
        linear fit's is in y's units; any other has variance 1. X is the curve as the model reads it:
        straight lines bridge the gaps in its support. So beta may reach a little into a gap, and
        then weighs the points at that gap's ends.

        Parameters
        ----------
        t : array [m]
            Points of the domain.
        level : float
            Of the pointwise credible band.
        $curve

        Returns
        -------
        mean, lower, upper : arrays [m]
        """
        return self._model().coefficient_function(
            as_points(t).ravel(),
            check_between("level", level, 0, 1),
            self._curve_name(curve),
        )

    def link_function(self) -> tuple[Array, Array]:
        """``(index [m], prediction [m])`` across the training data, of ``coefficient_function``'s model."""
        return self._model().link_function()

    def summary(self) -> Summary:
        """A table of the data, the model, its cross-validated error, its bands, regions and support."""
        return summarize(self._model())

    def plot(self, path: StrPath | None = None, *, xlabel: str | None = None) -> "Figure":
        """Draws the curves with the bands, regions and support, and the diagnostics.

        Parameters
        ----------
        path : str, path or None
            Where to write the picture too, ending in .png, .svg or .pdf.
        xlabel : str or None
            The grid's name, such as "wavelength (nm)".
        """
        from ._report.picture import draw  # matplotlib is slow to import

        return draw(self._model(), path, xlabel)

    def to_module(self, *, outlier_scores: bool = False) -> torch.nn.Module:
        """A scriptable module from ``to_tensor(X)`` to predictions, or class probabilities.

        Its second argument gives another grid. It carries the buffers ``regions [K, 2]`` and
        ``region_curves [K]``, the positions in its list ``curve_names`` of the regions' curves,
        and likewise ``support`` and ``support_curves``.
        With ``outlier_scores`` it gives each curve's outlier score ``[n]`` instead.
        """
        return FittedModule(self._model(), self._novelty() if outlier_scores else None).eval()

    def to_tensor(self, X: Curves) -> torch.Tensor:
        """``X`` as ``to_module()`` takes it: ``[n, n_features_in_]``, with categories as numbers."""
        inputs = self._read(X, None)
        schema = self._fitted.schema
        matrix = np.full((len(inputs), schema.n_columns), np.nan)
        for spec, curve in zip(schema.curves, inputs.curves, strict=True):
            assert curve.grid is not None
            for columns in (spec.columns, spec.columns[schema.columns_read()[spec.columns]]):
                if spec.grid is not None and np.array_equal(
                    spec.grid[np.isin(spec.columns, columns)], curve.grid
                ):
                    matrix[:, columns] = curve.values
                    break
            else:
                raise ValueError(
                    f"{curve.label} is not on the fitted grid. Pass its grid to the module."
                )
        matrix[:, [spec.column for spec in schema.covariates]] = schema.encode_covariates(inputs)
        return torch.from_numpy(matrix)

    def save(self, path: StrPath) -> None:
        """Writes the model to ``path`` atomically, for ``load``, which runs no code from it.

        The file holds the held-out responses and, unless ``keep_curves`` was False, training curves.
        A splitter or a generator among the parameters is code, and only served the fit, so it is
        saved as None.
        """
        fitted = self._model()
        if not type(self).__module__.startswith(f"{__package__}."):
            raise TypeError(
                f"{type(self).__name__} is a subclass, which load cannot build. Use pickle."
            )
        parameters = self.get_params(deep=False)
        for name in ("cv", "random_state"):
            if not isinstance(parameters[name], numbers.Integral):
                parameters[name] = None
        if isinstance(parameters.get("device"), torch.device):
            parameters["device"] = str(parameters["device"])
        write_model(path, type(self).__name__, parameters, fitted)
