"""Columns of numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from almkit.arrays import Array
from almkit.tables.cells import CURRENCY, EXACT, MISSING
from almkit.tables.grid import Column, decoded, flags, trimmed

_DECORATION = rf"{CURRENCY}|%"
_SPACES = r"[\s\x{a0}\x{202f}\x{2009}]"
# Marks such as "p" for provisional. The letters of scales (k, m, bn, bp) are left out, so those are refused.
_FLAG = r"^(.*[\d:]) (?:[cdefprsu]{1,3}|b[de]?)$"
_EXPONENT = r"([eE][-+]?\d+)?$"


def _form(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}}"
    return rf"^-?(({grouped}|\d+)([{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}"


_FORMS = {"point": _form(".", ","), "comma": _form(",", ".")}


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where missing or faulty."""

    values: Array
    faulty: NDArray[np.bool_]
    """Neither a number nor a mark for a missing one."""
    percent: NDArray[np.bool_] | None = None
    ambiguous: NDArray[np.bool_] | None = None
    """Cells such as 1,234, when nothing shows which mark is the decimal one."""
    flagged: NDArray[np.bool_] | None = None
    """Cells such as "1.5 p", whose flag was dropped."""


def _undecorated(text: Column) -> Column:
    """Without currency and percent signs, and with a plain minus in front."""
    for pattern, replacement in [
        ("^'", ""),
        (f"{_SPACES}+", " "),
        ("[−–‐‑]", "-"),
        (rf"^(?:{CURRENCY}) ?-$|^- ?(?:{CURRENCY})$", "0"),  # how accounting formats show zero
        (rf"^([-+( ]*)(?:{CURRENCY})", r"\1"),
        (rf"(?:{_DECORATION})([) -]*)$", r"\1"),
        (r"^ *\((.*)\) *$", r"-\1"),
        (r"^([^-]*\d) *-$", r"-\1"),
        (r"^ *(?:\+|(-)) *| +$|^ +", r"\1"),
    ]:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _fits(text: Column) -> dict[str, NDArray[np.bool_]]:
    return {mark: flags(pc.match_substring_regex(text, form)) for mark, form in _FORMS.items()}


def _votes(fits: dict[str, NDArray[np.bool_]]) -> dict[str, int]:
    point = fits["point"]
    comma = fits["comma"]
    return {"point": int((point & ~comma).sum()), "comma": int((comma & ~point).sum())}


def decimal_marks(columns: Iterable[Column]) -> set[str]:
    """The marks that some cell of these columns proves."""
    text = [pc.unique(trimmed(column)) for column in columns if pa.types.is_string(column.type)]
    votes = _votes(_fits(_undecorated(pa.chunked_array(text, pa.string()))))
    return {mark for mark, count in votes.items() if count}


def parse_numbers(
    column: Column, stated: str | None, usual: str | None, missing: Iterable[str] = (), quick: bool = False
) -> Numbers:
    """Read by the stated decimal mark, else by the column's own, else by that usual in its file.

    With `quick`, a column of nothing but plain numbers is taken to have decimal points.
    """
    marks = MISSING | {mark.lower() for mark in missing}
    found = _parsed(decoded(column), stated, usual, marks, quick)
    # A mark such as -999 is one however the number is stored or spelt.
    for mark in marks - MISSING:
        if re.fullmatch(r"-?\d+(\.\d+|,\d\d?)?", mark):
            coded = holds(found.values, float(mark.replace(",", ".")))
            found = replace(found, values=np.where(coded, np.nan, found.values))
    return found


def holds(values: Array, code: float) -> NDArray[np.bool_]:
    """Where the values equal a code, even if they were once stored in single precision."""
    with np.errstate(over="ignore"):
        return (values == code) | (values == float(np.float32(code)))


def _parsed(
    column: Column, stated: str | None, usual: str | None, marks: frozenset[str], quick: bool
) -> Numbers:
    if not pa.types.is_string(column.type) or (quick and marks == MISSING):
        plain = _plain(column)
        if plain is not None:
            infinite = np.isinf(plain)
            return Numbers(np.where(infinite, np.nan, plain) if infinite.any() else plain, infinite)
    text = trimmed(column)
    flagged = flags(pc.match_substring_regex(text, _FLAG))
    if flagged.any():
        text = pc.replace_substring_regex(text, _FLAG, r"\1")
    exact = flags(pc.starts_with(text, EXACT))
    if exact.any():  # a text file may hold that character too
        exact = flags(pc.match_substring_regex(text, rf"^{EXACT}-?\d+(\.\d+)?{_EXPONENT}"))
    absent = flags(pc.is_in(pc.utf8_lower(pc.utf8_ltrim(text, EXACT)), pa.array(sorted(marks))))
    bare = _undecorated(text)
    fits = _fits(bare)
    votes = _votes(fits)
    mark = stated or (max(votes, key=votes.__getitem__) if any(votes.values()) else usual)
    unsure = None if mark else fits["point"] & flags(pc.match_substring_regex(bare, "[.,]"))
    bare = pc.replace_substring_regex(bare, "[. '’]" if mark == "comma" else "[, '’]", "")
    bare = pc.if_else(exact, pc.utf8_ltrim(text, EXACT), pc.replace_substring(bare, ",", "."))
    good = (exact | fits[mark or "point"]) & ~absent
    values = np.asarray(pc.if_else(good, bare, None).cast(pa.float64()), float)
    faulty = ~absent & ~np.isfinite(values)
    percent = good & flags(pc.match_substring(text, "%"))
    return Numbers(np.where(faulty, np.nan, values), faulty, percent, unsure, flagged & good)


def _plain(column: Column) -> Array | None:
    """The quick route, for a column that holds only plain numbers and empty cells."""
    if not pa.types.is_string(column.type):
        return np.asarray(column.cast(pa.float64(), safe=False), float)
    cells = column
    for _ in range(2):
        try:
            return np.asarray(cells.cast(pa.float64()))
        except pa.ArrowInvalid:
            if not re.fullmatch(r"[-\d.eE+]*", "".join(filter(None, column[:20].to_pylist()))):
                break
            cells = pc.if_else(pc.equal(column, ""), None, column)
    return None
