import hashlib

import numpy as np
import pytest
from scipy import stats

from torch_sbay import datasets, metrics

LINKS = {
    "linear": lambda u: u,
    "logistic": lambda u: 1 / (1 + np.exp(u)),
    "sinusoidal": np.sin,
    "composite": lambda u: np.tanh(u) + np.sin(4 * u) * np.exp(-0.01 * u**2),
}


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("beta", "peaks"),
    [("simple", {0.5: 5}), ("medium", {0.2: 5}), ("complex", {0.1: 2.3776, 0.8: -1.4695})],
)
def test_the_signal_is_the_link_of_the_integral(link, beta, peaks):
    data = datasets.make_simulation(
        30, beta=beta, link=link, n_points=4001, curve_snr=np.inf, random_state=0
    )
    np.testing.assert_allclose(
        data.signal, LINKS[link](np.trapezoid(data.X * data.beta, data.grid)), atol=0.01
    )
    assert np.interp(list(peaks), data.grid, data.beta) == pytest.approx(
        list(peaks.values()), abs=1e-3
    )
    assert np.mean(data.beta != 0) == pytest.approx(np.diff(data.regions).sum(), abs=1e-3)


@pytest.mark.parametrize(
    ("noise", "law"), [("gaussian", stats.norm()), ("t", stats.t(3, scale=3**-0.5))]
)
def test_the_noise_has_its_law_and_level(noise, law):
    data = datasets.make_simulation(5000, snr=4, noise=noise, random_state=0)
    assert stats.kstest((data.y - data.signal) / (data.signal.std() / 2), law.cdf).pvalue > 0.01
    assert data.X.var() == pytest.approx(1.1 * (400 + 2 * 225 + 47), rel=0.03)


def test_the_fgam_mean():
    data = datasets.make_simulation(
        20, mean="fgam", n_points=4001, curve_snr=np.inf, random_state=0
    )
    surface = -0.5 + np.exp(-((data.X / 5) ** 2) - ((data.grid - 0.5) / 0.3) ** 2)
    np.testing.assert_allclose(data.signal, np.trapezoid(surface, data.grid), atol=1e-4)


def test_tecator_has_its_published_shape():
    data = datasets.load_tecator("fat")
    assert data.X.shape == (215, 100)
    assert (data.y.min(), data.y.max()) == (0.9, 49.1)
    assert (data.split == "test").sum() == 43


def digest(values):
    """Of every value, in order, to five decimals."""
    return hashlib.sha256(np.rint(values * 1e5).astype("<i8").tobytes()).hexdigest()[:16]


# The digests are of a second copy of the data, from the R packages caret and fda.usc.
@pytest.mark.parametrize(
    ("target", "expected"),
    [("water", "38534397eac33352"), ("fat", "ee8273e566af8772"), ("protein", "ae5a1c105ac4214d")],
)
def test_tecator_matches_an_independent_copy(target, expected):
    data = datasets.load_tecator(target)
    assert (digest(data.X), digest(data.y)) == ("931e603fafeea3d9", expected)
    np.testing.assert_allclose(data.grid[[0, 1, -1]], [850, 852.02, 1050], atol=0.01)
    assert digest(data.grid.round(2)) == "7b212f673f5c48c9"
    assert data.split.tolist() == ["train"] * 129 + ["validation"] * 43 + ["test"] * 43


@pytest.mark.parametrize(
    ("true", "found", "expected"),
    [
        ([(0, 2)], [(1, 5)], (0.5, 0.25, 1 / 3)),
        ([(0, 1), (3, 4)], [(2, 4), (0, 3)], (1, 0.5, 2 / 3)),  # overlaps count once
        ([(0, 1)], [], (0, 0, 0)),
        ([], [], (1, 1, 1)),
    ],
)
def test_region_scores(true, found, expected):
    scores = metrics.region_recall, metrics.region_precision, metrics.region_f1
    assert [score(true, found) for score in scores] == pytest.approx(expected)


def test_the_papers_shape_measures():
    assert metrics.curve_roughness([0, 1, 1, 0.5]) == 0.5
    assert metrics.mean_interval_length([(0, 1), (2, 5)]) == 2
    assert metrics.min_length_over_mesh([(0, 1), (2, 5)], 0.25) == 4
