"""find_regions without y says what a trained model reads."""

import copy
import pickle

import jit
import numpy as np
import onnxruntime
import pandas as pd
import pytest
import torch
from gating import X, Y, linear, outside
from sklearn.cross_decomposition import PLSRegression
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from torch import nn
from torch.testing import assert_close
from torch.utils.data import DataLoader

from torch_sbay import export, find_regions
from torch_sbay.datasets import make_simulation
from torch_sbay.metrics import region_f1

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T = np.linspace(0, 1, 80)


def mixtures(n, seed):
    """A line at 0.7 on a broad background, and its height."""
    rng = np.random.default_rng(seed)
    height, shapes = rng.normal(size=n), np.array([T**0, T, np.exp(-(((T - 0.7) / 0.03) ** 2))])
    amounts = np.c_[3 * rng.normal(size=(n, 2)), height]
    return amounts @ shapes + 0.01 * rng.normal(size=(n, len(T))), height


SPECTRA, HEIGHT = mixtures(200, 0)
NEW = mixtures(300, 1)[0]
PLS = PLSRegression(3).fit(SPECTRA, HEIGHT)


def unexplained(f, found, x):
    return np.mean((f(found.to_gate()(torch.tensor(x)).numpy()) - f(x)) ** 2) / f(x).var()


def share(found):
    return sum(end - start for start, end in found.support_)


@pytest.fixture(scope="module")
def of_a_module():
    net = nn.Linear(80, 1)
    net.weight.data = torch.tensor(PLS.coef_).float()
    return net, find_regions(net, SPECTRA, grid=T, random_state=0)


@pytest.mark.parametrize("stretches", [[(7, 7)], [(3, 5), (20, 26)], [(2, 25)]], ids=str)
def test_what_a_planted_model_ignores_is_found_exactly(stretches):
    read = ~outside(stretches).numpy()
    found = find_regions(lambda x: np.tanh(x[:, read]).sum(1) ** 2, X.numpy(), random_state=0)
    assert (found.inclusion(range(30)) == read).all()
    assert (outside(found.support_).numpy() == ~read).all()


def test_a_model_of_the_whole_curve_has_a_small_support_that_holds_on_new_rows():
    found = find_regions(PLS, SPECTRA, grid=T, random_state=0)
    assert share(found) < 0.25
    assert unexplained(PLS.predict, found, NEW) < 0.05
    assert any(band.start <= 0.72 and band.end >= 0.68 for band in found.bands_[:2])
    assert found.bands_[-1].score >= found.bands_[0].score
    assert not (outside(found.support_, T) & ~outside(found.regions_, T)).any()
    assert ((found.pip_ > 0) & (found.pip_ < 1)).any()
    with pytest.raises(TypeError, match="to_gate"):
        found.to_module()


def test_the_tolerance_sets_the_support():
    x, weight = np.random.default_rng(0).normal(size=(600, 40)), 0.8 ** np.arange(40)
    for tolerance in (0.2, 0.01):
        found = find_regions(lambda x: x @ weight, x, tolerance=tolerance, random_state=0)
        left = (weight[outside(found.support_, range(40))] ** 2).sum() / (weight**2).sum()
        assert tolerance / 30 < left < 1.3 * tolerance


def test_the_mean_asks_what_the_model_leans_on():
    def contrast(x):
        return x[:, 54:58].mean(1) - x[:, 5:9].mean(1)

    leans, enough = (
        find_regions(contrast, SPECTRA, fill=fill, random_state=0)
        for fill in ("mean", "regression")
    )
    assert region_f1([(4.5, 8.5), (53.5, 57.5)], leans.regions_) > 0.9
    assert share(enough) < share(leans)
    assert "mean curve" in leans.summary()
    assert "regression" in enough.summary()


def test_it_says_when_no_small_support_exists():
    x = np.random.default_rng(0).normal(size=(400, 30))
    with pytest.warns(UserWarning, match="No small support exists"):
        found = find_regions(lambda x: x.sum(1), x, random_state=0)
    assert share(found) > 25
    assert "No small support exists" in found.summary()


def test_the_module_needs_only_the_open_points_and_exports(of_a_module, tmp_path):
    net, found = of_a_module
    model, x = found.to_module(), torch.tensor(NEW).float()
    expected, unread = model(x).detach(), outside(found.support_, T)
    assert (expected - net(x)).var() < 0.05 * net(x).var()
    assert len(model.gate.factors)
    assert unread.sum() > 60
    x[:, unread] = torch.nan
    assert torch.equal(model(x), expected)
    for write, name in [("to_torchscript", "pt"), ("to_pt2", "pt2"), ("to_onnx", "onnx")]:
        getattr(export, write)(found, tmp_path / f"m.{name}")
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    for output in (
        jit.script(model)(x),
        jit.load(tmp_path / "m.pt")(x),
        torch.export.load(tmp_path / "m.pt2").module()(x),
        torch.tensor(session.run(None, {"x": x.numpy()})[0]),
    ):
        assert_close(output, expected, atol=1e-4, rtol=1e-4)


def test_the_summary_and_the_picture_show_how_fidelity_grows(of_a_module):
    found = pickle.loads(pickle.dumps(of_a_module[1]))
    table = found.summary().split("did not see")[1].split("\n\n")[0].splitlines()[2:]
    shares, left = np.array([[float(cell[:-1]) for cell in row.split()[:2]] for row in table]).T
    assert (shares[-1], left[-1]) == (100, 0)
    assert (np.diff(shares) > 0).all()
    panels = found.plot().axes
    assert [panel.get_ylabel() for panel in panels].count("inclusion") == 1  # and no probability
    drawn = panels[-1].lines[0]
    np.testing.assert_allclose(drawn.get_xydata(), np.c_[shares, 100 - left], atol=0.06)


