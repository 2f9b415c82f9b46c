"""JCAMP-DX and SPC. tests/public_files.py checks the same decoders against real files."""

import numpy as np
import pytest
from instruments import JCAMP, NTUPLES, SPC, block, link, pairs, spc, subfile
from numpy.testing import assert_allclose

from torch_sbay.io import read_curves


@pytest.mark.parametrize("kind", JCAMP)
def test_jcamp(write, kind):
    content, values = JCAMP[kind]
    table = read_curves(write(content))
    assert_allclose(table.X, [values])
    assert_allclose(table.grid, np.arange(len(values)) + 1)


@pytest.mark.parametrize("kind", SPC)
def test_spc(write, caplog, kind):
    content, values = SPC[kind]
    table = read_curves(write(content, "a.spc"))
    assert (table.X.tolist(), table.grid.tolist(), table.units) == (
        values,
        [1, 2, 3],
        {"curve": "nm"},
    )
    assert (table.notes, caplog.text) == (["SPC format"], "")


@pytest.mark.parametrize("points", [2, None])
def test_pairs_with_decimal_commas(write, points):
    table = read_curves(write(pairs("1,5, 0,25 / 2,5, 0,35", points)))
    assert (table.grid.tolist(), table.X.tolist()) == ([1.5, 2.5], [[0.25, 0.35]])
    assert "read its commas as decimal marks" in table.notes


@pytest.mark.parametrize("linked", [False, True])
def test_every_block_is_a_sample(write, linked):
    text = block("1 1 2 3 4") + block("1 5 6 7 8", YFACTOR=2) + block("1 9 8 7 6")
    table = read_curves(write(f"##TITLE=all\n##DATA TYPE=LINK\n{text}##END=" if linked else text))
    assert table.X.tolist() == [[1, 2, 3, 4], [10, 12, 14, 16], [9, 8, 7, 6]]


SIX = "1 1 2 / 3 3 4 / 5 5 6"


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (block(SIX, 6, FIRSTY=9, MAXY=6), "FIRSTY of 9 is stale"),
        (block(SIX, 6, NPOINTS=8), "NPOINTS of 8 is stale"),
        (block(SIX, 6, NPOINTS=4), "NPOINTS of 4 is stale"),
        (block(SIX, 6, LASTX=60), "LASTX of 60 is stale"),
        (block(SIX, 6, FIRSTX=-50), "FIRSTX of -50 is stale"),
        (pairs("1,1 2,2 3,3 4,4 5,5 6,6", 5), "NPOINTS of 5 is stale"),
        (link(block(SIX, 6), count=2), "its header counts 2"),
    ],
    ids=range(7),
)
def test_a_stale_header_gives_a_note(write, content, note):
    table = read_curves(write(content))
    assert_allclose([table.grid, table.X[0]], [range(1, 7)] * 2)
    assert note in "; ".join(table.notes)


def test_a_lost_page_is_noted(write):
    notes = read_curves(write(NTUPLES.replace("4, 4, 4, 2", "4, 4, 4, 3"))).notes
    assert "it has 2 pages, but its header counts 3, so it may be cut short" in notes


def test_a_point_to_a_line_keeps_an_uneven_axis(write):
    lines = "10 5 / 18 6 / 34 7 / 40 8"
    assert_allclose(read_curves(write(block(lines, XFACTOR=0.1))).grid, [1, 1.8, 3.4, 4])
    rounded = block("0.0 5 / 0.3 6 / 0.7 7 / 1.0 8", FIRSTX=0, LASTX=1)
    assert_allclose(read_curves(write(rounded)).grid, np.arange(4) / 3)


