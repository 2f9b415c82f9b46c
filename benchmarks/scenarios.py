"""The simulated scenarios: the paper's, and shapes beyond them."""

from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import read_table, rmse, timed
from scipy.signal import lfilter

from torch_sbay import SBayRegressor
from torch_sbay.datasets import Dataset, make_simulation
from torch_sbay.metrics import region_f1

N_TRAIN, N_TEST = 1200, 2000
Scenario = Callable[..., Dataset]  # takes random_state

# The paper's test RMSE and region F1, by (beta, SNR), for the composite link.
PAPER_LOW_SNR = {
    ("simple", 2): (0.866, 0.924),
    ("medium", 2): (0.853, 0.850),
    ("complex", 2): (1.019, 0.641),
    ("simple", 3): (0.753, 0.908),
    ("medium", 3): (0.742, 0.843),
    ("complex", 3): (0.908, 0.651),
}


def paper(**settings: Any) -> Scenario:
    return partial(make_simulation, N_TRAIN + N_TEST, **settings)


LOW_SNR = {f"{beta}, {snr}": paper(beta=beta, snr=snr) for beta, snr in PAPER_LOW_SNR}
MAIN = {
    f"{beta}, {link}, {snr}": paper(beta=beta, link=link, snr=snr)
    for link, beta, snr in product(
        ["linear", "logistic", "sinusoidal", "composite"], ["simple", "medium", "complex"], [5, 10]
    )
}
STRESS = {f"FGAM mean, {snr}": paper(mean="fgam", snr=snr) for snr in (5, 10)}
STRESS |= {f"t noise, {snr}": paper(noise="t", snr=snr) for snr in (5, 10)}

_PROFILES = {
    "box": lambda s: np.ones_like(s),
    "bump": lambda s: 4 * s * (1 - s),
    "triangle": lambda s: 1 - np.abs(2 * s - 1),
    "wave": lambda s: np.sin(2 * np.pi * s),
}
_LINKS = {
    "linear": lambda u: u,
    "tanh": lambda u: np.tanh(1.5 * u),
    "square": np.square,
    "abs": np.abs,
    "cosine": lambda u: np.cos(2 * u),
}


def shape(profile: str, *pieces: tuple[float, float, float]) -> Callable[[np.ndarray], np.ndarray]:
    """A coefficient function from (start, end, height) pieces."""

    def beta(t: np.ndarray) -> np.ndarray:
        return sum(
            h * _PROFILES[profile]((t - a) / (b - a)) * ((t > a) & (t < b)) for a, b, h in pieces
        )

    return beta


def own(link: str, profile: str, *pieces: tuple[float, float, float]) -> Scenario:
    """On the paper's noisy curves, at SNR 5. The link sees a standardised index."""
    return paper(beta=shape(profile, *pieces), link=lambda u: _LINKS[link](u / u.std()), snr=5)


SHAPES = {
    "wide bump": own("tanh", "bump", (0.25, 0.7, 1)),
    "narrow bump": own("tanh", "bump", (0.62, 0.7, 1)),
    "box": own("linear", "box", (0.55, 0.8, 1)),
    "box at the edge": own("tanh", "box", (0.85, 1.0, -1)),
    "triangle": own("linear", "triangle", (0.15, 0.45, 1)),
    "wave": own("tanh", "wave", (0.3, 0.6, 1)),
    "two, opposite signs": own("linear", "bump", (0.2, 0.35, 1), (0.6, 0.8, -1)),
    "three, mixed signs": own("tanh", "bump", (0.1, 0.22, 1), (0.42, 0.58, -1), (0.8, 0.92, 1)),
    "square link": own("square", "bump", (0.6, 0.85, 1)),
    "absolute link, two": own("abs", "box", (0.1, 0.25, 1), (0.5, 0.65, -1)),
    "cosine link": own("cosine", "bump", (0.2, 0.4, 1)),
}


def rough(link: Callable[..., np.ndarray], *regions: tuple[float, float]) -> Scenario:
    """On autoregressive curves. The link sees the standardised mean of each region."""

    def draw(random_state: int) -> Dataset:
        rng, t = np.random.default_rng(random_state), np.linspace(0, 1, 200)
        X = lfilter([1], [1, -0.9], rng.normal(size=(N_TRAIN + N_TEST, 260)))[:, -len(t) :]
        means = [X[:, is_inside([region], t)].mean(1) for region in regions]
        signal = link(*[mean / mean.std() for mean in means])
        return Dataset(X, signal / signal.std() + 0.4 * rng.normal(size=len(X)), t, list(regions))

    return draw


