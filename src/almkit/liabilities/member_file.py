"""Member records, checked and summed into cohorts. No message or result holds a member's details."""

import datetime as dt
import re
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.liabilities.age_tables import AGES
from almkit.liabilities.benefits import Rules
from almkit.liabilities.member_codes import STATUS_WORDS, STATUSES, spelling
from almkit.liabilities.member_columns import PLAIN_HEADINGS, Holding, MemberFile
from almkit.liabilities.member_rows import (
    ACTIVE,
    ADULT,
    CHILD,
    DEFERRED,
    DEPENDANT,
    GROUP_HEADINGS,
    PENSIONER,
    SPOUSE,
    MemberRows,
)
from almkit.liabilities.member_tranches import Shared, earning_salaries, filled_salaries, find_shared
from almkit.tables.records import read_table
from almkit.tables.units_row import with_units_as_bands

_CHILDREN_UNTIL = 23


@dataclass(frozen=True)
class Membership:
    """Totals by (section, status, sex, age). A member between two birthdays is split between them."""

    count: Array
    """A member with several tranches counts in each."""
    pension: Array
    """A year, as earned to today."""
    salary: Array
    by_formula: Array
    """The part of `pension` that was worked out from salary and service."""
    people: dict[str, float]
    """By status, each counted once. Children are among the dependants."""
    children_until: int
    concentration: Array
    """The sum of the squares of the pensions, over the square of their sum."""


def read_members(
    spec: MemberFile,
    sections: Mapping[str, Rules],
    today: dt.date | None,
    ages_covered: Array,
) -> Membership:
    """`ages_covered` is the mortality's first and last age, a row a sex."""
    expected = [*spec.columns.values(), *(name for names in PLAIN_HEADINGS.values() for name in names)]
    table = with_units_as_bands(read_table(spec, expected, joined=True))
    rows = MemberRows(table, spec)
    _require_columns(rows, len(sections))
    # Hashing a million identifiers takes as long as all other checks, so it runs beside them.
    pool = ThreadPoolExecutor(1)
    identities = pool.submit(table.codes, rows.use("id")) if "id" in rows.names else None
    pool.shutdown(wait=False)
    status = rows.statuses()
    sex = rows.sexes()
    age = rows.ages(today, status)
    section = rows.sections(list(sections))
    pension = rows.amounts("pension")
    salary = rows.amounts("salary")
    service = rows.amounts("service")
    count = rows.amounts("count", 1)
    rows.fault("the count is missing", np.isnan(count))
    children_until = spec.children_until or _CHILDREN_UNTIL
    status = _with_children(rows, status, age, children_until)
    active = status == ACTIVE
    rows.fault("the service is too long for the age", active & (service > age - 14))
    last = ages_covered[:, 1][sex]
    _check_ages(rows, status, age, ages_covered[:, 0][sex], last)
    shared = find_shared(rows, identities.result() if identities else None, section, status, sex, age)
    salary = filled_salaries(rows, shared, salary, status)
    rates = [rules.accrual_rate if rules.type == "final_salary" else None for rules in sections.values()]
    pension, by_formula = _pensions(
        rows, shared, status, pension, salary, service, np.array(rates, float)[section]
    )
    rows.finish()
    accruing = np.array([bool(rules.accrual_rate) for rules in sections.values()])
    salary = earning_salaries(rows, shared, np.where(active, salary, 0), section, accruing)
    heads = np.bincount(status, np.where(shared.repeats(), 0, count), len(STATUSES))
    heads[DEPENDANT] += heads[CHILD]
    _end_reading(rows, heads[:CHILD].sum(), bool((status == CHILD).any()))
    people = dict(zip(STATUSES[:CHILD], heads.tolist(), strict=False))
    total = _cohort_totals(len(sections), section, status, sex, np.minimum(age, last), count)
    pensions = total(pension)
    concentration = total(pension**2) / np.where(pensions > 0, pensions**2, np.inf)
    return Membership(
        total(1.0), pensions, total(salary), total(by_formula), people, children_until, concentration
    )


def _cohort_totals(
    section_count: int,
    section: np.ndarray,
    status: np.ndarray,
    sex: np.ndarray,
    age: Array,
    count: Array,
) -> Callable[[Array | float], Array]:
    """What sums an amount a head by (section, status, sex, age). An age is split between two birthdays."""
    shape = (section_count, len(STATUSES), 2, AGES)
    size = int(np.prod(shape))
    last_birthday = age.astype(int)
    fraction = age - last_birthday
    cells = ((section * len(STATUSES) + status) * 2 + sex) * AGES + last_birthday

    def total(amount: Array | float) -> Array:
        weighted = count * amount
        older = np.bincount(cells, weighted * fraction, size)
        younger = np.maximum(np.bincount(cells, weighted, size) - older, 0)
        return (younger + np.roll(older, 1)).reshape(shape)

    return total


