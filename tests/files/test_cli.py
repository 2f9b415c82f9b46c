import io
import re

import numpy as np
import pandas as pd
import pytest
from containers import spc
from helpers import python, regression

from torch_sbay import load
from torch_sbay.cli import main

X, Y = regression(90, 15)
TABLE = pd.DataFrame(
    {
        "id": ["=A1", "007", *(f"s{i}" for i in range(88))],
        "fat": Y,
        "kind": np.where(Y > 0, "@hi", "lo"),
        "note": "x",
    }
).join(pd.DataFrame(X, columns=900 + 2 * np.arange(15)))


@pytest.fixture(autouse=True)
def _in_a_folder_with_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("data.csv", index=False)


@pytest.fixture
def sbay(capsys):
    def call(line):
        assert main(line.split()) == 0, capsys.readouterr().err
        return capsys.readouterr().out

    return call


def test_fit_then_predict(sbay, tmp_path):
    report = sbay("fit data.csv --target FAT --out m.sbay")
    for fact in [
        "90 rows",
        "15 points from 900 to 928",
        "'fat' (regression)",
        "ignored columns: 'kind', 'note'",
        "on 18 rows",
        "tuned PLS (",
        "90 samples",
    ]:
        assert fact in report
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    output = pd.read_csv(io.StringIO(sbay("predict m.sbay data.csv")), dtype={"id": str})
    assert output["id"][:3].tolist() == ["'=A1", "'007", "s0"]
    np.testing.assert_allclose(output["prediction"], load("m.sbay").predict(X), atol=1e-9)
    assert ((output["lower"] < Y) & (output["upper"] > Y)).mean() > 0.8


def test_a_split_column_keeps_the_test_rows_out(sbay):
    test = np.arange(90) >= 70
    TABLE.assign(Split=np.where(test, "Test", "train")).to_csv("data.csv", index=False)
    report = sbay("fit data.csv --target fat --out m.sbay")
    error = np.sqrt(np.mean((load("m.sbay").predict(X[test]) - Y[test]) ** 2))
    assert re.search(rf"sbay +RMSE {error:.4g}", report)
    assert "70 samples" in report


def test_classes_from_a_second_file(sbay):
    TABLE.drop(columns="kind").to_csv("data.csv", index=False)
    TABLE[["id", "kind"]][:4:-1].to_csv("labels.csv", index=False)
    report = sbay("fit data.csv --targets labels.csv --target kind --covariates fat --out m.sbay")
    assert "(classification)" in report
    assert "left out 5 rows" in report
    output = pd.read_csv(io.StringIO(sbay("predict m.sbay data.csv")))
    assert np.mean((output["prediction"] == "'@hi") == (Y > 0)) > 0.9


def test_repeated_ids_are_held_out_together(sbay):
    rng = np.random.default_rng(0)
    TABLE[:15].assign(fat=rng.normal(size=15)).iloc[rng.permutation(45) % 15].to_csv(
        "data.csv", index=False
    )
    report = sbay("fit data.csv --target fat --out m.sbay")
    assert "15 samples, each one's rows held out together" in report
    assert load("m.sbay")._fitted.held_out.units <= 16  # the samples, and not their 45 rows


def test_near_identical_curves_are_held_out_together_whatever_their_ids(sbay):
    rng, rows = np.random.default_rng(1), np.arange(90) // 3
    scans = X[rows] + 0.01 * rng.normal(size=X.shape)
    table = pd.DataFrame(scans, columns=900 + 2 * np.arange(15))
    table.assign(fat=rng.normal(size=30)[rows]).to_csv("data.csv", index=False)
    report = sbay("fit data.csv --target fat --out m.sbay")
    assert "share their target: 30 samples" in report
    assert float(re.search(r"sbay +RMSE ([\d.]+)", report)[1]) > 0.5


def test_a_support_can_be_given(sbay):
    sbay(
        "fit data.csv --target fat --out m.sbay --support 910 918 --support 900 904 --keep-outliers"
    )
    assert load("m.sbay").support_ == [(900, 904), (910, 918)]
    assert load("m.sbay").keep_outliers


