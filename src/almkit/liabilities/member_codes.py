"""The words and codes that member files use for a status, a sex and a section."""

import re
from collections.abc import Mapping
from typing import Literal

from almkit.schema import Spec
from almkit.tables.cells import folded

STATUSES = ("active", "deferred", "pensioner", "dependant", "child")
"""Those that are valued apart. A spouse is a dependant who is known not to be a child."""
_WORDS = {
    "active": "a|act|active|actives|active member|active members|employee|employees|employed|in service"
    "|contributing",
    "deferred": "d|def|deferred|deferreds|deferred member|deferred members|deferred pensioner"
    "|deferred pensioners|preserved|vested|terminated vested|deferred vested|leaver",
    "pensioner": "p|r|pen|pens|pensioner|pensioners|retired|retiree|retirees|in payment|annuitant",
    "dependant": "dep|dependant|dependants|dependent|dependents|survivor|beneficiary|beneficiaries",
    "spouse": "spouse|spouses|widow|widows|widower|widowers|partner|civil partner",
    "child": "child|children|orphan|orphans",
}
STATUS_WORDS = {word: status for status, words in _WORDS.items() for word in words.split("|")}


class Codes(Spec):
    """What a member file's own codes stand for. The usual words need no entry."""

    status: dict[str, Literal["active", "deferred", "pensioner", "dependant", "spouse", "child"]] = {}
    """As { 1 = "active", 4 = "pensioner" }."""
    sex: dict[str, Literal["male", "female"]] = {}
    """As { 1 = "male", 2 = "female" }."""
    section: dict[str, str] = {}
    """The name under `benefits.sections` for each code."""


def spelling(label: str) -> str:
    """A code as compared. A spreadsheet may write the code 1 as 1.0 or 01."""
    text = folded(label).replace("-", " ").rstrip(".")
    number = re.fullmatch(r"0*(\d+)([.,]0+)?", text)
    return number[1] if number else text


def meaning_of(label: str, words: Mapping[str, str]) -> str | None:
    """As spelt or, failing that, regardless of case and spacing, if only one meaning then fits."""
    if label in words:
        return words[label]
    wanted = spelling(label)
    found = {meaning for word, meaning in words.items() if spelling(word) == wanted}
    return found.pop() if len(found) == 1 else None
