"""A file that is cut at any byte is refused, or is noted as short, or has lost nothing."""

import numpy as np
import pytest
from containers import INSTRUMENTS, NPY, TABLES, TS
from exports import EXPORTS, down
from hypothesis import given, settings
from hypothesis import strategies as st
from instruments import JCAMP, NTUPLES, SPC, block, link

from torch_sbay.io import read_curves


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


PAGES = NTUPLES.replace("(I..I)", "(R..R)").replace("2CV", "2A0JJB0")
# The old SPC format does not count its spectra, and text does not count its lines.
SELF_CHECKING = [
    *(content for content, _ in JCAMP.values()),
    *(content for kind, (content, _) in SPC.items() if kind != "old, of 16 bits"),
    link(block("1 1 2 3 4"), block("1A0JJB0"), block("1 5 6 / 3 7 8")),
    PAGES,
    INSTRUMENTS["0"]([1, 2, 3, 4]),
    NPY,
    *(content for kind, content in TABLES.items() if kind != "mat"),
]
TEXTS = [TS, *(content for content, *_ in EXPORTS.values())]


def unnoticed(path, raw, size):
    """Whether so many bytes are read as other curves than all of them are, without a word."""
    path.write_bytes(raw)
    whole = read_curves(path)
    path.write_bytes(raw[:size])
    try:
        table = read_curves(path)
    except ValueError:
        return False
    same = table.curves.keys() == whole.curves.keys() and all(
        np.array_equal(table.curves[name], values, equal_nan=True)
        and np.array_equal(table.grids[name], whole.grids[name])
        for name, values in whole.curves.items()
    )
    return not same and not any("cut short" in note for note in table.notes)


@settings(max_examples=1500)
@given(st.sampled_from(SELF_CHECKING).map(as_bytes), st.integers(1, 10**4))
def test_a_format_that_counts_what_it_holds(tmp_path_factory, raw, lost):
    path = tmp_path_factory.getbasetemp() / "cut.spc"
    assert not unnoticed(path, raw, -lost % len(raw))


@settings(max_examples=600)
@given(st.sampled_from(TEXTS).map(as_bytes), st.integers(1, 10**4))
def test_text_that_is_cut_within_a_line(tmp_path_factory, raw, lost):
    size = len(raw[: -lost % len(raw)].rstrip(b"\r\n"))
    assert not unnoticed(tmp_path_factory.getbasetemp() / "cut.csv", raw, size)


@pytest.mark.parametrize("text", ["Number of points\t8\n" + down(1, "\t"), EXPORTS["long"][0]])
def test_text_that_is_cut_between_lines_and_can_tell(tmp_path, text):
    assert not unnoticed(tmp_path / "a.csv", text.encode(), text.rindex("\n", 0, -1) + 1)
    (tmp_path / "a.csv").write_text(text)
    assert "cut short" not in "".join(read_curves(tmp_path / "a.csv").notes)


def test_a_matlab_file_that_is_cut_within_a_variable(write):
    for lost in range(1, 30):
        with pytest.raises(ValueError, match="cut short"):
            read_curves(write(TABLES["mat"][:-lost]))


def test_a_cut_file_of_targets(write):
    table = read_curves(write(down(1)), "y", targets=write("y\n12", "y.csv"))
    assert "y.csv: its last line has no line end" in "".join(table.notes)
