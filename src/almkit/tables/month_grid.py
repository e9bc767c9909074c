"""A manager's sheet of returns, with a row a year and a column a month."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
from typing_extensions import override

from almkit.errors import InputError, listing, located, unknown
from almkit.tables.cells import folded, is_number
from almkit.tables.dated_table import DatedTable
from almkit.tables.dates import MONTH, MONTHS, YEAR, parts_of
from almkit.tables.grid import Grid
from almkit.tables.table import find

_FEWEST_MONTHS = 4
_MOST_ROWS = 2000
_UNNAMED = "value"


class MonthGrid(DatedTable):
    """Its monthly series. A column asked for by its own name, such as YTD, is still a yearly series."""

    def __init__(self, yearly: DatedTable, months: dict[str, int], labels: list[str]) -> None:
        self._yearly = yearly
        self._months = months
        self._labels = labels
        self._known_as: str | None = None
        ends = [
            pd.Period(year=year, month=month, freq="M")
            for year in yearly.dates.year
            for month in months.values()
        ]
        self._ends = pd.PeriodIndex(ends).to_timestamp(how="end").normalize().as_unit("s")
        names = [label or _UNNAMED for label in labels]
        super().__init__(yearly.table, self._ends.sort_values(), MONTH, names, [], np.zeros(0, np.intp))
        self.percent = yearly.percent

    @override
    def column(self, name: str) -> pd.Series:
        with located(self.table.name):
            index = find(name, self.names)
            is_yearly = find(name, self._yearly.names) is not None
        if index is None and is_yearly:
            return self._yearly.column(name)
        if index is None and self._labels != [""]:
            raise InputError(f"{self.table.name}: {unknown('series', name, self.names)}")
        if index is None:  # the grid does not name its one series, so the study does
            if self._known_as not in (None, name):
                raise InputError(
                    f"{self.table.name}: this grid of years by months holds one series, which cannot be both "
                    f"'{self._known_as}' and '{name}'. Give each its own `file`, `sheet` or `block`"
                )
            self._known_as = name
        return self._monthly(index or 0)

    @override
    def to_frame(self) -> pd.DataFrame:
        frame = pd.concat([self._monthly(index) for index in range(len(self.names))], axis=1, sort=True)
        self.table.notes.append("it is a grid of years by months, and was read as monthly values.")
        if self.unused():
            self.table.warn(f"these columns are not months, and were left out: {listing(self.unused())}.")
        self.percent.intersection_update(self.names)
        # A grid has cells for the months before a launch, and for those still to come.
        return frame.loc[frame.first_valid_index() : frame.last_valid_index()]

    @override
    def unused(self) -> list[str]:
        return self._yearly.unused()

    def _monthly(self, index: int) -> pd.Series:
        order = list(self._months.values())
        if order not in (sorted(order), sorted(order, reverse=True)):
            raise InputError(
                f"{self.table.name}: in this grid of years by months, {next(iter(self._months))} comes first, so a "
                "row spans two calendar years. Lay it out from January to December, or with a row for each month"
            )
        columns = [self._yearly.column(f"{self._labels[index]} {month}".strip()) for month in self._months]
        marked = {column.name in self.percent for column in columns if column.fillna(0).any()}
        if len(marked) > 1:
            raise InputError(f"{self.table.name}: some months have percent signs and others have none")
        if True in marked:
            self.percent.add(self.names[index])
        self.layout = "a grid of years by months"
        return pd.Series(np.column_stack(columns).ravel(), self._ends, name=self.names[index]).sort_index()


def by_month(dated: DatedTable) -> DatedTable:
    """The table's monthly series, if its rows are years and its columns are named after months."""
    if dated.precision != YEAR:
        return dated
    named = [(name, parts_of(f"{name} 2000")) for name in dated.table.names if name.rstrip(".").isalpha()]
    months = {name: parts.month for name, parts in named if parts and parts.precision == MONTH}
    if len(months) < _FEWEST_MONTHS or len(set(months.values())) < len(months):
        return dated
    # In a long table, such as one with a row for the fund and one for its index, names are "Fund Jan".
    parted = [name.rpartition(" ") for name in dated.names]
    labels = list(dict.fromkeys(label for label, _, month in parted if month in months))
    return MonthGrid(dated, months, [""] if "" in labels else labels) if labels else dated


def fill_years(grid: Grid, place: int) -> None:
    """Where each year has labelled rows, as Fund and Index, it may be written only on the first of them."""
    if grid.names or grid.height > _MOST_ROWS:
        return
    for header in grid.rows(0, 20):
        months = [k for k, cell in enumerate(header) if folded(cell).rstrip(".") in MONTHS]
        if len(months) >= _FEWEST_MONTHS:
            break
    else:
        return
    rows = grid.rows(0, grid.height)
    labels = [" ".join(row[place + 1 : months[0]]).strip() for row in rows]
    counts = Counter(labels)
    years = [row[place] for row in rows]
    for k in range(1, len(rows)):
        recurs = labels[k] and not is_number(labels[k]) and counts[labels[k]] > 1
        if not years[k] and recurs and labels[k - 1] and is_number(years[k - 1]):
            years[k] = years[k - 1]
    if years != [row[place] for row in rows]:
        grid.columns[place] = pa.array(years, pa.string())
        grid.warnings.append("an empty cell among the years was taken to repeat the one above it.")
