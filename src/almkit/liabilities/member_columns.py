"""Which column of a member file holds what, and for what period its amounts are."""

import re
from typing import Annotated, Literal

from pydantic import Field

from almkit.errors import InputError, unknown
from almkit.liabilities.member_codes import Codes
from almkit.tables.cells import folded
from almkit.tables.source import TableFile
from almkit.tables.table import Table

Holding = Literal[
    "id",
    "status",
    "sex",
    "age",
    "date_of_birth",
    "pension",
    "salary",
    "service",
    "count",
    "section",
    "tranche",
]
Period = Literal["year", "quarter", "month", "week"]

PLAIN_HEADINGS: dict[Holding, tuple[str, ...]] = {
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
    "tranche": ("tranche",),
}
_OTHER_HEADINGS: dict[Holding, str] = {
    "id": "(member(ship)?|employee|participant) ?(id|no|number|ref|reference)|ref",
    "status": "(member(ship)?|participant) ?status|status code",
    "sex": "(sex|gender) code",
    "date_of_birth": "birthdate|dateofbirth",
    "pension": "(current|total) pension|pension (amount|in payment)|(accrued )?benefit",
    "salary": "(final )?pensionable (pay|earnings|salary)|current salary|earnings|compensation",
    "service": "(credited|benefit) service|of service",
}
"""These give way to a plain heading."""
_AMOUNTS = ("pension", "salary", "service")
_PERIOD_WORDS: dict[Period, str] = {
    "year": r"\b(pa|p a|per (annum|year)|a year|annual|yearly)\b",
    "quarter": r"\b(per quarter|quarterly)\b",
    "month": r"\b(pm|p m|pcm|per month|a month|monthly)\b",
    "week": r"\b(pw|p w|per week|a week|weekly)\b",
}
_IN_A_YEAR: dict[Period, float] = {"year": 1, "quarter": 4, "month": 12, "week": 365.25 / 7}


class MemberFile(TableFile):
    """The keys that say how to read an administrator's export."""

    columns: dict[Holding, str] = {}
    """Headings that are not the usual ones, as { date_of_birth = "Geb.", salary = "Pensionable pay" }."""
    codes: Codes = Codes()
    """What the file's codes stand for."""
    amounts_per: dict[Literal["pension", "salary"], Period] = {}
    """As { pension = "month" }. By default the period that the heading names, or else a year."""
    children_until: Annotated[int, Field(ge=16, le=30)] | None = None
    """The age at which a child's pension stops. By default 23, with a warning."""


def _words(heading: str) -> str:
    """Without punctuation or a currency, so that "D.O.B." is dob."""
    text = re.sub(r"\b(gbp|eur|usd|chf|cad|aud)\b", "", folded(heading).replace(".", ""))
    return " ".join(re.findall(r"[^\W_]+|%", text))


def _fits(heading: str, key: Holding) -> bool:
    text = _words(heading)
    if key in ("pension", "salary"):
        text = re.sub("|".join(_PERIOD_WORDS.values()), "", text)
    if key in ("age", "service"):
        text = re.sub(r"\b(in )?(years|yrs)\b", "", text)
    text = " ".join(text.split())
    other = _OTHER_HEADINGS.get(key)
    return text in PLAIN_HEADINGS[key] or (other is not None and re.fullmatch(other, text) is not None)


def find_columns(table: Table, spec: MemberFile) -> dict[Holding, str]:
    """The heading for each thing that the file holds."""
    found: dict[Holding, str] = {}
    for key, heading in spec.columns.items():
        if (place := table.place(heading)) is None:
            raise InputError(f"{table.name}: columns.{key}: {unknown('column', heading, table.names)}")
        found[key] = table.names[place]
    cells = dict(zip(table.names, table.columns, strict=True))
    free = [name for name in table.names if name not in found.values()]
    for key, usual in PLAIN_HEADINGS.items():
        fitting = [name for name in free if _fits(name, key)]
        if key in _AMOUNTS:  # a column "Benefit" may say which kind it is
            fitting = [n for n in fitting if folded(n) in usual or not table.is_text(table.names.index(n))]
        if key in found or not fitting:
            continue
        plain = [name for word in usual for name in fitting if folded(name) == word]
        rivals = plain or fitting
        found[key] = rivals[0]
        if all(cells[name].equals(cells[rivals[0]]) for name in fitting if name != rivals[0]):
            continue
        choice = " or ".join(f'columns.{key} = "{name}"' for name in fitting)
        if len(rivals) > 1 and (key in _AMOUNTS or not plain) and key != "id":
            raise InputError(f"{table.name}: more than one column could hold the {key}. Set {choice}")
        table.warn(
            f"the {key} was taken from '{rivals[0]}', though another column could hold it. Set {choice}."
        )
    return found


def yearly_factor(table: Table, spec: MemberFile, key: Literal["pension", "salary"], heading: str) -> float:
    """What turns a column's amounts into a year's."""
    words = _words(heading)
    if re.search(r"\b(000s?|k|thousands?|millions?)\b", words):
        table.warn(f"the amounts in '{heading}' were read as they stand. `money_unit` changes their unit.")
    named = [period for period, pattern in _PERIOD_WORDS.items() if re.search(pattern, words)]
    if key in spec.amounts_per:
        return _IN_A_YEAR[spec.amounts_per[key]]
    if len(named) > 1:
        choice = " or ".join(f'"{period}"' for period in named)
        raise InputError(f"{table.name}: '{heading}' names two periods. Set amounts_per.{key} = {choice}")
    return _IN_A_YEAR[named[0]] if named else 1
