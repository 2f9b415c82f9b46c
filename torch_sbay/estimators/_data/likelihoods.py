"""The kinds of response. Each owns its link and its scores; its loss is the C++ one of its name."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
import torch
from sklearn.metrics import r2_score
from torch import Tensor

from ..._types import Array
from ...nn._module import Constants
from .arrays import RESPONSE_BITS, snapped
from .stored import saved_as

_MAD_TO_DEVIATION = 1.4826  # for normal data
_LEAST_PROBABILITY = 1e-15  # keeps a log loss finite
_LEAST_COUNT_VARIANCE = 0.1  # gives an interval some width where the mean is zero


class Exp(torch.nn.Module):
    def forward(self, f: Tensor) -> Tensor:
        return f.exp()


class TwoClasses(torch.nn.Module):
    def forward(self, logit: Tensor) -> Tensor:
        return torch.cat([torch.zeros_like(logit), logit], -1).softmax(-1)


class OutputModule(Constants):
    """``link(f * scale + center)``, for outputs ``f [n, C]``."""

    center: Tensor
    scale: Tensor

    def __init__(self, likelihood: "Likelihood") -> None:
        super().__init__(center=likelihood.center, scale=likelihood.scale)
        self.link = likelihood.link()
        self.vector = likelihood.vector

    def forward(self, f: Tensor) -> Tensor:
        f = self.link(f * self.scale + self.center)
        return f.squeeze(-1) if self.vector else f


@dataclass
class Likelihood:
    name: ClassVar[str]  # see csrc/fit/posterior/likelihood.h
    score_name: ClassVar[str]
    has_level: ClassVar[bool] = True  # whether a constant added to the outputs changes the loss

    center: Array  # [C]
    scale: Array  # [C]
    vector: bool  # whether a prediction is [n]

    @property
    def n_outputs(self) -> int:
        return len(self.center)

    @property
    def n_directions(self) -> int:
        """How many of the outputs are free."""
        return self.n_outputs

    @property
    def meaning(self) -> str:
        """Of a prediction's last column."""
        return "prediction"

    @staticmethod
    def link() -> torch.nn.Module:
        return torch.nn.Identity()

    def predict(self, f: Array) -> Array:
        """From outputs ``[n, C]`` to what the user asked about."""
        return OutputModule(self)(torch.tensor(f, device="cpu")).numpy()

    def residuals(self, y: Array, f: Array) -> Array:
        """``[n, C]``, for y as the loss reads it."""
        return y - self.link()(torch.from_numpy(f)).numpy()[:, -y.shape[1] :]

    @staticmethod
    def softened(y: Array) -> Array:
        """The y by which held-out outputs are scored."""
        return y

    @staticmethod
    def describe_error(observed: Array, predicted: Array) -> str:
        raise NotImplementedError

    @staticmethod
    def score(observed: Array, predicted: Array) -> float:
        """Higher is better, and 1 is perfect."""
        raise NotImplementedError


@saved_as("Gaussian", "center scale vector")
class Gaussian(Likelihood):
    name = "gaussian"
    score_name = "R2"
    lowest: ClassVar[float] = -math.inf

    @staticmethod
    def location_and_scale(y: Array) -> tuple[Array, Array]:
        return y.mean(0), y.std(0)

    @classmethod
    def of(cls, y: Array, used: Array, vector: bool) -> tuple[Self, Array]:
        """Also returns ``y [n, C]`` as the loss reads it. Only the ``used`` rows set its scale."""
        center, scale = cls.location_and_scale(y[used])
        constant = np.ptp(y[used], axis=0) == 0
        center, scale = np.where(constant, y[used][0], center), np.where(constant, 0, scale)
        standardised = (y - center) / np.where(scale > 0, scale, 1)
        return cls(center, scale, vector), snapped(standardised, RESPONSE_BITS)

    @staticmethod
    def spread(mean: Array) -> Array:
        """The noise's standard deviation at each prediction, up to a factor."""
        return np.ones_like(mean)

    @staticmethod
    def error_variance(y: Array, f: Array) -> Array:
        """``[C]``: of the held-out errors, in the units of the outputs f."""
        return np.mean((y - f) ** 2, axis=0)

    @staticmethod
    def score(observed: Array, predicted: Array) -> float:
        return float(r2_score(observed, predicted))

    @staticmethod
    def describe_error(observed: Array, predicted: Array) -> str:
        errors = np.atleast_1d(np.mean((observed - predicted) ** 2, axis=0))
        return "; ".join(
            f"RMSE {math.sqrt(error):.4g}"
            + (f", R2 {1 - error / variance:.3f}" if variance > 0 else "")
            for error, variance in zip(errors, np.atleast_1d(observed.var(0)), strict=True)
        )


@saved_as("StudentT", "center scale vector")
class StudentT(Gaussian):
    name = "student_t"

    @staticmethod
    def location_and_scale(y: Array) -> tuple[Array, Array]:
        center = np.median(y, axis=0)
        spread = _MAD_TO_DEVIATION * np.median(np.abs(y - center), axis=0)
        return center, np.where(spread > 0, spread, y.std(0))


