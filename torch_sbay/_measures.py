"""Figures of how good predictions are, with their 95% intervals.

csrc/fit/data/measures.h computes each figure, and each row's influence on it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ._bridge import engine
from ._types import Array

MEASUREMENTS = ("regression", "counts")
TASKS = (*MEASUREMENTS, "classes", "survival")
_HEADLINE = {"RMSE": ".4g", "R2": ".3f", "accuracy": ".3f", "log loss": ".3f", "concordance": ".3f"}
_UPPER = 0.975
_NORMAL = float(special.ndtri(_UPPER))


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "undefined"
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"


@dataclass(frozen=True)
class Estimate:
    """See csrc/fit/base/estimate.h."""

    value: float
    influence: Array

    @classmethod
    def mean(cls, values: Array) -> "Estimate":
        """Of the values that are not NaN."""
        return cls(*engine.call("mean_of_known", values))

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, self.influence + other.influence)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other * -1

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.influence * factor)


def measures_by_target(task: str, y: Array, predicted: Array) -> list[dict[str, Estimate]]:
    """Each target's figures by name, with its loss last. Classes and survival are one target."""
    pairs: Iterable[tuple[Array, Array]] = [(y, predicted)]
    if task in MEASUREMENTS:
        pairs = zip(y.reshape(len(y), -1).T, predicted.reshape(len(y), -1).T, strict=True)
    found = (engine.call("measures", task, *pair) for pair in pairs)
    return [{name: Estimate(*estimate) for name, estimate in own} for own in found]


def headline(figures: dict[str, Estimate]) -> str:
    """The figures that a summary gives of one target."""
    shown = (name for name in _HEADLINE if name in figures)
    return ", ".join(f"{name} {figures[name].value:{_HEADLINE[name]}}" for name in shown)


class Units:
    """The independent units of some rows: their groups, or else the rows themselves."""

    def __init__(self, groups: Array) -> None:
        """``groups`` numbers each row's unit, from 0."""
        self.groups, self.count = groups, int(groups.max()) + 1

    def among(self, rows: Array) -> "Units":
        return Units(np.unique(self.groups[rows], return_inverse=True)[1])

    def _error(self, estimate: Estimate) -> float:
        """The standard error."""
        totals = np.bincount(self.groups, estimate.influence)
        return float(linalg.norm(totals, check_finite=False)) * math.sqrt(
            self.count / max(self.count - 1, 1)
        )

    def _reach(self, estimate: Estimate) -> float:
        """Half of Student's interval."""
        return float(special.stdtrit(self.count - 1, _UPPER)) * self._error(estimate)

    def _skewed_reach(self, estimate: Estimate) -> float:
        """For a mean of losses, which a few units may rule.

        Its standard error then has fewer degrees of freedom (Pan and Wall, 2002).
        """
        if not 0 < (error := self._error(estimate)) < math.inf:
            return error
        squares = (np.bincount(self.groups, estimate.influence) / error) ** 2
        freedom = 2 * squares.sum() ** 2 / (self.count * squares.var() + 1e-300)
        return float(special.stdtrit(min(freedom, self.count - 1), _UPPER)) * error

    def p_value(self, rise: Estimate) -> float:
        """One-sided, by the t-test. It is never below the chance that every unit's loss would rise."""
        error = self._error(rise)
        tail = special.stdtr(self.count - 1, -rise.value / error) if error > 0 else rise.value <= 0
        return max(float(tail), 0.5**self.count)

    def plain(self, estimate: Estimate) -> Interval:
        """Student's."""
        reach = self._reach(estimate)
        return Interval(estimate.value, estimate.value - reach, estimate.value + reach)

    def difference(self, name: str, a: Estimate, b: Estimate) -> Interval:
        """Paired. Two models that agree on all of a few rows may yet differ in accuracy."""
        value = a.value - b.value
        floor = _NORMAL * math.sqrt(2) / (self.count + 2) * (name == "accuracy")  # Bonett and Price
        reach = math.hypot(self._reach(a - b), floor)
        return Interval(value, value - reach, value + reach)

    def _ratio(self, estimate: Estimate) -> Interval:
        """Student's, on the logarithm."""
        value = estimate.value
        factor = math.exp(min(self._skewed_reach(estimate) / value, 700)) if value > 0 else 1
        return Interval(value, value / factor, value * factor)

    def _gamma(self, estimate: Estimate, power: int) -> Interval:
        """Of a mean loss, or with a power of 2 of the root of a mean square.

        For the latter it is never narrower than the chi-squared interval of normal errors.
        """
        value, reach = estimate.value, self._skewed_reach(estimate)
        shape = (_NORMAL * value / power / reach) ** 2 if reach > 0 else math.inf
        if power == 2:
            shape = min(shape, np.count_nonzero(estimate.influence) / 2 or self.count / 2)
        if not 0 < shape < math.inf:
            return Interval(value, value, value)
        ends = shape / special.gammaincinv(shape, [_UPPER, 1 - _UPPER]).clip(min=1e-300)
        return Interval(value, *(value * ends ** (1 / power)).tolist())

    def share(self, estimate: Estimate, rows: float) -> Interval:
        """Wilson's, for as many independent rows as have its variance, up to ``rows`` (Korn and Graubard)."""
        p, error = estimate.value, self._error(estimate)
        if self.count == len(self.groups) and rows < math.inf:
            count = rows
        elif 0 < p < 1 and error > 0 and self.count > 1:
            student = special.stdtrit(self.count - 1, _UPPER)
            count = min(rows, p * (1 - p) * (_NORMAL / student / error) ** 2)
        else:
            count = min(rows, self.count)
        z = _NORMAL**2 / count
        middle, reach = p + z / 2, math.sqrt(z * p * (1 - p) + z * z / 4)
        return Interval(p, max((middle - reach) / (1 + z), 0), min((middle + reach) / (1 + z), 1))

    def interval(self, name: str, estimate: Estimate) -> Interval:
        """On the scale that suits the measure of that name."""
        if not math.isfinite(estimate.value):
            return Interval(math.nan, math.nan, math.nan)
        if name in ("RMSE", "SEP"):
            return self._gamma(estimate, 2)
        if name in ("deviance", "log loss", "Brier score"):
            return self._gamma(estimate, 1)
        if name == "RPD":
            return self._ratio(estimate)
        if name == "R2":
            _, low, high = self._ratio(Estimate(1 - estimate.value, estimate.influence))
            return Interval(estimate.value, 1 - high, 1 - low)
        if name in ("accuracy", "concordance"):
            return self.share(estimate, len(self.groups) if name == "accuracy" else math.inf)
        return self.plain(estimate)


def holm(p_values: Array) -> Array:
    """Adjusted so that the chance of any false rejection stays within the level."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)[order.argsort()]


def confusion(y: Array, probabilities: Array) -> Array:
    """``[observed, predicted]``: counts, from the classes' numbers and probabilities."""
    size = probabilities.shape[1]
    return np.bincount(y * size + probabilities.argmax(1), minlength=size**2).reshape(size, size)
