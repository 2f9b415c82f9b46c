"""Every kind of model and of input that assess takes, and what it refuses."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from helpers import QUICK, survival, white
from sklearn.compose import make_column_transformer
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import SVC

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor, assess, find_regions
from torch_sbay import nn as snn

X, INDEX, RNG = white(260)
Y = INDEX + 0.2 * RNG.normal(size=260)
OLD, NEW = slice(160), slice(160, None)
TRUE = [(12, 17)]


def finds_the_stretch(needed):
    return len(needed) == 1 and needed[0][0] <= 14 <= needed[0][1]


@pytest.fixture(scope="module")
def fit():
    return SBayRegressor(random_state=0).fit(X[OLD], Y[OLD])


def test_a_regressor_tests_its_regions_and_counts_its_intervals(fit):
    report = assess(fit, X[NEW], Y[NEW])
    assert report.needed_ == fit.regions_
    assert report.warnings_ == []
    low, high = fit.predict_interval(X[NEW]).T
    coverage = report.scores_.set_index("measure").loc["coverage of 90% intervals", "value"]
    assert coverage == pytest.approx(np.mean((low <= Y[NEW]) & (high >= Y[NEW])))
    support = assess(fit, X[NEW], Y[NEW], stretches="support").tests_.dropna(subset="start")
    assert list(zip(support["start"], support["end"], strict=True)) == fit.support_
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_an_estimator_on_other_grids(fit):
    rng = np.random.default_rng(0)
    own = [np.sort(rng.permutation(30)[:27]) for _ in X[NEW]]
    pairs = [(t.astype(float), x[t]) for t, x in zip(own, X[NEW], strict=True)]
    assert assess(fit, pairs, Y[NEW], reference=X[OLD]).needed_ == fit.regions_
    assert assess(fit, X[NEW, ::-1], Y[NEW], np.arange(30)[::-1]).needed_ == fit.regions_


def test_several_curves_and_a_covariate():
    def inputs(rows):
        return {"noise": X[::-1][rows], "nir": X[rows], "site": np.array(["a", "b"] * 130)[rows]}

    model = SBayRegressor(covariates=["site"], **QUICK).fit(inputs(OLD), Y[OLD])
    needed = assess(model, inputs(NEW), Y[NEW]).needed_
    assert needed["noise"] == []
    assert finds_the_stretch(needed["nir"])


def test_the_other_estimators():
    _, index, rng = white(260)
    for model, y, kind in [
        (SBayClassifier(**QUICK), np.where(Y > 0, "hi", "lo"), "a classifier"),
        (SBayCox(**QUICK), survival(index, rng), "survival"),
        (SBayRegressor(loss="poisson", **QUICK), rng.poisson(np.exp(2 + index / 2)), "counts"),
        (SBayRegressor(**QUICK), np.c_[Y, -Y], "a regression"),
    ]:
        report = assess(model.fit(X[OLD], y[OLD]), X[NEW], y[NEW], stretches=[(0, 5), *TRUE])
        assert report.needed_ == TRUE
        assert kind in str(report)


@pytest.mark.parametrize(
    ("model", "y", "kind"),
    [
        (LogisticRegression(), np.where(Y > 0, "hi", "lo"), "a classifier"),
        (SVC(kernel="linear"), np.digitize(Y, [-0.5, 0.5]) * 10, "a classifier"),
        (LinearRegression(), (Y > 0).astype(float), "a regression"),
        (PoissonRegressor(alpha=0.01), np.exp(1 + Y / 2).round(), "counts"),
    ],
)
def test_scikit_learns_models_say_what_they_are(model, y, kind):
    report = assess(model.fit(X[OLD], y[OLD]), X[NEW], y[NEW])
    assert kind in str(report).splitlines()[1]
    assert report.needed_ == TRUE


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_pipeline_gets_its_own_kind_of_table(frame):
    columns = {"site": ["a", "b"] * 130} | {f"{900 + 2 * j}nm": X[:, j] for j in range(30)}
    table = frame(columns)
    first = make_column_transformer((OneHotEncoder(), ["site"]), remainder="passthrough")
    model = make_pipeline(first, LinearRegression()).fit(table[OLD], Y[OLD])
    report = assess(model, table[NEW], Y[NEW], reference=table[OLD])
    assert report.needed_ == [(924, 934)]
    assert "924.0 to 934.0 nm" in str(report)


def linear_net(outputs=1):
    net = torch.nn.Sequential(
        torch.nn.BatchNorm1d(30), torch.nn.Dropout(), torch.nn.Linear(30, outputs)
    )
    with torch.no_grad():
        net[2].weight.zero_()[-1, 12:18] = 1 / 6
        net[2].bias.zero_()
    return net


def test_a_module_is_left_as_it_was():
    net = linear_net()
    net[0].eval()
    before = copy.deepcopy(net.state_dict())
    report = assess(net, torch.tensor(X[NEW]), torch.tensor(Y[NEW]))
    assert report.needed_ == TRUE
    assert [part.training for part in net] == [False, True, True]
    torch.testing.assert_close(net.state_dict(), before)
    assert str(assess(net, X[NEW], Y[NEW])) == str(report)
    exported = torch.export.export(
        net.eval(), (torch.zeros(5, 30),), dynamic_shapes=({0: torch.export.Dim.AUTO},)
    )
    assert assess(exported.module(), X[NEW], Y[NEW]).needed_ == TRUE


@pytest.mark.parametrize("outputs", [1, 2])
def test_a_modules_logits(outputs):
    report = assess(linear_net(outputs), X[NEW], (Y[NEW] > 0).astype(np.float32))
    assert np.trace(report.confusion_) == np.sum((X[NEW, 12:18].mean(1) > 0) == (Y[NEW] > 0))


def test_a_module_of_two_inputs_behind_a_gate():
    class Net(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.gate, self.rest = snn.RegionGate(np.arange(100, 130), 5, 0), linear_net()
            self.gate.gates[[0, 1, 3]] = self.gate.probability[[0, 1, 3]] = 0

        def forward(self, x, shift):
            return {"logits": self.rest(self.gate(x))[:, 0] + shift, "x": x}

    report = assess(Net(), {"x": X[NEW], "shift": X[NEW, 0]}, Y[NEW] + X[NEW, 0])
    assert len(report.tests_) == 3
    assert finds_the_stretch(np.subtract(report.needed_, 100))


def test_results_of_find_regions():
    trained = find_regions(torch.nn.Linear(30, 1), X[OLD], Y[OLD], steps=300, random_state=0)
    assert finds_the_stretch(assess(trained, X[NEW], Y[NEW]).needed_)
    labels = np.where(Y > 0, "hi", "lo")
    read = find_regions(LogisticRegression().fit(X[OLD], labels[OLD]), X[OLD], random_state=0)
    report = assess(read, X[NEW], labels[NEW], stretches=TRUE)
    assert (report.needed_, list(report.confusion_)) == (TRUE, ["hi", "lo"])
    with pytest.raises(ValueError, match="not pickled"):
        assess(pickle.loads(pickle.dumps(read)), X[NEW], labels[NEW])


@pytest.mark.parametrize(
    ("model", "y", "rows", "sign"),
    [
        (LinearRegression(), Y, OLD, "sum to zero"),
        (ExtraTreesRegressor(5), Y, slice(60), "exactly"),
        (KNeighborsClassifier(), Y > 0, slice(60), "keeps a copy of 60"),
        (SBayClassifier(**QUICK), Y > 0, OLD, "keeps a copy of 40"),
        (SBayRegressor(keep_curves=False, **QUICK), Y, slice(60), "responses are those"),
    ],
)
def test_training_rows_are_recognised(model, y, rows, sign):
    model.fit(X[OLD], y[OLD])
    with pytest.warns(UserWarning, match=f"training rows: .*{sign}"):
        assess(model, X[rows], y[rows], stretches=[])
    assert assess(model, X[NEW], y[NEW], stretches=[]).warnings_ == []


def test_classes_that_one_side_lacks():
    y = np.digitize(Y, [-0.5, 0.5])
    model = LogisticRegression().fit(X[OLD], y[OLD])
    with pytest.warns(UserWarning, match="class") as caught:
        report = assess(model, X[NEW], np.where(y[NEW] == 2, 7, y[NEW]))
    assert "no row of the class(es) 2" in str(caught[0].message)
    assert "does not know the class(es) 7" in str(caught[1].message)
    assert report.confusion_[7].sum() == 0


def first(x):
    return x[:, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": 3}, "model is 3"),
        ({"model": LinearRegression}, "model is <class"),
        ({"model": lambda x: x[0]}, r"model gives shape \(30,\)"),
        ({"model": lambda x: x[:, :3] * 0 + np.nan}, "y_new has 260 different values"),
        ({"model": lambda x: x[:, 0] * np.nan}, "output of model is NaN in row 0"),
        ({"model": lambda x: x[:, :2], "y_new": np.eye(2)[(Y > 0) * 1]}, "2 columns of 0 and 1"),
        ({"y_new": None}, "y_new is None"),
        ({"y_new": Y[:9]}, r"y_new has shape \(9,\)"),
        ({"y_new": np.r_[np.nan, Y[1:]]}, "y_new is NaN in row 0"),
        ({"y_new": np.c_[Y, Y, Y]}, "y_new has 3 target"),
        ({"X_new": X[:2], "y_new": Y[:2]}, "X_new has 2 row"),
        ({"X_new": X[0]}, "X_new has shape"),
        ({"X_new": X * np.inf}, "X_new is -?inf"),
        ({"grid": np.arange(5)}, "but grid has 5"),
        ({"groups": np.zeros(260)}, "groups has one value"),
        ({"groups": [1, 2]}, "groups has shape"),
        ({"stretches": [(900, 950)]}, "holds no point of the grid from 0 to 29"),
        ({"stretches": (3, 9)}, "stretches has"),
        ({"stretches": [(9, 3)]}, "start <= end"),
        ({"stretches": "regions"}, "but model has none"),
        ({"stretches": {"nir": []}}, "stretches names 'nir'"),
        ({"stretches": 0}, "stretches is 0"),
        ({"reference": X[:, :9]}, "reference has curves of 9 points"),
        ({"beside": [first]}, "beside is a list"),
        ({"beside": {"a": lambda x: x}}, r"beside\['a'\] gives 30 number"),
        ({"ids": ["a"]}, "ids has shape"),
        ({"task": "ranking"}, "task is 'ranking'"),
        ({"task": "counts"}, "y_new holds -"),
        ({"alpha": 5}, "alpha is 5"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        assess(**{"model": first, "X_new": X, "y_new": Y} | changes)


def test_a_designs_levels_are_no_sign_of_training_rows():
    y = np.argsort(np.argsort(INDEX[:80])) / 10
    model = SBayRegressor(**QUICK).fit(X[:80], y)
    assert assess(model, X[80:120], y[:40], stretches=[]).warnings_ == []


def test_labels_that_may_count_from_one_must_be_named():
    def model(x):
        return np.eye(3)[(x[:, 0] > 0) * 1]

    with pytest.raises(ValueError, match=r"model\.classes_ = "):
        assess(model, X, 1 + (X[:, 0] > 0))
    model.classes_ = [1, 2, 3]
    assert np.trace(assess(model, X, 1 + (X[:, 0] > 0)).confusion_) == 260


def test_a_pandas_index_names_the_rows(tmp_path):
    days = pd.date_range("2020-01-01", periods=260, unit="ns")
    for index in (days, pd.MultiIndex.from_arrays([np.arange(260), days])):
        assert "2020-01-01" in assess(first, X, pd.Series(Y, index), stretches=[])._evidence.ids[0]


def test_least_squares_on_two_classes():
    y = (Y > 0) * 1
    model = LinearRegression().fit(X[OLD], y[OLD])
    right = np.sum((model.predict(X[NEW]) > 0.5) == y[NEW])
    assert np.trace(assess(model.predict, X[NEW], y[NEW], task="classes").confusion_) == right
    with pytest.warns(UserWarning, match="least-squares scores"):
        assess(lambda x: model.predict(x), X[NEW], y[NEW])
    assert assess(linear_net(), X[NEW], 2 * y[NEW] - 1).confusion_.shape == (2, 2)


@pytest.mark.filterwarnings("error::torch_sbay.OutlierWarning")
def test_a_wrapped_estimator_does_not_warn_of_the_stand_ins(fit):
    assert assess(make_pipeline(fit), X[NEW], Y[NEW]).needed_ == TRUE


def test_targets_are_matched_by_name_and_a_shuffled_index_is_refused():
    y = pd.DataFrame({"fat": Y, "water": X[:, 3]})
    model = SBayRegressor(**QUICK).fit(X[OLD], y[OLD])
    plain, swapped = (
        assess(model, X[NEW], own, stretches=[]) for own in (y[NEW], y[NEW].iloc[:, ::-1])
    )
    assert plain.scores_.equals(swapped.scores_)
    with pytest.raises(ValueError, match="in another order"):
        assess(model, pd.DataFrame(X), y[::-1])
