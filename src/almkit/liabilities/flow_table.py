"""Finding a table of cash flows in its file, with the years down the side or across the top."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from typing_extensions import override

from almkit.errors import InputError, listing, located, unknown
from almkit.liabilities.flow_years import YearLabels, label_of
from almkit.tables.cells import folded, is_missing, is_number, tidy
from almkit.tables.grid import Grid, texts
from almkit.tables.layout import HEAD_ROWS
from almkit.tables.opening import open_grid
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec, TableFile
from almkit.tables.table import Table
from almkit.tables.totals import adds_up, is_total_label
from almkit.tables.units_row import with_units_as_bands

_YEAR_HEADING = re.compile(
    r"((plan|scheme|fiscal|financial|calendar|projection|payment|cash ?flow|for( the)?|(start|beginning|end) of) )*"
    r"(years?|yr|[fp]ye?|date|period|t|time|jahr|jaar|année)"
    r"([ -]\(?(end|begin|start|commenc|to\b|from|no\b|number).*| \(.*\))?"
)
GROUP_HEADINGS = ("group", "status", "category", "member type", "member status", "member group", "section")
INDEXATION_HEADINGS = ("indexation", "increase", "increases")


@dataclass
class Across(Table):
    """A table turned on its side. Its `rows` are the file's columns."""

    described: dict[str, dict[str, str]] = field(default_factory=dict)
    """By the heading of each column of labels, what it says of each row of payments."""

    @override
    def fault(self, column: str | int, index: int, problem: str) -> InputError:
        place = self._required(column)
        cell = repr(tidy(texts(self.columns[place])[index])[:60])
        where = f"{self.name}, row '{self.names[place]}', column {self.rows[index]}"
        return InputError(f"{where}: {problem.replace('{}', cell)}")


def read_flows(spec: TableFile, wanted: Collection[str]) -> YearLabels:
    """The table, with a row a year or a row for each year and group, and its labels."""
    with located(spec.file.name):
        grid = open_grid(spec)
    head = [grid.names] if grid.names else grid.rows(0, HEAD_ROWS)
    header = _years_across(head, spec, wanted)
    if header is not None:
        with located(grid.label(spec.file.name)):
            turned = _turned(grid, spec, header)
        return YearLabels.of(_without_bands(turned, 0), 0)
    headings = {folded(cell) for row in head for cell in row if _YEAR_HEADING.fullmatch(folded(cell))}
    expected = (spec.date_column or "year", "amount", *headings, *wanted)
    table = with_units_as_bands(read_table(spec, expected))
    place = _year_column(table, spec)
    whole = with_units_as_bands(read_table(spec, expected, joined=True))
    if whole.names == table.names and _goes_on(table, whole, place):
        table = whole
    _fill_outline(table, place)
    return YearLabels.of(_without_bands(table, place), place)


def _goes_on(first: Table, whole: Table, place: int) -> bool:
    """Whether the tables that repeat a header are further pages, and not the same years on another basis."""
    labelling = [
        k for k, name in enumerate(whole.names) if folded(name) in GROUP_HEADINGS + INDEXATION_HEADINGS
    ]
    rows = zip(*(whole.texts(k) for k in (place, *labelling)), strict=True)
    keys = [row for row in rows if label_of(row[0])]
    return len(whole) > len(first) and len(set(keys)) == len(keys)


def _year_column(table: Table, spec: FileSpec) -> int:
    for name in (spec.date_column, "year"):
        if name and (place := table.place(name)) is not None:
            return place
    if spec.date_column:
        raise InputError(f"{table.name}: {unknown('date_column', spec.date_column, table.names)}")
    named = [place for place, name in enumerate(table.names) if _YEAR_HEADING.fullmatch(folded(name))]
    if len(named) == 1:
        return named[0]
    first = [label_of(cell) for cell in table.texts(0)]
    if not named and all(label and label.form != "count" for label in first):
        return 0
    names = listing(table.names[place] for place in named or range(len(table.names)))
    raise InputError(f"{table.name}: set `date_column` to the column that labels the years, one of: {names}")


