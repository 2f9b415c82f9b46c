"""Bytes as text."""

import codecs
import re

from .._samples import CUT_SHORT

_UNKNOWN_BINARY = "it is a binary file of an unknown kind, not a text file. Export it as CSV."
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# A line of numbers, or three cells of them.
_FIRST_DATA = re.compile(
    r'(?<![^\r\n])[ \t"]*+[-+]?\.?\d[-+\d.,;|eE" \t\0]*+(?![^\r\n])|(?:[\t,;][-+.\d]++){3}'
)
_LONGEST_HEAD = 1 << 16  # characters


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    body = raw.rstrip(b"\0")  # some programs fill up their last block
    even, odd = body[:200:2].count(0), body[1:200:2].count(0)
    if encoding is None and abs(even - odd) > 0.4 * len(body[:200]):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and re.search(rb"[\x01-\x08\x0e-\x19]", raw.rstrip(b"\0\r\n\x1a")[:4096]):
        raise ValueError(_UNKNOWN_BINARY)
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # Some valid UTF-8 means a damaged file, and a whole word outside ASCII another script.
            # The fallback would garble both.
            foreign = (
                re.search(rb"[\x80-\xff]{4}", raw) or not raw.decode("utf-8", "ignore").isascii()
            )
            if encoding is not None or foreign:
                raise
            text = raw.decode("cp1252")
            notes.append("not UTF-8, so read as Windows-1252; set encoding if names look wrong")
    except LookupError:
        raise ValueError(
            f"encoding is {encoding!r}. Use a name such as 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        where = f" at byte {error.start:,}" if isinstance(error, UnicodeDecodeError) else ""
        raise ValueError(
            f"it cannot be decoded as {encoding or 'UTF-8'}{where}. Set encoding, or save it as UTF-8 CSV."
        ) from None
    end = len(text.rstrip("\0\r\n\x1a"))
    notes += ["skipped the NUL bytes at its end"] * ("\0" in text[end:])
    if (last := text.rfind("\0", 0, end)) >= 0:
        # They pad a setting of fixed width. Among the data, they stand for what a crash has lost.
        data = _FIRST_DATA.search(text)
        if data is None or data.start() <= last or last > _LONGEST_HEAD:
            raise ValueError(_UNKNOWN_BINARY)
        notes.append("skipped the NUL bytes above its data")
    line_end = "\n" * bool(text[end:].strip("\0\x1a"))
    return text[:end].replace("\0", "").lstrip("\ufeff") + line_end


def unended(text: str) -> list[str]:
    """The note for a text that stops within a line, where a number may have lost its last digits."""
    whole = text.rstrip(" \t").endswith(("\n", "\r"))
    return [] if whole else [f"its last line has no line end, and so {CUT_SHORT}"]
