"""A member file's columns as numbers, with the rows at fault gathered. No message holds a member's details."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.liabilities.member_codes import STATUS_WORDS, STATUSES, meaning_of, spelling
from almkit.liabilities.member_columns import Holding, MemberFile, find_columns, yearly_factor
from almkit.liabilities.sexes import SEX_WORDS, has_doubtful_m
from almkit.tables.dates import DAY
from almkit.tables.grid import blank as blank_cells
from almkit.tables.scales import money_factors
from almkit.tables.table import Table

ACTIVE, DEFERRED, PENSIONER, DEPENDANT, CHILD, SPOUSE = range(6)
ADULT = 18
"""No one younger draws a pension for life."""
GROUP_HEADINGS = "the headings among the rows"
_OLDEST_LIKELY = 112


class MemberRows:
    """Reads columns, and gathers the rows at fault by what is wrong with them."""

    def __init__(self, table: Table, spec: MemberFile) -> None:
        self.table = table
        self.spec = spec
        self.names = find_columns(table, spec)
        self.used: dict[Holding, str] = {}
        """How each column that has been read was understood."""
        self.faults: dict[str, np.ndarray] = {}
        self.advice: list[str] = []

    def use(self, key: Holding, how: str = "") -> str:
        """A column's heading. It is recorded as read, and how."""
        self.used[key] = f"{key.replace('_', ' ')} in '{self.names[key]}'{how}"
        return self.names[key]

    def take_from_headings(self, key: Holding) -> None:
        """Make a column of the group headings, such as "Pensioners (12)" or "Section: Works"."""
        headings = self.table.headings
        trimmings = re.compile(rf"(?i)^{key}\s*:\s*|\s*\(\d+\)$|\s*:$")
        bare = {text: trimmings.sub("", text) for text in set(headings)}
        self.table.names.append(GROUP_HEADINGS)
        self.table.columns.append(pa.array([bare[text] for text in headings]))
        self.names[key] = GROUP_HEADINGS

    def fault(self, problem: str, rows: np.ndarray, advice: str = "") -> None:
        """Record the rows of a mask as faulty, for `finish` to report."""
        if rows.any():
            self.faults[problem] = self.table.rows[rows]
            if advice:
                self.advice.append(advice)

    def warn(self, rows: np.ndarray, what: str, advice: str = "") -> None:
        """Warn of the rows of a mask, by their numbers alone."""
        if rows.any():
            self.table.caution(f"{what}: {_spans(self.table.rows[rows], 12)}. {advice}".strip())

    def lacking(self, key: Holding) -> str:
        """What to do if the file has no such column."""
        if key in self.names:
            return ""
        spare = [name for name in self.table.names if name not in self.names.values()]
        among = f" The other headings are {listing(spare, 30)}." if spare else ""
        return f'No column was found for the {key}. Name it with columns.{key} = "...".{among}'

    def is_blank(self, key: Holding) -> np.ndarray:
        """Which rows have nothing in that column."""
        return blank_cells(self.table.columns[self.table.names.index(self.names[key])])

    def _labels(self, key: Holding) -> tuple[list[str], np.ndarray]:
        return self.table.labels(self.use(key))

    def _coded(
        self,
        key: Holding,
        labels: list[str],
        codes: np.ndarray,
        words: Mapping[str, str],
        meanings: Sequence[str],
        allowed: str,
    ) -> np.ndarray:
        """Each row's place among the meanings, or −1."""
        own = getattr(self.spec.codes, key)
        # A wrong column may have as many labels as members, and is not worth comparing one by one.
        found = [meaning_of(label, own) or meaning_of(label, words) for label in labels[:1000]]
        places = np.full(len(labels), -1)
        places[: len(found)] = [-1 if meaning is None else meanings.index(meaning) for meaning in found]
        advice = f'If the file has codes for the {key}, give them as codes.{key} = {{ 1 = "{meanings[0]}" }}.'
        if self.names[key] == GROUP_HEADINGS:
            advice = f"It was sought in {GROUP_HEADINGS}, unless columns.{key} names a column. {advice}"
        self.fault(f"the {key} is not {allowed}", places[codes] < 0, advice)
        return places[codes]

    def statuses(self) -> np.ndarray:
        """Each row's status, from `ACTIVE` to `SPOUSE`; −1 if it is faulty."""
        labels, codes = self._labels("status")
        usual = {spelling(label) for label in labels if not meaning_of(label, self.spec.codes.status)}
        for letter, other in (("d", "a dependant"), ("p", "a preserved pension")):
            alike = [word for word in usual if STATUS_WORDS.get(word) == STATUS_WORDS[letter]]
            if letter in usual and len(alike) > 1:
                self.table.caution(
                    f"the status {letter.upper()} was read as {STATUS_WORDS[letter]}, which the file also writes "
                    f"another way. If it marks {other}, say so in `codes.status`."
                )
        allowed = "active, deferred, pensioner, child or dependant"
        return self._coded("status", labels, codes, STATUS_WORDS, (*STATUSES, "spouse"), allowed)

    def sexes(self) -> np.ndarray:
        """0 for a man and 1 for a woman; −1 if it is faulty."""
        labels, codes = self._labels("sex")
        if not meaning_of("m", self.spec.codes.sex):
            advice = 'Set codes.sex = { M = "female" } if it stands for mujer, or { M = "male" }'
            written = set(map(spelling, labels))
            if has_doubtful_m(labels):
                raise InputError(f"{self.table.name}: the sex is coded both H and M. {advice}")
            if {"m", "v"} <= written and not meaning_of("v", self.spec.codes.sex):
                self.table.caution(
                    "the sex M was read as male and V as female, as in Dutch. "
                    'For Spanish, set codes.sex = { V = "male", M = "female" }.'
                )
        return self._coded("sex", labels, codes, SEX_WORDS, ("male", "female"), "male or female")

    def sections(self, names: list[str]) -> np.ndarray:
        """Each row's place among the sections' names; −1 if it is faulty."""
        for code, name in self.spec.codes.section.items():
            if name not in names:
                raise InputError(f"codes.section.{code}: '{name}' is not a name under `benefits.sections`")
        if "section" not in self.names or names == [""]:
            return np.zeros(len(self.table), int)
        labels, codes = self._labels("section")
        words = {name: name for name in names}
        return self._coded("section", labels, codes, words, names, f"one of {listing(names)}")

    def amounts(self, key: Holding, blank: float = np.nan) -> Array:
        """Pensions and salaries are for a year."""
        if key not in self.names:
            return np.full(len(self.table), blank)
        factor = 1.0
        if key == "pension" or key == "salary":
            factor = yearly_factor(self.table, self.spec, key, self.names[key])
            money = {
                own: self.table.names.index(name)
                for own, name in self.names.items()
                if own in ("pension", "salary")
            }
            factor *= money_factors(self.table, money.values())[money[key]]
        elif key == "service" and re.search(r"\b(months|days)\b", spelling(self.names[key])):
            raise InputError(f"{self.table.name}: '{self.names[key]}' must hold years of service")
        found = self.table.attempt_numbers(self.use(key, "" if factor == 1 else f" times {factor:,.6g}"))
        self.fault(
            f"the {key} is not a number", found.faulty | (False if found.percent is None else found.percent)
        )
        self.fault(f"the {key} is negative", found.values < 0)
        values = found.values if factor == 1 else found.values * factor
        # A stand-in keeps a faulty cell from being reported twice.
        return np.where(found.faulty, 60 * (key == "age"), values) if found.faulty.any() else values

    def ages(self, today: dt.date | None, status: np.ndarray) -> Array:
        """In years and fractions: as stated, or else from the date of birth."""
        ages = self.amounts("age")
        wanting = np.isnan(ages) | ((ages == 0) & (status != CHILD) & (status != DEPENDANT))
        if "date_of_birth" in self.names and wanting.any():
            if today is None:
                raise InputError("dates of birth need today's date: give scheme.date")
            born = self.table.attempt_dates(self.use("date_of_birth"))
            worked = (np.datetime64(today) - born.values) / np.timedelta64(1, "D") / 365.25
            worked = np.where(wanting, worked, np.nan)
            if born.centuries_assumed:
                self.table.warnings[:] = [
                    note for note in self.table.warnings if note != born.centuries_assumed
                ]
                worked = self._with_centuries(worked, status)
            self.fault("the date of birth is not a whole date", ~np.isnan(worked) & (born.precision != DAY))
            self.fault("the date of birth is in the future", worked < 0)
            ages = np.where(wanting, worked, ages)
        self.fault("there is no age or valid date of birth", np.isnan(ages))
        return ages

    def _with_centuries(self, ages: Array, status: np.ndarray) -> Array:
        """Where the year has two digits, the status tells a child from someone a hundred years older."""
        labels, codes = self.table.labels(self.names["date_of_birth"])
        short = np.array([not re.search(r"\d{4}", label) for label in labels])[codes]
        ages = np.where(short, ages % 100, ages)
        either = short & (ages < _OLDEST_LIKELY - 100)
        old = either & ((status == PENSIONER) | (status == SPOUSE))
        self.table.warn("two-digit years of birth were read as the latest that fit each member's status.")
        self.warn(
            old, "pensioners and spouses with two-digit years of birth were taken to be aged 100 or more"
        )
        self.fault(
            "a dependant could be a child or over 100",
            either & (status == DEPENDANT),
            "Write those years of birth with four digits, or the status as child or spouse.",
        )
        return ages + 100 * old

    def finish(self) -> None:
        """Refuse the file if any row is faulty, with every fault listed."""
        if self.faults:
            count = len(np.unique(np.concatenate(list(self.faults.values()))))
            lines = [f"  {problem}: {_spans(rows)}" for problem, rows in self.faults.items()]
            first = f"{self.table.name}: {count:,} rows are faulty, so nothing was valued."
            raise InputError("\n".join([first, *lines, *dict.fromkeys(self.advice)]))


def _spans(rows: np.ndarray, most: int | None = None) -> str:
    gaps = np.flatnonzero(np.diff(rows) != 1)
    firsts = rows[np.r_[0, gaps + 1]][:most]
    lasts = rows[np.r_[gaps, -1]][:most]
    spans = [f"{a}-{b}" if b > a else f"{a}" for a, b in zip(firsts, lasts, strict=True)]
    more = np.count_nonzero(rows > lasts[-1])
    named = ("rows " if len(rows) > 1 else "row ") + ", ".join(spans)
    return f"{named} and {more:,} more" if more else named
