"""Files of yield curves with a row a term, and a column a date or a kind of rate."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from almkit.arrays import Array
from almkit.errors import InputError, listing, located
from almkit.tables.cells import folded, is_missing, is_number, tidy
from almkit.tables.dates import DAY, MONTH, MONTHS, YEAR, is_date, parse_dates, parts_of
from almkit.tables.grid import Grid, blank, texts
from almkit.tables.layout import HEAD_ROWS
from almkit.tables.opening import open_grid
from almkit.tables.records import read_any
from almkit.tables.source import FileSpec
from almkit.tables.table import Table

_TERM = re.compile(r"(?:year )?(\d{1,4}(?:[.,]\d+)?(?:e[-+]?\d\d?)?)[ -]?([a-z]*)")
_UNITS_A_YEAR = {
    "y|yrs?|years?|jahre?|ans?": 1,
    "m|mos?|mths?|months?|monate?|mois": 12,
    "w|wks?|weeks?": 365 / 7,
    "d|days?": 365,
}
_TERM_WORD = re.compile(r"\b(maturit(y|ies|é)|terms?|tenors?|duration|(rest)?laufzeit|looptijd|échéance)\b")
_EIOPA_CODE = re.compile(r"[a-z]{2,3} (\d\d?) (\d\d?) (\d{4}) .*")
_WORD_OF_UNIT = r"\b[a-z]{2,}\b|(?<=\()[a-z](?=\))"
_LONGEST_YEARS = 200
_LARGEST_FILE = 5_000_000


def years_of(label: str, a_year: float = 1) -> float | None:
    """The years in a term such as 6m, 10y or 10. A plain number is in units of which `a_year` make one."""
    found = _TERM.fullmatch(unicodedata.normalize("NFKC", folded(label)))
    if not found or is_date(found[1]):
        return None
    units = _units_a_year(found[2]) if found[2] else a_year
    return float(found[1].replace(",", ".")) / units if units else None


def _units_a_year(word: str) -> float | None:
    return next((count for words, count in _UNITS_A_YEAR.items() if re.fullmatch(words, word)), None)


@dataclass(frozen=True)
class TermsDown:
    """A table whose first column holds the terms."""

    table: Table
    heading: str
    """All that is written above the terms, which may give their unit."""
    dates: dict[int, pd.Timestamp]
    """Of the columns that have one."""
    by_date: bool
    """Whether the columns are one curve on several dates."""

    def years(self) -> dict[str, float]:
        """By the term as written."""
        stated = {_units_a_year(word) for word in re.findall(_WORD_OF_UNIT, self.heading)} - {None}
        a_year = stated.pop() if len(stated) == 1 else None
        labels = self.table.texts(0)
        years = np.array([years_of(label, a_year or 1) for label in labels], float)
        long = years[years >= 12]
        in_months = not a_year and all(map(is_number, labels)) and len(long) > 1 and not (long % 12).any()
        if in_months or years.max() > _LONGEST_YEARS:
            advice = "Head the column 'Term (months)' or 'Term (years)', or list the terms in `maturities`"
            raise self.table.fault(0, int(years.argmax()), f"the term {{}} may not be in years. {advice}")
        return dict(zip(labels, years.tolist(), strict=True))

    def rates(self, place: int) -> tuple[Array, bool]:
        """A column in the file's own units, and whether it has percent signs."""
        found = self.table.attempt_numbers(place)
        coded = found.values <= -99.99
        if self.table.spec.missing is None and coded.any():
            self.table.warn(f"{found.values[coded][0]:g} was read as a mark for a missing value.")
            found = replace(found, values=np.where(coded, np.nan, found.values))
        return found.values, self.table.checked(place, found)

    def to_frame(self) -> pd.DataFrame:
        """For showing: a row a date if there are dates, and otherwise a row a term."""
        frame = self.table.to_frame()
        if self.by_date:
            frame = frame.iloc[:, list(self.dates)].T.set_axis(self.table.texts(0), axis=1)
            frame = frame.set_axis(pd.DatetimeIndex(list(self.dates.values()))).sort_index()
            written = [parts_of(self.table.names[place]) for place in self.dates]
            precision = min(parts.precision if parts else DAY for parts in written)
            frame.attrs["date_unit"] = {MONTH: "M", YEAR: "Y"}.get(precision, "D")
        frame.attrs |= {"notes": self.table.notes, "warnings": self.table.all_warnings}
        return frame