def test_dark_and_reference_blocks_are_no_samples(write):
    titles = ["DARK SPECTRUM", "PROCESSED SPECTRUM", "REFERENCE SPECTRUM"]
    path = write("".join(block(f"1 {i} 2 3 4", title=title) for i, title in enumerate(titles)))
    table = read_curves(path)
    assert table.X.tolist() == [[1, 2, 3, 4]]
    assert table.notes[1].startswith("read 'PROCESSED SPECTRUM', and left out")
    assert read_curves(path, sheet="DARK SPECTRUM").X.tolist() == [[0, 2, 3, 4]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (block("1 1 2 3 4", 8), "4 points, but its header counts 8"),
        (pairs("1,5; 2,6", 4), "2 points, but its header counts 4"),
        (block("1A0J / 2A2JJ"), "line 9 fails its Y check"),
        (block("5 5 6 7 8 / 1 1 2 3 4", 8), "line 8 starts at X = 5"),
        (block("1 1 2 3 4", FIRSTY=9, MAXY=36), "first value is 1, but its header gives 9"),
        (block("1 1 2 / 3 3 4 / 5 5", 6, DELTAX=1), "5 points, but its header counts 6"),
        (link(block("1 1 2 3 4"), count=2)[:-7], "1 of its 2 blocks"),
        (block("1 1 2 / 3 3 / 5 5 6 / 7 7 8", 8), "7 points, but its header counts 8"),
        (
            block("1,1 2,2 5,5 6,6", 6, form="XYPOINTS=(XY..XY)"),
            "4 points, but its header counts 6",
        ),
        (block("1 200 300 400 100", FIRSTY=0.2), "first value is 200"),
        (NTUPLES.partition("##PAGE=N=2")[0], "cut short"),
        (block("1 1 2 3 4", YFACTOR="half"), "YFACTOR is 'half'"),
        (block("1 1 2 # 4"), "line 8 has '#'"),
        (block("1A0s99999999999"), "repeats a value past"),
        (block("1 1 2 3 45")[:-9], "cut short"),
        (block("1 1 2 3 4", YUNITS="ABSORBANCE") + block("1 1 2 3 4", YUNITS="COUNTS"), "--sheet"),
        ("##TITLE=a molecule\n##END=\n", "holds no spectrum"),
        (spc([subfile([4, 5])]), "ends after 552 bytes"),
        (spc([subfile([4, 5])], log=bytes(64)), "more points than stand before its log"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "#" not in value else "",
)
def test_a_file_that_fails_its_own_checks(write, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_curves(write(content, "a.spc"))


@pytest.mark.parametrize(
    ("one", "other", "what"),
    [
        (
            block("1 1 2 3 4", YUNITS="ABSORBANCE"),
            block("1 1 2 3 4", YUNITS="TRANSMITTANCE"),
            "measure",
        ),
        (spc([subfile([4, 5, 6])]), spc([subfile([4, 5, 6])], y_type=128), "measure"),
        ("nm,Abs\n4,1\n5,2\n6,1", "nm,%T\n4,1\n5,2\n6,1", "measure"),
        (block("1 1 2 3 4", XUNITS="SECONDS"), block("1 1 2 3 4", XUNITS="DAYS"), "unit"),
        (
            block("1 .1 .2 .3 .9", YUNITS="TRANSMITTANCE"),
            block("1 9 20 30 90", YUNITS="%T"),
            "scale",
        ),
        ("nm,Reflectance\n4,.1\n5,.6\n6,.3", "nm,Refl. (%)\n4,3\n5,8\n6,4", "scale"),
        ("4,.1\n5,.6\n6,.3", "4,20\n5,60\n6,30", "scale"),
    ],
    ids=range(7),
)
def test_a_folder_is_of_one_quantity_and_one_unit(write, one, other, what):
    write(one, "scans/a.spc")
    with pytest.raises(ValueError, match=rf"{what}.*a\.spc has .* b\.spc has"):
        read_curves(write(other, "scans/b.spc").parent)


def test_a_folder_says_what_it_assumes_and_for_which_files(write):
    write(block("1 1 2 3 4", YUNITS="ABSORBANCE"), "scans/a.jdx")
    notes = read_curves(write(block("1A0J / 3A5J", XUNITS="cm^-1"), "scans/b.dx").parent).notes
    assert "in 'b.dx': its lines have no Y checks" in notes
    assert "assumed 'absorbance', as the others have, for 'b.dx'" in notes
