"""Loads libsbay, after checking that it was built for this torch."""

import json
import sys
from pathlib import Path

import torch

_LIB = Path(__file__).resolve().parent / "lib"
_REBUILD = (
    "Rebuild it in a checkout of torch_sbay with: "
    "pip install --force-reinstall --no-deps --no-cache-dir ."
)


def _load() -> tuple[str, bool, str]:
    if not (_LIB / "build.json").exists():
        raise ImportError(
            f"torch_sbay in {_LIB.parent} has no compiled library. If this is a checkout, run "
            f"`make build`, or start Python in another folder to use an installed copy. {_REBUILD}"
        )
    build = json.loads((_LIB / "build.json").read_text())
    running = ".".join(torch.__version__.split(".")[:2])
    if build["torch"] != running or (build["cuda"] and torch.version.cuda is None):
        raise ImportError(
            f"torch_sbay was built against torch {build['torch']}"
            f"{' with CUDA' if build['cuda'] else ''}, but this is torch {torch.__version__}. "
            f"{_REBUILD}"
        )
    try:
        torch.ops.load_library(
            str(_LIB / f"libsbay.{'dylib' if sys.platform == 'darwin' else 'so'}")
        )
    except OSError as error:
        raise ImportError(
            f"torch_sbay's library does not load with torch {torch.__version__} "
            f"({error.__cause__ or error}). {_REBUILD}"
        ) from error
    return build["version"], build["cuda"], build.get("notice", "")


__version__, has_cuda, notice = _load()
cmake_prefix_path = str(_LIB / "cmake")
