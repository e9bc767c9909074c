"""A file's cells, before anything is known of their layout."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from almkit.tables import sizes
from almkit.tables.cells import tidy

Column = Any
"""An Arrow array: of text or, where the file stores them so, of numbers."""

Rows = NDArray[np.intp]

_BATCH_CELLS = 1_000_000


@dataclass
class Grid:
    """Columns of equal length. A cell that its row never reached is null; an empty one is ""."""

    columns: list[Column]
    names: list[str] | None = None
    """Given where the format itself names the columns."""
    delimiter: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    """Sheets, titles and notes that hold no data."""
    from_1904: bool = False

    @classmethod
    def of_rows(cls, rows: Iterable[Sequence[str]], **facts: Any) -> Self:
        """Rows are taken a batch at a time, so that a file past the limits is refused before it fills the memory."""
        batches: list[tuple[int, list[Column]]] = []
        height = width = 0
        for batch in _batches(rows):
            height += len(batch)
            width = max(width, *map(len, batch))
            sizes.require_shape(height, width)
            batches.append((len(batch), [pa.array(cells, pa.string()) for cells in zip_longest(*batch)]))
        columns = []
        for place in range(width):
            parts = [
                held[place] if place < len(held) else pa.nulls(count, pa.string()) for count, held in batches
            ]
            columns.append(parts[0] if len(parts) == 1 else pa.chunked_array(parts))
        return cls(columns, **facts)

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.columns[0]) if self.columns else 0

    def label(self, file: str) -> str:
        """How messages name it."""
        return f"{file}, sheet '{self.sheet}'" if self.sheet else file

    def rows(self, first: int, count: int) -> list[list[str]]:
        """Some rows, as trimmed text."""
        columns = (column[first : first + count].to_pylist() for column in self.columns)
        return [
            ["" if cell is None else str(cell).strip() for cell in row] for row in zip(*columns, strict=True)
        ]

    def row(self, index: int) -> list[str]:
        """One row's cells as text, counted from 0."""
        return self.rows(index, 1)[0]

    def filled(self, among: Rows) -> Rows:
        """How many cells of each of these rows hold something."""
        if len(among) < 5:
            return np.array([sum(map(bool, self.row(index))) for index in among], np.intp)
        counts = np.zeros(len(among), np.intp)
        for column in self.columns:
            counts += ~blank(take(column, among))
        return counts

    def transposed(self, first: int) -> "Grid":
        """Without the titles before the first row or the notes at the end. The rest keep their numbers."""
        end = int(np.flatnonzero(self.filled(np.arange(self.height)) > 1)[-1]) + 1
        rows = [[""] * first + texts(column[first:end]) for column in self.columns]
        outside = np.r_[:first, end : self.height]
        outside = outside[self.filled(outside) > 0]
        if len(outside):
            self.passed_over.append(f"{len(outside)} rows above or below the table, {self.first_of(outside)}")
        return replace(self, columns=Grid.of_rows(rows).columns, delimiter=None)

    def text(self, row: int) -> str:
        """The start of a row, for a message."""
        return " ".join(tidy(cell) for cell in self.row(row) if cell)[:40]

    def first_of(self, rows: Sequence[int] | Rows) -> str:
        """For a message: the number and the text of the first of these rows."""
        return f"first row {rows[0] + 1} ('{self.text(rows[0])}')"


def _batches(rows: Iterable[Sequence[str]]) -> Iterator[list[Sequence[str]]]:
    batch = []
    widest = 1
    for row in rows:
        batch.append(row)
        widest = max(widest, len(row))
        if len(batch) * widest >= _BATCH_CELLS:
            yield batch
            batch = []
    if batch:
        yield batch


def trimmed(column: Column) -> Column:
    """As text with no space around it, and "" for a null."""
    text = column if pa.types.is_string(column.type) else column.cast(pa.string())
    return pc.utf8_trim_whitespace(pc.fill_null(text, ""))


def texts(column: Column) -> list[str]:
    """The trimmed cells, as Python strings."""
    return trimmed(column).to_pylist()


def flags(column: Column) -> NDArray[np.bool_]:
    """A column of booleans as a mask, false where it is null."""
    return np.asarray(pc.fill_null(column, False))


def blank(column: Column) -> NDArray[np.bool_]:
    """Which cells are empty or hold only spaces."""
    return flags(pc.equal(trimmed(column), ""))


def take(column: Column, rows: Rows) -> Column:
    """These rows, which ascend. A run of rows costs no copy."""
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        return column[rows[0] : rows[-1] + 1]
    return column.take(rows)


def encoded(column: Column) -> Column:
    """The column with each different text stored once, which makes `distinct` cheap to repeat."""
    if pa.types.is_dictionary(column.type):
        return column
    coded = (column if pa.types.is_string(column.type) else trimmed(column)).dictionary_encode("encode")
    return coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded


def decoded(column: Column) -> Column:
    """As plain text, if it is dictionary-encoded."""
    return column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column


def distinct(column: Column) -> tuple[list[str], Rows]:
    """A column's different texts in order of appearance, and which of them each row holds."""
    coded = encoded(column)
    codes = np.asarray(coded.indices).astype(np.intp)
    used = np.bincount(codes, minlength=len(coded.dictionary)) > 0
    merged = trimmed(coded.dictionary.filter(used)).dictionary_encode()
    renumbered = np.zeros(len(used), np.intp)
    renumbered[used] = merged.indices
    return merged.dictionary.to_pylist(), renumbered[codes]
