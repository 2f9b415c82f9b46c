"""No command may write over what it reads."""

from collections.abc import Mapping
from pathlib import Path

from .._files import StrPath, check_destination

_OURS = (
    ".sbay",
    ".png",
    ".svg",
    ".pdf",
    ".html",
    ".htm",
)  # in a folder of data, these may be replaced


def check_outputs(outputs: Mapping[str, StrPath], *inputs: str | None) -> None:
    """Call it before the work, so that none is lost. ``outputs`` holds each flag's path."""
    taken = [Path(path) for path in inputs if path]
    for folder in [path for path in taken if path.is_dir()]:
        taken += [path for path in folder.iterdir() if path.suffix not in _OURS]
    for flag, given in outputs.items():
        path = check_destination(given)
        if any(
            path == other.resolve() or (path.exists() and other.exists() and path.samefile(other))
            for other in taken
        ):
            raise ValueError(
                f"{flag} is {path}, which this command also reads or writes. Use another name."
            )
        taken.append(path)
