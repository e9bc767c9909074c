"""Reading death rates and improvement scales."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, listing, unknown
from almkit.tables.cells import folded
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec
from almkit.tables.table import Table

AGES = 165
_EXTENDED_TO = 120
SEX_WORDS = {
    **dict.fromkeys(["m", "male", "males", "man", "men", "h", "homme", "männlich", "masculine"], 0),
    **dict.fromkeys(
        ["f", "female", "females", "woman", "women", "w", "v", "femme", "weiblich", "feminine"], 1
    ),
}


@dataclass(frozen=True)
class Improvement:
    cumulative: Array
    """(ages, years from today): each rate over the base year's."""

    def factors(self, ages: np.ndarray) -> Array:
        """For cohorts' ages, (cohorts, years from today)."""
        return self.cumulative[ages, np.minimum(np.arange(ages.shape[1]), AGES - 1)]


def _age_column(table: Table) -> str:
    return next((name for name in table.names if re.match(r"(age|x|alter|âge)\b", folded(name))), "age")


def _ages(table: Table, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows in order of age, and their ages, which must run without a gap."""
    column = _age_column(table)
    texts = [text.strip("+≤<=≥> ") for text in np.array(table.texts(column))[rows]]
    for row, text in zip(rows, texts, strict=True):
        if not re.fullmatch(r"\d{1,3}([.,]0*)?", text) or int(re.split("[.,]", text)[0]) > 130:
            raise table.fault(column, row, "{} is not a whole age up to 130")
    ages = np.array([int(re.split("[.,]", text)[0]) for text in texts], int)
    rows, ages = rows[np.argsort(ages, kind="stable")], np.sort(ages)
    if not len(ages):
        raise InputError(f"{table.name}: no row has a rate")
    if (steps := np.diff(ages) != 1).any():
        problem = 'the age {} is there twice. Choose one table with `where`, as { period = "2021-2023" }'
        gap = ages[steps.argmax() + 1] > ages[steps.argmax()]
        raise table.fault(
            column, rows[steps.argmax() + 1], "rates are missing before the age {}" if gap else problem
        )
    return rows, ages


def _rate_column(table: Table, sex: str) -> str:
    names = [name for name in table.names if name != _age_column(table)]
    words = {name: set(re.findall(r"[^\W_]+", folded(name))) for name in names}
    own = [n for n in names if any(SEX_WORDS.get(word) == (sex == "female") for word in words[n])]
    rates = [name for name in names if words[name] & {"qx", "q"}]
    for choices in ([name for name in own if name in rates], own, rates, names):
        if len(choices) == 1:
            return choices[0]
    raise InputError(f"{table.name}: say which `column` holds the {sex} death rates: {listing(names)}")


def read_rates(
    spec: FileSpec,
    sex: str,
    column: str | None,
    where: Mapping[str, str],
    below: tuple[int, str] | None,
    extend: bool,
    warnings: list[str],
) -> tuple[Array, int]:
    """Rates for every age, and the table's first age. Younger ages, which only spouses reach, take its rate."""
    table = read_table(spec, ("age", "x", "qx"))
    kept = np.ones(len(table), bool)
    for name, wanted in where.items():
        labels = table.texts(name)
        if wanted not in labels:
            raise InputError(f"where: {unknown(name, wanted, labels)}")
        kept &= np.array(labels) == wanted
    if "sex" in table and "sex" not in where:
        kept &= [SEX_WORDS.get(folded(text)) == (sex == "female") for text in table.texts("sex")]
    column = column or _rate_column(table, sex)
    values = table.numbers(column, blank=np.nan)
    if below is not None:
        values = np.where(
            table.numbers(_age_column(table)) < below[0], table.numbers(below[1], blank=np.nan), values
        )
    rows, ages = _ages(table, np.flatnonzero(kept & ~np.isnan(values)))
    rates = values[rows]
    if (wrong := (rates < 0) | (rates > 1)).any():
        raise table.fault(column, rows[wrong.argmax()], "{} is not a chance between 0 and 1")
    warnings += table.named_warnings
    if rates.max() < 0.99:
        extension = _extension(rates, ages[-1]) if extend else np.empty(0)
        how = (
            f"its trend was extended to {_EXTENDED_TO}"
            if len(extension)
            else f"no one lives past {ages[-1] + 1}"
        )
        warnings.append(f"{table.name}: the table stops at age {ages[-1]} with lives remaining, so {how}.")
        rates = np.r_[rates, extension]
    return np.r_[np.full(ages[0], rates[0]), rates, np.ones(AGES)][:AGES], int(ages[0])


def _extension(rates: Array, last_age: int) -> Array:
    """The force of mortality goes on growing as it did over the last ten ages, up to a force of 1."""
    if last_age >= _EXTENDED_TO - 1:
        return np.empty(0)
    if len(rates) < 10 or rates[-10:].min() <= 0:
        raise InputError(
            'the table does not close, and is too short to extend. Complete it, or set closing = "close"'
        )
    slope, level = np.polyfit(np.arange(-9, 1), np.log(-np.log1p(-rates[-10:])), 1)
    force = np.exp(level + max(slope, 0) * np.arange(1, _EXTENDED_TO - last_age))
    return -np.expm1(-np.minimum(force, max(1, -np.log1p(-rates[-1]))))


def read_improvement(source: float | FileSpec, base_year: int, year: int, warnings: list[str]) -> Improvement:
    """The rate labelled with a year moves mortality from the year before. The table's edges hold beyond it."""
    first = min(base_year, year)
    years = np.arange(first + 1, max(base_year, year + AGES) + 1)
    if isinstance(source, FileSpec):
        table = read_table(source, ("age",))
        rows, ages = _ages(table, np.arange(len(table)))
        columns = {int(name[:4]): name for name in table.names if re.fullmatch(r"\d{4}\+?", name)}
        if not columns or len(columns) != max(columns) - min(columns) + 1:
            raise InputError(f"{table.name}: it needs a column for each year, named as 2015")
        if min(columns) > first + 1:
            warnings.append(
                f"{table.name}: it starts in {min(columns)}, and those rates were used from {first + 1}."
            )
        grid = np.column_stack([table.numbers(columns[key])[rows] for key in sorted(columns)])
        warnings += table.named_warnings
        if np.abs(grid).max() > 0.3:
            raise InputError(f"{table.name}: improvements are decimals, and one is {np.abs(grid).max():g}")
        rates = grid[
            np.ix_(
                np.clip(np.arange(AGES) - ages[0], 0, len(ages) - 1),
                np.clip(years - min(columns), 0, len(columns) - 1),
            )
        ]
    else:
        rates = np.full((AGES, len(years)), source)
    levels = np.cumprod(np.c_[np.ones(AGES), 1 - rates], axis=1)
    return Improvement(levels[:, year - first : year - first + AGES] / levels[:, [base_year - first]])
