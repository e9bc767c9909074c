"""What a single cell looks like. Whole columns are converted in `numbers` and `dates`."""

import re
import unicodedata

EXACT = "\ue000"
"""Leads a number that a workbook stored as a number, to which no local convention applies."""

UNSAVED = "formula with no saved value"
"""Stands for a workbook's formula that no spreadsheet has calculated."""

_MISSING = (
    "|.|..|...|…|-|--|–|—|:|na|n/a|n.a.|n.a|nan|nd|n.d.|nc|n.c.|null|none|<na>|nat"
    "|#n/a|#na|#n/a n/a|#nv|#n/d|#n/b"
)
MISSING = frozenset(_MISSING.split("|"))
CURRENCY = r"[A-Z]{0,2}\$|[£€¥₹₩₽]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|kr\.?|zł|Kč"
_NUMBER = re.compile(
    rf"[-+−–(\s]*(?:{CURRENCY})?[-+−–(\s]*(?:\d[\d.,'’]*(?:\s\d{{3}}[\d.,]*)*|[.,]\d+)(?:[eE][-+−]?\d+)?"
    rf"[\s)]*(?:%|{CURRENCY})?[\s)-]*"
)


def is_number(cell: str) -> bool:
    """Whether it is written as a number, with either decimal mark."""
    return cell.startswith(EXACT) or (len(cell) < 60 and _NUMBER.fullmatch(cell) is not None)


def is_missing(cell: str) -> bool:
    """Whether it is one of the usual marks for a gap."""
    return cell.lower() in MISSING


def tidy(cell: object) -> str:
    """A name as shown: stray spaces gone, and without the guard that `writing` puts before a formula."""
    text = re.sub(r"\s*[^\S ]\s*", " ", re.sub(f"[{EXACT}\u200b\ufeff]", "", str(cell))).strip()
    return unicodedata.normalize("NFC", re.sub(r"^'(?=[=+\-@])", "", text))


def folded(name: object) -> str:
    """A name as compared: case, spaces and underscores do not count."""
    return re.sub(r"[\s_]+", " ", tidy(name)).casefold()
