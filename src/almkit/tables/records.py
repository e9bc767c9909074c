"""Tables with a record a row and no order of dates: members, mortality, scenarios and the like."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from almkit.errors import InputError, listing, located
from almkit.tables.cells import folded, is_number, tidy
from almkit.tables.dated import dated_table
from almkit.tables.dates import MONTH, YEAR, parts_of
from almkit.tables.grid import Grid, Rows, blank
from almkit.tables.layout import HEAD_ROWS, is_birth_word, is_date_word
from almkit.tables.opening import open_grid
from almkit.tables.source import FileSpec, settle
from almkit.tables.table import Table

_RECORD_WORDS = re.compile(r"id|age|(member|employee|policy|path|scenario|node)( ?(id|no\.?|number))?")
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum")


def read_table(spec: FileSpec, expected: Sequence[str] = ()) -> Table:
    """Read a table whose header is the row with most of the expected names."""
    assert spec.file is not None
    with located(spec.file.name):
        return _records(open_grid(spec), spec, expected)


def read_any(spec: FileSpec) -> pd.DataFrame:
    """Series by date if the file has dates, and otherwise its records."""
    assert spec.file is not None
    with located(spec.file.name):
        grid = open_grid(spec)
    if not _is_about_records(grid, spec) and (dated := dated_table(grid, spec)):
        frame, table = dated.to_frame(), dated.table
        frame.attrs["date_unit"] = {MONTH: "M", YEAR: "Y"}.get(dated.precision, "D")
        if dated.percent:
            table.notes.append(f"these are in percent: {listing(sorted(dated.percent))}.")
    else:
        with located(spec.file.name):
            table = _records(grid, spec, ())
        frame = table.to_frame()
        doubts = table.notes if _RECORD_WORDS.fullmatch(folded(table.names[0])) else table.warnings
        doubts.append(f"no column of dates was found. If there is one: {settle('date_column')}.")
    frame.attrs |= {"notes": table.notes, "warnings": table.warnings}
    return frame


def _is_about_records(grid: Grid, spec: FileSpec) -> bool:
    """Members and scenarios have dates too, and numbers that look like dates, but are no series."""
    if spec.date_column or spec.key_column:
        return False
    rows = [[cell for cell in row if cell] for row in grid.rows(0, HEAD_ROWS // 10)]
    pairs = pairwise([grid.names, *rows] if grid.names else rows)
    header, below = next(((a, b) for a, b in pairs if len(a) > 1 and any(map(is_number, b))), ([], []))
    if not header or ((parts := parts_of(below[0])) and not parts.bare and not is_birth_word(header[0])):
        return False
    first, *names = map(folded, header)
    dating = [name for name in names if is_date_word(name) and (name != "year" or first == "id")]
    return any(map(is_birth_word, header)) or (_RECORD_WORDS.fullmatch(first) is not None and not dating)


def _records(grid: Grid, spec: FileSpec, expected: Sequence[str]) -> Table:
    rows = np.arange(grid.height)
    if grid.names:
        return Table.of_grid(grid, spec, None, rows)
    for _ in range(spec.block):
        if not len(rows):
            raise InputError(f"there is no block {spec.block}")
        header = spec.header_row - 1 if spec.header_row else _header(grid, int(rows[0]), expected)
        body, rows = _body(grid, header)
    if not len(body):
        raise InputError("it has a header but no rows")
    if len(rows):
        text = " ".join(map(tidy, grid.row(rows[0]))).strip()[:40]
        grid.warnings.append(
            f"{len(rows)} rows below the table were left out, first row {rows[0] + 1} ('{text}')."
        )
    table = Table.of_grid(grid, spec, header, body)
    if header and grid.delimiter != " ":
        table.tell_names_apart(grid.row(header - 1))
    return table


def _header(grid: Grid, first: int, expected: Sequence[str]) -> int:
    head, wanted = grid.rows(first, HEAD_ROWS), set(map(folded, expected))
    matches = [len(wanted & {folded(cell) for cell in row}) for row in head] if wanted else [0]
    if max(matches):
        return first + matches.index(max(matches))
    widths = [sum(map(bool, row)) for row in head]
    usual = Counter(width for width in widths if width > 1).most_common(1)
    if not usual:
        raise InputError(f"no table was found in it. If it has several columns: {settle('delimiter')}")
    return first + next(index for index, width in enumerate(widths) if width >= max(2, usual[0][0] - 1))


def _body(grid: Grid, header: int) -> tuple[Rows, Rows]:
    """The table's rows, and those of the notes or tables below it."""
    rows = np.arange(header + 1, grid.height)
    doubtful = rows
    for column in grid.columns:
        doubtful = doubtful[blank(column[header + 1 :] if doubtful is rows else column.take(doubtful))]
    rows = np.delete(rows, doubtful - header - 1)

    def is_record(row: int) -> bool:
        return any(map(is_number, grid.row(row)))

    end = len(rows)
    if len(rows) and is_record(rows[0]):
        # After a blank row, text that no record follows at once starts something else.
        after_blank = np.flatnonzero(np.diff(rows) > 1)[:HEAD_ROWS] + 1
        end = next((int(k) for k in after_blank if not is_record(rows[k])), end)
        while end > 1 and grid.filled(rows[end - 1 : end])[0] == 1 and not is_record(rows[end - 1]):
            end -= 1
        while end > 1 and _is_total(grid.row(rows[end - 1])):
            end -= 1
    return rows[:end], rows[end:]


def _is_total(row: list[str]) -> bool:
    words = [cell for cell in row if cell and not is_number(cell)]
    return len(words) == 1 and _TOTAL.fullmatch(folded(words[0])) is not None
