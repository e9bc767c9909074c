"""Finding a dated table among titles, notes and other tables."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from almkit.errors import InputError, unknown
from almkit.tables import sizes
from almkit.tables.cells import CURRENCY, UNSAVED, folded, is_missing, is_number, tidy
from almkit.tables.dates import is_date, is_serial, parse_dates, parts_of
from almkit.tables.grid import Grid, Rows, distinct, texts
from almkit.tables.numbers import parse_numbers
from almkit.tables.source import FileSpec, settle

HEAD_ROWS = 200
_DATE_WORDS = re.compile(
    r"(obs(ervation)? |as of |end |valuation |trade |ref )?(dates?|time|period|month|quarter|year|day)"
    r"( ?(period|end|ending|stamp))?"
    r"|datum|fecha|data|dato|monat|jahr|mois|année|zeit(raum)?|période|periodo?e?|yyyymm(dd)?|datetime"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d$")
_DESCRIPTION = re.compile(r"(units?|currency|frequency|source|multiplier|scale|last updated?) ?:?")
_UNIT = re.compile(rf"{CURRENCY}|(?i:(in )?(%|per ?cent)( p\.?a\.?)?|index|bps?)|[(\[].*[)\]]")
_IDENTIFIER = re.compile(r"(.*\b|\w\w)(id|code|identifier|mnemonic|ticker|symbol|key):?")


@dataclass(frozen=True)
class Layout:
    """Which row of a grid is a dated table's header, if any is, and which rows are its body."""

    header: int | None
    body: Rows


def is_date_word(name: str) -> bool:
    """Whether a heading, less any note in brackets, is a word for a date."""
    return _DATE_WORDS.fullmatch(re.sub(r"\s*[(\[].*|:\D*$", "", folded(name).strip("<>"))) is not None


def is_birth_word(name: str) -> bool:
    """Whether a heading names dates of birth, which date no series."""
    return re.search(r"birth ?(date|dt|day|year)|of birth|^(birth|born|dob)$", folded(name)) is not None


