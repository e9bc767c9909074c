"""Reading death rates, in whichever form a life table gives them."""

import re
from collections.abc import Mapping
from typing import Literal

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.liabilities.age_tables import AGES, AgeTable
from almkit.liabilities.sexes import has_doubtful_m, heading_words, sex_named
from almkit.notices import note
from almkit.tables.cells import folded
from almkit.tables.source import FileSpec

Kind = Literal["death_rates", "survival_rates", "survivors", "central_rates"]

_EXTENDED_TO = 120
_KIND_WORDS: dict[Kind, set[str]] = {
    "death_rates": {"qx", "qy", "q"},
    "survival_rates": {"px", "py"},
    "survivors": {"lx", "ly", "survivors", "überlebende"},
    "central_rates": {"mx", "my", "central"},
}
"""The most direct form comes first."""
_OTHER_FUNCTIONS = {
    "ex",
    "ey",
    "dx",
    "dy",
    "tx",
    "mu",
    "mux",
    "μ",
    "μx",
    "force",
    "expectancy",
    "improvement",
}
_SAY_KIND = (
    'Set `kind` to "death_rates" (qx), "survival_rates" (px), "survivors" (lx) or "central_rates" (mx)'
)


def read_rates(
    spec: FileSpec,
    sex: str,
    column: str | None,
    kind: Kind | None,
    where: Mapping[str, str],
    below: tuple[int, str] | None,
    extend: bool,
) -> tuple[Array, int]:
    """Rates for every age, and the table's first age. Younger ages, which only spouses reach, take its rate."""
    source = AgeTable.read(spec)
    table = source.table
    _check_content(source)
    kept = source.rows_for(sex, where)
    main = _main_column(source, sex, column)
    by_age, taken_as = _death_rates(source, main, kind, kept, below[0] if below else 0, AGES)
    if below is not None:
        younger, also = _death_rates(source, source.column(below[1]), kind, kept, 0, below[0])
        by_age[: below[0]] = younger[: below[0]]
        taken_as += f", and below {below[0]} {also}"
    ages = np.flatnonzero(~np.isnan(by_age))
    if not len(ages):
        raise InputError(f"{table.name}: no row has a rate")
    if (gaps := np.diff(ages) > 1).any():
        raise InputError(f"{table.name}: rates are missing before the age {ages[gaps.argmax() + 1]}")
    rates = by_age[ages]
    source.taken_as(f"{sex} mortality at ages {ages[0]} to {ages[-1]}: {taken_as}", chosen=True)
    if rates.max() < 0.99:
        extension = _extension(rates, ages[-1]) if extend else np.empty(0)
        how = (
            f"its trend was extended to {_EXTENDED_TO}"
            if len(extension)
            else f"no one lives past {ages[-1] + 1}"
        )
        note(f"{table.name}: the table stops at age {ages[-1]} with lives remaining, so {how}.")
        rates = np.r_[rates, extension]
    return np.r_[np.full(ages[0], rates[0]), rates, np.ones(AGES)][:AGES], int(ages[0])


def _check_content(source: AgeTable) -> None:
    """A published table says what it holds."""
    table = source.table
    content = source.published.content if source.published else ""
    if "projection scale" in folded(content):
        raise InputError(f"{table.name}: it is an improvement scale. Give it as the file of `improvement`")
    if content and not re.search("mortality|life table|cso", folded(content)):
        table.caution(f"it says that it holds '{content}', but its rates were taken for mortality.")


def _main_column(source: AgeTable, sex: str, stated: str | None) -> str:
    """The column of this sex's rates, with a warning if it seems to be the other's."""
    sexes = _sexes(source.value_columns)
    main = source.column(stated) if stated else _rate_column(source, sexes, sex)
    if not stated or sex in sexes.values():
        source.note_other_sex(main, sex)
        if not sex_named(main) and sexes.get(main) not in (sex, None):
            source.table.caution(
                f"{sex} lives were given the rates of '{main}'. Set `mortality.{sex}.column`."
            )
    return main


def _sexes(names: list[str]) -> dict[str, str | None]:
    """Whose rates each column holds. Where there is a y, as in qy, it is a woman's age and x a man's."""
    sexes = {name: sex_named(name) for name in names}
    letters = {
        name: {word[1] for word in heading_words(name) if re.fullmatch("[qplm][xy]", word)} for name in names
    }
    if {"y"} in letters.values():
        for name in names:
            if sexes[name] is None and len(letters[name]) == 1:
                sexes[name] = "female" if letters[name] == {"y"} else "male"
    return sexes


def _kind_named(heading: str) -> Kind | None:
    words = heading_words(heading)
    return next((kind for kind, own in _KIND_WORDS.items() if words & own), None)


