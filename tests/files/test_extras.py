"""Columns that are no samples, and settings that are no data."""

import numpy as np
import pandas as pd
import pytest
from exports import EXPORTS, GRID, X, lines
from hypothesis import given, settings
from hypothesis import strategies as st
from instruments import block, link
from numpy.testing import assert_allclose, assert_array_equal

from torch_sbay.cli import main
from torch_sbay.io import read_curves

T = np.arange(400.0, 800, 10)


def peaks(rng, count, grid=T):
    where = np.linspace(0, 1, len(grid))
    centres = rng.uniform(0.35, 0.65, (count, 1))
    shapes = rng.uniform(0.3, 0.7, (count, 1)) * np.exp(-(((where - centres) / 0.15) ** 2))
    return (0.1 + shapes + rng.normal(0, 0.005, shapes.shape)).round(5)


def raw_scans(rng, result):
    dark = rng.normal(300, 4, len(result)).round(1)
    white = (dark + 4e4 * peaks(rng, 1, result)[0]).round(1)
    return dark, white, (dark + result * (white - dark)).round(1)


def in_columns(columns, grid=T):
    return lines([["nm", *columns], *zip(grid, *columns.values(), strict=True)])


A, B = peaks(np.random.default_rng(0), 2)
DARK, WHITE, RAW = raw_scans(np.random.default_rng(1), A)


@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export(write, kind):
    content, count, unit = EXPORTS[kind]
    table = read_curves(write(content))
    assert_array_equal(table.X, X[:count])
    assert_array_equal(table.grid, GRID)
    assert table.units.get("curve") == unit


def test_a_maps_coordinate_is_no_id(write):
    assert read_curves(write(EXPORTS["a map"][0])).ids is None


def test_nul_among_the_data_is_damage(write):
    with pytest.raises(ValueError, match="binary"):
        read_curves(write(in_columns({"a": A}).replace("\n500", "\0\0\0")))


EXTRAS = {
    "Point #": lambda t: np.arange(len(t)) + 1,
    "Lfd.": lambda t: np.arange(len(t)) + 17,
    "Wavenumber (cm-1)": lambda t: (1e7 / t).round(2),
    "Energy (eV)": lambda t: (1239.84 / t).round(4),
    "k": lambda t: (1e7 / 380 - 1e7 / t).round(1),
    "root": lambda t: np.sqrt(t).round(3),
}


def laid_out(layout, curves, extras, grid, rng):
    """The axis comes first or after an index, as the first of two is the one that is read."""
    if layout == "rows":
        return [["id", *grid], *([name, *x] for name, x in (extras | curves).items())]
    if layout == "long":
        return [["id", "nm", *extras, "value"]] + [
            [name, *point]
            for name, x in curves.items()
            for point in zip(grid, *extras.values(), x, strict=True)
        ]
    columns = [["nm", *grid], *([name, *x] for name, x in curves.items())]
    for name, x in extras.items():
        first = 0 if name in ("Point #", "Lfd.") else [c[0] for c in columns].index("nm") + 1
        columns.insert(rng.integers(first, len(columns) + 1), [name, *x])
    return list(zip(*columns, strict=True))


def saved(path, rows, form, rng):
    frame = pd.DataFrame(rows, dtype=object)
    if form == "xlsx":
        frame.to_excel(path.with_suffix(".xlsx"), header=False, index=False)
        return path.with_suffix(".xlsx")
    sep, mark = form
    frame = frame.map(lambda c: c if isinstance(c, str) else str(c).replace(".", mark))
    frame[len(rows[0])] = ""  # a spreadsheet saves any cell that was ever touched
    encoding = rng.choice(["utf-8-sig", "utf-16"])
    frame.to_csv(path, sep=sep, header=False, index=False, encoding=encoding, lineterminator="\r\n")
    return path


@settings(max_examples=200)
@given(
    st.sampled_from(["columns", "columns", "rows", "long"]),
    st.lists(st.sampled_from(list(EXTRAS)), unique=True, max_size=3),
    st.sampled_from([",.", ";,", "\t.", "xlsx"]),
    st.integers(0, 10**6),
)
def test_a_table_with_extra_columns_reads_back_the_same(
    tmp_path_factory, layout, names, form, seed
):
    rng = np.random.default_rng(seed)
    steps = rng.choice([np.full(30, 10.0), rng.uniform(5, 15, 30).round(1)])
    grid = (400 + steps.cumsum()).round(1)[:: rng.choice([1, -1])]
    ids = ["olive", "rape", "palm", "corn", "soy"][: rng.integers(2, 6)]
    values = peaks(rng, len(ids), grid)
    # A row is left out only if its name or a law says so too.
    extras = {name: EXTRAS[name](grid) for name in names if (name, layout) != ("root", "rows")}
    rows = laid_out(layout, dict(zip(ids, values, strict=True)), extras, grid, rng)
    table = read_curves(saved(tmp_path_factory.getbasetemp() / "extras.csv", rows, form, rng))
    assert_array_equal(table.X, values)
    assert_array_equal(table.grid, grid)
    assert table.ids == ids
    assert all(repr(name) in "; ".join(table.notes) for name in extras)


