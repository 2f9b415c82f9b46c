"""Names as a user writes them, and the user's word on what is a sample."""

from collections.abc import Iterable

from .._checks import listed
from .._files import StrPath

Names = str | Iterable[str] | None
ALL_DROPPED = "drop names all its curves. Leave at least one."


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def match_name(wanted: str, names: Iterable[str]) -> list[str]:
    """The exact name if it is there, or else those that differ only in case and spaces."""
    names = list(names)
    return (
        [wanted]
        if wanted in names
        else [name for name in names if _folded(name) == _folded(wanted)]
    )


def _as_names(option: str, names: Names) -> dict[str, str]:
    every = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if names is not None and not all(isinstance(name, str) and name.strip() for name in every):
        raise ValueError(f"{option} is {names!r}. Pass a name, or a list of names.")
    return {_folded(name): name for name in every if name is not None}


class Picks:
    """The options ``keep`` and ``drop``. It remembers which of their names it has met."""

    def __init__(self, keep: Names = None, drop: Names = None) -> None:
        self._wanted = {"keep": _as_names("keep", keep), "drop": _as_names("drop", drop)}
        self._met: set[str] = set()
        if both := [
            name for key, name in self._wanted["keep"].items() if key in self._wanted["drop"]
        ]:
            raise ValueError(f"keep and drop both name {listed(both)}. Choose one.")

    def __bool__(self) -> bool:
        return any(self._wanted.values())

    def _has(self, option: str, names: Iterable[str]) -> bool:
        wanted = self._wanted[option]
        return bool(wanted) and not wanted.keys().isdisjoint(map(_folded, names))

    def keeps(self, *names: str) -> bool:
        return self._has("keep", names)

    def drops(self, *names: str) -> bool:
        return self._has("drop", names)

    def meet(self, *names: str) -> None:
        """Says that the file has these names, and that they have been dealt with."""
        if self:
            self._met.update(map(_folded, names))

    def still_drops(self, *names: str) -> bool:
        return self.drops(*(name for name in names if _folded(name) not in self._met))

    def check_all_met(self, path: StrPath) -> None:
        for option, wanted in self._wanted.items():
            if unmet := [name for key, name in wanted.items() if key not in self._met]:
                raise ValueError(
                    f"{option} is {listed(unmet)}, which names nothing in {path}. Use a header, an id, a "
                    "block's title, a file's name, or a place such as 'column 3'."
                )
