"""Series by date, each converted when it is asked for."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from almkit.arrays import Array
from almkit.errors import InputError, listing, located, unknown
from almkit.tables.grid import Rows
from almkit.tables.numbers import holds
from almkit.tables.source import settle
from almkit.tables.table import Table, find

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0)


@dataclass(frozen=True)
class Cells:
    """Where one series lies in the table."""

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
    _series: list[Cells]
    _days: Rows
    _values: dict[int, Array] = field(default_factory=dict)
    percent: set[str] = field(default_factory=set)
    """Of the series read so far, those written with percent signs."""
    _marked: set[int] = field(default_factory=set)
    _asked: set[int] = field(default_factory=set)
    date_place: int | None = None
    other_columns: list[str] = field(default_factory=list)
    """Those that are neither dates, keys nor series."""
    layout: str = "series by date"

    def unused(self) -> list[str]:
        """The series that have not been read, and the columns that are none."""
        return [
            name for index, name in enumerate(self.names) if index not in self._asked
        ] + self.other_columns

    def taken_as(self, what: str) -> None:
        """End a reading whose series the study has chosen, and raise its warnings."""
        unused = f". Not used: {listing(self.unused())}" if self.unused() else ""
        self.table.taken_as(f"{what}, from {self.layout}{unused}", range(len(self.table.names)))

    def column(self, name: str) -> pd.Series:
        """One series by date, found by its name or by the code that ends it."""
        with located(self.table.name):
            index = find(name, self.names)
        coded = (
            [k for k, other in enumerate(self.names) if other.endswith(f" {name}")] if index is None else []
        )
        if len(coded) == 1 and re.fullmatch(
            r"[A-Z][A-Z\d]{4,}", name
        ):  # a description, then the series' code
            index = coded[0]
        if index is None:
            if (place := self.table.place(name)) is not None:
                if place == self.date_place:
                    raise InputError(
                        f"{self.table.name}: the column named '{name}' holds the dates. "
                        f"If the names are in another row: {settle('header_row')}"
                    )
                self.table.checked(place, self.table.attempt_numbers(place))
            raise InputError(f"{self.table.name}: {unknown('column', name, self.names)}")
        return pd.Series(self._read(index), self.dates, name=self.names[index])

    def to_frame(self) -> pd.DataFrame:
        """Every series, a column each, in the file's own units."""
        values = np.empty((len(self.names), len(self.dates)))
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            list(pool.map(self._numbers, dict.fromkeys(series.place for series in self._series)))
        for index in range(len(self.names)):
            values[index] = self._read(index)
        return pd.DataFrame(values.T, self.dates, self.names, copy=False)

    def _read(self, index: int) -> Array:
        series = self._series[index]
        self._asked.add(index)
        values = self._numbers(series.place)[series.rows]
        days = self._days[series.rows]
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
            self.table.warn("rows that repeat a date with the same values were counted once.")
        found = np.full(len(self.dates), np.nan)
        found[days] = values
        return found

    def _numbers(self, place: int) -> Array:
        if place not in self._values:
            found = self.table.attempt_numbers(place)
            values = found.values
            if self.table.spec.missing is None and (values < -99).any():
                for code in _MISSING_CODES:
                    if (coded := holds(values, code)).any():
                        self.table.warn(
                            f"{code:g} was read as a mark for a missing value; missing = [] keeps it."
                        )
                        values = np.where(coded, np.nan, values)
                found = replace(found, values=values)
            if self.table.checked(place, found):
                self._marked.add(place)
            self._values[place] = values
        return self._values[place]
