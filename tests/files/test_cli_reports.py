"""`sbay fit --report`, `sbay assess`, and how the commands speak of rows."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, survival, white

from torch_sbay import SBayClassifier, SBayCox, SBayRegressor, load
from torch_sbay.cli import main

X, INDEX, RNG = white(120, 15)
Y = INDEX + 0.2 * RNG.normal(size=120)
CURVES = pd.DataFrame(X, columns=900 + 2 * np.arange(15))
TABLE = CURVES.assign(fat=Y, split=np.where(np.arange(120) < 80, "train", "test"))
FIT = "fit data.csv --target fat --out m.sbay --n-chains 2 --n-rounds 2"


@pytest.fixture
def sbay(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, table=TABLE, status=0):
        table.to_csv("data.csv", index=False)
        code, said = main(line.split()), capsys.readouterr()
        assert code == status, said.err
        return " ".join(said.out.split()), said.err

    return call


def test_a_report_states_what_the_support_costs_and_assess_repeats_it(sbay):
    out, _ = sbay(f"{FIT} --max-share 0.1 --report r.html")
    whole = SBayRegressor(n_chains=2, n_rounds=2, max_share=1, random_state=0).fit(
        CURVES[:80], Y[:80]
    )
    ours, other = (
        np.mean((m.predict(CURVES[80:]) - Y[80:]) ** 2) ** 0.5 for m in (load("m.sbay"), whole)
    )
    for text in (out, Path("r.html").read_text()):
        assert f"worse than the same fit on the whole curve, by {ours - other:.4g}" in text
        assert "tuned PLS" in text
    assert not re.search("(?i)held.out error", out)

    TABLE[:80].to_csv("old.csv", index=False)
    out, _ = sbay(
        "assess m.sbay data.csv --stretch 912 916 --stretch 900 904 --reference old.csv --report new.html",
        TABLE[80:],
    )
    assert f"Its RMSE is {ours:.4g}" in out
    assert re.search(r"900.00 to 904.00 0 \(0 to 0\) 1.0000 .* 912.00 to 916.00 0\.", out)
    assert "a regression of fat" in out
    assert "sbay assess m.sbay data.csv --stretch" in Path("new.html").read_text()
    assert "these curves and 80 more" in Path("new.html").read_text()
    assert "training rows" in sbay("assess m.sbay data.csv", TABLE[:80])[1]


def test_assess_takes_models_that_python_fitted(sbay):
    records = survival(*white(120, 15)[1:])
    for model, y, columns, expected in [
        (SBayClassifier(**QUICK), (Y > 0) * 1.0, {"a": (Y > 0) * 1}, "Its accuracy"),
        (SBayRegressor(**QUICK), np.c_[Y, -Y], {"a": Y, "b": -Y}, "Its RMSE of b"),
        (SBayCox(**QUICK), records, {"a": records.f0 * 1, "b": records.f1}, "Its concordance"),
    ]:
        model.fit(CURVES[:80], y[:80]).save("m.sbay")
        table, flags = (
            CURVES.assign(**columns)[80:],
            " ".join(f"--target {name}" for name in columns),
        )
        out, _ = sbay(f"assess m.sbay data.csv {flags}", table)
        assert expected in out
        assert "better than a constant" in out
        assert "--target names 0" in sbay("assess m.sbay data.csv", table, 1)[1]


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("ids", [False, True])
def test_rows_go_by_their_ids_or_their_place_in_the_file(sbay, ids):
    table = TABLE.assign(id=[f"s{i + 1}" for i in range(120)]) if ids else TABLE.copy()
    table.loc[:4, "fat"] = np.nan
    table.loc[[30, 100], 914] += 300
    out, err = sbay(FIT, table)
    name = "s" * ids
    assert f"training rows {name}31," in err
    assert f"rows {name}101. Their" in err
    assert f"Outliers rows {name}31" in out
    assert "from 0" not in out + err
    assert re.search(
        rf"rows .*\b{name}31, .*\b{name}101\b", sbay("predict m.sbay data.csv", table)[1]
    )


@pytest.mark.parametrize("size", [1, 10, 20])
def test_every_class_is_among_the_test_rows(sbay, size):
    order = np.argsort(Y)
    table = CURVES.iloc[order].assign(fat=np.repeat(list("abc"), 40), lot=np.arange(120) // size)
    out, _ = sbay(f"{FIT} --groups lot", table)
    assert re.search(r"recall: a \d+/(\d+), b \d+/\1, c \d+/\1", out)


@pytest.mark.parametrize(("word", "levels"), [("ND", 17), ("ND", 4), ("trace", 9)])
def test_whole_numbers_among_a_word_are_refused(sbay, word, levels):
    fat = np.where(np.arange(120) < 81, word, (np.arange(120) % levels + 1).astype(str))
    assert f"'fat' is '{word}'" in sbay(FIT, TABLE.assign(fat=fat), 1)[1]


@pytest.mark.parametrize(
    ("line", "rows", "message"),
    [
        (f"{FIT} --report data.csv", 120, "--report is .* also reads"),
        (f"{FIT} --report r.pdf", 120, "End it in .html"),
        (f"{FIT} --report r.html", 82, "--report needs test rows, but there are only 2"),
        ("assess data.csv data.csv", 120, "not a torch_sbay model"),
    ],
)
def test_errors_come_before_any_work(sbay, tmp_path, line, rows, message):
    assert re.search(message, sbay(line, TABLE[:rows], 1)[1])
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_a_report_says_that_the_saved_model_is_another_fit(sbay):
    out, _ = sbay(f"{FIT} --report r.html", TABLE.drop(columns="split"))
    assert "the fit on the 96 training rows" in out
    assert f"The saved model reads {load('m.sbay')._fitted.support_share():.0%}" in out


def test_the_model_is_saved_even_if_it_cannot_be_tested(sbay):
    kind = np.where(np.arange(120) < 80, np.where(Y > 0, "01", "x"), "new")
    assert "There is no test error" in sbay(FIT, TABLE.assign(fat=kind))[0]
    assert "a classifier of fat" in sbay("assess m.sbay data.csv", TABLE[80:].assign(fat="01"))[0]
