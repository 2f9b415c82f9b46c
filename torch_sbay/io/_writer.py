"""Cells that a spreadsheet shows as they were written."""

import re

# Numbers that a spreadsheet would rewrite, and what it would take for a date, a time or a truth.
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,10}|-?(0|[1-9]\d{0,5})\.\d{0,4}[1-9]")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_REWRITTEN = re.compile(
    rf"[=+\-@\t\r\n'].*|[$(]?[\d.,/: -]*\d[\d.,/: -]*(e[-+]?\d+|%|\)|[ap]m)?|true|false"
    rf"|{_MONTH}[ ./-]?\d+|\d+[ ./-]?{_MONTH}([ ./-]?\d+)?",
    re.IGNORECASE | re.DOTALL,
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def spreadsheet_text(text: str) -> str:
    """Puts an apostrophe before ``text`` that a spreadsheet would run as a formula, or rewrite.

    Examples
    --------
    >>> [spreadsheet_text(text) for text in ("=1+1", "007", "17366", "sample 3")]
    ["'=1+1", "'007", '17366', 'sample 3']
    """
    if _PLAIN_NUMBER.fullmatch(text) or _ISO_DATE.fullmatch(text):
        return text
    return f"'{text}" if _REWRITTEN.fullmatch(text) or _REWRITTEN.fullmatch(text.lstrip()) else text
