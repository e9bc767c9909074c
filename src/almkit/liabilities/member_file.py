"""Member records, checked and summed into cohorts. No message or result holds a member's details."""

import datetime as dt
import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.liabilities.benefits import Rules
from almkit.liabilities.life_tables import AGES, SEX_WORDS
from almkit.tables.cells import folded
from almkit.tables.dates import DAY
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec
from almkit.tables.table import Table

STATUSES = ("active", "deferred", "pensioner", "dependant")
_STATUS_WORDS = {
    word: code
    for code, words in enumerate(
        [
            "a|act|active|actives|active member|employee|employed|in service|contributing",
            "d|def|deferred|deferreds|deferred member|deferred pensioner|preserved|vested|terminated vested|leaver",
            "p|r|pen|pens|pensioner|pensioners|retired|retiree|in payment|annuitant",
            "dep|dependant|dependants|dependent|dependents|spouse|widow|widower|survivor|beneficiary",
        ]
    )
    for word in words.split("|")
}
_COLUMNS = {
    "id": ("id", "member id", "member", "member number", "reference"),
    "status": ("status", "member status", "category"),
    "sex": ("sex", "gender"),
    "age": ("age",),
    "date_of_birth": ("date of birth", "dob", "birth date", "born"),
    "pension": ("pension", "annual pension", "accrued pension"),
    "salary": ("salary", "pensionable salary", "pay"),
    "service": ("service", "past service", "pensionable service"),
    "count": ("count", "weight", "members", "lives"),
    "section": ("section",),
}


@dataclass(frozen=True)
class Membership:
    """Totals by (section, status, sex, age). A member between two birthdays is split between them."""

    count: Array
    pension: Array
    """A year, as earned to today."""
    salary: Array
    by_formula: Array
    """The part of `pension` that was worked out from salary and service."""


class _Checks:
    """Reads columns, and gathers the rows at fault by what is wrong with them."""

    def __init__(self, table: Table) -> None:
        self.table, self.faults = table, dict[str, np.ndarray]()
        self.names = {
            key: name for key, names in _COLUMNS.items() for name in reversed(names) if name in table
        }

    def note(self, problem: str, rows: np.ndarray) -> None:
        if rows.any():
            self.faults[problem] = self.table.rows[rows]

    def codes(self, key: str, words: Mapping[str, int], allowed: str) -> np.ndarray:
        labels, codes = self.table.labels(self.names[key])
        found = np.array([words.get(folded(label).replace("-", " ").rstrip("."), -1) for label in labels])[
            codes
        ]
        self.note(f"the {key} is not {allowed}", found < 0)
        return found

    def amounts(self, key: str, blank: float = np.nan) -> Array:
        if key not in self.names:
            return np.full(len(self.table), blank)
        found = self.table.attempt_numbers(self.names[key])
        self.note(
            f"the {key} is not a number", found.faulty | (False if found.percent is None else found.percent)
        )
        self.note(f"the {key} is negative", found.values < 0)
        # A stand-in keeps a faulty cell from being reported twice.
        return (
            np.where(found.faulty, 60 * (key == "age"), found.values) if found.faulty.any() else found.values
        )

    def ages(self, today: dt.date | None) -> Array:
        ages = self.amounts("age")
        if "date_of_birth" in self.names and np.isnan(ages).any():
            if today is None:
                raise InputError("dates of birth need today's date: give scheme.date")
            born = self.table.attempt_dates(self.names["date_of_birth"])
            worked = (np.datetime64(today) - born.values) / np.timedelta64(1, "D") / 365.25
            if any("two-digit" in note for note in self.table.warnings):
                worked = worked + 100 * (worked < 0)
            self.note(
                "the date of birth is not a whole date",
                np.isnan(ages) & ~np.isnan(worked) & (born.precision != DAY),
            )
            self.note("the date of birth is in the future", np.isnan(ages) & (worked < 0))
            ages = np.where(np.isnan(ages), worked, ages)
        self.note("there is no age or valid date of birth", np.isnan(ages))
        return ages

    def finish(self) -> None:
        if self.faults:
            count = len(np.unique(np.concatenate(list(self.faults.values()))))
            lines = [f"  {problem}: {_spans(rows)}" for problem, rows in self.faults.items()]
            raise InputError(
                "\n".join([f"{self.table.name}: {count:,} rows are faulty, so nothing was valued.", *lines])
            )


