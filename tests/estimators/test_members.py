"""Scatter, derivatives, and the members that are kernels."""

import numpy as np
import pytest
import torch
from helpers import QUICK, regression
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern

from torch_sbay import SBayClassifier, SBayRegressor, export
from torch_sbay.estimators._model.kernels import Kernel


@pytest.mark.parametrize(
    ("kind", "theirs"),
    [("linear", DotProduct(0)), ("gaussian", RBF(0.6**-0.5)), ("matern", Matern(3**0.5 / 0.3))],
)
def test_a_kernel_member_has_scikit_learns_kernel(kind, theirs):
    rng = np.random.default_rng(0)
    z, new = rng.normal(size=(40, 3)), rng.normal(size=(5, 3))
    duals, center = rng.normal(size=(40, 2)), np.ones(3)
    band = np.arange(3)[None], np.ones((1, 3))
    head = Kernel(None, band, center, kind, 0.3, z, duals, np.array([1.0, 2.0])).module()
    assert_allclose(head(torch.tensor(new)), theirs(new - center, z) @ duals + [1, 2], atol=1e-6)


def test_scatter_is_found_named_and_exported():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 60)
    y = rng.random(120)
    X = (
        np.sin(6 * t)
        + y[:, None] * np.exp(-(((t - 0.7) / 0.05) ** 2))
        + 0.01 * rng.normal(size=(120, 60))
    )
    X = X * rng.lognormal(0, 1, (120, 1)) + rng.normal(size=(120, 1))
    fit = SBayRegressor(t, **QUICK).fit(X[:80], y[:80])
    assert "After SNV" in fit.summary()
    assert fit.score(X[80:], y[80:]) > 0.99
    assert_allclose(export.portable_module(fit)(torch.tensor(X)), fit.predict(X), atol=1e-7)


def test_a_fixed_treatment_binds_every_member():
    X, y = regression(60, 20)
    fit = SBayRegressor(scatter="snv", **QUICK).fit(X, y)
    assert_allclose(fit.predict(3 * X + 7), fit.predict(X), atol=1e-8)
    fit = SBayRegressor(scatter="none", derivative=1, **QUICK).fit(X, y)
    assert "first derivative" in fit.summary()
    assert_allclose(fit.predict(X + 7), fit.predict(X), atol=1e-6)


def test_a_smooth_function_of_the_whole_curve():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 40)
    z = rng.normal(size=(500, 5))
    X, y = z @ np.cos(np.pi * np.arange(5)[:, None] * t), cdist(z, z[:1] * 0)[:, 0]
    fit = SBayRegressor(n_indices=1, **QUICK).fit(X[:200], y[:200])
    assert next(iter(fit.diagnostics_["shares"])).startswith("kernel")
    assert fit.score(X[200:], y[200:]) > 0.85


def test_a_shape_that_moves_along_the_curve():
    rng, t = np.random.default_rng(0), np.arange(120)
    y, s = np.arange(240) % 2, (t - rng.uniform(15, 105, (240, 1))) / 3
    X = np.where(y[:, None], 1, -1) * s * np.exp(-(s**2) / 2) + 0.05 * rng.normal(size=s.shape)
    fit = SBayClassifier(**QUICK).fit(X[:40], y[:40])
    assert next(iter(fit.diagnostics_["shares"])).startswith("convolutional features")
    assert fit.score(X[40:], y[40:]) > 0.95
    assert "tied to no place" in fit.summary()
    assert fit.bands_ == []
    assert_allclose(export.portable_module(fit)(torch.tensor(X)), fit.predict_proba(X), atol=1e-7)