def _fill_outline(table: Table, place: int) -> None:
    """A pivot table writes a year, or a group, only on the first of its rows."""
    groups = [k for k, name in enumerate(table.names) if folded(name) in GROUP_HEADINGS]
    labelling = sorted({place, *groups})
    for k in labelling[:-1]:
        cells = table.texts(k)
        written = [cell for cell in cells if cell]
        if cells[0] and len(set(written)) == len(written) < len(cells):
            table.columns[k] = pa.array(_filled(cells))
            table.warn(f"an empty cell under '{table.names[k]}' was taken to repeat the one above it.")


def _filled(cells: list[str]) -> list[str]:
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def _without_bands(table: Table, place: int) -> Table:
    """Without subtotals: those so labelled, unlabelled sums, and bands such as 2026-30 whose every year is given too."""
    cells = table.texts(place)
    years = {label.number for cell in cells if (label := label_of(cell))}

    def is_subtotal(cell: str) -> bool:
        band = re.fullmatch(r"(?:years? )?(\d{1,4}) ?(?:[-–]|to) ?(\d{1,4})", folded(cell))
        if band is None or label_of(cell):
            return is_total_label(cell)
        start = int(band[1])
        end = int(band[2])
        if start > 1800 and end < 100:
            end = start + (end - start) % 100
        return start < end and years >= set(range(start, end + 1))

    left = np.array([is_subtotal(cell) for cell in cells])
    if "" in cells:
        records = np.flatnonzero([label_of(cell) is not None for cell in cells])
        amounts = [table.attempt_numbers(k).values for k in range(len(table.names)) if k != place]
        for row in np.flatnonzero(np.array(cells) == "").tolist():
            left[row] = adds_up(amounts, row, records)
    if not left.any() or left.all():
        return table
    line = "column" if isinstance(table, Across) else "row"
    named = listing(f"'{cells[k]}'" if cells[k] else f"{line} {table.rows[k]}" for k in np.flatnonzero(left))
    table.warn(f"these totals were left out, so as not to count twice: {named}.")
    return table.only(np.flatnonzero(~left))


def _years_across(head: list[list[str]], spec: FileSpec, wanted: Collection[str]) -> int | None:
    """The first row in which years follow one another, unless a table with a row a year has begun above it."""
    names = {"amount", *map(folded, wanted)}
    numbered = {name for name in names if label_of(name)}
    for index, row in enumerate(head):
        if spec.header_row and index != spec.header_row - 1 and len(head) > 1:
            continue
        labels = [label for cell in row if (label := label_of(cell))]
        if (
            len(labels) > 1
            and 2 * len(labels) >= sum(map(bool, row))
            and not numbered & set(map(folded, row))
        ):
            forms = {label.form for label in labels}
            dated = forms == {"date"} and not any(is_number(label.date) for label in labels)
            serials = [int(label.date) for label in labels if label.date.isdigit()]
            yearly = len(serials) == len(labels) and set(np.diff(serials)) <= {365, 366}
            steps = np.diff([label.number for label in labels])
            if dated or yearly or (len(forms) == 1 and abs(np.median(steps)) == 1):
                return index
        words = [folded(cell) for cell in row if cell and not is_number(cell)]
        known = any(word in names or _YEAR_HEADING.fullmatch(word) for word in words)
        if known and len(words) > 1 and not labels:
            return None
    return None


