"""Improvement scales: how death rates fall with time."""

import re
from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.liabilities.age_tables import AGES, AgeTable
from almkit.liabilities.sexes import has_doubtful_m, heading_words, sex_named
from almkit.tables.cells import folded
from almkit.tables.source import FileSpec

_YEAR = re.compile(r"(?:years? )?(?P<before>\D*?) ?(?P<year>\d{4})(?:[.,]0*)?(?P<after>\D*)")
_ULTIMATE = re.compile(r"\b(ult(imate)?|long[ -]?term|ltr|thereafter|later|onwards?)\b")


@dataclass(frozen=True)
class Improvement:
    """How far death rates have fallen since their base year."""

    cumulative: Array
    """(ages, years from today): each rate over the base year's."""

    def factors(self, ages: np.ndarray) -> Array:
        """For cohorts' ages, (cohorts, years from today)."""
        return self.cumulative[ages, np.minimum(np.arange(ages.shape[1]), AGES - 1)]


def read_improvement(source: float | FileSpec, sex: str, base_year: int, year: int) -> Improvement:
    """The rate labelled with a year moves mortality from the year before. The table's edges hold beyond it."""
    first = min(base_year, year)
    years = np.arange(first + 1, max(base_year, year + AGES) + 1)
    if isinstance(source, FileSpec):
        rates = _scale(AgeTable.read(source), sex, years)
    else:
        rates = np.full((AGES, len(years)), source)
    levels = np.cumprod(np.c_[np.ones(AGES), 1 - rates], axis=1)
    return Improvement(levels[:, year - first : year - first + AGES] / levels[:, [base_year - first]])


def _scale(source: AgeTable, sex: str, years: np.ndarray) -> Array:
    """A table's rates, (ages, years)."""
    table = source.table
    rows, ages = source.in_order(np.flatnonzero(source.rows_for(sex, {})))
    names = source.value_columns
    by_year = _year_columns(table.name, names) if len(names) > 1 else {}
    if by_year:
        columns = list(by_year.values())
        start = min(by_year)
        what = f"by age and year from {start}, with '{columns[-1]}' for all later years"
    else:
        columns = [_only_column(source, names, sex)]
        start = int(years[0])
        what = f"by age alone, in '{columns[0]}'"
    if start > years[0]:
        table.warn(f"it starts in {start}, and those rates were used from {years[0]}.")
    grid = np.column_stack([source.numbers(name)[rows] / source.unit(name) for name in columns])
    if np.isnan(grid).any():
        row, column = np.argwhere(np.isnan(grid))[0]
        raise table.fault(columns[column], rows[row], "a number is missing")
    if np.abs(grid).max() > 0.3:
        raise InputError(f"{table.name}: improvements are decimals, and one is {np.abs(grid).max():g}")
    source.note_other_sex(columns[0], sex)
    what = f"{sex} mortality improvements at ages {ages[0]} to {ages[-1]}, {what}"
    source.taken_as(what, chosen=not by_year)
    of_age = np.clip(np.arange(AGES) - ages[0], 0, len(ages) - 1)
    of_year = np.clip(years - start, 0, len(columns) - 1)
    return grid[np.ix_(of_age, of_year)]


def _year_columns(where: str, names: list[str]) -> dict[int, str]:
    """By the first year in which each applies, in order. An ultimate rate follows the last year."""
    plain: list[tuple[int, str]] = []
    worded: list[tuple[int, str]] = []
    ultimate = []
    for name in names:
        if found := _YEAR.fullmatch(folded(name)):
            later = re.search(r"\b(after|post|beyond)\b|>(?!=)", found["before"]) is not None
            headings = worded if found["before"] or found["after"].strip("+ ") else plain
            headings.append((int(found["year"]) + later, name))
        elif _ULTIMATE.search(folded(name)):
            ultimate.append(name)
    dated = sorted(plain + worded)
    if not plain and not any(_ULTIMATE.search(folded(name)) or "+" in name for _, name in worded):
        # A year in a scale's name, as in "AA 1994 male", dates no column.
        dated = dated if len({year for year, _ in dated}) > 2 else []
    if not dated:
        return {}
    columns = dict(dated)
    if len(columns) < len(dated) or len(columns) != max(columns) - min(columns) + 1 or len(ultimate) > 1:
        raise InputError(
            f"{where}: it needs one column for each year, named as 2015, and may end with one named "
            f"'ultimate'. The headings are {listing(names, 200)}"
        )
    return columns | {max(columns) + 1: name for name in ultimate}


def _only_column(source: AgeTable, names: list[str], sex: str) -> str:
    """Of a scale by age alone."""
    choices = [name for name in names if sex_named(name) == sex] or names
    if len(choices) == 1 and not has_doubtful_m(word for name in names for word in heading_words(name)):
        return choices[0]
    where = source.table.name
    if source.published is not None and len(source.published.tables) > 1:
        raise InputError(f"{where}: set `block` to the number of one table: {source.published.contents}")
    raise InputError(
        f"{where}: beside the ages it needs one column of rates, or two headed male and female, or one for "
        f"each year, named as 2015. The headings are {listing(names)}"
    )