@saved_as("Poisson", "center scale vector")
class Poisson(Gaussian):
    name = "poisson"
    lowest = 0

    @classmethod
    def of(cls, y: Array, used: Array, vector: bool) -> tuple[Self, Array]:
        if (y < 0).any():
            raise ValueError(
                f'y is {y.min()} in row {y.min(1).argmin()}. loss="poisson" needs counts of 0 or more.'
            )
        return cls(np.zeros(y.shape[1]), np.ones(y.shape[1]), vector), y

    @staticmethod
    def link() -> torch.nn.Module:
        return Exp()

    @staticmethod
    def spread(mean: Array) -> Array:
        return np.sqrt(mean + _LEAST_COUNT_VARIANCE)

    @staticmethod
    def error_variance(y: Array, f: Array) -> Array:
        return np.mean((y - np.exp(f)) ** 2, axis=0) / np.mean(np.exp(2 * f), axis=0)


@dataclass
class Classes(Likelihood):
    score_name = "accuracy"

    labels: Array

    @staticmethod
    def of(labels: Array, codes: Array) -> "tuple[Classes, Array]":
        """Also returns the classes, numbered by ``codes [n]``, as the loss reads them."""
        one_hot = np.eye(len(labels))[codes]
        cls, y = (Bernoulli, one_hot[:, 1:].copy()) if len(labels) == 2 else (Categorical, one_hot)
        return cls(np.zeros(y.shape[1]), np.ones(y.shape[1]), False, labels), y

    @property
    def n_directions(self) -> int:
        return len(self.labels) - 1

    @property
    def meaning(self) -> str:
        return f"probability of {self.labels[-1]}"

    @staticmethod
    def softened(y: Array) -> Array:
        """As if one more row were anyone's guess, or else a faultless fold would ask for certainty."""
        return (len(y) * y + 1 / max(2, y.shape[1])) / (len(y) + 1)

    @staticmethod
    def score(observed: Array, predicted: Array) -> float:
        return float(np.mean(predicted.argmax(1) == observed))

    @staticmethod
    def describe_error(observed: Array, predicted: Array) -> str:
        right = predicted[np.arange(len(observed)), observed].clip(min=_LEAST_PROBABILITY)
        return f"accuracy {Classes.score(observed, predicted):.3f}, log loss {-np.log(right).mean():.3f}"


@saved_as("Bernoulli", "center scale vector labels")
class Bernoulli(Classes):
    name = "bernoulli"

    @staticmethod
    def link() -> torch.nn.Module:
        return TwoClasses()


@saved_as("Categorical", "center scale vector labels")
class Categorical(Classes):
    name = "categorical"

    @staticmethod
    def link() -> torch.nn.Module:
        return torch.nn.Softmax(-1)


def concordance(time: Array, event: Array, risk: Array) -> float:
    """The share of comparable pairs in which the earlier event has the higher risk."""
    agreeing, pairs = 0.0, 0
    for i in np.flatnonzero(event):
        later = risk[(time > time[i]) | ((time == time[i]) & (event == 0))]
        agreeing += (risk[i] > later).sum() + (risk[i] == later).sum() / 2
        pairs += len(later)
    return agreeing / pairs if pairs else np.nan


@saved_as("Cox", "center scale vector times hazard")
@dataclass
class Cox(Likelihood):
    name = "cox"
    score_name = "concordance"
    has_level = False

    times: Array = field(default_factory=lambda: np.empty(0))  # of the training events
    hazard: Array = field(default_factory=lambda: np.empty(0))  # cumulative, at those times

    @property
    def meaning(self) -> str:
        return "log hazard ratio"

    def residuals(self, y: Array, f: Array) -> Array:
        """Each event less its expected number, with the baseline hazard taken as constant."""
        expected = y[:, :1] * np.exp(f)
        return y[:, 1:] - expected * y[:, 1].sum() / (expected.sum() or 1)

    def fit_baseline(self, y: Array, sample_weight: Array, f: Array) -> None:
        """Breslow's estimate, from ``y [n, 2]`` of (time, event) and the log hazard ratios ``[n]``.

        hazard(t) = sum over event times s <= t of deaths(s) / sum over {i: time_i >= s} of exp(f_i)
        """
        times, where = np.unique(y[:, 0], return_inverse=True)
        at_risk = np.bincount(where, sample_weight * np.exp(f))[::-1].cumsum()[::-1]
        deaths = np.bincount(where, sample_weight * y[:, 1])
        seen = deaths > 0
        self.times, self.hazard = times[seen], np.cumsum(deaths[seen] / at_risk[seen])

    def survival(self, f: Array, times: Array) -> Array:
        """``[n, len(times)]``: exp(-exp(f) hazard(t))."""
        hazard = np.r_[0, self.hazard][np.searchsorted(self.times, times, side="right")]
        return np.exp(-np.outer(np.exp(f), hazard))

    @staticmethod
    def score(observed: Array, predicted: Array) -> float:
        return concordance(observed[:, 0], observed[:, 1], predicted)

    @staticmethod
    def describe_error(observed: Array, predicted: Array) -> str:
        return f"concordance {Cox.score(observed, predicted):.3f}"
