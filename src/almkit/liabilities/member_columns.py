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
_WEEKS = 365.25 / 7
_WEEK = r"(weekly|wkly|weeks?|wks?)"
_MONTH = r"(monthly|mthly|mnthly|mly|months?|mths?|mnth|mo)"
_PER = r"((per|a|every|each) )?"
_PERIODS: dict[str, tuple[float, str]] = {
    "four weeks": (_WEEKS / 4, rf"(4|four) ?{_WEEK}|lunar( {_MONTH})?"),
    "fortnight": (_WEEKS / 2, rf"(2|two|bi) ?{_WEEK}|fortnight(ly)?"),
    "half month": (24, rf"(semi|half|twice( a)?) ?{_MONTH}"),
    "half year": (2, rf"(semi|half|twice( a)?) ?(annual(ly)?|year(ly)?)|(6|six) ?{_MONTH}"),
    "quarter": (4, rf"quarter(ly)?|qtr(ly)?|qtly|pq|(3|three) ?{_MONTH}"),
    "year": (1, rf"pa|p a|(per|a) (annum|year|yr)|annual(ly|i[sz]ed)?|yearly|(12|twelve) ?{_MONTH}"),
    "month": (12, rf"pm|p m|pcm|(calendar )?{_MONTH}|monatlich|mtl|monatsrente"),
    "week": (_WEEKS, rf"pw|p w|{_WEEK}"),
}
"""How many make a year, and their words. Those that contain another's words come first."""
_ODD_PERIOD = re.compile(
    r"\b(bi ?(monthly|mthly|annual(ly)?)|(tri|semi|[35-9]|three) ?(weekly|wkly)|"
    r"(2|two) ?monthly|([24-57-9]|1[013-9]|[2-9]\d) months?|([35-9]|\d\d) weeks?|daily|per day|hourly|per hour)\b"
)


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


_NO_PERIOD = re.compile(
    r"\b(month|quarter|week) end\w*|\b(end|start) of (the )?\w+|\b\d+ months? (average|avg)\b"
)
_OF_AMOUNTS = re.compile(r"\b(pensions?|salar(y|ies)|pay|benefits?|amounts?|gross|in|000s?|k)\b")


def _words(heading: str) -> str:
    """Without punctuation or a currency, so that "D.O.B." is dob."""
    text = re.sub(r"\b(gbp|eur|usd|chf|cad|aud)\b", "", folded(heading).replace(".", ""))
    return " ".join(re.findall(r"[^\W_]+|%", text))


def _periods(words: str) -> tuple[list[str], str]:
    """The periods that some words name, and the other words."""
    words = _NO_PERIOD.sub("0", words)
    named = []
    for period, (_, pattern) in _PERIODS.items():
        words, count = re.subn(rf"\b{_PER}({pattern})\b", "", words)
        if count:
            named.append(period)
    return named, words


def _fits(heading: str, key: Holding) -> bool:
    text = _words(heading)
    if key in ("pension", "salary"):
        text = re.sub(r"\b(000s?|k)\b", "", _periods(text)[1])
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
        table.caution(
            f"the {key} was taken from '{rivals[0]}', though another column could hold it. Set {choice}."
        )
    return found


def yearly_factor(table: Table, spec: MemberFile, key: Literal["pension", "salary"], heading: str) -> float:
    """What turns a column's amounts into a year's."""
    if key in spec.amounts_per:
        return _PERIODS[spec.amounts_per[key]][0]
    bands = table.bands.get(table.positions[table.names.index(heading)], [])
    # "Monthly amounts" above a column gives its period, but "Monthly extract" does not.
    units = [band for band in bands[:1] if not _OF_AMOUNTS.sub("", _periods(_words(band))[1]).strip()]
    for text in (heading, *units):
        words = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
        named = _periods(words)[0]
        if len(named) > 1 or _ODD_PERIOD.search(_NO_PERIOD.sub("", words)):
            raise InputError(
                f"{table.name}: '{heading}' names two periods, or one that is unclear. "
                f'Set amounts_per.{key} = "year", "quarter", "month" or "week", converting the amounts if need be'
            )
        if named and text != heading and named != ["year"]:
            table.caution(
                f"'{heading}' was taken to be per {named[0]}, from the words '{text}' by its heading."
            )
        if named:
            return _PERIODS[named[0]][0]
    for text in table.above(heading):
        if shorter := [period for period in _periods(_words(text))[0] if period != "year"]:
            table.caution(
                f"a title speaks of a {shorter[0]}, but '{heading}' was taken as yearly. "
                f"Say which it is in its heading, or with amounts_per.{key}."
            )
    return 1
