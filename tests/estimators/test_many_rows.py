"""Past a thousand rows the kernels have inducing points, and still learn from every row."""

import pickle
import zipfile

import joblib
import numpy as np
import pytest
from helpers import QUICK, regression, survival

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor, load
from torch_sbay.estimators._fitting import tasks

RAW = {"n_indices": 1, "scatter": None, "derivative": 0, "max_share": 1}
PLAIN = QUICK | RAW


def rugged(n, seed=0):
    """No few indices give this mean, so the kernels must."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 6))
    return X, (X * np.roll(X, 1, 1)).sum(1) / 6**0.5, rng


def kernels(fit):
    return [member.head for member in fit._fitted.members if hasattr(member.head, "anchors")]


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


NEW, MEAN, _ = rugged(500, 1)


def test_rows_past_the_anchors_lower_the_error():
    X, mean, rng = rugged(4000)
    y = mean + rng.normal(size=4000)
    fit = SBayRegressor(**PLAIN).fit(X, y)
    assert max(len(head.anchors) for head in kernels(fit)) <= 2000
    fewer = SBayRegressor(**PLAIN).fit(X[:1200], y[:1200])
    assert rmse(fit.predict(NEW), MEAN) < 0.85 * rmse(fewer.predict(NEW), MEAN)
    assert 0.35 < fit._fitted.held_out_score() < 0.5  # half of the variance is noise


@pytest.mark.parametrize("loss", ["poisson", "student_t", "classes", "cox"])
def test_every_likelihood(loss):
    X, mean, rng = rugged(1100)
    if loss == "cox":
        risks = SBayCox(**PLAIN).fit(X, survival(mean, rng)).predict(NEW)
        assert np.corrcoef(risks, MEAN)[0, 1] > 0.7
        return
    if loss == "classes":
        cuts = np.quantile(mean, [0.25, 0.5, 0.75])
        fit = SBayClassifier(**PLAIN).fit(X, np.digitize(mean, cuts))
        assert fit.score(NEW, np.digitize(MEAN, cuts)) > 0.5
        return
    y = (
        rng.poisson(np.exp(2 + mean / 2))
        if loss == "poisson"
        else mean + rng.standard_t(2, 1100) / 4
    )
    predicted = SBayRegressor(loss=loss, random_state=0, **RAW).fit(X, y).predict(NEW)
    assert rmse(2 * np.log(predicted) - 4 if loss == "poisson" else predicted, MEAN) < 0.5


def test_the_held_out_score_is_honest_when_only_subjects_can_be_memorised():
    rng = np.random.default_rng(0)
    groups = np.arange(1200) // 20
    X = rng.normal(size=(60, 12))[groups] + 0.2 * rng.normal(size=(1200, 12))
    fit = SBayRegressor(**PLAIN | {"cv": 4}).fit(X, rng.normal(size=60)[groups], groups=groups)
    assert fit._fitted.held_out_score() < 0.1


def test_sums_go_to_a_cluster_and_a_memory_map_gives_the_same(tmp_path, monkeypatch):
    X, mean, _ = rugged(1100)
    expected = SBayRegressor(**PLAIN, n_jobs=2).fit(X, mean).predict(NEW)
    np.save(tmp_path / "X.npy", X)
    sent = []

    class Cluster(joblib.parallel.SequentialBackend):
        uses_threads = supports_sharedmem = False

    def run(name, task, stop, run=tasks._run_in_engine):
        sent.append(name)
        return run(name, pickle.loads(pickle.dumps(task)), stop)

    monkeypatch.setattr(tasks, "_run_in_engine", run)
    with joblib.parallel_config(Cluster()):
        fit = SBayRegressor(**PLAIN).fit(np.load(tmp_path / "X.npy", mmap_mode="r"), mean)
    assert set(sent) == {"chain", "sums"}
    np.testing.assert_array_equal(fit.predict(NEW), expected)


def test_anchors_keep_only_the_digits_that_the_noise_needs(tmp_path):
    X, mean, rng = rugged(250)
    noisy = SBayRegressor(**PLAIN).fit(X, mean + 0.5 * rng.normal(size=250))
    sizes = {head.anchors.itemsize for head in kernels(noisy) if head.kind != "linear"}
    assert min(sizes) == 2
    assert max(sizes) <= 4
    X = rng.uniform(-1, 1, (250, 2)) @ rng.normal(size=(2, 6))
    y = X[:, 0] * X[:, 3] + X[:, 1] ** 2
    exact = SBayRegressor(**PLAIN).fit(X, y)
    assert max(head.anchors.itemsize for head in kernels(exact)) > 2
    assert rmse(exact.predict(X), y) < 1e-3 * y.std()
    noisy.save(tmp_path / "m.sbay")
    with zipfile.ZipFile(tmp_path / "m.sbay") as archive:
        contents = [archive.read(name) for name in archive.namelist()]
    assert len(set(contents)) == len(contents)
    np.testing.assert_array_equal(load(tmp_path / "m.sbay").predict(NEW), noisy.predict(NEW))
    module = noisy.to_module()(noisy.to_tensor(NEW))
    np.testing.assert_allclose(module, noisy.predict(NEW), atol=1e-9)


@pytest.mark.parametrize("own_grids", [False, True])
def test_a_model_that_keeps_no_curves(tmp_path, own_grids):
    X, y = regression()
    grid = np.arange(30) + own_grids * np.random.default_rng(0).uniform(-0.3, 0.3, X.shape)
    grid = grid if own_grids else grid[0]
    fit = SBayRegressor(keep_curves=False, **QUICK).fit(X, y, grid=grid)
    assert all(head.kind == "linear" and len(head.anchors) == 1 for head in kernels(fit))
    ((_, shown),) = fit._fitted.examples
    assert len(shown) == 15
    assert np.corrcoef(shown, X)[:15, 15:].max() < 0.95
    assert shown.std() == pytest.approx(X.std(), rel=0.3)
    fit.save(tmp_path / "m.sbay")
    for saved in ((tmp_path / "m.sbay").read_bytes(), pickle.dumps(fit)):
        assert not any(row[10:12].tobytes() in saved for row in (*X, *grid.reshape(-1, 30)[1:]))
    again = load(tmp_path / "m.sbay")
    assert again.keep_curves is False
    assert rmse(again.predict(X, grid), y) < 0.4
    assert np.isfinite(again.predict_interval(np.where(X > 2, np.nan, X), grid=grid)).all()
    assert again.plot().axes


def test_keeping_no_curves_is_refused_where_it_cannot_be_done():
    X, y = regression(8)
    with pytest.raises(ValueError, match="mean of 8 curves would not hide them"):
        SBayRegressor(keep_curves=False).fit(X, y)
    with pytest.raises(TypeError, match="keep_curves is 'no'"):
        SBayRegressor(keep_curves="no").fit(X, y)
