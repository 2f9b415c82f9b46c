import gzip
import sys

import numpy as np
import pytest
import scipy.io
from containers import CSV, GRID, INSTRUMENTS, NPY, TABLES, TS, X, jcamp, written, zipped
from numpy.testing import assert_array_equal
from scipy.io.matlab import MatlabObject

from torch_sbay.io import _samples, read_curves


@pytest.mark.parametrize("kind", TABLES)
def test_every_container_reads_alike(write, kind):
    table = read_curves(write(TABLES[kind], f"data.{kind}"), "y")
    assert (table.X.tolist(), table.grid.tolist(), table.y.tolist()) == (
        X.tolist(),
        GRID.tolist(),
        [7, 8],
    )


def test_a_bare_array_takes_its_grid_and_targets_from_elsewhere(write):
    targets = write(written(lambda file: np.save(file, [7, 8])), "y.npy")
    table = read_curves(write(NPY, "x.npy"), "y", targets=targets, grid=[1000, 1030])
    assert (table.X.tolist(), table.grid.tolist(), table.y.tolist()) == (
        X.tolist(),
        GRID.tolist(),
        [7, 8],
    )


def test_a_ts_file(write):
    table = read_curves(write(TS, "a.ts"), "label")
    assert_array_equal(table.curves["curve0"], X)
    assert_array_equal(table.curves["curve1"], [[0, np.nan, 1], [1, 1, 1]])
    assert table.y.tolist() == ["u", "v"]


def two_columns(x, grid=GRID):
    return "cm-1,Abs\n" + "".join(f"{t},{value}\n" for t, value in zip(grid, x, strict=True))


@pytest.mark.parametrize("kind", [*INSTRUMENTS, "csv"])
def test_a_folder_with_targets_by_file_name(write, tmp_path, kind):
    make = INSTRUMENTS.get(kind, two_columns)
    single = read_curves(write(make(X[0]), f"scans/s2.{kind}"))
    assert (single.X.tolist(), single.grid.tolist()) == (X[:1].tolist(), GRID.tolist())
    write(make(X[1], GRID + 0.25), f"scans/s10.{kind}")
    write("About these.", "scans/README.md")
    table = read_curves(
        tmp_path / "scans", "y", targets=write(f"file,y\ns10.{kind},8\ns2,7\n", "scans/y.csv")
    )
    assert (table.ids, table.y.tolist(), table.units) == (["s2", "s10"], [7, 8], {"curve": "cm-1"})
    assert_array_equal(table.X, X)
    assert_array_equal(table.grid, [GRID, GRID + 0.25])
    assert "left out 'README.md'" in table.notes


def test_without_the_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "brukeropus", None)
    with pytest.raises(ValueError, match=r"OPUS file.*pip install.*\[formats\]"):
        read_curves(write(INSTRUMENTS["0"](X[0]), "a.0"))


def mat(**variables):
    return written(lambda file: scipy.io.savemat(file, variables))


def test_sheet_chooses_among_structs(write):
    path = write(mat(cal={"data": X, "y": [7, 8], "w": GRID}, val={"data": X + 1, "y": [1, 2]}))
    with pytest.raises(ValueError, match=r"'cal.data', 'val.data'.*--sheet"):
        read_curves(path)
    table = read_curves(path, "y", sheet="cal")
    assert (table.X.tolist(), table.y.tolist(), table.grid.tolist()) == (
        X.tolist(),
        [7, 8],
        GRID.tolist(),
    )
    assert "left out 'val.data', 'val.y'" in table.notes


@pytest.mark.parametrize("as_object", [False, True])
def test_eigenvectors_axisscale_is_the_grid(write, as_object):
    scales, square = np.empty((2, 2), object), np.vstack([X, X + 1])
    scales[0], scales[1] = (np.arange(4.0), "time"), (GRID, "nm")
    fields = np.zeros((1, 1), [("data", object), ("axisscale", object)])
    fields["data"][0, 0], fields["axisscale"][0, 0] = square, scales
    table = read_curves(write(mat(nir=MatlabObject(fields, "dataset") if as_object else fields)))
    assert (table.X.tolist(), table.grid.tolist()) == (square.tolist(), GRID.tolist())


@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.jws", "a JASCO file"), ("a.xls", "an old .xls"), ("a.spc", "a program's own")],
)
def test_compound_documents_are_told_apart(write, name, kind):
    with pytest.raises(ValueError, match=f"it is {kind}"):
        read_curves(write(b"\xd0\xcf\x11\xe0".ljust(600, b"\0"), name))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (written(lambda file: np.save(file, np.array([print], object))), "never loaded"),
        (written(lambda file: np.savez(file, X=np.array([[print]], object))), "never loaded"),
        (NPY.replace(b"(2, 4), }    ", b"(2, 99999), }"), "cut short"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\x80\x04\x95", "pickle"),
        (gzip.compress(b"RDX3\nX\n"), "R data"),
        (bytes([1, 0, 0, 0, 200, 3] * 50), "binary file"),
        (TABLES["csv.gz"][:-9], "damaged"),
        (jcamp(X[0]).replace(b" 6\n", b"\n"), "3 points, but its header counts 4"),
        ("@relation r\n@attribute a real\n@attribute class {1,2}\n@data\n0.5,1\n", "ARFF"),
        (TABLES["mat"][:150], r"not a readable MATLAB file\. Save"),
        (INSTRUMENTS["0"](X[0])[:60], "OPUS format, but it"),
    ],
    ids=range(12),
)
def test_what_is_not_read_is_named(write, content, message):
    with pytest.raises(ValueError, match=message):
        read_curves(write(content))


def test_the_limits_hold_after_unpacking_and_over_a_folder(write, tmp_path, monkeypatch):
    monkeypatch.setattr(_samples, "MAX_FILE_BYTES", 5000)
    big = {"X": np.zeros((100, 100))}
    for i in range(200):
        write(two_columns(X[0]), f"scans/{i}.csv")
    for path in [
        write(gzip.compress(CSV * 200), "a.gz"),
        write(zipped(CSV * 200), "a.zip"),
        write(written(lambda file: np.savez_compressed(file, **big)), "a.npz"),
        write(written(lambda file: scipy.io.savemat(file, big, do_compression=True)), "a.mat"),
        tmp_path / "scans",
    ]:
        with pytest.raises(ValueError, match="past the limit of 5,000"):
            read_curves(path)
