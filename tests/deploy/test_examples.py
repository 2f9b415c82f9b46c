"""Runs every example. Each checks its own result; the C++ ones are checked here."""

import io
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, python, run

import torch_sbay
from torch_sbay import SBayRegressor, datasets, load
from torch_sbay.metrics import region_f1

EXAMPLES = ROOT / "examples"
OUTPUTS = {
    "lightning_gate": "regions [[",
    "attention": "runs without the library",
    "function_on_function": "runs without the library",
    "compile_and_export": "exported",
    "composition": "Channels",
    "dask_cluster": "on 2 workers",
    "data_parallel": "two processes match one",
    "memory_map": "do not fit in memory",
    "portable": "regions",
}
OWN_PROCESS = {"dask_cluster", "data_parallel", "memory_map"}
FOR_CPP = {"torchscript": "model.pt", "aot_inductor": "model.pt2"}


def test_no_example_is_left_out():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == {*OUTPUTS, *FOR_CPP}


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Gives its output. Most run in this process, where the imports are already paid for."""

    def output(name):
        if name in OWN_PROCESS:
            return python(EXAMPLES / f"{name}.py", cwd=tmp_path)
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return output


@pytest.mark.parametrize("name", OUTPUTS)
def test_python_example(example, name):
    assert OUTPUTS[name] in example(name)


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    build = tmp_path_factory.mktemp("libtorch")
    run(
        "cmake",
        "-S",
        EXAMPLES / "libtorch",
        "-B",
        build,
        f"-DCMAKE_PREFIX_PATH={torch_sbay.cmake_prefix_path}",
    )
    run("cmake", "--build", build, "--parallel", 2)
    return build


@pytest.mark.xdist_group("libtorch")
@pytest.mark.parametrize("name", FOR_CPP)
def test_cpp_predicts_as_python_does(programs, example, tmp_path, name):
    example(name)
    x = datasets.make_simulation(6, n_points=50, random_state=1).X
    output = piped([x], programs / "predict", tmp_path / FOR_CPP[name], 50)
    expected = load(tmp_path / "model.sbay").predict(x)
    np.testing.assert_allclose(np.loadtxt(io.StringIO(output)), expected, rtol=1e-7)
    assert "libpython" not in run("ldd", programs / "predict")


def piped(numbers, *command):
    text = " ".join(map(repr, np.concatenate([np.ravel(part) for part in numbers]).tolist()))
    return subprocess.check_output(list(map(str, command)), input=text, text=True)


@pytest.mark.xdist_group("libtorch")
def test_cpp_fits_as_python_does_and_each_opens_the_others_model(programs, tmp_path):
    data = datasets.make_simulation(150, n_points=50, random_state=0)
    fit = SBayRegressor(data.grid, random_state=7).fit(data.X, data.y)
    numbers = data.grid, np.column_stack([data.y, data.X])
    lines = piped(numbers, programs / "fit", 50, 7, tmp_path / "cpp.sbay").splitlines()
    assert fit.regions_
    assert fit.bands_
    assert [(word, *map(float, rest)) for word, *rest in map(str.split, lines)] == [
        ("score", fit._fitted.held_out_score()),
        *(("region", *region[:3]) for region in fit.regions()),
        *(("band", band.start, band.end, band.score) for band in fit.bands_),
        ("first", fit.predict(data.X[:1])[0], *fit.predict_interval(data.X[:1])[0]),
    ]
    theirs = load(tmp_path / "cpp.sbay")
    assert theirs.summary() == fit.summary()
    np.testing.assert_equal(theirs.get_params(), fit.get_params())
    np.testing.assert_array_equal(theirs.predict(data.X), fit.predict(data.X))
    fit.save(tmp_path / "python.sbay")
    output = piped([data.X], programs / "predict", tmp_path / "python.sbay", 50)
    np.testing.assert_array_equal(np.loadtxt(io.StringIO(output)), fit.predict(data.X))
    assert "libpython" not in run("ldd", programs / "fit")


@pytest.mark.xdist_group("libtorch")
def test_cpp_training_finds_the_region(programs):
    assert region_f1([(0.4, 0.6)], np.loadtxt(io.StringIO(run(programs / "train")), ndmin=2)) > 0.7


def test_the_library_has_no_python_symbols():
    symbols = run("nm", "--dynamic", Path(torch_sbay.cmake_prefix_path).parent / "libsbay.so")
    assert "bspline_project" in symbols
    assert " Py" not in symbols
    assert " _Py" not in symbols