def test_replicates_with_one_target_are_held_out_together(sbay):
    table = TABLE[:15].assign(fat=np.random.default_rng(0).normal(size=15)).iloc[np.arange(45) // 3]
    table = table.assign(id=[f"s{i // 3}_{i % 3 + 1}" for i in range(45)])
    table.to_csv("data.csv", index=False)
    assert "15 samples, each one's rows" in sbay("fit data.csv --target fat --out m.sbay")
    assert load("m.sbay")._fitted.held_out.units <= 16  # the samples, and not their 45 rows
    table.assign(fat=Y[:45]).to_csv("data.csv", index=False)
    assert "held out together" not in sbay("fit data.csv --target fat --out m.sbay")


@pytest.mark.parametrize("word", ["<LOD", "n.d."])
def test_a_target_that_is_mostly_below_detection_is_refused(capsys, word):
    TABLE.assign(fat=np.where(Y < 0.5, word, Y.astype(str))).to_csv("data.csv", index=False)
    assert main(["fit", "data.csv", "--target", "fat", "--out", "m.sbay"]) != 0
    assert re.search(rf"'fat' is '{word}' in .*\d", capsys.readouterr().err)


def test_each_class_has_its_recall(sbay):
    test = np.arange(90) >= 60
    kind = np.where(np.arange(90) % 15 == 0, "rare", "usual")
    TABLE.assign(kind=kind, split=np.where(test, "test", "train")).to_csv("data.csv", index=False)
    report = sbay("fit data.csv --target kind --out m.sbay")
    right = load("m.sbay").predict(X[test]) == kind[test]
    rare = kind[test] == "rare"
    assert f"recall: rare {right[rare].sum()}/2, usual {right[~rare].sum()}/28" in report


def test_a_folder_of_instrument_files_with_their_own_grids(sbay, write):
    for i, x in enumerate(X[:40]):
        write(spc(x, np.linspace(900, 928, 15) + i / 400), f"scans/n{i}.spc")
    TABLE[:40].assign(id=[f"n{i}.spc" for i in range(40)])[["id", "fat"]].to_csv(
        "y.csv", index=False
    )
    assert (
        "928.0975 cm-1"
        in sbay("fit scans --targets y.csv --target fat --out m.sbay").split("Fitted on")[1]
    )
    assert (
        np.corrcoef(pd.read_csv(io.StringIO(sbay("predict m.sbay scans")))["prediction"], Y[:40])[
            0, 1
        ]
        > 0.9
    )


def test_a_model_with_max_share_needs_only_its_columns(sbay):
    assert "that the model reads" in sbay("fit data.csv --target fat --max-share 0.4 --out m.sbay")
    read = [t for t in TABLE.columns[4:] if load("m.sbay").inclusion([t])[0]]
    TABLE[["id", *read]].to_csv("few.csv", index=False)
    few, whole = (
        pd.read_csv(io.StringIO(sbay(f"predict m.sbay {name}.csv"))) for name in ("few", "data")
    )
    assert list(few) == ["id", "prediction", "lower", "upper", "outlier_score"]
    pd.testing.assert_frame_equal(few, whole)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit nowhere.csv --target fat --out m", "nowhere.csv is not a file"),
        ("fit data.csv --target water --out m", "Use one of: 'id', 'fat'"),
        ("fit data.csv --target fat --out data.csv", "also reads"),
        ("fit data.csv --target fat --out m.png", "also reads or writes"),
        ("fit data.csv --target fat --out no/m", "folder does not exist"),
        ("fit data.csv --target fat --out m --split note", "is 'x' in line 2"),
        ("fit data.csv --target kind --out m --task regression", "not a number"),
        ("predict data.csv data.csv", "not a torch_sbay model"),
    ],
)
def test_errors_are_one_line(capsys, tmp_path, line, message):
    assert main(line.split()) == 1
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_the_demo(tmp_path):
    report = python("-m", "torch_sbay", "demo")
    assert float(re.search(r"Test RMSE: ([\d.]+)", report)[1]) < 0.7
    assert re.search(r"intervals: \d+-\d+ nm", report)
    read, error = re.search(r"only those (\d+) of the 100 .* RMSE is (\d+\.\d+)", report).groups()
    assert int(read) <= 31
    assert float(error) < 1
    assert (tmp_path / "tecator.png").exists()
