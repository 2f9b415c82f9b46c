"""Writing a file without ever leaving half of one, and knowing a damaged archive."""

import lzma
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

StrPath = str | os.PathLike[str]

# What Python's own unpackers raise for an archive that is damaged or encrypted.
ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def check_destination(path: StrPath) -> Path:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
    return target


def _sync_folder(folder: Path) -> None:
    """Or a crash could undo the renaming. Some file systems cannot, and the file is whole anyway."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yields a temporary path, which replaces ``path`` only once it is whole and on disk."""
    target = check_destination(path)
    # Writers choose their format by the suffix, and torch's needs one.
    temporary = target.with_name(f".{secrets.token_hex(8)}{target.suffix or '.tmp'}")
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
        _sync_folder(target.parent)
    finally:
        temporary.unlink(missing_ok=True)