def find_date_column(grid: Grid, spec: FileSpec) -> int | None:
    """Written dates count wherever they stand. Plain numbers need the first column or a name that fits."""
    candidates: list[tuple[bool, int, int]] = []
    filled = 0
    for place, column in enumerate(grid.columns):
        if place > 20 and candidates:
            break
        cells = [cell for cell in texts(column[:HEAD_ROWS]) if cell]
        above = [grid.names[place]] if grid.names else [cell for cell in cells[:30] if not is_date(cell)]
        if spec.date_column is not None:
            if folded(spec.date_column) in map(folded, above):
                return place
            continue
        first = not filled
        filled += 2 * len(cells) > min(grid.height, HEAD_ROWS) or any(map(is_date, cells[:30]))
        named = any(map(is_date_word, above))
        if place > 20 and not named:
            continue
        dates = [cell for cell in cells if is_date(cell)]
        if not dates or any(map(is_birth_word, above)):
            continue
        if all(parts.bare for cell in dates if (parts := parts_of(cell))):
            numbers = sum(map(is_number, cells))
            if len(dates) < 0.6 * numbers and not (named and any(map(is_serial, dates))):
                continue
            if not (named or (first and _evenly_dated(dates, bool(above)))):
                continue
        elif len(dates) < 0.2 * len(cells) and not (named and first):
            continue
        candidates.append((len(dates) > 1 and named, len(dates) // 10, -place))
    if spec.date_column is not None:
        names = grid.names or [tidy(cell) for row in grid.rows(0, 10) for cell in row if not is_number(cell)]
        raise InputError(unknown("date_column", spec.date_column, filter(None, names)))
    return -max(candidates)[2] if candidates else None


def find_date_row(grid: Grid, date_column: int | None) -> int | None:
    """The header, if the dates run across it. A date in a title or in that header is no column of dates."""
    if grid.names or grid.height > sizes.COLUMNS:
        return None
    if date_column is not None:
        cells = [cell for cell in texts(grid.columns[date_column][:HEAD_ROWS]) if cell]
        count = sum(map(is_date, cells))
        if count > 2 and 2 * count >= len(cells):
            return None
    rows = grid.rows(0, HEAD_ROWS // 10)
    for index, row in enumerate(rows):
        places = [place for place, cell in enumerate(row) if is_date(cell)]
        if len({row[place] for place in places}) < max(
            3, 0.6 * sum(map(bool, row[min(places, default=0) :]))
        ):
            continue
        headed = any(all(other[place] for place in places) for other in rows[:index])
        if headed and all(is_number(row[place]) for place in places):
            return None  # amounts such as 2000 or 45000, under names of their own
        below = rows[index + 1 :]
        if date_column is not None and any(is_date(other[date_column]) for other in below):
            return None
        if any(other[place] for other in below for place in places[1:]):
            return index
    return None


def _evenly_dated(cells: list[str], has_name: bool) -> bool:
    """Whether plain numbers run as dates do, and not as identifiers do."""
    dates = parse_dates(list(dict.fromkeys(cells)), None).values
    if np.isnat(dates).mean() > 0.1:
        return False
    steps = np.abs(np.diff(dates[~np.isnat(dates)]).astype(int))
    counting = is_serial(cells[-1]) and has_name and (steps == 1).all()
    return not counting and (not len(steps) or np.median(steps) <= 366)


def dated_starts(grid: Grid, spec: FileSpec) -> list[int]:
    """The first row of each table of series that has its dates down a column."""
    date_column = find_date_column(grid, spec)
    if date_column is None or find_date_row(grid, date_column) is not None:
        return []
    return [int(block[0]) for block in _dated_blocks(grid, spec, date_column)[0]]


def _dated_blocks(grid: Grid, spec: FileSpec, date_column: int) -> tuple[list[Rows], Rows]:
    """The rows of each table, and the other rows that are not blank."""
    cells, codes = distinct(grid.columns[date_column])
    serials = any(map(is_serial, cells[:2000]))
    is_dated = np.array([_ISO.match(c) or is_date(c) or (serials and tidy(c).isdigit()) for c in cells], bool)
    dated = is_dated[codes]
    dated[: spec.header_row or 0] = False
    others = np.flatnonzero(~dated)
    others = others[grid.filled(others) > 0]
    return _blocks(grid, np.flatnonzero(dated), others, date_column, cells, codes), others


def find_layout(grid: Grid, spec: FileSpec, date_column: int) -> Layout:
    """The rows of the dated table that `block` asks for, with warnings of those left out."""
    blocks, others = _dated_blocks(grid, spec, date_column)
    if len(blocks) < spec.block:
        raise InputError(f"it has {len(blocks)} dated tables, so there is no block {spec.block}")
    body = blocks[spec.block - 1]
    start = blocks[spec.block - 2][-1] if spec.block > 1 else -1
    end = blocks[spec.block][0] if spec.block < len(blocks) else grid.height
    above = others[(others > start) & (others < body[0])][-HEAD_ROWS:]
    below = others[(others > body[-1]) & (others < end)]
    for row in (*above[-1:], *below[:3]):
        _refuse_misdated(grid, row, date_column, inside=False)
    header = spec.header_row - 1 if spec.header_row else _header(grid, above, body, date_column)
    if header is not None and not grid.names:
        grid.notes.append(
            f"the header is row {header + 1}, and the data are rows {body[0] + 1} to {body[-1] + 1}."
        )
    for number, block in enumerate(blocks, 1):
        if block is not body:
            grid.warnings.append(
                f"another table in rows {block[0] + 1} to {block[-1] + 1} was left out; block = {number} reads it."
            )
    skipped = others[(others > body[0]) & (others < body[-1])]
    above = above[above != header]
    lost = [row for row in above if _is_stray_record(grid.row(row), date_column)]
    undated = [*skipped, *(row for row in below[:HEAD_ROWS] if _numbers_beside(grid.row(row), date_column))]
    if lost:
        grid.warnings.append(
            f"{len(lost)} rows of numbers above the data were left out, {grid.first_of(lost)}."
        )
    elif len(above):
        grid.passed_over.append(f"{len(above)} rows above the data, {grid.first_of(above)}")
    if undated:
        grid.warnings.append(f"{len(undated)} rows with no date were left out, {grid.first_of(undated)}.")
    elif len(below):
        grid.passed_over.append(f"{len(below)} rows below the data, {grid.first_of(below)}")
    return Layout(header, body)


def _is_stray_record(row: list[str], date_column: int) -> bool:
    """Values with no date beside them, or with a date but cut off by `header_row`. Titles and codes have words."""
    label = row.pop(date_column)
    values = [cell for cell in row if cell and not is_missing(cell)]
    unlabelled = not label or is_missing(label) or is_date(label)
    return unlabelled and 2 * sum(map(is_number, values)) >= max(len(values), 1)


def _numbers_beside(row: list[str], date_column: int) -> bool:
    return any(is_number(cell) for place, cell in enumerate(row) if place != date_column)


def _refuse_misdated(grid: Grid, index: int, date_column: int, inside: bool) -> None:
    """A row of numbers whose date is mistyped must not pass for a title or a note."""
    row = grid.row(index)
    cell = tidy(row[date_column])
    date_like = cell == UNSAVED or len(re.findall(r"\d", cell)) >= max(4, len(cell) / 3)
    if _numbers_beside(row, date_column) and (inside or date_like):
        problem = f"'{cell[:40]}' is not a date" if cell else "the date is missing"
        raise InputError(f"row {index + 1}, column {date_column + 1}: {problem}")


def _blocks(
    grid: Grid, dated: Rows, others: Rows, date_column: int, cells: list[str], codes: Rows
) -> list[Rows]:
    """Runs of dated rows. Text between two runs parts them, unless the second plainly goes on from the first."""
    runs = [run for run in np.split(dated, np.unique(np.searchsorted(dated, others))) if len(run)]
    if len(runs) > 1:  # a date in a title is no table
        runs = [
            run for run in runs if len(run) > 2 or any(_holds_values(grid.row(r), date_column) for r in run)
        ] or runs
    blocks = runs[:1]
    for run in runs[1:]:
        between = others[np.searchsorted(others, blocks[-1][-1]) : np.searchsorted(others, run[0])]
        fresh = [row for row in between[:HEAD_ROWS] if not _repeats(grid, row, others, blocks[-1][0])]
        unbroken = run[0] - blocks[-1][-1] == len(between) + 1
        new_header = False
        for row in fresh:
            beside = grid.row(row)
            label = beside.pop(date_column)
            _refuse_misdated(grid, row, date_column, inside=unbroken and not is_date_word(label))
            new_header |= any(beside) and (is_date_word(label) or not any(map(is_number, beside)))
        before, after = (parts_of(cells[codes[row]]) for row in (blocks[-1][-1], run[0]))
        alike = before is not None and after is not None and before.precision == after.precision
        if alike and not new_header and not np.isin(codes[run], codes[blocks[-1]]).any():
            blocks[-1] = np.r_[blocks[-1], run]
        else:
            blocks.append(run)
    return blocks


def _holds_values(row: list[str], date_column: int) -> bool:
    return any(
        cell and (is_number(cell) or is_missing(cell)) for k, cell in enumerate(row) if k != date_column
    )


def _repeats(grid: Grid, row: int, others: Rows, first: int) -> bool:
    """Whether a row repeats one above the table, as a header does on each page of a printout."""
    return any(grid.row(row) == grid.row(above) for above in others[others < first][-5:])


def _header(grid: Grid, above: Rows, body: Rows, date_column: int) -> int | None:
    """The row that names the most columns apart; then one labelled as dates, as codes, or not at all; units last."""
    if grid.names:
        return None

    def merit(index: int) -> tuple[int, int, int]:
        row = grid.row(index)
        label = folded(row.pop(date_column))
        names = {cell for cell in row if cell}
        if is_date_word(label):
            return len(row) if 2 * sum(map(bool, row)) > len(used) else len(names), 3, index
        if _DESCRIPTION.fullmatch(label) or all(_UNIT.fullmatch(name) for name in names):
            return len(names), -1, index
        if not label and index == body[0] - 1 and _are_observations([cell for cell in row if cell]):
            return len(names), -2, index
        if _IDENTIFIER.fullmatch(label):
            return len(names), 2, -index
        return (len(names), 1, -max(map(len, row), default=0)) if not label else (len(names), 0, index)

    used = {place for row in grid.rows(body[0], 20) for place, cell in enumerate(row) if cell} - {date_column}
    best = max(above, key=merit, default=None)
    if best is None or not merit(best)[0]:
        grid.warnings.append(f"no header was found, so columns are named by number. {settle('header_row')}.")
        return None
    return int(best)


def _are_observations(cells: list[str]) -> bool:
    """Numbers that name columns are whole, as codes are, or rise, as terms do."""
    values = parse_numbers(pa.array(cells, pa.string()), None, "point").values
    rising = len(values) > 2 and (np.diff(values) > 0).all()
    return bool(np.isfinite(values).all() and (values % 1).any() and not rising)
