"""A PEP 517 backend that builds against the torch that will run the result.

Installers build in an isolated environment. A torch installed there would seldom be the user's, and
would then replace it. So torch is a build requirement only if the target environment has none.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

OLDEST, NEWEST_TESTED = (2, 7), (2, 16)
TORCH_REQUIREMENT = f"torch>={OLDEST[0]}.{OLDEST[1]}"
_NVCC_WHEELS = ["cuda-nvcc", "cuda-runtime", "cuda-cccl", "cuda-crt", "nvvm"]
_CUDA_ON_PYPI = "13.2"  # of the newest torch. Any 13 builds for it.
_THROW_AWAY = re.compile(r"(pip-)?build-env-|\.tmp")  # of build, pip and uv
_UV_COMMANDS = ("pip", "run", "sync", "add", "remove", "lock")
_VERSION_REQUEST = re.compile(r"(c?python)?@?[\d.,<>=!~ ]*")  # as in `--python 3.12`

if sys.platform in ("win32", "cygwin"):
    raise SystemExit(
        "torch_sbay does not build on Windows. Install it inside WSL, which also has CUDA: "
        "https://learn.microsoft.com/windows/wsl/install"
    )


class Torch(NamedTuple):
    root: Path
    version: str  # major.minor
    cuda: str | None  # major.minor

    @property
    def notice(self) -> str:
        """For the build's log and ``sbay --version``, or empty."""
        if tuple(map(int, self.version.split("."))) <= NEWEST_TESTED:
            return ""
        tested = ".".join(map(str, NEWEST_TESTED))
        return f"torch {self.version} is newer than any tested with torch_sbay. If it fails, use {tested}."


def _is_throw_away(prefix: Path) -> bool:
    return any(_THROW_AWAY.match(part) for part in prefix.parts[-2:])


def _caller() -> list[str]:
    """The installer's command line. Without /proc, an argument with a space in it falls apart."""
    line = Path(f"/proc/{os.getppid()}/cmdline")
    if line.exists():
        return line.read_text().rstrip("\0").split("\0")

    def listing(field: str) -> str:
        command = ["ps", "-ww", "-o", f"{field}=", "-p", str(os.getppid())]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    program = listing("comm")
    return [program, *listing("args").removeprefix(program).split()]