def _rate_column(source: AgeTable, sexes: Mapping[str, str | None], sex: str) -> str:
    """The only column that is this sex's and of the most direct form."""
    names = list(sexes)
    rates = [name for name in names if _kind_named(name) or not heading_words(name) & _OTHER_FUNCTIONS]
    own = [name for name in rates if sexes[name] == sex]
    choices = own or [name for name in rates if sexes[name] is None] or rates or names
    if len(choices) > 1:
        # A heading that names no form may be the death rates, so only qx is preferred to it.
        forms = list(_KIND_WORDS) if all(map(_kind_named, choices)) else ["death_rates"]
        by_form = ([name for name in choices if _kind_named(name) == form] for form in forms)
        choices = next(filter(None, by_form), choices)
    doubtful = has_doubtful_m(word for name in names for word in heading_words(name))
    if len(choices) == 1 and not doubtful:
        return choices[0]
    where = source.table.name
    if source.published is None:
        raise InputError(
            f"{where}: say which `column` holds the {sex} death rates, under `mortality.{sex}` if the sexes "
            f"differ: {listing(names)}"
        )
    if len(source.published.tables) > 1 and set(names) <= set(source.published.names):
        raise InputError(
            f"{where}: it holds several tables. Set `block` to the number of one, or `column` to words "
            f"from its name: {source.published.contents}"
        )
    raise InputError(f"{where}: its rates vary by year as well as age. Say which `column`: {listing(names)}")


def _death_rates(
    source: AgeTable, column: str, stated: Kind | None, kept: np.ndarray, start: int, stop: int
) -> tuple[Array, str]:
    """A column's chances of dying by age, NaN where it has none; and what it was taken to be."""
    table = source.table
    values = source.numbers(column)
    kept = kept & ~np.isnan(values)
    if start or stop < AGES:
        # Only the ages that are wanted need be whole. Survivors take one more.
        written = table.attempt_numbers(source.age_column).values
        kept &= ~((written < start) | (written > stop))
    by_age = np.full(AGES, np.nan)
    if not kept.any():
        return by_age, f"nothing in '{column}'"
    rows, ages = source.in_order(np.flatnonzero(kept))
    values = values[rows]
    named = None if source.published else _kind_named(column)
    unit = 1 if (stated or named) == "survivors" else source.unit(column)
    if unit > 1 and values.max() <= 1 and ages[-1] >= 80:
        table.caution(
            f"'{column}' was read as decimals whatever its heading says, since no value is above 1."
        )
        unit = 1
    values = values / unit
    kind = stated or _kind_found(source, column, named, values, ages)
    most = np.inf if kind in ("survivors", "central_rates") else 1
    if (wrong := (values < 0) | (values > most)).any():
        problem = "{} is not a chance between 0 and 1. If it is per thousand, add 'per 1000' to the heading"
        raise table.fault(column, rows[wrong.argmax()], "{} is negative" if values.min() < 0 else problem)
    if kind == "survivors" and (rising := np.diff(values) > 0).any():
        raise table.fault(column, rows[rising.argmax() + 1], "{} is more survivors than at the age before")
    rates = _as_death_rates(kind, values)
    by_age[ages[: len(rates)]] = rates
    per = f" per {unit:,}" if unit > 1 else ""
    return by_age, f"{kind.replace('_', ' ')}{per} in '{column}'"


def _as_death_rates(kind: Kind, values: Array) -> Array:
    """Survivors give one rate fewer than they have ages."""
    match kind:
        case "death_rates":
            return values
        case "survival_rates":
            return 1 - values
        case "central_rates":  # with deaths spread evenly over the year
            return np.minimum(values / (1 + values / 2), 1)
        case "survivors":
            return 1 - np.divide(
                values[1:], values[:-1], out=np.zeros(len(values) - 1), where=values[:-1] > 0
            )


def _kind_found(source: AgeTable, column: str, named: Kind | None, values: Array, ages: np.ndarray) -> Kind:
    """The form that the heading names, if the values bear it out; or else the one that they alone fit."""
    where = f"{source.table.name}, column '{column}'"
    # Only chances of living, and numbers alive, start high and end lower.
    of_living = values[0] > 0.5 and values[-1] < values[0] and np.median(values[:5]) > 0.5
    if values.max() > 1:
        of_living = of_living and bool((np.diff(values) <= 0).all())
    if named is not None:
        of_dying = values[0] < 0.5 and values[-1] > values[0]
        if of_dying if named in ("survival_rates", "survivors") else of_living:
            raise InputError(f"{where}: its values do not look like {named.replace('_', ' ')}. {_SAY_KIND}")
        return named
    if source.published is None and heading_words(column) & _OTHER_FUNCTIONS:
        raise InputError(
            f"{where}: by its heading it holds no death rates. Name another `column`. {_SAY_KIND}"
        )
    if not of_living:
        return "death_rates"
    fitting: list[Kind] = ["survivors"] if values[0] >= 1000 else []
    if values.max() <= 1 or values[0] == 100:
        forms: list[Kind] = ["survival_rates", "survivors"]
        fitting = [form for form in forms if _is_human(_as_death_rates(form, values), ages)]
    if len(fitting) != 1:
        raise InputError(f"{where}: its values fall with age, so they are not death rates. {_SAY_KIND}")
    source.table.caution(
        f"'{column}' was taken for {fitting[0].replace('_', ' ')}, by its values. "
        f'Set kind = "{fitting[0]}" to confirm it.'
    )
    return fitting[0]


def _is_human(rates: Array, ages: np.ndarray) -> bool:
    """Whether the rate at 85 is within the range of published tables."""
    at_85 = rates[ages[: len(rates)] == 85]
    return bool(len(at_85) and 0.03 < at_85[0] < 0.25 and rates.min() >= 0)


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
