"""A PEP 517 backend that builds against the torch that will run the result.

pip builds in an isolated environment. A torch installed there would seldom be the user's, and the
import would then die on an undefined symbol. So torch is a build requirement only if the target
environment has none.
"""

import os
import sys
import sysconfig
from importlib import metadata
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

TORCH_REQUIREMENT = "torch>=2.13,<2.15"


def find_torch() -> tuple[Path, str] | None:
    """The folder of the torch package, and its major.minor version."""
    if override := os.environ.get("SBAY_TORCH_ROOT"):
        folders = [str(Path(override).resolve().parent)]
    else:
        # Isolation hides site-packages from sys.path, but not from sysconfig.
        folders = [sysconfig.get_path("platlib")]
        if sys.prefix == sys.base_prefix or _has_system_packages():
            folders.append(sysconfig.get_path("platlib", "posix_user"))
            folders.append(sysconfig.get_path("platlib", vars={"platbase": sys.base_exec_prefix}))
        # Only a front end's throw-away environment defers to the active one.
        active = os.environ.get("VIRTUAL_ENV")
        if active and Path(sys.prefix).name.startswith(("build-env-", ".tmp")):
            folders.append(sysconfig.get_path("platlib", "venv", {"platbase": active}))
        folders += sys.path
    for found in metadata.distributions(name="torch", path=folders):
        return Path(str(found.locate_file("torch"))), ".".join(found.version.split(".")[:2])
    if override:
        raise SystemExit(f"SBAY_TORCH_ROOT is {override}, which is not an installed torch package.")
    return None


def _has_system_packages() -> bool:
    config = Path(sys.prefix, "pyvenv.cfg")
    return config.exists() and "include-system-site-packages = true" in config.read_text()


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    needed = build_meta.get_requires_for_build_wheel(config_settings)
    return needed if find_torch() else [*needed, TORCH_REQUIREMENT]


get_requires_for_build_editable = get_requires_for_build_wheel