def test_a_module_is_neither_trained_nor_changed_and_its_batches_are_bounded(device, capsys):
    net = nn.Sequential(nn.BatchNorm1d(30), nn.Dropout(), linear(1.0 * outside([(0, 20)])))
    before, sizes = copy.deepcopy(net.state_dict()), []
    net.register_forward_pre_hook(lambda _, given: sizes.append(len(given[0])))
    found = find_regions(net, DataLoader(X, 100), batch_size=10, device=device, verbose=True)
    assert region_f1([(20.5, 29)], found.regions_) > 0.95
    assert net.training
    assert_close(net.state_dict(), before)
    assert_close(found.to_module().net.cpu().state_dict(), before)
    assert 40 < max(sizes) <= 80
    assert "Finding regions" in capsys.readouterr().err


@pytest.mark.parametrize("last", [LogisticRegression(C=0.01), RidgeClassifier(1000)], ids=str)
def test_classifiers_of_data_frames(last):
    x = np.random.default_rng(0).normal(size=(4000, 20))
    frame, labels = pd.DataFrame(x).add_prefix("t"), np.where(x[:, 5:8].sum(1) > 0, "a", "b")
    model = make_pipeline(StandardScaler(), last).fit(frame, labels)
    found = find_regions(model, frame, tolerance=0.2, random_state=0)
    assert region_f1([(4.5, 7.5)], found.regions_) > 0.8


def test_a_tree_reads_its_splits():
    tree = DecisionTreeRegressor(max_depth=2).fit(X, Y)
    splits = set(tree.tree_.feature[tree.tree_.feature >= 0])
    assert set(np.flatnonzero(find_regions(tree, X).inclusion(range(30)))) == splits


@pytest.mark.parametrize("module", [False, True])
def test_channels_an_axis_further_inputs_and_an_output(module):
    def model(curves, age):
        return {"input": curves, "risk": curves[:, 10:15, 1].sum(1) * age}

    class Net(nn.Module):
        forward = staticmethod(model)

    inputs = {"curves": torch.stack([X.roll(1, 0), X], 2), "age": torch.rand(len(X))}
    found = find_regions(Net() if module else model, inputs, axis=1, output="risk")
    assert found.regions_[0] == []
    assert region_f1([(9.5, 14.5)], found.regions_[1]) > 0.9
    assert {band.curve for band in found.bands_} == {"channel 1"}


def test_a_model_that_ignores_the_curves_reads_nothing():
    found = find_regions(lambda _, age: age, (X, Y))
    assert found.regions_ == found.support_ == found.bands_ == []
    assert "none" in pickle.loads(pickle.dumps(found)).summary()
    assert len(found.plot().axes) == 3


def test_a_function_is_given_tensors_if_x_is_one():
    net = linear(1.0 * outside([(0, 20)]))
    assert region_f1([(20.5, 29)], find_regions(lambda x: net(x).exp(), X / 9).regions_) > 0.95


def test_a_wide_stretch_that_a_model_averages_is_kept_whole():
    x = make_simulation(400, n_points=100, random_state=0).X
    weight = np.where((np.arange(100) >= 20) & (np.arange(100) < 60), 1, 0.01)
    found = find_regions(lambda x: x @ weight, x, random_state=0)
    assert region_f1([(19.5, 59.5)], found.regions_) > 0.8


def test_no_point_lies_on_an_edge_of_the_support():
    x, grid = np.random.default_rng(0).normal(size=(100, 961)), np.linspace(400.1, 2500.7, 961)
    found = find_regions(lambda x: x[:, 302:340].sum(1) + x[:, 700], x, grid=grid)
    gated = found.to_gate()(torch.tensor(x)).numpy()
    assert ((gated[0] == x[0]) == ~outside(found.support_, grid).numpy()).all()
    assert np.abs(np.subtract.outer(np.ravel(found.support_), grid)).min() > 1e-6


def test_the_seed_alone_decides():
    first, second = (find_regions(PLS, SPECTRA, random_state=3) for _ in range(2))
    assert first.summary() == second.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"net": lambda x: x[:, 0] + torch.randn(len(x))}, "net is random"),
        ({"net": lambda x: x[:, 0] - x[:, 0].max()}, "rest of its batch"),
        ({"net": lambda x: np.full(len(x), 7.0)}, "gives 7 for every row"),
        ({"net": lambda x: np.where(x[:, 0] > 3, np.nan, x[:, 1])}, "gives nan on X"),
        ({"net": lambda x: np.where(np.isin(x[:, 0], X), x[:, 1], np.nan)}, "are filled"),
        ({"net": lambda x: np.where(x[:, 0] > 0, "a", "b")}, "Make it give numbers"),
        ({"net": lambda x: x.sum()}, r"gives shape \(\)"),
        ({"net": lambda x: [x[:, 0], x[:, 1]]}, "pick them with output="),
        ({"net": "model.pkl"}, "net is a str"),
        ({"y": Y}, "cannot be trained on y"),
        ({"validation": (X, Y)}, "y is None, so validation has no use"),
        ({"tolerance": 5}, "tolerance is 5"),
        ({"fill": "zero"}, "fill is 'zero'"),
        ({"X": X[:5]}, "at least 8 rows"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        find_regions(**{"net": lambda x: x[:, 0], "X": X} | arguments)