def _uv_python(arguments: list[str], here: Path, folders: list[Path]) -> str | None:
    """uv does not tell a build where it will be installed, so its options are read here."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("-p", "--python", nargs="?", default=os.environ.get("UV_PYTHON"))
    parser.add_argument("--directory", nargs="?", const="", default="")
    parser.add_argument("--system", action="store_true")
    # Elsewhere --python only picks the interpreter for the project's .venv, or belongs to a program.
    command = next((word for word in arguments if word in _UV_COMMANDS), "pip")
    if command != "pip":
        parser.set_defaults(python=None)
        at = next((i for i, word in enumerate(arguments) if word.startswith("--directory")), None)
        arguments = [] if at is None else arguments[at : at + 1 + ("=" not in arguments[at])]
    # Short options may be joined, as in "-qp B".
    arguments = [re.sub(r"^-[qvnU]+p", "-p", argument) for argument in arguments]
    options = parser.parse_known_args(arguments)[0]
    here /= options.directory
    if options.python and (named := here / options.python).exists():
        return shutil.which(named / "bin/python" if named.is_dir() else named)
    if options.python and not _VERSION_REQUEST.fullmatch(options.python):
        return None
    prefixes = [Path(os.environ.get("VIRTUAL_ENV", "/")), *(folder.parent for folder in folders)]
    virtual = [p for p in prefixes if (p / "pyvenv.cfg").exists() and not _is_throw_away(p)]
    if options.system or os.environ.get("UV_SYSTEM_PYTHON", "").lower() in ("1", "true", "yes"):
        found = [folder.parent for folder in folders if folder.parent not in virtual]
    else:
        conda = [Path(os.environ["CONDA_PREFIX"])] if "CONDA_PREFIX" in os.environ else []
        found = [*virtual, *conda, *(folder / ".venv" for folder in (here, *here.parents))]
    # uv builds with the version of Python that it installs for.
    program = f"bin/python{sys.version_info.major}.{sys.version_info.minor}"
    return next((str(p / program) for p in found if (p / program).exists()), None)


def _target_python() -> str | None:
    """The interpreter that is being installed into, looked for as pip and uv look."""
    if not _is_throw_away(Path(sys.prefix)):
        return sys.executable
    here, (caller, *arguments) = Path(os.environ.get("PWD", "/")), _caller()
    # uv points VIRTUAL_ENV at its own, but an activated one is still on PATH.
    folders = [f for f in map(Path, os.get_exec_path()) if not _is_throw_away(f.parent)]
    if not Path(caller).name.lower().startswith("python"):
        return _uv_python(arguments, here, folders)
    if os.sep in caller:
        return str(here / caller)
    return shutil.which(caller, path=os.pathsep.join(map(str, folders)))


def _search_path() -> list[str]:
    if override := os.environ.get("SBAY_TORCH_ROOT"):
        return [str(Path(override).resolve().parent)]
    if (python := _target_python()) is None:
        raise SystemExit(
            "torch_sbay cannot tell which environment it is built for, and must use its torch. "
            "Activate that environment, or set SBAY_TORCH_ROOT to its torch folder."
        )
    # Isolation works through these variables, which would hide the target's packages.
    plain = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    script = "import sys; print(*sys.path[1:], sep='\\n')"
    done = subprocess.run(
        [python, "-c", script], env=plain, capture_output=True, text=True, check=True
    )
    return [*done.stdout.splitlines(), *sys.path]


def find_torch() -> Torch | None:
    for found in metadata.distributions(name="torch", path=_search_path()):
        root, version = Path(str(found.locate_file("torch"))), found.version.split(".")[:2]
        if tuple(map(int, version)) < OLDEST:
            raise SystemExit(
                f"torch_sbay needs {TORCH_REQUIREMENT}, but {root} is {found.version}. It will not "
                "replace your torch: install a supported one, or use another environment."
            )
        cuda = re.search(r"(?m)^cuda.*= ['\"](\d+\.\d+)", (root / "version.py").read_text())
        torch = Torch(root, ".".join(version), cuda[1] if cuda else None)
        if torch.notice:
            print(f"Notice: {torch.notice}", file=sys.stderr)
        return torch
    if override := os.environ.get("SBAY_TORCH_ROOT"):
        raise SystemExit(f"SBAY_TORCH_ROOT is {override}, which is not an installed torch package.")
    return None


def _nvcc_wheels(cuda: str | None) -> list[str]:
    """Only CUDA 13 has a whole nvcc on PyPI. The user's own comes first."""
    wanted = os.environ.get("SBAY_CUDA", "AUTO").upper() not in ("OFF", "0", "NO", "FALSE")
    if not (wanted and cuda and cuda.startswith("13.")) or os.environ.get("CUDACXX"):
        return []
    for nvcc in (shutil.which("nvcc"), shutil.which(f"{os.environ.get('CUDA_HOME')}/bin/nvcc")):
        if (
            nvcc
            and "release 13."
            in subprocess.run([nvcc, "--version"], capture_output=True, text=True).stdout
        ):
            return []
    return [f"nvidia-{name}=={cuda}.*" for name in _NVCC_WHEELS]


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    torch, needed = find_torch(), build_meta.get_requires_for_build_wheel(config_settings)
    if torch is None:
        return [
            *needed,
            TORCH_REQUIREMENT,
            *_nvcc_wheels(_CUDA_ON_PYPI if sys.platform == "linux" else None),
        ]
    return needed + _nvcc_wheels(torch.cuda)


get_requires_for_build_editable = get_requires_for_build_wheel