def read_shown(spec: FileSpec) -> pd.DataFrame:
    """Any table, for showing. Ages run down a side too, so it is a curve only if it says so."""
    assert spec.file is not None
    path = spec.file.content
    if isinstance(path, Path) and path.is_file() and path.stat().st_size > _LARGEST_FILE:
        return read_any(spec)  # too large for curves, and too slow to open twice
    with located(spec.file.name):
        grid = open_grid(spec)
    rows = _cells(grid, HEAD_ROWS // 10)
    firsts = [folded(next(filter(None, row), "")) for row in rows if sum(map(bool, row)) > 1]
    says_so = any(_TERM_WORD.match(cell) or _EIOPA_CODE.fullmatch(cell) for cell in firsts)
    down = find_terms_down(grid, spec) if says_so and not spec.date_column else None
    return down.to_frame() if down else read_any(spec)


def long_term_column(grid: Grid) -> str | None:
    """The heading of the terms, in a table with a row for each date and term."""
    rows = _cells(grid, HEAD_ROWS)
    for above, below in pairwise(rows):
        for heading, cell in zip(above, below, strict=True):
            named = _TERM_WORD.search(folded(heading)) and years_of(heading) is None
            if (
                named
                and years_of(cell) is not None
                and any(map(is_date, below))
                and sum(map(bool, above)) > 2
            ):
                return tidy(heading)
    return None


def find_terms_down(grid: Grid, spec: FileSpec) -> TermsDown | None:
    """None if the terms run across, or if each row has a date of its own."""
    assert spec.file is not None
    place = _term_column(_cells(grid, HEAD_ROWS))
    if place is None or spec.key_column:
        return None
    rows = _cells(grid, grid.height)
    if grid.names:
        grid = Grid.of_rows(rows)
    with located(grid.label(spec.file.name)):
        above, body = _block(grid, rows, place, spec)
        others = [k for k in range(len(rows[0])) if k != place and any(rows[row][k] for row in body)]
        header = spec.header_row - 1 if spec.header_row else _header(rows, above, place, others)
        table = Table.of_grid(grid, spec, header, np.array(body))
        _put_first(table, table.positions.index(place))
        dated, dating_rows = _dates(table, rows, above, header)
    unused = [row for row in above if row != header and row not in dating_rows]
    _name_rows(table.warnings, [rows[row] for row in unused if re.search(r"\d", "".join(rows[row]))], "above")
    table.keep_above([rows[row] for row in unused])
    titles = [row for row in unused if not re.search(r"\d", "".join(rows[row]))]
    table.passed_over += [f"'{grid.text(row)}'" for row in titles]
    _stack_panels(table)
    labels = table.texts(0)
    if len(set(labels)) < len(labels):
        again = next(row for row, label in enumerate(labels) if label in labels[:row])
        raise table.fault(0, again, "the term {} is repeated. Give each curve a column of its own")
    table.notes.append("it was taken as yield curves, with a row a term.")
    heading = " ".join(
        folded(rows[row][place]) for row in above if row == header or _is_unit(rows[row][place])
    )
    by_date = bool(dated) and len(set(dated.values())) == len(dated) and header in dating_rows
    return TermsDown(table, heading, dated, by_date)


def _is_unit(cell: str) -> bool:
    return _units_a_year(folded(cell).strip("()[]").removeprefix("in ")) is not None


def _cells(grid: Grid, count: int) -> list[list[str]]:
    return [grid.names, *grid.rows(0, count)] if grid.names else grid.rows(0, count)


def _has_term(row: list[str], place: int) -> bool:
    return years_of(row[place]) is not None and any(row[:place] + row[place + 1 :])


def _term_column(rows: list[list[str]]) -> int | None:
    """One that is headed as terms, or else the first, if it runs as terms do."""
    columns = {}
    for place in range(min(len(rows[0]), 6)):
        body = [index for index, row in enumerate(rows) if _has_term(row, place)]
        if len(body) > 1:
            columns[place] = body
    named = [
        place
        for place, body in columns.items()
        if any(_TERM_WORD.search(folded(row[place])) and sum(map(bool, row)) > 1 for row in rows[: body[0]])
    ]
    if not columns:
        return None
    place = next(iter(named or columns))
    records = [rows[index] for index in columns[place]]
    terms = [years_of(row[place]) or 0 for row in records]
    for cells in zip(*records, strict=True):
        # Beside each term may stand the day on which it matures, which does not date the curve.
        maturing = named and len(set(cells)) == len(set(terms)) == len(cells) > 2
        if 2 * sum(map(is_date, cells)) > len(cells) and not maturing:
            return None
    labelled = any(row[k] for row in records for k in range(place))
    labelled |= any(
        is_date(row[place]) and all(map(is_date, row[place:])) for row in rows[: columns[place][0]]
    )
    return place if named or (terms[0] < terms[1] and not labelled) else None


def _block(grid: Grid, rows: list[list[str]], place: int, spec: FileSpec) -> tuple[list[int], list[int]]:
    """The rows above the chosen table, and its own. A new table starts where text is followed by a term again."""
    blocks: list[tuple[list[int], list[int]]] = []
    between: list[int] = []
    seen: set[str] = set()
    for index, row in enumerate(rows):
        if years_of(row[place]) is None or index < (spec.header_row or 0):
            between += [index] * any(row)
            continue
        if not blocks or (between and row[place] in seen):
            blocks.append((between, []))
            seen = set()
        elif stray := [k for k in between if any(map(is_number, rows[k]))]:
            cell = tidy(rows[stray[0]][place])
            raise InputError(f"row {stray[0] + 1}: '{cell}' is not a term. Write it as 6m, 10y or 10")
        blocks[-1][1].append(index)
        seen.add(row[place])
        between = []
    if len(blocks) < spec.block:
        raise InputError(f"it has {len(blocks)} tables of terms, so there is no block {spec.block}")
    for number, (_, body) in enumerate(blocks, 1):
        if number != spec.block:
            grid.warnings.append(
                f"another table in rows {body[0] + 1} to {body[-1] + 1} was left out; block = {number} reads it."
            )
    _name_rows(grid.warnings, [rows[row] for row in between if any(map(is_number, rows[row]))], "below")
    return blocks[spec.block - 1]


def _name_rows(warnings: list[str], rows: list[list[str]], where: str) -> None:
    if rows:
        labels = (f"'{tidy(next(filter(None, row)))[:60]}'" for row in rows)
        warnings.append(f"these rows {where} the terms were not used: {listing(labels)}.")


def _header(rows: list[list[str]], above: list[int], place: int, others: list[int]) -> int | None:
    """The first row to name the columns, and by preference the terms too. Rows of parameters name nothing."""

    def merit(index: int) -> tuple[int, bool, int]:
        row = rows[index]
        names = [row[k] for k in others if row[k] and not is_missing(row[k])]
        count = sum(is_date(name) or not is_number(name) for name in names)
        return count, bool(_TERM_WORD.search(folded(row[place])) or _is_unit(row[place])), -index

    best = max(above, key=merit, default=None)
    return best if best is not None and any(merit(best)[:2]) else None


def _put_first(table: Table, place: int) -> None:
    order = [place, *(k for k in range(len(table.names)) if k != place)]
    table.names = [table.names[k] for k in order]
    table.columns = [table.columns[k] for k in order]
    table.positions = [table.positions[k] for k in order]


def _dates(
    table: Table, rows: list[list[str]], above: list[int], header: int | None
) -> tuple[dict[int, pd.Timestamp], list[int]]:
    """The columns' dates, and the rows that give them: the header, years over months, or EIOPA's codes."""
    if header is None:
        return {}, []
    places = dict(enumerate(table.positions[1:], 1))
    written = {k: rows[header][position] for k, position in places.items()}
    months = {
        k: MONTHS[month] for k, cell in written.items() if (month := folded(cell).rstrip(".")) in MONTHS
    }
    with_years = [row for row in above if any(is_date(rows[row][places[k]]) for k in months)]
    earlier = [row for row in with_years if row < header]
    cells = {k: cell for k, cell in written.items() if is_date(cell)}
    used = [header]
    if len(months) > 1 and earlier:
        cells = _with_years(months, {k: tidy(rows[earlier[-1]][places[k]]) for k in months})
        used.append(earlier[-1])
    elif not cells:
        used = []
        for row in above:
            codes = {k: _EIOPA_CODE.fullmatch(folded(rows[row][position])) for k, position in places.items()}
            if found := {k: f"{code[3]}-{code[2]}-{code[1]}" for k, code in codes.items() if code}:
                cells = found
                used = [row]
    if not cells:
        return {}, []
    dates = parse_dates(list(cells.values()), table.spec.date_order)
    table.warnings += dates.warnings
    if np.isnat(dates.values).any():
        raise InputError(f"'{tidy(list(cells.values())[np.isnat(dates.values).argmax()])}' is not a date")
    if len(used) > 1:
        table.names = [cells.get(k, name) for k, name in enumerate(table.names)]
    return dict(zip(cells, pd.DatetimeIndex(dates.values.astype("datetime64[s]")), strict=True)), used


def _with_years(months: dict[int, int], above: dict[int, str]) -> dict[int, str]:
    """A year is written over each of its months, or once over any of them."""
    places = list(months)
    steps = np.sign(np.diff(list(months.values())))
    usual = Counter(steps).most_common(1)[0][0]
    dated = {}
    for run in np.split(places, np.flatnonzero((steps != usual) | (steps == 0)) + 1):
        years = {above[k].removesuffix(".0") for k in run if above[k]}
        for k in run.tolist():
            year = next(iter(years)) if len(years) == 1 else above[k].removesuffix(".0")
            if not re.fullmatch(r"\d{4}", year):
                raise InputError("the columns are months, but some have no year above them. Write it there")
            dated[k] = f"{year}-{months[k]:02}"
    return dated


def _stack_panels(table: Table) -> None:
    """A long curve may be printed in panels side by side, each of a term and a rate."""
    names = list(map(folded, table.names))
    if len(names) < 4 or names != names[:2] * (len(names) // 2):
        return
    terms, rates = (pa.array([x for column in table.columns[k::2] for x in texts(column)]) for k in (0, 1))
    filled = ~(blank(terms) & blank(rates))
    table.names = table.names[:2]
    table.columns = [terms.filter(filled), rates.filter(filled)]
    table.rows = np.tile(table.rows, len(names) // 2)[filled]
    for row, label in enumerate(table.texts(0)):
        if years_of(label) is None:
            raise table.fault(0, row, "{} is not a term. Write it as 6m, 10y or 10")