# One to four regions, over 5 to 60% of the domain.
WIDTHS = {
    "one of 5%": own("tanh", "box", (0.27, 0.32, 1)),
    "one of 30%, a wave": own("tanh", "wave", (0.55, 0.85, 1)),
    "one of 50%": own("tanh", "box", (0.4, 0.9, -1)),
    "one of 60%, a bump": own("linear", "bump", (0.1, 0.7, 1)),
    "two of 10 and 30%": own("linear", "box", (0.1, 0.2, 2), (0.55, 0.85, -1)),
    "three of 8%": own("tanh", "box", (0.12, 0.2, -1), (0.5, 0.58, 1), (0.84, 0.92, -1)),
    "four of 10%": own(
        "linear", "box", (0.05, 0.15, 1), (0.3, 0.4, -1), (0.6, 0.7, 1), (0.85, 0.95, -1)
    ),
    "rough curves, a product of two": rough(np.multiply, (0.05, 0.25), (0.5, 0.8)),
    "rough curves, four links": rough(
        lambda a, b, c, d: a + b**2 / 2 - np.abs(c) + np.tanh(2 * d),
        (0.05, 0.15), (0.3, 0.45), (0.6, 0.7), (0.85, 0.95),
    ),
}  # fmt: skip


def planted(
    folder: Path, name: str, link: str, profile: str, *pieces: tuple[float, float, float]
) -> Scenario:
    """Real curves with a made-up response at SNR 20."""
    table = read_table(folder, name)
    X, t = table.curves.to_numpy(float), (table.grid - table.grid[0]) / np.ptp(table.grid)
    index = np.trapezoid(X * shape(profile, *pieces)(t), t)
    signal = _LINKS[link]((index - index.mean()) / index.std())

    def draw(random_state: int) -> Dataset:
        rng = np.random.default_rng(random_state)
        rows = rng.permutation(len(X))
        y = signal + rng.normal(0, signal.std() / np.sqrt(20), len(X))
        return Dataset(X[rows], y[rows], t, [piece[:2] for piece in pieces])

    return draw


def planted_scenarios(folder: Path) -> dict[str, Scenario]:
    return {
        "diesel spectra, bump": planted(folder, "diesel", "linear", "bump", (0.48, 0.62, 1)),
        "tablet spectra, wave": planted(folder, "tablets", "tanh", "wave", (0.38, 0.54, 1)),
        "Tecator spectra, wave": planted(folder, "tecator", "linear", "wave", (0.3, 0.55, 1)),
        "phoneme spectra, two": planted(
            folder, "phoneme", "tanh", "bump", (0.2, 0.35, 1), (0.6, 0.7, -1)
        ),
    }


def twins(random_state: int) -> Dataset:
    """White noise, in which two places hold the same three or five points."""
    rng, beta = np.random.default_rng(random_state), [[1, -1, 1], [1] * 5][random_state % 2]
    X = rng.normal(size=(100, 200))
    own = X[:, 150 : 150 + len(beta)] = X[:, 40 : 40 + len(beta)]
    places = [(start - 0.5, start + len(beta) - 0.5) for start in (40, 150)]
    return Dataset(X, own @ beta + rng.normal(size=100), np.arange(200.0), places)


def are_rivals(fit: SBayRegressor, places: list[tuple[float, float]]) -> bool:
    """Whether one credible set meets each of the places."""
    return any(
        all(any(a < end and start < b for a, b in found.places) for start, end in places)
        for found in fit.credible_sets()
    )


def few_rows(random_state: int) -> Dataset:
    """Rough curves, and a response that is half noise. The first 40 rows are for training."""
    rng = np.random.default_rng(random_state)
    X = rng.normal(size=(2040, 50)) + 0.3 * rng.normal(size=(2040, 50)).cumsum(1)
    index = X[:, 20:30].mean(1)
    return Dataset(X, index / index.std() + rng.normal(size=2040), np.arange(50.0), [(19.5, 29.5)])


class Outcome(NamedTuple):
    rmse: float
    f1: float
    coverage: float  # of the 90% intervals
    seconds: float
    inclusion: np.ndarray  # on the grid
    truth: np.ndarray
    fit: SBayRegressor


def is_inside(regions: list[tuple[float, float]], t: np.ndarray) -> np.ndarray:
    return np.any([(t >= start) & (t <= end) for start, end in regions], axis=0)


def split(data: Dataset) -> tuple[slice, slice]:
    n = min(N_TRAIN, len(data.y) * 4 // 5)
    return slice(n), slice(n, None)


def replicate(scenario: Scenario, seed: int, **parameters: Any) -> Outcome:
    data = scenario(random_state=seed)
    train, test = split(data)
    model = SBayRegressor(data.grid, random_state=seed, verbose=False, **parameters)
    seconds, fit = timed(lambda: model.fit(data.X[train], data.y[train]))
    low, high = fit.predict_interval(data.X[test]).T
    return Outcome(
        rmse(data.y[test], fit.predict(data.X[test])),
        region_f1(data.regions, fit.regions_),
        float(np.mean((low <= data.y[test]) & (data.y[test] <= high))),
        seconds,
        fit.inclusion(data.grid),
        is_inside(data.regions, data.grid),
        fit,
    )


def mean(outcomes: list[Outcome], name: str) -> float:
    return float(np.mean([getattr(outcome, name) for outcome in outcomes]))
