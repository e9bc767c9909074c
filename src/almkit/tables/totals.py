"""Rows of totals and subtotals, which would count a table's records twice."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from almkit.arrays import Array
from almkit.tables.cells import folded, is_number
from almkit.tables.grid import Column, Grid, Rows, distinct, flags, take
from almkit.tables.numbers import parse_numbers

_STEMS = "tota|sum|gesamt"
_WORD = r"(?:(?:grand|sub|overall)[ -]?)?(?:totals?|totale|totaal|totaux)|sum|(?:zwischen|gesamt)?summe|(?:ins)?gesamt"
_LABEL = re.compile(rf"(?:{_WORD})\b[ :(-]*(?:(?:for|of) )?(.*?)[):]*|(.*?)[ :(-]+(?:{_WORD})[):]*")
_MOST_OTHER_WORDS = 2


def is_total_label(cell: str) -> bool:
    """Whether it reads as "Total", "Total deferreds" or "2030 subtotal" do."""
    return _subject(cell) is not None


def _subject(cell: str) -> str | None:
    found = _LABEL.fullmatch(folded(cell)) if len(cell) < 100 else None
    return (found[1] or found[2] or "") if found else None


def total_rows(grid: Grid, body: Rows, headings: list[str]) -> Rows:
    """The rows of the body that total others.

    "Total return bonds" is a name, so a longer label must name one of the table's groups, or its row must add up.
    """
    labelled: dict[int, tuple[int, str]] = {}
    for place, column in enumerate(grid.columns):
        cells = take(column, body)
        for index in _mentions(cells):
            if (subject := _subject(cells[index].as_py())) is not None:
                labelled.setdefault(int(index), (place, subject))
    if not labelled:
        return body[:0]
    records = np.delete(np.arange(len(body)), list(labelled))
    if not len(records):  # nothing else is there to be counted twice
        return body[:0]
    groups = {"", *map(folded, headings)}
    for place in {place for place, subject in labelled.values() if subject}:
        groups |= set(map(folded, distinct(take(grid.columns[place], body[records]))[0]))
    plain = {
        index
        for index, (_, subject) in labelled.items()
        if subject in groups and _other_words(grid.row(body[index])) <= _MOST_OTHER_WORDS
    }
    doubtful = sorted(labelled.keys() - plain)
    if doubtful:
        columns = [
            parse_numbers(take(column, body), None, None, quick=True).values for column in grid.columns
        ]
        plain |= {index for index in doubtful if adds_up(columns, index, records)}
    return body[sorted(plain)]


def _mentions(cells: Column) -> Rows:
    """Where the word may be. Columns of numbers are passed over by their bytes, which is far quicker."""
    if pa.types.is_string(cells.type):
        for chunk in cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]:
            letters = np.frombuffer(chunk.buffers()[2] or b"", np.uint8)
            if letters.max(initial=0) >= ord("M"):
                return _matching(cells)
    return np.zeros(0, np.intp)


def _matching(cells: Column) -> Rows:
    """A search of all the column's bytes at once clears most columns, without a call for each cell."""
    chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    texts = (bytes(chunk.buffers()[2] or b"").lower() for chunk in chunks)
    if not any(stem in text for text in texts for stem in _STEMS.encode().split(b"|")):
        return np.zeros(0, np.intp)
    return np.flatnonzero(flags(pc.match_substring_regex(cells, _STEMS, ignore_case=True)))


def _other_words(row: list[str]) -> int:
    """A row with as many words as a member's record, under the name of Sum or Total, is no total."""
    return sum(bool(cell) and not is_number(cell) and not is_total_label(cell) for cell in row)


def adds_up(columns: list[Array], index: int, records: Rows) -> bool:
    """Whether half the row's numbers or more are sums of the same run of records, just above or just below."""
    at = np.searchsorted(records, index)
    stated = [values for values in columns if np.nan_to_num(values[index])]
    for run in (records[:at][::-1], records[at:]):
        hits = np.zeros(len(run), int)
        for values in stated:
            hits += np.isclose(np.nancumsum(values[run]), values[index], rtol=1e-4, atol=0)
        if stated and 2 * hits[1:].max(initial=0) >= len(stated):
            return True
    return False
