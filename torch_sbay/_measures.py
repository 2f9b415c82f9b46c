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
        """The mean of the values that are not NaN."""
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

    def _sizes(self, estimate: Estimate | None) -> Array:
        """Each unit's share of the rows. A row that lacks the target has no influence, and no share."""
        counted = (
            None if estimate is None or not estimate.influence.any() else estimate.influence != 0
        )
        sizes = np.bincount(self.groups, counted)
        return sizes / sizes.sum()

    def effective(self, estimate: Estimate | None = None) -> float:
        """How many units of one size would be as good as these (Kish's number)."""
        return round(1 / np.square(self._sizes(estimate)).sum(), 9)

    def _moves(self, estimate: Estimate) -> Array:
        """How far the figure moves if each unit is left out, scaled so that their norm is its standard error."""
        sizes = self._sizes(estimate)
        count = np.count_nonzero(sizes)
        totals = np.bincount(self.groups, estimate.influence)[sizes > 0]
        return (
            totals / (1 - sizes[sizes > 0]) * math.sqrt(1 - 1 / count)
            if count > 1
            else np.array([np.inf])
        )

    def _error(self, estimate: Estimate) -> tuple[float, float]:
        """The jackknife's standard error, and its degrees of freedom."""
        error = float(linalg.norm(self._moves(estimate), check_finite=False))
        return error, max(self.effective(estimate) - 1, 1)

    def _reach(self, estimate: Estimate) -> float:
        """Half of Student's interval."""
        error, freedom = self._error(estimate)
        return float(special.stdtrit(freedom, _UPPER)) * error

    def p_value(self, rise: Estimate) -> float:
        """One-sided, by the t-test. It is never below the chance that every unit's loss would rise."""
        error, freedom = self._error(rise)
        tail = special.stdtr(freedom, -rise.value / error) if error > 0 else rise.value <= 0
        return max(float(tail), 0.5**self.count)

    def plain(self, estimate: Estimate) -> Interval:
        """Student's interval."""
        reach = self._reach(estimate)
        return Interval(estimate.value, estimate.value - reach, estimate.value + reach)

    def difference(self, name: str, a: Estimate, b: Estimate) -> Interval:
        """A paired interval. Two models that agree on all of a few rows may yet differ in accuracy."""
        value = a.value - b.value
        floor = _NORMAL * math.sqrt(2) / (self.count + 2) * (name == "accuracy")  # Bonett and Price
        reach = math.hypot(self._reach(a - b), floor)
        return Interval(value, value - reach, value + reach)

    def _ratio(self, estimate: Estimate) -> Interval:
        """Student's interval of the logarithm."""
        value = estimate.value
        factor = math.exp(min(self._reach(estimate) / value, 700)) if value > 0 else 1
        return Interval(value, value / factor, value * factor)

    def _gamma(self, estimate: Estimate, power: int) -> Interval:
        """The gamma interval of a mean loss, or with a power of 2 of the root of a mean square.

        Its upper end allows for one more unit like the worst (Fay and Feuer, 1997). For a root it is
        never narrower than the chi-squared interval of normal errors.
        """
        value, reach = estimate.value, self._reach(estimate)
        if value <= 0 or reach == math.inf:
            return Interval(value, 0, math.inf if reach else 0)
        error, worst = power * reach / _NORMAL / value, power * self._moves(estimate).max() / value
        ends = []
        for level, more in [(1 - _UPPER, 0), (_UPPER, worst)]:
            shape = (1 + more) ** 2 / (error**2 + more**2 + 1e-30)
            ends.append((1 + more) * special.gammaincinv(shape, level) / shape)
        if power == 2:
            shape = (np.count_nonzero(estimate.influence) or self.count) / 2
            ends += (shape / special.gammaincinv(shape, [_UPPER, 1 - _UPPER])).tolist()
        return Interval(
            value, *(float(value * end ** (1 / power)) for end in (min(ends), max(ends)))
        )

    def share(self, estimate: Estimate, rows: float) -> Interval:
        """Wilson's interval, for as many independent rows as have its variance, up to ``rows`` (Korn and Graubard)."""
        p, (error, freedom) = estimate.value, self._error(estimate)
        if self.count == len(self.groups) and rows < math.inf:
            count = rows
        elif 0 < p < 1 and 0 < error < math.inf:
            student = special.stdtrit(freedom, _UPPER)
            count = min(rows, p * (1 - p) * (_NORMAL / student / error) ** 2)
        else:
            count = min(rows, self.effective())
        z = _NORMAL**2 / count
        middle, reach = p + z / 2, math.sqrt(z * p * (1 - p) + z * z / 4)
        return Interval(p, max((middle - reach) / (1 + z), 0), min((middle + reach) / (1 + z), 1))

    def interval(self, name: str, estimate: Estimate) -> Interval:
        """The interval on the scale that suits the measure of that name."""
        flat = name == "R2" and not estimate.value and not estimate.influence.any()  # y is constant
        if flat or not math.isfinite(estimate.value):
            return Interval(math.nan, math.nan, math.nan)
        if name in ("RMSE", "SEP"):
            return self._gamma(estimate, 2)
        if name in ("deviance", "log loss", "Brier score"):
            return self._gamma(estimate, 1)
        if name == "overconfidence":
            return self.difference("accuracy", estimate, estimate * 0)
        if name == "RPD":
            return self._ratio(estimate)
        if name == "R2":
            _, low, high = self._ratio(Estimate(1 - estimate.value, estimate.influence))
            return Interval(estimate.value, 1 - high, 1 - low)
        if name in ("accuracy", "concordance"):
            return self.share(estimate, len(self.groups) if name == "accuracy" else math.inf)
        return self.plain(estimate)


def holm(p_values: Array) -> Array:
    """The p-values, adjusted so that the chance of any false rejection stays within the level."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)[order.argsort()]


def confusion(y: Array, probabilities: Array) -> Array:
    """``[observed, predicted]``: counts, from the classes' numbers and probabilities."""
    size = probabilities.shape[1]
    return np.bincount(y * size + probabilities.argmax(1), minlength=size**2).reshape(size, size)
