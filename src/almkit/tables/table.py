"""Named columns, converted only when asked for, so that an unused column can never stop a study."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from almkit.arrays import Array
from almkit.errors import InputError, listing, unknown
from almkit.notices import caution, note
from almkit.tables.cells import folded, is_number, tidy
from almkit.tables.dates import Dates, parse_dates
from almkit.tables.grid import (
    Column,
    Grid,
    Rows,
    blank,
    decoded,
    distinct,
    encoded,
    flags,
    take,
    texts,
    trimmed,
)
from almkit.tables.numbers import Numbers, decimal_marks, parse_numbers
from almkit.tables.readings import record_reading
from almkit.tables.source import FileSpec, settle


def find(name: str, names: list[str]) -> int | None:
    """A name's place: as spelt or, failing that, regardless of case and spacing."""
    for same in (tidy, folded):
        wanted = same(name)
        places = [
            place for place, other in enumerate(names) if (other if same is tidy else same(other)) == wanted
        ]
        if len(places) > 1:
            raise InputError(f"more than one column is named '{name}'. Rename them")
        if places:
            return places[0]
    return None


@dataclass
class Table:
    """The body of a table. Messages name the file, the row and the column."""

    name: str
    names: list[str]
    columns: list[Column]
    rows: Rows
    """Each row's number in the file, counted from 1."""
    spec: FileSpec
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    """How the file was understood."""
    warnings: list[str] = field(default_factory=list)
    """What was left out or assumed."""
    positions: list[int] = field(default_factory=list)
    """Where each column stood in the file."""
    passed_over: list[str] = field(default_factory=list)
    """Titles and the like, which `almkit check` mentions but which need no warning."""
    heading_rows: dict[int, str] = field(default_factory=dict)
    """The group headings that stood among the records, by ascending row of the file."""
    _headings_used: bool = False
    from_1904: bool = False
    """Whether the workbook counts its days from 1904."""
    titles: list[str] = field(default_factory=list)
    """What is written above the whole table, nearest first."""
    bands: dict[int, list[str]] = field(default_factory=dict)
    """By position in the file, what is written above a column's heading, nearest first."""
    _cautions: set[str] = field(default_factory=set)
    """Those of the warnings that could change a decision."""

    @classmethod
    def of_grid(cls, grid: Grid, spec: FileSpec, header: int | None, body: Rows) -> "Table":
        """From a grid's header row and body rows. Columns with no name and no cells are dropped."""
        assert spec.file is not None
        written = grid.names or (grid.row(header) if header is not None else [""] * len(grid.columns))
        names = []
        columns = []
        positions = []
        for place, (name, whole) in enumerate(zip(written, grid.columns, strict=True)):
            column = take(whole, body)
            if grid.delimiter and header is not None and pa.types.is_string(whole.type):
                # Between spaces, a column with no name may be the thousands of the next.
                headed = bool(name or not place) if grid.delimiter == " " else whole[header].is_valid
                _check_reach(grid, headed, tidy(name), column, body)
            if tidy(name) or not blank(column).all():
                names.append(tidy(name) or f"column {place + 1}")
                columns.append(column)
                positions.append(place)
        name = grid.label(spec.file.name)
        table = cls(
            name, names, columns, body + 1, spec, grid.delimiter, grid.notes, grid.warnings, positions
        )
        table.passed_over = grid.passed_over
        table.from_1904 = grid.from_1904
        return table

    def tell_names_apart(self, above: list[str], spared: Callable[[str], bool] = lambda name: False) -> None:
        """Under a header of two rows, a repeated name takes the word above it."""
        words = [tidy(above[position]) for position in self.positions]
        counts = Counter(self.names)
        places = [k for k, name in enumerate(self.names) if counts[name] > 1 and not spared(name)]
        # A word may span several columns. It surely starts its span only if each stands over the same name.
        if len({self.names[k] for k in places if words[k]}) == 1 and words[places[0]]:
            for k in range(1, len(words)):
                words[k] = words[k] or words[k - 1]
        bare = {self.names[k] for k in places if not words[k]}
        for k in [k for k in places if self.names[k] not in bare]:
            self.names[k] = f"{words[k]} {self.names[k]}"

    def keep_above(self, rows: list[list[str]]) -> None:
        """Keep the rows above the header. A first cell is a title; any other spans the columns up to the next."""
        first = min(self.positions, default=0)
        for row in reversed(rows):
            self.titles += [tidy(cell) for cell in row[: first + 1] if cell]
            band = ""
            for position in range(first + 1, len(row)):
                band = tidy(row[position]) or band
                if band:
                    self.bands.setdefault(position, []).append(band)

    def above(self, column: str | int) -> list[str]:
        """The bands over a column's heading and then the titles, which may qualify its figures."""
        bands = self.bands.get(self.positions[self._required(column)], []) if self.bands else []
        return [*bands, *self.titles]

    def only(self, kept: Rows) -> Self:
        """With just these of its rows."""
        return replace(self, columns=[take(column, kept) for column in self.columns], rows=self.rows[kept])

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return self.place(name) is not None

    def place(self, name: str) -> int | None:
        """A column's index, as `find` matches its name; None if there is none."""
        try:
            return find(name, self.names)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _required(self, column: str | int) -> int:
        place = column if isinstance(column, int) else self.place(column)
        if place is None:
            raise InputError(f"{self.name}: {unknown('column', column, self.names)}")
        return place

    def fault(self, column: str | int, index: int, problem: str) -> InputError:
        """An error about one cell; `{}` in the problem stands for its text."""
        place = self._required(column)
        cell = tidy(texts(self.columns[place][index : index + 1])[0])[:60]
        where = f"{self.name}, row {self.rows[index]}, column '{self.names[place]}'"
        return InputError(f"{where}: {problem.replace('{}', repr(cell))}")

    def warn(self, warning: str) -> None:
        """Add a warning, which is raised when the reading ends."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def caution(self, warning: str) -> None:
        """Like `warn`, for what could change a decision: a guessed unit or meaning, or a figure ignored."""
        self.warn(warning)
        self._cautions.add(warning)

    @property
    def headings(self) -> list[str]:
        """The group heading in force for each row, or "". Asking for them counts as using them."""
        self._headings_used = True
        written = ["", *self.heading_rows.values()]
        return [written[k] for k in np.searchsorted(list(self.heading_rows), self.rows)]

    @property
    def _listed_headings(self) -> str:
        return listing(f"'{text[:40]}'" for text in dict.fromkeys(self.heading_rows.values()) if text)

    @property
    def all_warnings(self) -> list[str]:
        """Each once. Converting a column may add to them, so ask last."""
        warnings = list(dict.fromkeys(self.warnings))
        if any(self.heading_rows.values()) and not self._headings_used:
            warnings.append(
                f"these headings among the rows were not used, though the rows under them were: {self._listed_headings}."
            )
        return warnings

    @property
    def named_warnings(self) -> list[str]:
        """`all_warnings`, led by the table's name."""
        return [f"{self.name}: {warning}" for warning in self.all_warnings]

    def taken_as(self, what: str, used: Iterable[str | int], chosen: bool = False) -> None:
        """End a reading: record in a line what the table was, and raise its warnings.

        Columns that are not `used` are named: in a warning or, if the study has `chosen` those it wants, in that line.
        """
        places = {self._required(column) for column in used}
        unused = [name for place, name in enumerate(self.names) if place not in places]
        if unused and chosen:
            what += f". Not used: {listing(unused)}"
        elif unused:
            self.warn(f"these columns were not used: {listing(unused, 30)}.")
        if any(self.heading_rows.values()) and self._headings_used:
            what += f". Headings among the rows: {self._listed_headings}"
        if self.passed_over:
            what += f". Passed over: {'; '.join(self.passed_over)}"
        record_reading(self.name, what)
        for warning, named in zip(self.all_warnings, self.named_warnings, strict=True):
            if warning in self._cautions:
                caution(named)
            else:
                note(named)

    def labels(self, column: str | int) -> tuple[list[str], Rows]:
        """A column's different texts, and which of them each row holds."""
        labels, codes = distinct(self.columns[self._required(column)])
        return [tidy(label) for label in labels], codes

    def codes(self, column: str | int) -> Rows:
        """A number for each row that is equal where the texts are: quick on a million identifiers."""
        return np.asarray(encoded(trimmed(self.columns[self._required(column)])).indices).astype(np.intp)

    def texts(self, column: str | int) -> list[str]:
        """A column's cells as tidied text."""
        labels, codes = self.labels(column)
        return [labels[code] for code in codes]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that a sample of the table's cells proves."""
        columns = self.columns[:: max(1, len(self.columns) // 40)]
        stride = max(1, len(self) // 100)
        return decimal_marks(column.take(np.arange(0, len(self), stride)) for column in columns)

    def attempt_numbers(self, column: str | int) -> Numbers:
        """A column's numbers with its faulty cells marked, for a caller that lists them all."""
        place = self._required(column)
        cells = decoded(self.columns[place])
        missing = self.spec.missing or ()
        usual = next(iter(self._marks)) if len(self._marks) == 1 else None
        # 1.234 is doubtful only where something suggests that the comma is the decimal mark.
        continental = "comma" in self._marks or (self.delimiter == ";" and not usual)
        quick = self.spec.decimal == "point" or not (self.spec.decimal or continental)
        found = parse_numbers(cells, self.spec.decimal, usual, missing, quick)
        if found.ambiguous is not None and found.ambiguous.any():
            doubtful = found.ambiguous & (flags(pc.match_substring(cells, ",")) | continental)
            if doubtful.any():
                advice = settle("decimal", "point", "comma")
                problem = f"{{}} could have a decimal mark or a thousands separator. {advice}"
                raise self.fault(place, int(doubtful.argmax()), problem)
        return found

    def checked(self, column: str | int, found: Numbers) -> bool:
        """Refuse text among the numbers, and say whether they have percent signs."""
        if found.faulty.any():
            others = f" (and {found.faulty.sum() - 1} more cells)" if found.faulty.sum() > 1 else ""
            problem = f"{{}} is not a number{others}. Correct it or, if it marks a gap: {settle('missing')}"
            raise self.fault(column, int(found.faulty.argmax()), problem)
        if found.flagged is not None and found.flagged.any():
            self.warn("letters after numbers, as in '1.5 p', were taken for flags and dropped.")
        if found.percent is None or not found.percent.any():
            return False
        unmarked = ~found.percent & (np.nan_to_num(found.values) != 0)
        if unmarked.any():
            raise self.fault(column, int(unmarked.argmax()), "{} has no percent sign, unlike other cells")
        return True

    def numbers(self, column: str | int, blank: float | None = None) -> Array:
        """Decimals, with 5% as 0.05. A missing value is an error unless `blank` stands in for it."""
        found = self.attempt_numbers(column)
        values = found.values / 100 if self.checked(column, found) else found.values
        if blank is None and np.isnan(values).any():
            raise self.fault(column, int(np.isnan(values).argmax()), "a number is missing")
        return values if blank is None else np.where(np.isnan(values), blank, values)

    def attempt_dates(self, column: str | int) -> Dates:
        """A column's dates, NaT where a cell is none."""
        cells, codes = distinct(self.columns[self._required(column)])
        try:
            found = parse_dates(cells, self.spec.date_order, self.from_1904)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        self.warnings += found.warnings
        return Dates(found.values[codes], found.precision[codes], centuries_assumed=found.centuries_assumed)

    def dates(self, column: str | int) -> Dates:
        """A column's dates. A cell that is none is an error."""
        found = self.attempt_dates(column)
        if np.isnat(found.values).any():
            raise self.fault(column, int(np.isnat(found.values).argmax()), "{} is not a date")
        return found

    def is_text(self, place: int) -> bool:
        """Whether most of what the column holds is not numbers."""
        cells = self.columns[place]
        if all(is_number(str(cell)) for cell in (*cells[:5].to_pylist(), *cells[-5:].to_pylist())):
            return False
        found = parse_numbers(cells[:5000], self.spec.decimal, "point", quick=True)
        if not found.faulty.any() and np.isnan(found.values).all():
            found = parse_numbers(cells, self.spec.decimal, "point", quick=True)
        return bool(found.faulty.sum() > np.isfinite(found.values).sum())

    def to_frame(self) -> pd.DataFrame:
        """Every column, in the file's own units."""
        columns = []
        for place in range(len(self.names)):
            if self.is_text(place):
                columns.append(pd.Series(self.texts(place)))
            else:
                found = self.attempt_numbers(place)
                self.checked(place, found)
                columns.append(pd.Series(found.values))
        return pd.concat(columns, axis=1, keys=self.names)


def _check_reach(grid: Grid, under_header: bool, name: str, column: Column, body: Rows) -> None:
    """Rows longer than the header have slipped; shorter ones may have been cut off."""
    if not under_header:
        used = np.flatnonzero(~blank(column))
        if len(used) and any(map(is_number, texts(column.take(used[:1000])))):
            raise InputError(
                f"row {body[used[0]] + 1} has more cells than the header. Is a '{grid.delimiter}' "
                f"inside a number or a name? If the header is another row: {settle('header_row')}"
            )
    elif name and column.null_count and not any("fewer cells" in warning for warning in grid.warnings):
        first = body[flags(column.is_null()).argmax()] + 1
        if grid.delimiter == " ":  # nothing shows that it is the last cells that are empty
            raise InputError(
                f"row {first} has fewer cells than the header, and the columns do not line up to show which "
                "is empty. Mark it with NA, and put names that have spaces in quotation marks"
            )
        grid.warnings.append(
            f"{column.null_count} rows have fewer cells than the header, first row {first}; "
            "the rest were read as missing."
        )