def _require_columns(rows: MemberRows, sections: int) -> None:
    names = rows.names
    needed: list[tuple[Holding, ...]] = [
        ("status",),
        ("sex",),
        ("age", "date_of_birth"),
        ("pension", "salary"),
    ]
    if sections > 1:
        needed.append(("section",))
        if "section" not in names and "tranche" in names:
            names["section"] = names.pop("tranche")
    for key in ("status", "section", "sex"):
        if (key,) in needed and key not in names and any(rows.table.heading_rows.values()):
            rows.take_from_headings(key)
            break
    if lacking := [keys for keys in needed if not set(keys) & set(names)]:
        raise InputError(
            f"{rows.table.name}: these columns are missing: {'; '.join(map(' or '.join, lacking))}. "
            f'If one has another heading, name it, as in columns.{lacking[0][-1]} = "...". '
            f"The headings are {listing(rows.table.names, 30)}"
        )


def _with_children(rows: MemberRows, status: np.ndarray, age: Array, until: int) -> np.ndarray:
    """Young dependants are children, unless they are spouses."""
    young = (age >= 0) & (age < ADULT)
    rows.fault(
        f"a pensioner or spouse is under {ADULT}",
        young & ((status == PENSIONER) | (status == SPOUSE)),
        "Correct the century of their birth, or write their status as child.",
    )
    rows.fault(
        f"a child has reached {until}",
        (status == CHILD) & (age >= until),
        "Raise `children_until`, or write the status as dependant if the pension is for life.",
    )
    child = (status == CHILD) | ((status == DEPENDANT) & (age < until))
    if rows.spec.children_until is None:
        rows.warn(
            child,
            f"the pensions of children, and of dependants under {until}, were taken to stop at {until}",
            "Set `children_until` to the scheme's own age.",
        )
    return np.where(child, CHILD, np.where(status == SPOUSE, DEPENDANT, status))


def _check_ages(rows: MemberRows, status: np.ndarray, age: Array, first: Array, last: Array) -> None:
    working = (status == ACTIVE) | (status == DEFERRED)
    rows.fault("the age is impossible", (age > 120) | (working & (age >= 0) & ((age < 14) | (age > 100))))
    outside = ((age < first) & (status != CHILD)) | (age >= last + 1)
    rows.fault("the age is outside the mortality table", (age >= 0) & (age <= 120) & outside)


def _pensions(
    rows: MemberRows,
    shared: Shared,
    status: np.ndarray,
    pension: Array,
    salary: Array,
    service: Array,
    rate: Array,
) -> tuple[Array, Array]:
    """Each row's pension, and the part of it that comes from service at a final-salary accrual rate."""
    active = status == ACTIVE
    formula = rate * service * salary
    # Exports write 0 where a cell does not apply. Beside a tranche with a pension, it is just an empty one.
    unstated = (shared.greatest(pension) == 0) & (pension == 0) & active & (formula > 0)
    worked_out = unstated | (active & np.isnan(pension))
    by_formula = np.where(worked_out, formula, 0)
    pension = np.where(worked_out, formula, pension)
    rows.fault("the pension is missing", (status > ACTIVE) & np.isnan(pension), rows.lacking("pension"))
    rows.fault("an active has no salary", active & np.isnan(salary), rows.lacking("salary"))
    rows.fault(
        "an active needs a pension, or service and a final-salary accrual_rate",
        active & ~np.isnan(salary) & np.isnan(pension),
        rows.lacking("pension") or rows.lacking("service"),
    )
    rows.warn(unstated, "an active's pension of 0 was taken for an empty cell, and worked out from service")
    rows.warn(active & (salary == 0), "an active's salary is 0, so no more pension is earned")
    if (pension == 0).any():
        joiner = active & ~(service > 0)
        rows.warn(
            (shared.greatest(pension) == 0) & ~joiner, "the pension is 0, so nothing is owed for the past"
        )
    if len(shared.places):
        rows.warn(
            shared.repeats(np.where(by_formula > 0, service, np.nan)),
            "the same service is on several of a member's rows, and earned a pension on each",
            "Give each row the service of its own tranche.",
        )
    return pension, by_formula


def _end_reading(rows: MemberRows, people: float, has_children: bool) -> None:
    """Record what the file was taken to be, and raise its warnings."""
    table = rows.table
    spec = rows.spec
    for key in spec.amounts_per.keys() - rows.used.keys():
        table.warn(f"amounts_per.{key} has no effect, since the file has no column for the {key}.")
    if spec.children_until is not None and not has_children:
        table.warn("`children_until` has no effect, since the file has no children.")
    # A row that was left out is quoted, and may be a member's. So may a row of one cell.
    for notes in (table.warnings, table.passed_over):
        notes[:] = [re.sub(r" \('.*'\)", "", note) for note in notes]
    if GROUP_HEADINGS not in table.names:
        table.heading_rows = {
            row: text if not text or spelling(text) in STATUS_WORDS else f"row {row}"
            for row, text in table.heading_rows.items()
        }
    what = f"{people:,.10g} members in {len(table):,} rows, with {listing(rows.used.values())}"
    table.taken_as(what, [rows.names[key] for key in rows.used])
