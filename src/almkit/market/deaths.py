"""Reading a population's deaths and exposures."""

import numpy as np

from almkit.errors import InputError
from almkit.market.mortality_fits import Deaths
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec

_COLUMNS = ("year", "age", "deaths", "exposure")
Span = tuple[int, int]


def read_deaths(spec: FileSpec, ages: Span | None, years: Span | None, cohorts_dropped: int) -> Deaths:
    """From a row for each age and year. Those within the two spans must all be there, once."""
    table = read_table(spec, _COLUMNS)
    for column, span in (("year", years), ("age", ages)):
        values = table.numbers(column)
        if len(faulty := np.flatnonzero((values % 1 != 0) | (values < 0) | (values > 3000))):
            raise table.fault(column, faulty[0], f"{{}} is not a whole {column}")
        if span is not None:
            table = table.only(np.flatnonzero((values >= span[0]) & (values <= span[1])))
        if not len(table):
            raise InputError(f"{table.name}: no row lies within `{column}s`")
    year, age, deaths, exposure = map(table.numbers, _COLUMNS)
    for column, wrong, problem in (
        ("deaths", deaths < 0, "{} is negative"),
        ("exposure", exposure < 0, "{} is negative"),
        ("deaths", (deaths > 0) & (exposure == 0), "{} deaths have no exposure. Narrow `ages`"),
    ):
        if wrong.any():
            raise table.fault(column, int(wrong.argmax()), problem)
    all_ages = np.arange(*np.add(ages or (age.min(), age.max()), (0, 1)), dtype=int)
    all_years = np.arange(*np.add(years or (year.min(), year.max()), (0, 1)), dtype=int)
    if len(all_ages) < 3 or len(all_years) < 5:
        raise InputError(f"{table.name}: a fit needs at least 3 ages and 5 years")
    cells = ((age - all_ages[0]).astype(int), (year - all_years[0]).astype(int))
    counts = np.zeros((len(all_ages), len(all_years)), int)
    np.add.at(counts, cells, 1)
    for row, place in np.argwhere(counts != 1)[:1]:
        raise InputError(
            f"{table.name}: age {all_ages[row]} in {all_years[place]} has {counts[row, place]} rows. "
            "Give one row for each age and year of one population, or narrow `ages` or `years`"
        )
    tables = np.zeros((2, *counts.shape))
    tables[:, cells[0], cells[1]] = deaths, exposure
    born = all_years - all_ages[:, None]
    used = (tables[1] > 0) & (born >= born.min() + cohorts_dropped) & (born <= born.max() - cohorts_dropped)
    for axis, name, labels in ((1, "age", all_ages), (0, "year", all_years)):
        for label in labels[(tables[0] * used).sum(axis=axis) == 0][:1]:
            raise InputError(f"{table.name}: no deaths count for the {name} {label}. Narrow `{name}s`")
    if (tables[0] * used).sum() > 0.5 * (tables[1] * used).sum():
        raise InputError(f"{table.name}: over half die each year. Are deaths and exposures in one unit?")
    what = f"deaths and exposures at ages {all_ages[0]} to {all_ages[-1]}, {all_years[0]} to {all_years[-1]}"
    table.taken_as(what, _COLUMNS)
    return Deaths(all_ages, all_years, tables[0], tables[1], used)
