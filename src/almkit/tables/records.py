"""Tables with a record a row and no order of dates: members, mortality, scenarios and the like."""

import re
from collections.abc import Sequence
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from almkit.errors import InputError, listing, located
from almkit.tables.blocks import Block, Outline, is_like
from almkit.tables.cells import folded, is_number
from almkit.tables.dated import dated_table
from almkit.tables.dates import MONTH, YEAR, parts_of
from almkit.tables.grid import Grid, Rows
from almkit.tables.layout import HEAD_ROWS, dated_starts, is_birth_word, is_date_word
from almkit.tables.opening import open_grid
from almkit.tables.source import FileSpec, settle
from almkit.tables.table import Table
from almkit.tables.totals import total_rows

_RECORD_WORDS = re.compile(r"id|age|(member|employee|policy|path|scenario|node)( ?(id|no\.?|number))?")
_MOST_BLOCKS = 30
_MOST_TITLES = 10


def read_table(spec: FileSpec, expected: Sequence[str] = (), joined: bool = False) -> Table:
    """Read the table that `block` names or else the one whose header has most of the expected names.

    With `joined`, a list that repeats its header for each group is read whole, unless `block` picks a part.
    """
    assert spec.file is not None
    with located(spec.file.name):
        return _records(open_grid(spec), spec, expected, joined)


def read_any(spec: FileSpec) -> pd.DataFrame:
    """Series by date if the file has dates, and otherwise its records."""
    assert spec.file is not None
    with located(spec.file.name):
        grid = open_grid(spec)
    if not _is_about_records(grid, spec) and (dated := dated_table(grid, spec)):
        frame = dated.to_frame()
        table = dated.table
        frame.attrs["date_unit"] = {MONTH: "M", YEAR: "Y"}.get(dated.precision, "D")
        if dated.percent:
            table.notes.append(f"these are in percent: {listing(sorted(dated.percent))}.")
    else:
        with located(spec.file.name):
            table = _records(grid, spec, ())
        frame = table.to_frame()
        doubts = table.notes if _RECORD_WORDS.fullmatch(folded(table.names[0])) else table.warnings
        doubts.append(f"no column of dates was found. If there is one: {settle('date_column')}.")
    table.notes += [f"passed over {what}." for what in table.passed_over]
    frame.attrs |= {"notes": table.notes, "warnings": table.all_warnings}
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


def _records(grid: Grid, spec: FileSpec, expected: Sequence[str], joined: bool = False) -> Table:
    if grid.names:
        return _without_totals(grid, spec, None, np.arange(grid.height), {})
    outline = Outline(grid)
    blocks = [] if spec.header_row else _numbered(outline.blocks(spec.block + _MOST_BLOCKS), grid, spec)
    block = _chosen(outline, blocks, spec, expected)
    if not len(block.body):
        raise InputError("it has a header but no rows")
    if joined and "block" not in spec.model_fields_set:
        block = _joined(outline, block, blocks)
    passed_over = _name_the_rest(outline, block, blocks)
    table = _without_totals(grid, spec, block.header, block.body, block.headings)
    table.passed_over += passed_over
    start = max(
        (other.last + 1 for other in blocks if len(other.body) and other.last < block.header), default=0
    )
    table.keep_above([grid.row(row) for row in outline.between(start, block.header)[-_MOST_TITLES:]])
    if block.header and grid.delimiter != " ":
        table.tell_names_apart(grid.row(block.header - 1))
    return table


def _numbered(blocks: list[Block], grid: Grid, spec: FileSpec) -> list[Block]:
    """In the order that `block` counts. Where `almkit read` finds series, their tables come first, as there."""
    if len(blocks) < 2 or _is_about_records(grid, spec):
        return blocks
    try:
        starts = dated_starts(grid, spec)
    except InputError:
        return blocks
    return sorted(blocks, key=lambda block: not any(block.header <= row <= block.last for row in starts))