@settings(max_examples=100)
@given(
    st.sampled_from(["columns", "rows", "long", "pairs", "blocks", "folder"]),
    st.sampled_from(["Dark Reference Sample Reflectance", "Noir Blanc Feuille R", "p q r s"]),
    st.sampled_from([lambda r: r, lambda r: 100 * r, lambda r: -np.log10(r)]),
    st.permutations(range(4)),
    st.integers(0, 10**6),
)
def test_of_raw_scans_and_their_result_the_result_is_read(
    tmp_path_factory, layout, names, scale, order, seed
):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("scans")
    result, path = peaks(rng, 1)[0], folder / "a.csv"
    every = list(zip(names.split(), [*raw_scans(rng, result), scale(result).round(5)], strict=True))
    curves = dict(every[i] for i in order)
    if layout == "folder":
        for name, x in curves.items():
            (folder / f"{name}.csv").write_text(lines(zip(T, x, strict=True)))
    elif layout == "blocks":
        tables = {name: "1 " + " ".join(map(str, x)) for name, x in curves.items()}
        path.write_text(link(*(block(own, len(T), name) for name, own in tables.items())))
    elif layout == "pairs":
        columns = [own for name, x in curves.items() for own in (["nm", *T], [name, *x])]
        path.write_text(lines(zip(*columns, strict=True)))
    elif layout == "long":
        points = list(zip(T, *curves.values(), strict=True))
        path.write_text(lines([["id", "nm", *curves], *([s, *p] for s in "ab" for p in points)]))
    else:
        path.write_text(lines(laid_out(layout, curves, {}, T, rng)))
    table = read_curves(folder if layout == "folder" else path)
    assert_allclose(table.X, [every[3][1]] * (1 + (layout == "long")))
    assert all(repr(name) in "; ".join(table.notes) for name, _ in every[:3])


@pytest.mark.parametrize(
    "columns",
    [
        {name: (50 + k * np.sqrt(T)).round(1) for k, name in enumerate(["Ann", "Bo", "Cy"], 1)},
        {name: k * T for k, name in enumerate(["slow", "fast"], 1)},
        {name: (A**k).round(6) for k, name in enumerate(["thin", "double", "triple"], 1)},
        {"s1": T / 1000, "s2": A, "s3": B},
        {"Dark": A, "Milk": B, "White": A[::-1]},
        {"wax": A, "wax again": A, "mirror": np.ones(len(T))},
        {f"c{k}": (100 * (1.1 - A) ** k).round(4) for k in (1, 2, 3, 5, 10, 20)},
        {"PET": A, "ABS": B, "Reference": A[::-1]},
        {"Red": 3 * A, "White": A / 20},
        {"Energy drink": 1 - np.exp(-T / 300), "room temp": 1 - np.exp(-T / 500)},
    ],
    ids=range(10),
)
def test_samples_that_only_look_like_extras_stay(write, columns):
    assert read_curves(write(in_columns(columns))).ids == list(columns)


def test_an_axis_that_is_named_as_one_of_a_series(write):
    assert read_curves(write(in_columns({"c2": 1e7 / T, "c3": A, "c4": B}))).ids == ["c3", "c4"]


def test_a_subtracted_dark_scan(write):
    table = read_curves(write(in_columns({"Dark": DARK, "shot": DARK + 99 * A, "net": 99 * A})))
    assert table.ids == ["net"]


def test_named_scans_with_no_result(write):
    table = read_curves(write(in_columns({"Dark": DARK, "Reference": WHITE, "leaf": RAW})))
    assert (table.ids, table.X.tolist()) == (["leaf"], [RAW.tolist()])


