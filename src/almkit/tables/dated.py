"""Tables of series by date, wide or long."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from almkit.arrays import Array
from almkit.errors import InputError, listing, located, unknown
from almkit.tables import sizes
from almkit.tables.cells import folded
from almkit.tables.dates import DAY, PRECISIONS, is_date
from almkit.tables.grid import Grid, Rows, encoded, take
from almkit.tables.layout import HEAD_ROWS, find_date_column, find_layout
from almkit.tables.long import find_keys, value_columns
from almkit.tables.opening import open_grid
from almkit.tables.source import FileSpec, settle
from almkit.tables.table import Table, find

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)


@dataclass(frozen=True)
class _Series:
    place: int
    rows: Rows
    """Its rows of the table, in order of date."""


@dataclass
class DatedTable:
    """Series on ascending dates, in the file's own units. A month, quarter or year is dated at its end."""

    table: Table
    dates: pd.DatetimeIndex
    precision: int
    names: list[str]
    _series: list[_Series]
    _days: Rows
    _values: dict[int, Array] = field(default_factory=dict)
    percent: set[str] = field(default_factory=set)
    """Of the series read so far, those written with percent signs."""
    _marked: set[int] = field(default_factory=set)

    def column(self, name: str) -> pd.Series:
        with located(self.table.name):
            index = find(name, self.names)
        if index is None:
            if (place := self.table.place(name)) is not None:
                self.table.checked(place, self.table.attempt_numbers(place))
            raise InputError(f"{self.table.name}: {unknown('column', name, self.names)}")
        return pd.Series(self._read(index), self.dates, name=self.names[index])

    def to_frame(self) -> pd.DataFrame:
        values = np.empty((len(self.names), len(self.dates)))
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            list(pool.map(self._numbers, dict.fromkeys(series.place for series in self._series)))
        for index in range(len(self.names)):
            values[index] = self._read(index)
        return pd.DataFrame(values.T, self.dates, self.names, copy=False)

    def _read(self, index: int) -> Array:
        series = self._series[index]
        values, days = self._numbers(series.place)[series.rows], self._days[series.rows]
        if series.place in self._marked:
            self.percent.add(self.names[index])
        again = np.flatnonzero(days[1:] == days[:-1])
        same = (values[again] == values[again + 1]) | (np.isnan(values[again]) & np.isnan(values[again + 1]))
        if not same.all():
            clash = again[~same][0]
            one, other = self.table.rows[series.rows[clash : clash + 2]]
            raise InputError(
                f"{self.table.name}, rows {one} and {other}, column '{self.table.names[series.place]}': "
                f"{self.dates[days[clash]]:%Y-%m-%d} appears twice, with different values. "
                f"Remove one or, if this is a long table: {settle('key_column')}"
            )
        if len(days) == len(self.dates) and not len(again):
            return values
        if len(again):
            self._warn("rows that repeat a date with the same values were counted once.")
        found = np.full(len(self.dates), np.nan)
        found[days] = values
        return found

    def _numbers(self, place: int) -> Array:
        if place not in self._values:
            found = self.table.attempt_numbers(place)
            values = found.values
            if self.table.spec.missing is None and (values <= -99.99).any():
                coded = np.isin(values, _MISSING_CODES)
                for code in np.unique(values[coded]):
                    self._warn(f"{code:g} was read as a mark for a missing value; missing = [] keeps it.")
                values = np.where(coded, np.nan, values)
                found = replace(found, values=values)
            if self.table.checked(place, found):
                self._marked.add(place)
            self._values[place] = values
        return self._values[place]

    def _warn(self, warning: str) -> None:
        if warning not in self.table.warnings:
            self.table.warnings.append(warning)


def read_dated(spec: FileSpec) -> DatedTable:
    """Read a table of series by date, wherever it lies in the file."""
    assert spec.file is not None
    with located(spec.file.name):
        grid = open_grid(spec)
    found = dated_table(grid, spec)
    if found is None:
        raise InputError(f"{spec.file.name}: no column of dates was found. {settle('date_column')}")
    return found


