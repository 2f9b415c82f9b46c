"""Each layout and kind of header. " / " stands for a new line."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from torch_sbay.io import read_curves

VALUES = [[0.1, 0.2, 0.4], [0.5, 0.4, 0.7]]
DOWN = "1000,0.1,0.5 / 1010,0.2,0.4 / 1020,0.4,0.7"
ACROSS = "a,4.5,0.1,0.2,0.4 / b,3,0.5,0.4,0.7"
HEADER = "id,fat,1000,1010,1020"


@pytest.fixture
def read(write):
    return lambda text, *target, **options: read_curves(
        write(text.replace(" / ", "\n")), *target, **options
    )


@pytest.mark.parametrize(
    "text",
    [
        ",Wavelength (nm),a,b / 0,1000,0.1,0.5 / 1,1010,0.2,0.4 / 2,1020,0.4,0.7",
        f"1/cm,a,b / {DOWN}",
        f",a,b / {DOWN}",
        "a,nm,b,note / 0.1,1000,0.5,ok / 0.2,1010,0.4,ok / 0.4,1020,0.7,bad",
        "id,fat,nm,x / ,%,nm,AU / a,4.5,1000,0.1 / a,,1010,0.2 / a,,1020,0.4 / b,3,1000,0.5 / b,,1010,0.4"
        " / b,,1020,0.7 / Total,7.5,6060,2.3",
        "nm,a,b,Mean / 1000,0.1,0.5,0.3 / 1010,0.2,0.4,0.3 / 1020,0.4,0.7,0.55",
        "a,,b, / nm,Abs,nm,Abs / 1000,0.1,1000,0.5 / 1010,0.2,1010,0.4 / 1020,0.4,1020,0.7",
        f"{HEADER} / {ACROSS} / Mean,3.75,0.3,0.3,0.55 / SD,1,0.28,0.14,0.21",
        f"{HEADER} / {ACROSS} / min,3,0.1,0.2,0.4 / max,4.5,0.5,0.4,0.7",
        f"{HEADER} / string,continuous,c,c,c / meta,class, / {ACROSS}",
        f"{HEADER} / ,%,AU,AU,AU / {ACROSS}",
        '"fat" "X1000" "X1010" "X1020" / "a" 4.5 0.1 0.2 0.4 / "b" 3 0.5 0.4 0.7',
        "id,fat,wavelength,absorbance / a,4.5,1000,0.1 / b,3,1000,0.5 / a,4.5,1010,0.2 / b,3,1010,0.4"
        " / a,4.5,1020,0.4 / b,3,1020,0.7",
        "who,band,value / a,1000,0.1 / a,1010,0.2 / a,1020,0.4 / b,1000,0.5 / b,1010,0.4 / b,1020,0.7",
    ],
)
def test_every_layout_reads_alike(read, text):
    table = read(text)
    assert_array_equal(table.X, VALUES)
    assert_array_equal(table.grid, [1000, 1010, 1020])
    assert table.ids == ["a", "b"]
    assert table.notes


@pytest.mark.parametrize(
    "header", ["1/cm,s1,s2,s3,s4", ",s1,s2,s3,s4", "nm,blank,10,20,30", ",0,1,2,3"]
)
def test_numbered_samples_are_no_grid(read, header):
    table = read(f"{header} / 1000,0.1,0.5,3,2 / 1010,0.2,0.4,1,5 / 1020,0.4,0.7,2,3")
    assert_array_equal(table.grid, [1000, 1010, 1020])
    assert table.ids == header.split(",")[1:]


@pytest.mark.parametrize(
    ("headers", "grid"),
    [
        ("X.20,X.10,X0,X10", [-20, -10, 0, 10]),
        ("t-4,t-3,t-2,t-1", [-4, -3, -2, -1]),
        ("X.900,X.910,X.920,X.930", [900, 910, 920, 930]),
        ("x1000,x1002_5,x1005,x1007_5", [1000, 1002.5, 1005, 1007.5]),
        ("Abs-900,Abs-910,Abs-920,Abs-930", [900, 910, 920, 930]),
        ("Abs-930,Abs-920,Abs-910,Abs-900", [930, 920, 910, 900]),
        ('"1,000 nm","1,010 nm","1,020 nm","1,030 nm"', [1000, 1010, 1020, 1030]),
        ('990,"1,000","1,010","1,020"', [990, 1000, 1010, 1020]),
        ("00:00,00:30,01:00,01:30", [0, 0.5, 1, 1.5]),
        ("X00.00,X00.30,X01.00,X01.30", [0, 0.5, 1, 1.5]),
        ("11:00 PM,11:30 PM,12:00 AM,12:30 AM", [23, 23.5, 24, 24.5]),
    ],
)
def test_headers_give_the_whole_grid_as_meant(read, headers, grid):
    assert read(f"y,{headers} / 1,0.1,0.2,0.4,0.3").grid.tolist() == grid


@pytest.mark.parametrize(
    ("text", "option", "grid"),
    [
        ("y,X.30,X.20,X.10 / 1,0.1,0.2,0.4", {"grid": [-30, -10]}, [-30, -20, -10]),
        ("y,c1_1,c1_2,c1_3 / 1,0.1,0.2,0.4", {"grid": [1, 2, 4]}, [1, 2, 4]),
        ("2.61,2.63,2.68 / 2.83,2.86,2.91", {"layout": "values"}, [0, 1, 2]),
        ("2.61,2.63,2.68 / 2.83,2.86,2.91", {"layout": "rows"}, [2.61, 2.63, 2.68]),
        ("s1,2.61,2.63,2.65 / s2,2.83,2.86,2.91", {"layout": "values"}, [0, 1, 2]),
        ("1.7,0.1,0.2,0.4 / 0.3,0.5,0.4,0.7", {"layout": "ucr"}, [0, 1, 2]),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, text, option, grid):
    with pytest.raises(ValueError, match=f"--{next(iter(option))}"):
        read(text)
    assert read(text, **option).grid.tolist() == grid


def test_a_numeric_header_that_is_left_out_is_said_aloud(read):
    assert "'lead2'" in read("lead2,y,850,852,854 / 1.5,1,0.1,0.2,0.4").notes[0]
    with pytest.raises(ValueError, match="'Abs--10' beside 'Abs-0'"):
        read("y,Abs--10,Abs-0,Abs-10,Abs-20 / 1,0.3,0.1,0.2,0.4")


def test_a_point_whose_position_is_lost_is_an_error(read):
    with pytest.raises(ValueError, match="line 2 has numbers, but '#REF!'"):
        read(f"nm,a,b / #REF!,0.3,0.2 / {DOWN}")


def test_overlapping_detectors(read):
    table = read("990,1000,1010,1004,1014 / 0.1,0.2,0.4,0.3,0.5")
    assert table.grid.tolist() == [990, 1000, 1004, 1010, 1014]
    assert table.X.tolist() == [[0.1, 0.2, 0.3, 0.4, 0.5]]


def test_samples_that_only_sound_like_summaries_stay(read):
    assert len(read(f"{HEADER} / {ACROSS} / Max,1,0.2,0.3,0.1")) == 3
    assert len(read("grade,1,2,3 / average,5,6,4 / good,7,8,1 / average,9,0,2")) == 3


def test_a_ucr_file(read):
    table = read(
        "1\t0.1\t0.2\t0.4 / -1\t0.5\t0.4\t0.7 / 1\t0.3\t0.1\t0.2 / -1\t0.3\t0.3\t0.1", "label"
    )
    assert table.y.tolist() == [1, -1, 1, -1]
    assert table.X[:2].tolist() == VALUES


@pytest.mark.parametrize("text", [f"nm,a,b / fat,4.5,3 / {DOWN}", f"nm,a,b / {DOWN} / fat,4.5,3"])
def test_a_target_row_in_a_transposed_file(read, text):
    table = read(text, "fat")
    assert (table.ids, table.y.tolist(), table.X.tolist()) == (["a", "b"], [4.5, 3], VALUES)


def test_targets_join_by_order_and_by_the_value_of_an_id(read, write):
    table = read(
        "1000,1010,1020 / 0.1,0.2,0.4 / 0.5,0.4,0.7", "y", targets=write("y\n7\n8\n", "y.csv")
    )
    assert table.y.tolist() == [7, 8]
    assert "by order" in table.notes[-1]
    targets = write("id,y\n2.0,8\n1.0,7\n", "y.csv")
    assert read("id,5,6,7 / 1,0.1,0.2,0.4 / 2,0.5,0.4,0.7", "y", targets=targets).y.tolist() == [
        7,
        8,
    ]


def test_each_id_of_a_long_table_may_have_its_own_grid(read):
    text = "id,time,x / a,0,1 / a,2,3 / a,1,2 / b,0.5,4 / b,1.5,5 / b,2.5,6 / b,3.5,7"
    assert_array_equal(read(text).grid, [[0, 1, 2, np.nan], [0.5, 1.5, 2.5, 3.5]])
    assert_array_equal(read(text).X, [[1, 2, 3, np.nan], [4, 5, 6, 7]])
    with pytest.raises(ValueError, match=r"gives 'b' a second value at 3\.5"):
        read(text + " / b,3.5,8")


def laid_out(layout, X, grid, ids, style):
    headers = [style.format(t) for t in grid]
    if layout == "rows":
        return [["id", *headers], *([name, *x] for name, x in zip(ids, X, strict=True))]
    if layout == "plain rows":
        return [headers, *X]
    if layout == "values":
        return X
    if layout == "long":
        return [["id", "nm", "value"]] + [
            [name, *p] for name, x in zip(ids, X, strict=True) for p in zip(grid, x, strict=True)
        ]
    points = list(zip(grid, *X, strict=True))
    if layout == "pairs":
        top = [[cell for name in ids for cell in (name, "")], ["nm", "Abs"] * len(ids)]
        return top + [[cell for x in xs for cell in (t, x)] for t, *xs in points]
    if layout == "indexed columns":
        return [["", "Wavelength", *ids], *([i, *row] for i, row in enumerate(points))]
    return [["nm" if layout == "columns" else "", *ids], *points]


@settings(max_examples=400)
@given(
    st.sampled_from(
        ["rows", "plain rows", "values", "long", "pairs", "columns", "indexed columns", "corner"]
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (";", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["{}", "X{}", "{} nm", "Abs-{}"]),
    st.sampled_from(["s{}", "oil {}", "{}x", "é{}"]),
    st.integers(0, 10**6),
)
def test_a_table_is_read_back_equal_or_refused(
    tmp_path_factory, layout, dialect, encoding, style, name, seed
):
    rng, (sep, mark) = np.random.default_rng(seed), dialect
    n, size = rng.integers(2, 9), rng.integers(3, 12)
    X = rng.normal(size=(n, size)) * 10.0 ** rng.integers(-2, 3)
    X = (np.abs(X).cumsum(rng.integers(2)) if rng.random() < 0.4 else X).round(5)
    grid = (rng.choice([400, 1000.5]) + rng.choice([0.25, 2, 50]) * np.arange(size))[
        :: rng.choice([1, -1])
    ]
    ids = [name.format(i + 1) for i in range(n)]
    rows = laid_out(layout, X.tolist(), grid.tolist(), ids, style)
    path = tmp_path_factory.getbasetemp() / "table.csv"
    text = pd.DataFrame(rows, dtype=object).map(lambda cell: str(cell).replace(".", mark))
    text.to_csv(path, sep=sep, header=False, index=False, encoding=encoding)
    try:
        table = read_curves(path)
    except ValueError as error:
        assert "--layout" in str(error)  # noqa: PT017
        table = read_curves(path, layout="columns" if layout == "corner" else layout.split()[-1])
    assert_array_equal(table.X, X)
    assert_array_equal(table.grid, range(size) if layout == "values" else grid)
    assert table.ids == (None if layout in ("values", "plain rows") else ids)


POINTS = "1000\t0.1 / 1003\t0.2 / 1010\t0.4 / 1012\t0.3"
SETTINGS = "".join(f"#Setting {i}=\t{i} / " for i in range(30))


@pytest.mark.parametrize(
    ("text", "unit", "note"),
    [
        (POINTS, None, "one curve"),
        ("1000,0;0,1 / 1003,0;0,2 / 1010,0;0,4 / 1012,0;0,3", None, "one curve"),
        (f"\t / {SETTINGS}  / {POINTS}", None, "30 line(s) of settings"),
        (f"#Acq. time (s)=\t10 / {POINTS}", None, "1 line(s) of settings"),
        (f"Integration time (ms)\t10 / Wavelength (nm)\tI / {POINTS}", "nm", "one curve"),
        ("Lamp: on, and warm / " * 20 + f">>Begin<< / {POINTS} / >>End of data<<", None, "below"),
        (f"XUNITS\tNANOMETERS / {POINTS}", "nm", "one curve"),
        (f"{POINTS} / " + "\0" * 99, None, "NUL"),
        ("No.\tx\ta / 1\t1000\t0.1 / 2\t1003\t0.2 / 3\t1010\t0.4 / 4\t1012\t0.3", None, "'No.'"),
        (
            "Pt\tnm\ta / 1\t1000\t0.1 / 2\t1003\t0.2 / 3\t1010\t0.4 / 4\t1012\t0.3 / Total\t4025\t1",
            "nm",
            "'Pt'",
        ),
        (
            "y,\uff11\uff10\uff10\uff10,\uff11\uff10\uff10\uff13,1010,1012 / 5,0.1,0.2,0.4,0.3",
            None,
            "",
        ),
    ],
    ids=range(11),
)
def test_an_instruments_export(read, text, unit, note):
    table = read(text)
    assert (table.X.tolist(), table.grid.tolist()) == (
        [[0.1, 0.2, 0.4, 0.3]],
        [1000, 1003, 1010, 1012],
    )
    assert table.units.get("curve") == unit
    assert note in "; ".join(table.notes)


@pytest.mark.parametrize("last", ["1020\tover", "1020", "#REF!\t0.5"])
def test_a_spoilt_point_is_no_closing_line(read, last):
    with pytest.raises(ValueError, match="line 6"):
        read(f"nm\ta / {POINTS} / {last}")


def test_two_named_columns_stay_a_table_of_targets(read):
    assert not read(f"fat\twater / {POINTS}").curves