def _turned(grid: Grid, spec: TableFile, header: int) -> Across:
    """Each row of payments becomes a column, named by the labels on its left."""
    rows = [grid.names, *grid.rows(0, grid.height)] if grid.names else grid.rows(0, grid.height)
    first = next(place for place, cell in enumerate(rows[header]) if label_of(cell))
    rows = _unwrapped(rows, header, first)
    top = rows[header]
    body, headings = _rows_of_payments(grid, rows, header, first, spec.block)
    places = [k for k in range(first, len(top)) if top[k] or any(is_number(rows[row][k]) for row in body)]
    left = [k for k in range(first) if any(rows[row][k] for row in body)]
    words = [k for k in left if not all(is_number(rows[row][k]) or not rows[row][k] for row in body)]
    notes = [k for k in places if not label_of(top[k]) and not any(is_number(rows[r][k]) for r in body)]
    if unused := [tidy(top[k]) or f"column {k + 1}" for k in left + notes if k not in words]:
        grid.warnings.append(f"these columns were not used: {listing(unused)}.")
    places = [k for k in places if k not in notes]
    labels = {k: [tidy(rows[row][k]) for row in body] for k in words}
    labels |= {k: _filled(labels[k]) for k in words[:-1]}
    names = [" ".join(filter(None, cells)) for cells in zip(*labels.values(), strict=True)]
    names = [name or f"row {row + 1}" for name, row in zip(names or [""] * len(body), body, strict=True)]
    counts = Counter(map(folded, names))
    names = [
        f"{heading} {name}".strip() if counts[folded(name)] > 1 else name
        for heading, name in zip(headings, names, strict=True)
    ]
    corner = [tidy(cell) for cell in top[:first] if _YEAR_HEADING.fullmatch(folded(cell))]
    above = [tidy(cell) for cell in rows[header - 1] if header and _YEAR_HEADING.fullmatch(folded(cell))]
    return Across(
        grid.label(spec.file.name),
        [next(iter(corner + above), "the row of years"), *names],
        [pa.array([rows[row][k] for k in places], pa.string()) for row in (header, *body)],
        np.array(places) + 1,
        spec,
        grid.delimiter,
        grid.notes,
        grid.warnings,
        passed_over=[f"'{tidy(' '.join(row))[:40]}'" for row in rows[:header] if any(row)],
        titles=[tidy(cell) for row in (top[:first], *rows[:header][::-1]) for cell in row if cell],
        described={folded(top[k]): dict(zip(names, cells, strict=True)) for k, cells in labels.items()},
    )


def _unwrapped(rows: list[list[str]], header: int, first: int) -> list[list[str]]:
    """Years that go on in further bands below, under the same labels, are put beside the first band."""
    starts = [header]
    for index in range(header + 1, len(rows)):
        same_corner = rows[index][:first] == rows[header][:first] or not any(rows[index][:first])
        if same_corner and _follows(rows[starts[-1]][first:], rows[index][first:]):
            starts.append(index)
    if len(starts) == 1:
        return rows
    bands = [
        [k for k in range(start, end) if any(rows[k][first:])]
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=True)
    ]
    width = len(rows[header])
    joined = [row + [""] * (width - first) * (len(bands) - 1) for row in rows]
    for number, band in enumerate(bands[1:], 1):
        if [rows[k][:first] for k in band[1:]] != [rows[k][:first] for k in bands[0][1:]]:
            raise InputError(
                f"the years go on in row {band[0] + 1}, but over other rows. Give each band the same rows, in order"
            )
        at = first + number * (width - first)
        for own, later in zip(bands[0], band, strict=True):
            joined[own][at : at + width - first] = rows[later][first:]
            joined[later] = [""] * len(joined[later])
    return joined


def _follows(earlier: list[str], later: list[str]) -> bool:
    """Whether a row's years take up where another's end."""
    last = next(filter(None, map(label_of, reversed(earlier))), None)
    following = label_of(later[0])
    if last is None or following is None or last.form != following.form:
        return False
    return later[0] not in earlier if last.form == "date" else following.number == last.number + 1


def _rows_of_payments(
    grid: Grid, rows: list[list[str]], header: int, first: int, block: int
) -> tuple[list[int], list[str]]:
    """With the heading that each stands under. A row that repeats the years starts another table."""
    starts = [k for k in range(header, len(rows)) if rows[k][first:][:3] == rows[header][first:][:3]]
    if block > len(starts):
        raise InputError(f"it has {len(starts)} tables, so there is no block {block}")
    for number, start in enumerate(starts, 1):
        if number != block:
            grid.warnings.append(
                f"another table from row {start + 1} was left out; block = {number} reads it."
            )
    start, end = [*starts, len(rows)][block - 1 : block + 1]
    if list(filter(None, rows[start][first:])) != list(filter(None, rows[header][first:])):
        raise InputError(
            f"block {block} has other years than the first. Set header_row = {start + 1} instead"
        )
    body = []
    headings = []
    texts_only: list[str] = []
    for index in range(start + 1, end):
        dashes = any(rows[index][:first]) and any(cell and is_missing(cell) for cell in rows[index][first:])
        if dashes or any(map(is_number, rows[index][first:])):
            body.append(index)
            headings.append(texts_only[-1] if texts_only else "")
        elif any(rows[index]):
            texts_only.append(tidy(" ".join(rows[index])))
    if not body:
        raise InputError("it has years across the top, but no rows of payments")
    if texts_only:
        grid.warnings.append(f"these rows hold no payments: {listing(repr(x[:40]) for x in texts_only)}.")
    return body, headings
