"""Drives CMakeLists.txt, and installs its results inside the package."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
sys.path.insert(0, str(ROOT / "build_backend"))
from sbay_build import TORCH_REQUIREMENT, find_torch  # noqa: E402

TORCH = find_torch()


def wheel_option(option: str, wheel: str, folder: str) -> list[str]:
    """Tells CMake of a tool's wheel, if it is installed."""
    for found in metadata.distributions(name=wheel):
        return [f"-D{option}={found.locate_file(folder)}"]
    return []


class CMakeBuild(build_ext):
    def run(self) -> None:
        if TORCH is None:
            raise SystemExit(f"torch was not found. Run: pip install '{TORCH_REQUIREMENT}'")
        in_place = self.inplace or self.editable_mode
        package = (ROOT if in_place else Path(self.build_lib).resolve()) / "torch_sbay"
        options = [
            f"-DSBAY_TORCH_ROOT={TORCH.root}",
            f"-DSBAY_NOTICE={TORCH.notice}",
            f"-DSBAY_CUDA={os.environ.get('SBAY_CUDA', 'AUTO')}",
            *wheel_option("Eigen3_DIR", "cmeel-eigen", "cmeel.prefix/share/eigen3/cmake"),
            *wheel_option("SBAY_NVCC_WHEEL", "nvidia-cuda-nvcc", "nvidia/cu13/bin"),
            *(["-GNinja"] if shutil.which("ninja") else []),
        ]
        # One more than the cores: three files take most of the time, and none should start late.
        jobs = os.environ.get("MAX_JOBS", str(min(8, (os.cpu_count() or 1) + 1)))
        # A fresh folder each time: a kept CMake cache would remember another torch.
        with tempfile.TemporaryDirectory() as build:
            subprocess.run(["cmake", "-S", ROOT, "-B", build, *options], check=True)
            subprocess.run(["cmake", "--build", build, "--parallel", jobs], check=True)
            # Timestamps cannot tell a stale library from one built for another torch.
            always = os.environ | {"CMAKE_INSTALL_ALWAYS": "1"}
            subprocess.run(
                ["cmake", "--install", build, "--prefix", package], check=True, env=always
            )


class Compiled(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(
    distclass=Compiled,
    cmdclass={"build_ext": CMakeBuild},
    install_requires=[
        # The library works only with the minor version that it was built against.
        f"torch=={TORCH.version}.*" if TORCH else TORCH_REQUIREMENT,
        "narwhals>=2.0",
        "numpy>=2.0",
        "scipy>=1.13",
        "scikit-learn>=1.7",
        "pandas>=2.2",
        "matplotlib>=3.9",
        "jinja2>=3.1",
        "joblib>=1.5",
        "openpyxl>=3.1",
        "threadpoolctl>=3.5",
        "tqdm>=4.60",
    ],
)
