"""Bringing observations to months, quarters or years."""

from typing import Literal

import numpy as np
import pandas as pd

from almkit.errors import InputError, listing

Frequency = Literal["monthly", "quarterly", "yearly"]
PER_YEAR: dict[Frequency, int] = {"monthly": 12, "quarterly": 4, "yearly": 1}
CODES = {12: "M", 4: "Q", 1: "Y"}
_NAMES = {252: "daily", 52: "weekly", 12: "monthly", 4: "quarterly", 1: "yearly"}
# How far a day's observation may be from the month's end and still stand for it, over a long holiday.
_DAYS_OF_GRACE = 7


def frequency_name(periods_per_year: int) -> str:
    """The word for so many periods a year, such as "monthly" for 12."""
    return _NAMES[periods_per_year]


def observed_frequency(dates: pd.DatetimeIndex) -> int:
    """Observations a year, from their typical spacing."""
    if len(dates) < 2:
        raise InputError(f"it has {len(dates)} observations, and at least 2 are needed")
    days = float(np.quantile(np.diff(dates) / np.timedelta64(1, "D"), 0.5, method="lower"))
    for per_year, shortest, longest in [(252, 0, 4), (52, 5, 9), (12, 25, 35), (4, 85, 97), (1, 360, 371)]:
        if shortest <= days <= longest:
            return per_year
    raise InputError(f"its dates are typically {days:.0f} days apart, which is no usual frequency")


def resample(values: pd.Series, compound: bool, observed: int, wanted: int) -> tuple[pd.Series, list[str]]:
    """One value a period: compounded returns, or else the closing value. Part periods are left empty."""
    if observed < wanted:
        raise InputError(
            f"it is {_NAMES[observed]}, so it cannot be made {_NAMES[wanted]}. "
            f'Set history.frequency = "{_NAMES[observed]}"'
        )
    notes = []
    if observed > wanted:
        how = "compounding the returns" if compound else "taking each period's last value"
        notes.append(f"{_NAMES[observed]} data were made {_NAMES[wanted]} by {how}")
    if observed > 12:
        blank = values.loc[values.first_valid_index() : values.last_valid_index()].isna()
        if compound and blank.any():
            notes.append(f"{blank.sum()} days without a return were taken as days without trading")
        if compound and observed == 52:
            notes.append("each week's return counts wholly in the month in which the week ends")
        values = _months_from_days(values.dropna(), compound)
    else:
        values = values.dropna()
        # A period is dated at its end or at its start. Any other month marks a fiscal one.
        span = 12 // observed
        if (values.index.month % span > 1).all():
            period = "year" if observed == 1 else "quarter"
            notes.append(
                f"its {period}s are dated as {values.index[-1]:%Y-%m} is, and each was taken for the calendar "
                f"{period} in which that date falls"
            )
        values.index = values.index.to_period(CODES[observed])
        if values.index.has_duplicates:
            twice = listing(values.index[values.index.duplicated()].unique(), 3)
            raise InputError(f"it is {_NAMES[observed]}, yet it has more than one value in {twice}")
    parts = min(observed, 12) // wanted
    if parts > 1:
        periods = values.index.asfreq(CODES[wanted])
        if compound:
            values = (1 + values).groupby(periods).prod(min_count=parts) - 1
        else:
            closing = values.index == periods.asfreq(values.index.freq, "end")
            values = values.where(closing).groupby(periods).last()
    ends = values.index[[0, -1]][values.iloc[[0, -1]].isna()].unique()
    if len(ends):
        notes.append(f"left out, being only partly covered: {listing(ends)}")
    return values.dropna(), notes


def _months_from_days(values: pd.Series, compound: bool) -> pd.Series:
    months = values.index.to_period("M")
    days = pd.Series(values.index.day, months)
    closes = (days.index.days_in_month - days).groupby(level=0).min() < _DAYS_OF_GRACE
    if not compound:
        return values.groupby(months).last().where(closes)
    waits = days.groupby(level=0).diff().fillna(days)
    unbroken = waits.groupby(level=0).max() <= _DAYS_OF_GRACE + 3
    unbroken.iloc[0] &= days.iloc[0] <= _DAYS_OF_GRACE
    return ((1 + values).groupby(months).prod() - 1).where(closes & unbroken)
