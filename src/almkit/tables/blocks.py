"""Where each table of records begins and ends, among titles, group headings, notes and other tables."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from almkit.tables.cells import folded, is_number, tidy
from almkit.tables.dates import is_date
from almkit.tables.grid import Grid, Rows, blank, take
from almkit.tables.layout import HEAD_ROWS
from almkit.tables.totals import is_total_label


@dataclass(frozen=True)
class Block:
    """One table. Rows are counted from 0."""

    header: int
    body: Rows
    headings: dict[int, str]
    """The group headings among the body, by row."""

    @property
    def last(self) -> int:
        """Its last row, which is its header if it has no body."""
        return int(self.body[-1]) if len(self.body) else self.header


class Outline:
    """Which of a grid's rows are blank, which hold a single cell, and so where its tables lie."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        counts = np.zeros(grid.height, np.int8)
        sparse = np.arange(grid.height)
        for column in grid.columns:
            counts[sparse] += ~blank(take(column, sparse))
            sparse = sparse[counts[sparse] < 2]
        self.rows = np.flatnonzero(counts)
        self._single = counts == 1

    def between(self, first: int, end: int) -> Rows:
        """The rows that are not blank."""
        return self.rows[np.searchsorted(self.rows, first) : np.searchsorted(self.rows, end)]

    def top(self, block: Block) -> int:
        """The row of the title just above a table's header, or else that of the header."""
        above = self.between(0, block.header)[-1:]
        return int(above[0]) if len(above) and self._single[above[0]] else block.header

    def blocks(self, most: int) -> list[Block]:
        """The tables from the top down, found by their shape alone, so that every reader counts alike."""
        found: list[Block] = []
        rest = self.rows
        while len(rest) and len(found) < most and (header := self._header(int(rest[0]))) is not None:
            block = self.under(header)
            if len(block.body) or not found:
                found.append(block)
            rest = self.between(block.last + 1, self.grid.height)
        return found

    def _header(self, first: int) -> int | None:
        widths = [sum(map(bool, row)) for row in self.grid.rows(first, HEAD_ROWS)]
        usual = Counter(width for width in widths if width > 1).most_common(1)
        if not usual:
            return None
        return first + next(index for index, width in enumerate(widths) if width >= max(2, usual[0][0] - 1))

    def under(self, header: int) -> Block:
        """The table under a header. It runs on past blank rows and headings for as long as records follow."""
        grid = self.grid
        rows = self.between(header + 1, grid.height)
        first = next((k for k, row in enumerate(rows[:HEAD_ROWS]) if _is_record(grid.row(row))), None)
        if first is None:
            return Block(header, rows, {})
        names = grid.row(header)
        model = grid.row(rows[first])
        lone = self._single[rows] & (sum(map(bool, model)) > 1 or np.arange(len(rows)) > first)
        for k in np.flatnonzero(lone).tolist():
            lone[k] = _is_heading(grid.row(rows[k]), model)
        titles = rows[lone].tolist()
        body = rows[~lone]
        for k in (np.flatnonzero(np.diff(body) > 1) + 1).tolist():
            row = grid.row(body[k])
            titled = len(self.between(body[k - 1] + 1, body[k])) > 0
            if body[k] <= rows[first] or _goes_on(row, names, model, titled):
                continue
            if k + 1 == len(body) or not _is_wide_heading(row, grid.row(body[k + 1]), model):
                body = body[:k]
                break
            titles.append(int(body[k]))
        body = body[~np.isin(body, titles)]
        headings = {row: _words(grid.row(row)) for row in sorted(titles) if row < body[-1]}
        return Block(header, body, headings)


def _is_record(row: list[str]) -> bool:
    return any(map(is_number, row))


def _is_heading(row: list[str], model: list[str]) -> bool:
    """A lone cell of words. A lone number, date or identifier is a record that lacks its values."""
    [(cell, usual)] = [pair for pair in zip(row, model, strict=True) if pair[0]] or [("", "")]
    numbered_alike = re.search(r"\d", cell) and re.sub(r"\d+", "0", cell) == re.sub(r"\d+", "0", usual)
    return not (is_number(cell) or numbered_alike or (is_date(cell) and is_date(usual)))


def _is_wide_heading(row: list[str], following: list[str], model: list[str]) -> bool:
    """A few words over more records, too few to be the header of another table."""
    few = 2 * sum(map(bool, row)) <= sum(map(bool, following))
    return few and not _is_record(row) and _is_record(following) and is_like(following, model)


def _words(row: list[str]) -> str:
    return " ".join(tidy(cell) for cell in row if cell)


def _goes_on(row: list[str], names: list[str], model: list[str], titled: bool) -> bool:
    """Whether the row after a gap belongs to the table that has these names and this first record."""
    if list(map(folded, row)) == list(map(folded, names)):
        return False
    if not _is_record(row):
        # A record that lacks its numbers is kept, for the reader to refuse.
        dated = any(is_date(cell) and is_date(usual) for cell, usual in zip(row, model, strict=True))
        return dated or sum(map(bool, row)) == 1
    if not titled or any(map(is_total_label, row)):
        return True
    return not _heads_years(row) and is_like(row, model)


def _heads_years(row: list[str]) -> bool:
    numbers = [tidy(cell) for cell in row if is_number(cell)]
    if len(numbers) < 3 or not all(re.fullmatch(r"(19|2\d)\d\d", number) for number in numbers):
        return False
    return all(int(after) == int(before) + 1 for before, after in pairwise(numbers))


def is_like(row: list[str], model: list[str]) -> bool:
    """Whether a row has numbers and words mostly where a record has them."""
    filled = sum(map(bool, row))
    pairs = [(cell, usual) for cell, usual in zip(row, model, strict=True) if cell and usual]
    agreeing = sum(is_number(cell) == is_number(usual) for cell, usual in pairs)
    return 2 * agreeing > filled and 2 * filled > sum(map(bool, model))
