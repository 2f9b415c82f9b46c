"""The build backend, run as installers run it, beside make-believe torch packages."""

import os
import shlex
import shutil
import sys
import sysconfig
import venv

import pytest
import setuptools
from helpers import ROOT, run

ASK = (
    "import sbay_build as b; t = b.find_torch(); print(t.root, t.version, *b._nvcc_wheels(t.cuda))"
)


def environment(folder, torch=None, cuda=None):
    venv.create(folder, symlinks=True)
    site = folder / os.path.relpath(sysconfig.get_path("platlib"), sys.prefix)
    if torch:
        for path, text in {
            f"torch-{torch}.dist-info/METADATA": f"Name: torch\nVersion: {torch}",
            "torch/version.py": f"cuda: Optional[str] = {cuda!r}",
        }.items():
            (site / path).parent.mkdir()
            (site / path).write_text(text)
    else:
        for name in ("setuptools", "_distutils_hack"):
            (site / name).symlink_to(os.path.join(os.path.dirname(setuptools.__path__[0]), name))
    return folder


def ask(tmp_path, installer, torch, cuda=None, script=ASK, options=(), **variables):
    user = environment(tmp_path / "mine", torch, cuda)
    build = environment(tmp_path / (".tmpXYZ" if installer == "uv" else "pip-build-env-1"))
    command = [build / "bin/python", "-c", script]
    if installer == "uv":  # which is no Python, and hides the activated environment
        command, path = (
            [shutil.which("sh"), "-c", f"{shlex.join(map(str, command))} || exit", "uv", *options],
            f"{build}/bin:{user}/bin",
        )
    else:
        start = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
        command, path = [user / "bin/python", "-c", start, *command], f"{build}/bin:/usr/bin:/bin"
    variables |= {"CUDACXX": "", "CUDA_HOME": "", "SBAY_CUDA": "AUTO", "SBAY_TORCH_ROOT": ""}
    return run(
        *command,
        cwd=tmp_path,
        PWD=str(tmp_path),
        PATH=path,
        VIRTUAL_ENV=str(build),
        PYTHONPATH=str(ROOT / "build_backend"),
        **variables,
    ).split()


@pytest.mark.parametrize(
    ("installer", "torch", "version"), [("uv", "2.7.1+cpu", "2.7"), ("pip", "2.16.0", "2.16")]
)
def test_the_users_torch_is_found(tmp_path, installer, torch, version):
    root, found = ask(tmp_path, installer, torch)
    assert (root.startswith(str(tmp_path / "mine")), found) == (True, version)


@pytest.mark.parametrize(
    ("options", "variables", "version"),
    [
        ("--python other", {}, "2.9"),
        ("--python=other/bin/python", {}, "2.9"),
        ("-qp other", {}, "2.9"),
        ("--directory other -p .", {}, "2.9"),
        ("", {"UV_PYTHON": "other"}, "2.9"),
        (f"--python 3.{sys.version_info.minor}", {}, "2.13"),
    ],
)
def test_uv_builds_for_the_environment_that_it_names(tmp_path, options, variables, version):
    environment(tmp_path / "other", "2.9.0")
    options = ["pip", "install", *options.split(), "."]
    assert ask(tmp_path, "uv", "2.13.0", options=options, **variables)[1] == version


def test_uv_run_passes_its_options_to_the_program(tmp_path):
    assert ask(tmp_path, "uv", "2.13.0", options=["run", "pytest", "-p", "no:x"])[1] == "2.13"


@pytest.mark.parametrize("option", ["--python=pypy", "--system"])
def test_an_environment_that_cannot_be_found_stops_the_build(tmp_path, option):
    with pytest.raises(AssertionError, match="cannot tell which environment"):
        ask(tmp_path, "uv", "2.13.0", options=["pip", "install", option, "."])


def test_a_cuda_13_torch_gets_the_nvcc_wheels(tmp_path):
    assert "nvidia-cuda-nvcc==13.0.*" in ask(tmp_path, "uv", "2.14.1", "13.0")


def test_too_old_a_torch_stops_the_build(tmp_path):
    with pytest.raises(AssertionError, match=r"is 2\.6\.0\. It will not replace your torch"):
        ask(tmp_path, "uv", "2.6.0")


@pytest.mark.parametrize(("torch", "version"), [("2.17.0.dev1+cpu", "2.17"), ("3.0.0", "3.0")])
def test_a_newer_torch_is_built_against_with_a_notice(tmp_path, torch, version):
    words = ask(tmp_path, "uv", torch, script=f"import sys; sys.stderr = sys.stdout; {ASK}")
    assert " ".join(words).startswith(f"Notice: torch {version} is newer than any tested")
    assert words[-1] == version


def test_windows_is_pointed_to_wsl(tmp_path):
    with pytest.raises(AssertionError, match="inside WSL"):
        ask(
            tmp_path,
            "uv",
            "2.13.0",
            script="import setuptools.build_meta, sys; sys.platform = 'win32'; import sbay_build",
        )
