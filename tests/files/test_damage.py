"""One checker judges a .sbay file for both languages. tests/cpp/model_test.cpp calls it from C++."""

import io
import json
import zipfile

import numpy as np
import pytest
from helpers import ROOT
from models import inputs
from numpy.testing import assert_array_equal

from torch_sbay import load
from torch_sbay._bridge import engine

FIXTURES = ROOT / "tests" / "fixtures"


def edited(source, path, change):
    """`change` takes the manifest's model, and a function that alters the array at a node."""
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["model.json"])

    def alter(node, function):
        np.save(file := io.BytesIO(), function(np.load(io.BytesIO(members[node["array"]]))))
        members["new.npy"], node["array"] = file.getvalue(), "new.npy"

    change(manifest["fitted"]["Fitted"], alter)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)
    return path


def inner(record):
    return next(iter(record.values()))


def member(model, part):
    return inner(inner(model["members"][0])[part])


def with_nan(array):
    array.flat[-1] = np.nan
    return array


DAMAGE = {
    "a lost member": lambda m, _: m["members"].pop(),
    "NaN weights": lambda m, alter: alter(member(m, "head")["offset"], with_nan),
    "a zero scale of the features": lambda m, alter: alter(
        member(m, "design")["scale"], np.zeros_like
    ),
    "a zero scale of y": lambda m, alter: alter(inner(m["likelihood"])["scale"], np.zeros_like),
    "a NaN threshold": lambda m, _: m.update(threshold=np.nan),
    "NaN held-out outputs": lambda m, alter: alter(inner(m["held_out"])["outputs"], with_nan),
    "a NaN response": lambda m, alter: alter(inner(m["held_out"])["observed"], with_nan),
    "a NaN usual size": lambda m, alter: alter(inner(m["novelty"])["usual"], with_nan),
    "a NaN typical size": lambda m, alter: alter(
        inner(inner(m["novelty"])["subspace"])["typical"], with_nan
    ),
    "a column that is not there": lambda m, _: inner(m["schema"]).update(n_columns=3),
    "a lost array": lambda m, _: inner(m["likelihood"])["center"].update(array="gone.npy"),
    "a record before its time": lambda m, _: m.update(
        diagnostics={"dict": [["a", {"again": 999}]]}
    ),
}


@pytest.mark.parametrize("source", ["v2/posterior", "v3/posterior", "v2/classes", "v3/classes"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_the_engine_refuses_what_no_fit_could_give(tmp_path, source, damage):
    path = edited(FIXTURES / f"{source}.sbay", tmp_path / "m", DAMAGE[damage])
    with pytest.raises(ValueError, match=r"damaged|missing"):
        engine.call_for_records("open_model", np.fromfile(path, np.uint8))
    with pytest.raises(ValueError, match=r"or damaged\. (The model's|A part)"):
        load(path)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_the_least_response_is_a_number_or_minus_infinity(tmp_path, value):
    def change(model, alter):
        alter(inner(inner(model["held_out"])["widths"])["lowest"], lambda a: np.full_like(a, value))

    with pytest.raises(ValueError, match="intervals' width"):
        load(edited(FIXTURES / "v3/posterior.sbay", tmp_path / "m", change))


@pytest.mark.parametrize("labels", [None, {"objects": []}, {"objects": ["a", "b"]}])
def test_each_class_needs_its_label(tmp_path, labels):
    def change(model, _):
        inner(model["likelihood"])["labels"] = labels

    with pytest.raises(ValueError, match="list of classes"):
        load(edited(FIXTURES / "v3/classes.sbay", tmp_path / "m", change))


class Pipe(io.BytesIO):
    def seek(self, *_):
        raise OSError


@pytest.mark.parametrize("kind", ["comment", "streamed", "zip64", "compressed"])
def test_a_file_that_was_zipped_anew(tmp_path, monkeypatch, kind):
    source, file = FIXTURES / "v3/posterior.sbay", Pipe() if kind == "streamed" else io.BytesIO()
    if kind == "zip64":
        monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 100)
    method = zipfile.ZIP_DEFLATED if kind == "compressed" else zipfile.ZIP_STORED
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(file, "w", method) as new:
        new.comment = b"Approved. PK\x05\x06" + bytes(30) if kind == "comment" else b""
        for name in old.namelist():
            new.writestr(name, old.read(name))
    (tmp_path / "m").write_bytes(file.getvalue())
    X = inputs("posterior", 5, 1)[0]
    assert_array_equal(load(tmp_path / "m").predict(X), load(source).predict(X))


def test_a_compressed_file_past_the_limit_is_told_so(monkeypatch):
    monkeypatch.setattr("torch_sbay.estimators._model.archive.MAX_BYTES", 1000)
    with pytest.raises(ValueError, match=r"unpacks to [\d,]+ bytes, past the limit of 1,000"):
        load(next(FIXTURES.glob("v1/*.sbay")))