def _spans(rows: np.ndarray) -> str:
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    return ("rows " if len(rows) > 1 else "row ") + ", ".join(
        f"{r[0]}-{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs
    )


def read_members(
    spec: FileSpec,
    sections: Mapping[str, Rules],
    today: dt.date | None,
    ages_covered: Array,
    warnings: list[str],
) -> Membership:
    """`ages_covered` is the mortality's first and last age, a row a sex."""
    table = read_table(spec, [name for names in _COLUMNS.values() for name in names])
    checks = _Checks(table)
    needed = [
        ("status",),
        ("sex",),
        ("age", "date_of_birth"),
        ("pension", "salary"),
        *[("section",)] * (len(sections) > 1),
    ]
    if lacking := [" or ".join(keys) for keys in needed if not set(keys) & set(checks.names)]:
        raise InputError(f"{table.name}: these columns are missing: {'; '.join(lacking)}")
    # Hashing a million identifiers takes as long as all other checks, so it runs beside them.
    pool = ThreadPoolExecutor(1)
    identities = pool.submit(table.codes, checks.names["id"]) if "id" in checks.names else None
    pool.shutdown(wait=False)
    status = checks.codes("status", _STATUS_WORDS, "active, deferred, pensioner or dependant")
    sex, age, section = (
        checks.codes("sex", SEX_WORDS, "male or female"),
        checks.ages(today),
        np.zeros(len(table), int),
    )
    if "section" in checks.names and list(sections) != [""]:
        names = {folded(name).replace("-", " "): code for code, name in enumerate(sections)}
        section = checks.codes("section", names, f"one of {listing(sections)}")
    pension, salary, service, count = (
        *map(checks.amounts, ("pension", "salary", "service")),
        checks.amounts("count", 1),
    )
    active = status == 0
    rates = [rules.accrual_rate if rules.type == "final_salary" else None for rules in sections.values()]
    by_formula = np.where(active & np.isnan(pension), np.array(rates, float)[section] * service * salary, 0)
    pension = np.where(active & np.isnan(pension), by_formula, pension)
    checks.note("the pension is missing", ~active & (status > 0) & np.isnan(pension))
    checks.note("an active has no salary", active & np.isnan(salary))
    checks.note(
        "an active needs a pension, or service and a final-salary accrual_rate",
        active & ~np.isnan(salary) & np.isnan(pension),
    )
    checks.note("the count is missing", np.isnan(count))
    checks.note("the service is too long for the age", active & (service > age - 14))
    checks.note(
        "the age is impossible",
        (age > 120) | ((status < 2) & (status >= 0) & (age >= 0) & ((age < 14) | (age > 100))),
    )
    first, last = ages_covered[:, 0][sex], ages_covered[:, 1][sex]
    checks.note(
        "the age is outside the mortality table",
        (age >= 0) & (age <= 120) & ((age < first) | (age >= last + 1)),
    )
    if identities is not None and (ids := identities.result()).max() + 1 < len(ids):
        key = ids * (len(sections) + 1) + section + 1
        checks.note("the id is repeated", np.bincount(key)[key] > 1)
    checks.finish()
    unused = [
        name for name in table.names if folded(name) not in {n for names in _COLUMNS.values() for n in names}
    ]
    notes = [re.sub(r" \('.*'\)", "", note) for note in table.warnings] + [
        f"unused columns: {listing(unused)}."
    ] * bool(unused)
    warnings += [f"{table.name}: {note}" for note in notes]
    age = np.minimum(age, last)
    shape, whole = (len(sections), len(STATUSES), 2, AGES), age.astype(int)
    cells, part = ((section * len(STATUSES) + status) * 2 + sex) * AGES + whole, age - whole

    def total(values: Array | float) -> np.ndarray:
        weighted, size = count * values, int(np.prod(shape))
        older = np.bincount(cells, weighted * part, size)
        return (np.maximum(np.bincount(cells, weighted, size) - older, 0) + np.roll(older, 1)).reshape(shape)

    return Membership(total(1.0), total(pension), total(np.where(active, salary, 0)), total(by_formula))