def dated_table(grid: Grid, spec: FileSpec) -> DatedTable | None:
    assert spec.file is not None
    with located(spec.file.name + (f", sheet '{grid.sheet}'" if grid.sheet else "")):
        date_column = find_date_column(grid, spec)
        if date_column is None and _dates_run_across(grid):
            grid = grid.transposed()
            grid.warnings.append(
                "dates run across the file, so its rows and columns are swapped in all messages."
            )
            date_column = find_date_column(grid, spec)
        if date_column is None:
            return None
        grid.columns[date_column] = encoded(grid.columns[date_column])
        layout = find_layout(grid, spec, date_column)
        table = Table.of_grid(grid, spec, layout.header, layout.body)
    return _arranged(table, _join_date_parts(table, table.positions.index(date_column)))


def _dates_run_across(grid: Grid) -> bool:
    rows = grid.rows(0, HEAD_ROWS // 10) if not grid.names and grid.height <= sizes.COLUMNS else []
    return any(sum(map(is_date, row)) >= max(3, 0.6 * sum(map(bool, row))) for row in rows[:-1])


def _join_date_parts(table: Table, place: int) -> int:
    """Columns named year, month or quarter, and day become one column of dates."""
    names = [folded(name) for name in table.names]
    parts = [part for part in ("month", "quarter", "day") if part in names]
    if names[place] != "year" or not parts or parts == ["day"]:
        return place
    parts = [
        part
        for part in parts
        if (part != "quarter" or "month" not in parts) and (part != "day" or "month" in parts)
    ]
    pieces = [table.texts(place), *(table.texts(names.index(part)) for part in parts)]
    if parts == ["quarter"]:
        pieces[1] = ["Q" + piece.lstrip("Qq") for piece in pieces[1]]
    table.columns[place] = pa.array(["-".join(date) for date in zip(*pieces, strict=True)])
    kept = [k for k, name in enumerate(names) if name not in parts]
    table.names, table.columns = [table.names[k] for k in kept], [table.columns[k] for k in kept]
    return kept.index(place)


def _arranged(table: Table, date_place: int) -> DatedTable:
    found = table.dates(date_place)
    precision, values = int(found.precision.min()), found.values
    finest = found.precision == precision
    if not finest.all():
        coarser = listing(
            f"{(found.precision == p).sum()} {PRECISIONS[p]}" for p in np.unique(found.precision[~finest])
        )
        if precision == DAY and finest.mean() < 0.5:
            raise table.fault(
                date_place, int(finest.argmax()), "{} is a day, among dates that are mostly not"
            )
        table.warnings.append(
            f"the dates are mixed: the {PRECISIONS[precision]} were read, and {coarser} left out."
        )
        rows = np.flatnonzero(finest)
        table.columns, table.rows, values = (
            [take(c, rows) for c in table.columns],
            table.rows[rows],
            values[rows],
        )
    # Days are small whole numbers, so counting them is quicker than sorting them.
    offsets = (values - values.min()).view(np.int64)
    present = np.bincount(offsets) > 0
    dates, days = values.min() + np.flatnonzero(present), (np.cumsum(present) - 1)[offsets]
    places = [place for place in range(len(table.names)) if place != date_place]
    text = [place for place in places if table.is_text(place)]
    numeric = [place for place in places if place not in text]
    if keys := find_keys(table, places, text, days):
        key_places, labels, codes = keys
        if "" in labels:
            raise table.fault(
                key_places[0], int((codes == labels.index("")).argmax()), "the series' name is missing"
            )
        numeric = value_columns(table, [place for place in numeric if place not in key_places])
        sizes.require_shape(len(dates), len(labels) * len(numeric))
        groups = np.split(
            np.argsort(codes * len(dates) + days, kind="stable"), np.cumsum(np.bincount(codes))[:-1]
        )
        names = [
            label + (f" {table.names[p]}" if len(numeric) > 1 else "") for label in labels for p in numeric
        ]
        series = [_Series(place, rows) for rows in groups for place in numeric]
        table.notes.append(
            f"it is a long table, with series named by {listing(table.names[p] for p in key_places)}."
        )
        text = [place for place in places if place not in key_places + numeric]
    else:
        order = np.argsort(days, kind="stable")
        names, series = (
            [table.names[place] for place in numeric],
            [_Series(place, order) for place in numeric],
        )
    if not names:
        for place in text[:1]:
            table.checked(place, table.attempt_numbers(place))
        raise InputError(f"{table.name}: it has dates but no column of numbers")
    if text:
        table.notes.append(f"these columns are not series: {listing(table.names[place] for place in text)}.")
    return DatedTable(table, pd.DatetimeIndex(dates.astype("datetime64[s]")), precision, names, series, days)
