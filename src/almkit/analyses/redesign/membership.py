"""Today's members and future entrants, by year of age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from almkit.analyses.redesign.options import Redesign
from almkit.arrays import Array
from almkit.errors import InputError, listing, located, unknown
from almkit.liabilities.benefits import Benefits, Rules
from almkit.liabilities.member_codes import STATUS_WORDS, meaning_of
from almkit.liabilities.mortality import Life
from almkit.tables.records import read_table
from almkit.tables.table import Table

STATUSES = ("active", "deferred", "pensioner")
OLDEST = 115
"""No pension is paid past this age."""


@dataclass(frozen=True)
class Group:
    """A section's members today, or the entrants. Arrays have a row for each of `ages`."""

    section: str | None
    rules: Rules
    ages: np.ndarray
    """Today; those not yet born have negative ones."""
    heads: Array
    """(statuses, ages), like `pensions`, which are totals earned so far."""
    pensions: Array
    salary: Array
    """A head's, today, over the salary scale at its age."""

    @property
    def name(self) -> str:
        """As messages and tables call it."""
        return "entrants" if self.section is None else self.section or "members"


@dataclass(frozen=True)
class Lives:
    """Mortality of both sexes together."""

    male: Life
    female: Life
    male_share: float

    def survival(self, ages: np.ndarray, years: int, partner_gap: int | None = None) -> Array:
        """(ages, years): the chance of being alive, for members or for their partners."""
        share = self.male_share if partner_gap is None else 1 - self.male_share
        gap = partner_gap or 0
        rates = np.zeros((len(ages), years))
        for life, aged, weight in ((self.male, ages + gap, share), (self.female, ages - gap, 1 - share)):
            listed = aged[:, None] + np.arange(years) >= life.first_age
            rates += weight * np.where(listed, life.death_rates(aged, years), 0)
        return np.cumprod(np.hstack([np.ones((len(ages), 1)), 1 - rates[:, :-1]]), axis=1)


def read_groups(options: Redesign, benefits: Benefits) -> tuple[list[Group], dict[str, float]]:
    """The groups, scaled to the totals of heads and pay, and the factors that did it."""
    sections = benefits.by_section()
    table = read_table(options.members, ("status", "age", "count"))
    with located("members"):
        ages, cells, used = _cells(table, list(sections))
    table.taken_as(f"{len(table):,} cohorts of members, aged {ages[0]} to {ages[-1]}", used)
    totals = {str(key): value for key, value in options.totals.items()}
    factors = {}
    parts = {f"{status}s": (cells[:, :, k], cells[0, :, k]) for k, status in enumerate(STATUSES)}
    for key, (scaled, counted) in (parts | {"payroll": (cells[2], cells[2])}).items():
        if key in totals:
            if not counted.sum():
                raise InputError(f"totals.{key}: the members' table has none to scale")
            factors[key] = totals[key] * (options.money_unit if key == "payroll" else 1) / counted.sum()
            scaled *= factors[key]
    heads = cells[0]
    pensions = cells[1] / options.money_unit
    pay = cells[2, :, 0] / options.money_unit
    scaled_heads = heads[:, 0] * benefits.pay(ages)
    groups = [
        Group(
            name, rules, ages, heads[k], pensions[k], pay[k] / np.where(heads[k, 0] > 0, scaled_heads[k], 1)
        )
        for k, (name, rules) in enumerate(sections.items())
        if heads[k].any()
    ]
    entrants = options.entrants
    if entrants.mean or entrants.rise > 0:
        joined = entrants.section or (next(iter(sections)) if len(sections) == 1 else None)
        if joined not in sections:
            raise InputError(f"entrants.section: name one of {listing(sections)}")
        if not pay.any() or entrants.ages[0] > entrants.ages[1]:
            raise InputError(
                "entrants need active members to take their pay from, and `ages` in rising order"
            )
        ages = np.arange(entrants.ages[0] - options.years + 1, entrants.ages[1] + 1)
        nobody = np.zeros((3, len(ages)))
        salary = np.full(len(ages), pay.sum() / scaled_heads.sum())
        groups.append(Group(None, sections[joined], ages, nobody, nobody, salary))
    return groups, factors


def with_pensions_scaled(groups: list[Group], factor: float) -> list[Group]:
    """The groups, with every pension earned so far multiplied by a factor."""
    return [replace(group, pensions=factor * group.pensions) for group in groups]


def _cells(table: Table, sections: list[str]) -> tuple[np.ndarray, Array, list[str]]:
    """The ages; total heads, pensions and pay by (section, status, age); and the columns used."""
    places = {
        "status": _places(table, "status", STATUSES, STATUS_WORDS),
        "section": np.zeros(len(table), int),
    }
    used = [name for name in ("status", "age", "to_age", "count", "pension", "salary") if name in table]
    if len(sections) > 1 or ("section" in table and sections != [""]):
        places["section"] = _places(table, "section", sections, {name: name for name in sections})
        used.append("section")
    first, count, pension = (table.numbers(column) for column in ("age", "count", "pension"))
    last = first
    if "to_age" in table:
        stated = np.nan_to_num(table.numbers("to_age", blank=np.nan), nan=-1)
        last = np.where(stated == -1, first, stated)
    active = places["status"] == 0
    salary = table.numbers("salary", blank=0) if active.any() else 0 * count
    for column, wrong, problem in [
        (
            "age",
            (first % 1 != 0) | (first < 16) | (first > OLDEST),
            f"{{}} is not a whole age from 16 to {OLDEST}",
        ),
        (
            "to_age",
            (last % 1 != 0) | (last < first) | (last > OLDEST),
            f"{{}} is not a whole age from `age` to {OLDEST}",
        ),
        ("count", count < 0, "{} is negative"),
        ("pension", pension < 0, "{} is negative"),
        ("salary", active & ~(salary > 0), "an active member needs a salary"),
    ]:
        if wrong.any():
            raise table.fault(column, int(wrong.argmax()), problem)
    ages = np.arange(int(first.min()), int(last.max()) + 1)
    cells = np.zeros((3, len(sections), len(STATUSES), len(ages)))
    for row, amounts in enumerate((count * [1 + 0 * count, pension, salary * active] / (last - first + 1)).T):
        within = (ages >= first[row]) & (ages <= last[row])
        cells[:, places["section"][row], places["status"][row]] += amounts[:, None] * within
    return ages, cells, used


def _places(table: Table, column: str, known: Sequence[str], words: Mapping[str, str]) -> np.ndarray:
    """Which of the known names each row holds, however it is spelt."""
    places = []
    for row, text in enumerate(table.texts(column)):
        meaning = meaning_of(text, words)
        if meaning is None or meaning not in known:
            raise table.fault(column, row, unknown(column, text, known))
        places.append(known.index(meaning))
    return np.array(places)
