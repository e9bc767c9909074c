"""Market series along one or many paths. History is a single path."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, unknown
from almkit.market.credit import Credit
from almkit.market.curves import Curve
from almkit.market.expectations import Expectation

Kind = Literal["return", "yield", "level"]


@dataclass(frozen=True)
class Paths:
    """Series of shape (steps + 1, paths), with the opening date in row 0.

    A return is simple, and sits in the row of the date that ends it, so its row 0 is unused.
    A yield is a decimal compounded yearly. A level is any positive index or exchange rate.
    """

    series: Mapping[str, Array]
    kinds: Mapping[str, Kind]
    periods_per_year: int
    dates: pd.PeriodIndex | None = None
    curves: Mapping[str, Curve] = field(default_factory=dict)
    credit: Credit = field(default_factory=Credit, kw_only=True)
    indices: Mapping[str, Expectation] = field(default_factory=dict, kw_only=True)

    @property
    def steps(self) -> int:
        """The number of periods, one less than the rows."""
        return len(next(iter(self.series.values()))) - 1 if self.series else 0

    @property
    def count(self) -> int:
        """The number of paths."""
        return next(iter(self.series.values())).shape[1] if self.series else 1

    def closing_dates(self) -> list[dt.date | None]:
        """Each row's last day, or None for each if the paths have no dates."""
        return [None] * (self.steps + 1) if self.dates is None else list(self.dates.end_time.date)

    def of_kind(self, name: str, *kinds: Kind) -> Array:
        """A whole series, which must be of one of these kinds."""
        if name not in self.series:
            raise InputError(unknown("series", name, self.series))
        if self.kinds[name] not in kinds:
            wanted = " or ".join("return or price" if kind == "return" else kind for kind in kinds)
            raise InputError(
                f"the series '{name}' is a {self.kinds[name]}, but a {wanted} is needed here. "
                "History gives a series a `kind`; assumptions list their `yields` and `levels`"
            )
        return self.series[name]

    def changes(self, name: str) -> Array:
        """(steps, paths): a return itself, a level's relative change, or a yield's difference."""
        values = self.of_kind(name, "return", "yield", "level")
        if self.kinds[name] == "return":
            return values[1:]
        return np.diff(values, axis=0) / (values[:-1] if self.kinds[name] == "level" else 1)

    def increments(self, name: str) -> Array:
        """The changes in a form that adds up over time: logarithms for returns and levels."""
        return self.changes(name) if self.kinds.get(name) == "yield" else np.log1p(self.changes(name))

    def row_of(self, date: dt.date) -> int:
        """The first row at which something dated so is in force; past the last row if it never is.

        The first day of a period is the close of the one before, so 31 March and 1 April agree.
        """
        if self.dates is None:
            raise InputError(f"the date {date} cannot be placed: give today's date as scheme.date")
        eve = pd.Period(date - dt.timedelta(days=1), self.dates.freq)
        return int(self.dates.searchsorted(eve))

    def rows(self, first: int, last: int | None = None) -> Self:
        """The paths from one row to another, both included."""
        span = slice(first, None if last is None else last + 1)
        series = {name: values[span] for name, values in self.series.items()}
        return replace(self, series=series, dates=None if self.dates is None else self.dates[span])

    def select(self, paths: Any) -> Self:
        """Some of the paths, by a slice or an array of their numbers."""
        return replace(self, series={name: values[:, paths] for name, values in self.series.items()})

    def coarsened(self, periods_per_year: int) -> Self:
        """With fewer, longer steps that end on the same last date."""
        stride = self.periods_per_year // periods_per_year
        first = self.steps % stride
        series = {}
        for name, values in self.series.items():
            series[name] = values[first::stride].copy()
            if self.kinds[name] == "return":
                series[name][1:] = (1 + values[first + 1 :]).reshape(-1, stride, self.count).prod(axis=1) - 1
        dates = calendar(self.closing_dates()[first], periods_per_year, self.steps // stride)
        return replace(self, series=series, periods_per_year=periods_per_year, dates=dates)


def coming_year(today: dt.date) -> int:
    """The calendar year that holds most of the next twelve months. 30 June and 1 July agree."""
    return today.year + ((today.month, today.day) > (7, 1))


def calendar(today: dt.date | None, periods_per_year: int, steps: int) -> pd.PeriodIndex | None:
    """Periods of which the first ends today. Away from a month's end, each is just its closing day."""
    if today is None:
        return None
    if (today + dt.timedelta(days=1)).day != 1:
        months = np.datetime64(today, "M") + 12 // periods_per_year * np.arange(steps + 1)
        last_days = (months + 1).astype("datetime64[D]") - 1
        days = np.minimum(months.astype("datetime64[D]") + today.day - 1, last_days)
        return pd.DatetimeIndex(days).to_period("D")
    month = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()[today.month - 1]  # noqa: SIM905
    code = {12: "M", 4: f"Q-{month}", 1: f"Y-{month}"}[periods_per_year]
    return pd.period_range(pd.Period(today, code), periods=steps + 1)