def _chosen(outline: Outline, blocks: list[Block], spec: FileSpec, expected: Sequence[str]) -> Block:
    grid = outline.grid
    if spec.header_row:
        return outline.under(spec.header_row - 1)
    if spec.block > max(len(blocks), 1):
        raise InputError(f"it has {len(blocks)} tables, so there is no block {spec.block}")
    header = None
    if blocks and "block" in spec.model_fields_set:
        block = blocks[spec.block - 1]
        start = max((other.last + 1 for other in blocks if other.last < block.header), default=0)
        header = _best_header(grid, start, block.last + 1, expected)
    if header is None and spec.block == 1:
        header = _best_header(grid, 0, grid.height, expected)
    if header is not None:
        return next((block for block in blocks if block.header == header), None) or outline.under(header)
    if not blocks:
        raise InputError(f"no table was found in it. If it has several columns: {settle('delimiter')}")
    return blocks[spec.block - 1]


def _best_header(grid: Grid, start: int, end: int, expected: Sequence[str]) -> int | None:
    """The first row with the most of the expected names, if any has one."""
    wanted = set(map(folded, expected))
    head = grid.rows(start, min(HEAD_ROWS, end - start)) if wanted else []
    matches = [len(wanted & set(map(folded, row))) for row in head]
    return start + matches.index(max(matches)) if any(matches) else None


def _joined(outline: Outline, first: Block, blocks: list[Block]) -> Block:
    """With the later tables that repeat its header. The title just above each becomes a group heading."""
    grid = outline.grid
    names = list(map(folded, grid.row(first.header)))
    later = [b for b in blocks if b.header > first.last and list(map(folded, grid.row(b.header))) == names]
    if not later:
        return first
    parts = [first, *sorted(later, key=lambda block: block.header)]
    headings: dict[int, str] = {}
    for part in parts:
        top = outline.top(part)
        title = grid.text(top) if top < part.header else ""
        headings |= {top: title, part.header: title}
        headings |= part.headings
    return Block(first.header, np.concatenate([part.body for part in parts]), headings)


def _name_the_rest(outline: Outline, block: Block, blocks: list[Block]) -> list[str]:
    """Warn of every other table and row. Titles, which are returned, need only be mentioned."""
    grid = outline.grid
    unread = np.zeros(grid.height, bool)
    unread[outline.rows] = True
    unread[block.body] = False
    unread[[block.header, *block.headings]] = False
    for number, other in enumerate(blocks, 1):
        if len(other.body) and unread[other.body].all():
            top = outline.top(other)
            unread[top : other.last + 1] = False
            grid.warnings.append(
                f"another table in rows {top + 1} to {other.last + 1} "
                f"('{grid.text(top)}') was left out; block = {number} reads it."
            )
    rows = np.flatnonzero(unread)
    above = rows[rows < block.header]
    below = rows[rows > block.header]
    if len(below):
        grid.warnings.append(f"{len(below)} rows below the table were left out, {grid.first_of(below)}.")
    if not len(above):
        return []
    model = grid.row(block.body[0])
    nearest = map(grid.row, above[-HEAD_ROWS:])
    if any(any(map(is_number, row)) and is_like(row, model) and all(compress(row, model)) for row in nearest):
        grid.warnings.append(f"{len(above)} rows above the header were left out, {grid.first_of(above)}.")
        return []
    return [f"{len(above)} rows above the header, {grid.first_of(above)}"]


def _without_totals(
    grid: Grid, spec: FileSpec, header: int | None, body: Rows, headings: dict[int, str]
) -> Table:
    totals = total_rows(grid, body, list(headings.values()))
    if len(totals):
        named = listing(f"{row + 1} ('{grid.text(row)}')" for row in totals[:3])
        more = f" and {len(totals) - 3} more" if len(totals) > 3 else ""
        grid.warnings.append(f"rows of totals were left out, so as not to count twice: row {named}{more}.")
        body = np.setdiff1d(body, totals, assume_unique=True)
    table = Table.of_grid(grid, spec, header, body)
    table.heading_rows = {row + 1: text for row, text in sorted(headings.items())}
    return table
