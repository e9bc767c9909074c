"""Finding the series in a dated table, wide or long."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from almkit.errors import InputError, listing, located
from almkit.tables import sizes
from almkit.tables.cells import folded
from almkit.tables.dated_table import Cells, DatedTable
from almkit.tables.dates import DAY, PRECISIONS, is_date, parts_of
from almkit.tables.grid import Grid, Rows, encoded, take, texts
from almkit.tables.layout import find_date_column, find_date_row, find_layout, is_date_word
from almkit.tables.long import Keys, find_keys, value_columns
from almkit.tables.month_grid import by_month, fill_years
from almkit.tables.opening import open_grid
from almkit.tables.source import FileSpec, settle
from almkit.tables.table import Table

__all__ = ["DatedTable", "dated_table", "read_dated"]

_PARTS = {
    "year": {"year", "yr", "jahr", "année", "año", "anno", "ano", "jaar", "år"},
    "quarter": {"quarter", "qtr", "quartal", "trimestre", "kwartaal"},
    "month": {"month", "monat", "mois", "mes", "mês", "mese", "maand", "månad", "måned"},
    "day": {"day", "tag", "jour", "día", "dia", "giorno", "dag"},
    "period": {"period"},
}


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
    """The grid as series by date, with the dates down or across; None if it is not one."""
    assert spec.file is not None
    with located(grid.label(spec.file.name)):
        date_column = find_date_column(grid, spec)
        if spec.date_column is None and (date_row := find_date_row(grid, date_column)) is not None:
            grid = grid.transposed(date_row)
            date_column = date_row
            grid.warnings.append(
                "dates run across the file, so its rows and columns are swapped in all messages."
            )
        if date_column is None:
            return None
        fill_years(grid, date_column)
        grid.columns[date_column] = encoded(grid.columns[date_column])
        layout = find_layout(grid, spec, date_column)
        table = Table.of_grid(grid, spec, layout.header, layout.body)
    if layout.header and spec.block == 1:
        table.keep_above(grid.rows(0, min(layout.header, 10)))
    if layout.header and grid.delimiter != " ":
        table.tell_names_apart(grid.row(layout.header - 1), is_date_word)
    return by_month(_arranged(table, _join_date_parts(table, table.positions.index(date_column))))


def _join_date_parts(table: Table, place: int) -> int:
    """A column of years and one of quarters or months, and perhaps of days, become one column of dates."""
    names = list(map(folded, table.names))
    found = {part: k for k, name in enumerate(names) for part, words in _PARTS.items() if name in words}
    if found.get("year") != place:
        return place
    if "period" in found and all(re.fullmatch(r"[MQ]\d\d?", x) for x in table.labels(found["period"])[0]):
        found.setdefault("month", found["period"])
    wanted = ("month", "day") if "month" in found else ("quarter",)
    parts = [found[part] for part in wanted if part in found]
    if not parts:
        return place
    pieces = [table.texts(k) for k in (place, *parts)]
    if all(map(is_date, pieces[1])):  # the month is written with its year
        pieces = pieces[1:]
    elif "month" not in found:
        pieces[1] = ["Q" + piece.lstrip("Qq") for piece in pieces[1]]
    table.columns[place] = pa.array(["-".join(date) for date in zip(*pieces, strict=True)])
    kept = [k for k in range(len(table.names)) if k not in parts]
    table.names = [table.names[k] for k in kept]
    table.columns = [table.columns[k] for k in kept]
    return kept.index(place)


def _keep_finest(table: Table, date_place: int) -> tuple[int, NDArray[np.datetime64]]:
    """Drop the rows of coarser periods, and give the precision and the dates of the rest."""
    found = table.dates(date_place)
    precision = int(found.precision.min())
    finest = found.precision == precision
    if finest.all():
        return precision, found.values
    if precision == DAY and finest.mean() < 0.5:
        raise table.fault(date_place, int(finest.argmax()), "{} is a day, among dates that are mostly not")
    coarser = listing(
        f"{(found.precision == p).sum()} {PRECISIONS[p]}" for p in np.unique(found.precision[~finest])
    )
    table.warn(f"the dates are mixed: the {PRECISIONS[precision]} were read, and {coarser} left out.")
    rows = np.flatnonzero(finest)
    table.columns = [take(column, rows) for column in table.columns]
    table.rows = table.rows[rows]
    return precision, found.values[rows]


def _arranged(table: Table, date_place: int) -> DatedTable:
    precision, values = _keep_finest(table, date_place)
    # Days are small whole numbers, so counting them is quicker than sorting them.
    offsets = (values - values.min()).view(np.int64)
    present = np.bincount(offsets) > 0
    dates = values.min() + np.flatnonzero(present)
    days = (np.cumsum(present) - 1)[offsets]
    places = [place for place in range(len(table.names)) if place != date_place]
    text = [place for place in places if table.is_text(place)]
    numeric = [place for place in places if place not in text]
    if keys := find_keys(table, places, text, days):
        numeric = value_columns(table, [place for place in numeric if place not in keys.places])
        sizes.require_shape(len(dates), len(keys.labels) * len(numeric))
        names, series = _long_series(table, keys, numeric, days)
        text = [place for place in places if place not in keys.places + numeric]
    else:
        _refuse_tables_side_by_side(table, date_place, set(numeric))
        order = np.argsort(days, kind="stable")
        names = [table.names[place] for place in numeric]
        series = [Cells(place, order) for place in numeric]
    if not names:
        for place in text[:1]:
            table.checked(place, table.attempt_numbers(place))
        raise InputError(f"{table.name}: it has dates but no column of numbers")
    if text:
        table.notes.append(f"these columns are not series: {listing(table.names[place] for place in text)}.")
    index = pd.DatetimeIndex(dates.astype("datetime64[s]"))
    found = DatedTable(table, index, precision, names, series, days, date_place=date_place)
    found.other_columns = [table.names[place] for place in text]
    if keys:
        found.layout = f"a long table, keyed by {listing(table.names[place] for place in keys.places)}"
    return found


def _long_series(table: Table, keys: Keys, numeric: list[int], days: Rows) -> tuple[list[str], list[Cells]]:
    places, labels, codes = keys
    if "" in labels:
        raise table.fault(places[0], int((codes == labels.index("")).argmax()), "the series' name is missing")
    order = np.argsort(codes * (days.max() + 1) + days, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    names = [label + (f" {table.names[p]}" if len(numeric) > 1 else "") for label in labels for p in numeric]
    table.notes.append(f"it is a long table, with series named by {listing(table.names[p] for p in places)}.")
    return names, [Cells(place, rows) for rows in groups for place in numeric]


def _refuse_tables_side_by_side(table: Table, date_place: int, numeric: set[int]) -> None:
    """Series that follow a column of dates of their own must not be put on another's dates."""
    for place, name in enumerate(table.names):
        twin = name == table.names[date_place]
        if not twin and (place in numeric or table.spec.date_column is not None):
            continue
        first, second = sorted((place, date_place))
        if not any(first < k < second for k in numeric) or not any(k > second for k in numeric):
            continue
        ours, theirs = (texts(table.columns[k]) for k in (date_place, place))
        for index, (one, other) in enumerate(zip(ours, theirs, strict=True)):
            a, b = (parts_of(one), parts_of(other)) if one != other else (None, None)
            if a and b and a.precision == b.precision and a[:4] != b[:4]:
                advice = "" if twin else f", or if one column dates every series: {settle('date_column')}"
                problem = "{} differs from the row's other date. Give each table a file or sheet of its own"
                raise table.fault(place, index, problem + advice)
