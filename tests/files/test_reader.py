import csv
import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from torch_sbay.io import _samples, read_curves, spreadsheet_text

CLEAN = "id,fat,850,852.5,855,857.5\n007,1.5,0.25,0.5,,1e-3\ncafé,2,-1,3.5,2,4\nc,,5,1,7,1234.5\n"
VALUES = [[0.25, 0.5, np.nan, 1e-3], [-1, 3.5, 2, 4], [5, 1, 7, 1234.5]]
GRID = [850, 852.5, 855, 857.5]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(cell) if "." in cell else cell or None for cell in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234,5", "1.234,5"),
    "excel hint": "sep=;\n" + GERMAN,
    "title rows": "Run 12, as measured\nAuthor:,someone,,,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "spaces and case": CLEAN.replace("id,fat", " ID , Fat ").replace(",", ", "),
    "units": CLEAN.replace("850,852.5,855,857.5", "850nm,852.5 nm,855NM,857.5nm"),
    "total row": CLEAN + "Total,3.5,4.25,5,9,1238.501\n",
    "mixed marks": GERMAN.replace("1,5", "1.5"),
    "missing words": CLEAN.replace(",,", ",NA,"),
    "second grid": CLEAN.replace(
        "857.5\n", "857.5\nwavenumber,,1.18E+04,1.17E+04,1.17E+04,1.16E+04\n"
    ),
    "labelled export": 'Name:,"x"\n,"Label"\n"Label","",\n"Axisscale",,'
    + CLEAN[3:].replace("\n", ",\n,").rstrip(","),
    "xlsx": workbook(Notes="read me", Data=CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(write, form):
    table = read_curves(write(FORMS[form]), "fat")
    assert_array_equal(table.X, VALUES)
    assert_array_equal(table.grid, GRID)
    assert_array_equal(table.y, [1.5, 2, np.nan])
    assert table.ids == ["007", "café", "c"]


def test_one_curve_in_each_column(write):
    table = read_curves(
        write(
            ";a_15mJ.sgd;b_15mJ.sgd;\nWavelength [nm];I;I;\n275,7;1;2,5;\n276,1;3;4;\n276,4;5;6;\n"
        )
    )
    assert_array_equal(table.X, [[1, 3, 5], [2.5, 4, 6]])
    assert_array_equal(table.grid, [275.7, 276.1, 276.4])
    assert table.ids == ["a_15mJ.sgd", "b_15mJ.sgd"]


def test_a_sorted_target_in_the_first_column_is_not_a_grid(write):
    table = read_curves(write("fat,1,2,3\n1,5,6,4\n2,7,8,1\n3,9,0,2\n"), "fat")
    assert table.y.tolist() == [1, 2, 3]


def test_unnamed_row_numbers_beside_the_curve_are_not_a_lost_point(write):
    assert read_curves(write("y,,1,2,3\n1,0,5,6,4\n2,1,7,8,1\n"), "y").X.shape == (2, 3)


def test_named_curves_and_a_descending_grid(write):
    table = read_curves(write("y,4000,3000,2000,v1:-2,v1:0,v1:2\n1,1,2,3,4,5,6\n"))
    assert {name: grid.tolist() for name, grid in table.grids.items()} == {
        "curve": [4000, 3000, 2000],
        "v1": [-2, 0, 2],
    }
    assert table.curves["v1"].tolist() == [[4, 5, 6]]


def test_targets_are_joined_by_id(write):
    targets = write("Sample;water\nc;3,5\n7;9\n007;1,25\n", "targets.csv")
    table = read_curves(write(CLEAN), "Water", targets=targets)
    assert_array_equal(table.y, [1.25, np.nan, 3.5])
    assert_array_equal(table.numbers("water"), table.y)
    with pytest.raises(ValueError, match="repeats the ids 'c'"):
        read_curves(write(CLEAN), targets=write("id,water\nc,1\nc,2\n", "targets.csv"))


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        ("y;1;2;3\n1;1,234;2,500;3\n", "decimal", {"decimal": ","}),
        ("nm,10,20,30\n850,1,2,3\n852,4,5,6\n854,7,8,9\n", "layout", {"layout": "columns"}),
        (workbook(A=CLEAN, B=CLEAN), "sheets 'A', 'B'", {"sheet": "B"}),
    ],
    ids=["decimal", "layout", "sheet"],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(write, content, message, option):
    with pytest.raises(ValueError, match=message):
        read_curves(write(content))
    assert read_curves(write(content), **option).X.shape[1] >= 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (CLEAN.split("\n")[0], "no data"),
        (CLEAN.replace("3.5", "3..5"), "line 3 has '3..5' at '852.5'"),
        (CLEAN.replace("3.5", "inf"), "not a finite number"),
        (CLEAN.replace("3.5", "3,5"), "line 3 has 7 cells"),
        (CLEAN[:-9], "line 4 has 5 cells"),
        ("0.3,0.1,0.9,0.2\n0.5,0.4,0.1,0.7\n", "not a grid"),
        (bytes(range(256)), "not a text file|decoded"),
        (CLEAN.encode() + b"\xe9,1,1,1,1,1\n", "Set encoding"),
        (CLEAN.replace("café", "проба").encode("cp1251"), "Set encoding"),
        (CLEAN.replace("café", "大豆").encode("gbk"), "Set encoding"),
        (CLEAN.replace("850,", ","), "line 1 has the header '' beside '852.5'"),
        (CLEAN.replace("857.5", "#REF!"), "header '#REF!' beside '855'"),
        (CLEAN.replace("852.5", "ca. 852.5"), "header 'ca. 852.5' beside '850'"),
        (b"PK\x03\x04junk", "xlsx"),
    ],
)
def test_a_bad_file_is_explained(write, content, message):
    with pytest.raises(ValueError, match=message):
        read_curves(write(content))


def test_the_size_limit(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(_samples.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="past the limit"):
        read_curves(tmp_path / "big.csv")


def test_text_stays_text_in_a_spreadsheet():
    for text in [
        "=1+1",
        "+x",
        "-x",
        "@x",
        " =1",
        "007",
        "1E5",
        "1/2",
        "1.50",
        "MAR1",
        "1234567890123456",
        "'x",
    ]:
        assert spreadsheet_text(text) == "'" + text
    for text in ["17366", "-1", "sample 3", "1.5% GLU", "2011-01-01", ""]:
        assert spreadsheet_text(text) == text
