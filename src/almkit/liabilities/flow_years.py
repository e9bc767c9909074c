"""The labels of a table of cash flows, placed as years from today."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from almkit.errors import InputError
from almkit.market.paths import coming_year
from almkit.tables.cells import folded, is_number
from almkit.tables.dates import DAY, parts_of
from almkit.tables.grid import Rows
from almkit.tables.table import Table

Side = Literal["start", "end"]
Form = Literal["count", "year", "span", "date"]

_SIDES: dict[Side, str] = {
    "start": r"\b(begin\w*|start\w*|commenc\w*|from|boy)\b",
    "end": r"\b(end|ends|ending|ended|to|eoy|[fp]?ye|y/e)(\b|\d)",
}
_PREFIX = re.compile(r"^((plan|scheme|fiscal) )?(year|yr|[fp]?ye|[fpc]y)( (end|begin)[a-z]*| to)?[ .]*")
_SPAN = re.compile(r"(\d{4}|\d\d) ?[-–/] ?(\d{4}|\d\d)")
_MOST_YEARS = 150
_DAYS_OF_GRACE = 7


class Label(NamedTuple):
    """A year as written. A span, such as 2026/27, has the `number` of the year in which it starts."""

    form: Form
    number: int = 0
    date: str = ""


def label_of(cell: str) -> Label | None:
    """None for what labels no single year."""
    written = folded(cell).rstrip("*")
    text = _PREFIX.sub("", written)
    if found := re.fullmatch(r"(\d{1,4}|[12][,.' ]\d{3})([.,]0+)?", text):
        number = int(re.sub(r"\D", "", found[1]))
        if len(text) == 2 and re.match(r"[fpc]y|ye(?!ar)", written):
            number += 2000
        return Label("year" if number > 1800 else "count", number)
    if found := _SPAN.fullmatch(text):
        first, second = (int(part) for part in found.groups())
        if (first + 1) % 100 == second % 100:
            return Label("span", first if first > 99 else 2000 + first)
    if text != written and re.fullmatch(r"\d\d? [a-z]+", text):  # the heading "Year to 31 March"
        return None
    return Label("date", date=text) if parts_of(text) else None


@dataclass(frozen=True)
class YearLabels:
    """The column that labels the years."""

    table: Table
    place: int
    labels: list[Label]

    @classmethod
    def of(cls, table: Table, place: int) -> "YearLabels":
        """From a table's column, in which every cell must label a year."""
        cells = table.texts(place)
        labels = [label_of(cell) for cell in cells]
        if labels[0] and labels[0].form == "date":  # 2011-12 among other months
            labels = [own and Label("date", date=own.date or c) for own, c in zip(labels, cells, strict=True)]
        for row, label in enumerate(labels):
            if label is None:
                forms = (
                    "Label each year as 1, 2026, 2026/27 or by a date; amounts are never spread over years"
                )
                raise table.fault(place, row, f"{{}} is not a whole year. {forms}")
            if labels[0] and label.form != labels[0].form:
                raise table.fault(place, row, f"{{}} is not written as the first year is, '{cells[0]}'")
        return cls(table, place, [label for label in labels if label])

    @property
    def form(self) -> Form:
        """How the years are written."""
        return self.labels[0].form

    @property
    def said(self) -> Side | None:
        """Whether the heading, or the labels' own words, say which end of a year they name."""
        prefix = _PREFIX.match(folded(self.table.texts(self.place)[0]))
        words = f"{folded(self.table.names[self.place])} {prefix[0] if prefix else ''}"
        sides = [side for side, pattern in _SIDES.items() if re.search(pattern, words)]
        return sides[0] if len(sides) == 1 else None

    def has_sides(self, today: dt.date | None) -> bool:
        """Whether it matters if a label is the start of its year or the end."""
        return self.form != "span" and not (self.form == "year" and today and _at_new_year(today))

    def from_today(self, today: dt.date | None, stated: Side | None, mid_year: bool) -> Rows:
        """Each row's year, from 0 for the one that starts today."""
        numbers = np.array([label.number for label in self.labels])
        if stated and self.said not in (None, stated) and self.has_sides(today):
            self.table.caution(f"its heading names each year's {self.said}, but `year_label` was followed.")
        side = stated or self.said
        if self.form == "count":
            if not side and numbers.min() == 0:
                raise self._question("the year that starts today", "the one that has just ended")
            years = numbers - (0 if stated == "start" or (side, numbers.min()) == ("start", 0) else 1)
        elif today is None:
            raise InputError("calendar years need today's date: give scheme.date")
        elif self.form == "date":
            years = self._of_dates(today, side, mid_year)
        else:
            years = numbers - self._first_year(today, side, int(numbers.min()))
        if (years < 0).any():
            problem = "{} is not a whole year from today on. Remove the years that are past"
            advice = ' or, if labels name the start of a year, set year_label = "start"'
            mendable = years.min() == -1 and side == "end" and self.has_sides(today)
            raise self.table.fault(self.place, int(years.argmin()), problem + advice * mendable)
        if (years > _MOST_YEARS).any():
            problem = f"{{}} is not a whole year within {_MOST_YEARS} of today"
            raise self.table.fault(self.place, int(years.argmax()), problem)
        return years

    def _question(self, if_start: str, if_end: str) -> InputError:
        cells = self.table.texts(self.place)
        return InputError(
            f"{self.table.name}: '{self.table.names[self.place]}' does not say whether a label such as "
            f"'{cells[0]}' is the start of its year or the end. Set year_label = \"start\" if it is {if_start}, "
            f'or year_label = "end" if it is {if_end}'
        )

    def _first_year(self, today: dt.date, side: Side | None, earliest: int) -> int:
        """The number that the year which starts today bears."""
        starts = (today + dt.timedelta(days=1)).year
        if self.form == "span":
            if _at_new_year(today):
                self.table.caution(f"{starts}/{starts + 1} was taken as the year that starts on {today}.")
            return starts
        if _at_new_year(today):
            return starts
        if side:
            return starts + (side == "end")
        # A plain "year" is the calendar year that holds most of the twelve months, unless the labels speak against it.
        plain = folded(self.table.names[self.place]) in ("year", "calendar year")
        if plain and (earliest > starts + 1 or earliest == coming_year(today)):
            first = coming_year(today)
        elif earliest <= starts:
            first = starts
        else:
            raise self._question(f"the year that starts in {earliest}", f"the one that ends in {earliest}")
        self.table.caution(f"{first} was taken as the year that starts on {today}. `year_label` settles it.")
        return first

    def _of_dates(self, today: dt.date, side: Side | None, mid_year: bool) -> Rows:
        dates, grace = self._dates(today)
        ahead = np.asarray((dates - pd.Timestamp(today)).days) / 365.25
        earliest = float(ahead.min())
        steps = np.rint(ahead - earliest).astype(int)
        if (uneven := np.abs(ahead - earliest - steps) > grace).any():
            problem = "{} is not a whole number of years after the first date. Add the payments up by year"
            raise self.table.fault(self.place, int(uneven.argmax()), problem)
        first = f"{dates.min():%Y-%m-%d}"
        if side is None:
            if mid_year and abs(earliest - 0.5) <= grace:
                self.table.caution(f"{first} was taken as the middle of the year that starts today.")
                return steps
            if earliest > grace:
                also = ". If the dates are those of payment, give `timing` the same word"
                raise self._question("the day on which a year starts", f"the day on which one ends{also}")
            self.table.caution(f"{first} was taken as the start of a year. `year_label` settles it.")
        whole = int(np.floor(earliest + 0.49))
        if abs(earliest - whole) > grace:
            months = 12 * (whole - earliest)
            self.table.caution(
                f"its years do not run from {today}, so every payment was taken {abs(months):.1f} months "
                f"{'later' if months > 0 else 'earlier'} than its label says."
            )
        return steps + whole - (side == "end")

    def _dates(self, today: dt.date) -> tuple[pd.DatetimeIndex, float]:
        """With the years by which one may miss an anniversary."""
        cells = [label.date for label in self.labels]
        columns = [pa.array(cells) if k == self.place else own for k, own in enumerate(self.table.columns)]
        found = replace(self.table, columns=columns, warnings=[]).dates(self.place)
        dates = pd.DatetimeIndex(found.values)
        # Payments lie ahead, so a year of two digits is never of the last century.
        short = [not (is_number(cell) or re.search(r"\d{4}", cell)) for cell in cells]
        past = np.array(short) & (dates.year < today.year - 5)
        dates = dates.where(~past, dates + pd.DateOffset(years=100))
        return dates, (_DAYS_OF_GRACE if found.precision.max() == DAY else 32) / 365.25


def _at_new_year(today: dt.date) -> bool:
    return (today.month, today.day) in ((12, 31), (1, 1))