@pytest.mark.parametrize(
    ("columns", "doubtful"),
    [
        ({"decay": (0.6 * np.exp(4 - T / 100)).round(5), "wax": A, "oil": B}, ["decay"]),
        ({"culture": (1 / (1 + np.exp(10 - T / 60))).round(5), "blank": DARK / 1e4}, ["culture"]),
        ({"Reference": A + B, "wax": A, "oil": B}, ["Reference"]),
        ({"Sötét": DARK, "Fehér": WHITE, "levél": RAW}, ["Sötét", "Fehér"]),
        ({"Absorbance": B, "Transmittance": A}, ["Absorbance"]),
    ],
)
def test_a_doubt_is_settled_by_keep_or_drop(write, columns, doubtful):
    path = write(in_columns(columns))
    with pytest.raises(ValueError, match=rf"'{doubtful[0]}'.*--drop"):
        read_curves(path)
    assert read_curves(path, keep=doubtful).ids == list(columns)
    table = read_curves(path, drop=[name.upper() for name in doubtful])
    assert table.ids == [name for name in columns if name not in doubtful]
    assert f"({doubtful[0]!r}), as drop asks" in "; ".join(table.notes)


def test_drop_leaves_the_other_samples_their_numbers(write):
    path = write(lines(zip(T, A, B, A[::-1], strict=True)))
    assert read_curves(path, drop="column 3").ids == ["1", "3"]


def test_drop_takes_an_id_and_not_a_point(write):
    table = read_curves(
        write("id,fat,1,2,3\n1,5,.1,.3,.2\n2,6,.4,.1,.7\n3,7,.5,.9,.2\n"), "fat", drop="2"
    )
    assert (table.ids, table.y.tolist(), table.grid.tolist()) == (["1", "3"], [5, 7], [1, 2, 3])
    assert (table.X[1].tolist(), table.places) == ([0.5, 0.9, 0.2], ["line 2", "line 4"])


def test_scans_as_the_ids_of_a_long_table(write):
    curves = {"p": DARK, "q": WHITE, "r": RAW, "s": A}
    path = write(lines(laid_out("long", curves, {}, T, None)).replace("\np,", "\nNoir,"))
    assert read_curves(path).ids == ["s"]


@pytest.mark.parametrize(
    ("rows", "shape"),
    [
        (
            [["id", *T], *([f"QC{i}", *A] for i in range(14)), *([i, *B] for i in range(30))],
            (44, 40),
        ),
        (
            [
                ["nm", "a", "b", "c"],
                ["fat", 1, "", ""],
                ["oil", 1, 2, 3],
                *zip(T, A, B, B, strict=True),
            ],
            (3, 40),
        ),
        ([["time", "a", "fly"], *zip(T, A, [0, 2, 0, 1] * 10, strict=True)], (2, 40)),
    ],
    ids=["words and then numbers for ids", "a target with gaps", "counts that repeat"],
)
def test_a_table_that_resembles_another_kind(write, rows, shape):
    table = read_curves(write(lines(rows)))
    assert (table.X.shape, table.grid.tolist()) == (shape, T.tolist())


def test_drop_chooses_the_axis(write):
    path = write(in_columns({"Wavenumber (cm-1)": 1e7 / T, "wax": A}))
    table = read_curves(path, drop="column 1")
    assert (table.grid.tolist(), table.units) == ((1e7 / T).tolist(), {"curve": "cm-1"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "wx"}, "keep is 'wx', which names nothing"),
        ({"drop": ["wax", "oil"]}, "all its curves"),
        ({"drop": 3}, "drop is 3. Pass a name"),
        ({"keep": "wax", "drop": "Wax"}, "both name 'wax'"),
    ],
)
def test_bad_names_are_explained(write, options, message):
    with pytest.raises(ValueError, match=message):
        read_curves(write(in_columns({"wax": A, "oil": B})), **options)


def test_keep_vouches_for_a_very_dark_file(write):
    write(in_columns({"%R": A}), "scans/soot.csv")
    folder = write(in_columns({"%R": 100 * B}), "scans/chalk.csv").parent
    with pytest.raises(ValueError, match="--keep"):
        read_curves(folder)
    assert read_curves(folder, keep="soot").ids == ["chalk", "soot"]
    assert read_curves(folder, drop="soot.csv").ids == ["chalk"]


def test_the_command_passes_the_names_on(write, tmp_path, capsys):
    path, out = write(in_columns({"wax": A, "oil": B})), tmp_path / "m"
    assert main(
        ["fit", str(path), "--target", "y", "--out", str(out), "--drop", "wax", "--drop", "x"]
    )
    assert "drop is 'x'" in capsys.readouterr().err
