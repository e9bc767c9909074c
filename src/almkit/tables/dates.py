"""Dates in their usual written forms."""

import datetime as dt
import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from almkit.errors import InputError
from almkit.tables.cells import EXACT
from almkit.tables.source import settle

DAY = 1
MONTH = 2
QUARTER = 3
YEAR = 4
PRECISIONS = {DAY: "days", MONTH: "months", QUARTER: "quarters", YEAR: "years"}

# English, German, French, Spanish, Italian, Dutch, Portuguese and Nordic; any unambiguous start will do.
_MONTH_NAMES = """
january januar janner janvier enero gennaio januari janeiro
february februar fevrier febrero febbraio februari fevereiro
march marz mrz maerz mars marzo maart mrt marco marts
april avril abril aprile
may mai mayo maggio mei maio maj
june juni juin junio giugno junho
july juli juillet julio luglio julho
august aout agosto augustus augusti
september septembre septiembre settembre setembro
october oktober octobre octubre ottobre outubro
november novembre noviembre novembro
december dezember decembre diciembre dicembre dezembro desember
"""
_STARTS = [
    (name[:length], month)
    for month, line in enumerate(_MONTH_NAMES.strip().splitlines(), 1)
    for name in line.split()
    for length in range(3, len(name) + 1)
]
MONTHS = {start: month for start, month in _STARTS if start != "jui"}

_TIME = re.compile(r"[t\s,]+\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*(z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,?\s+")
_FOOTNOTE = re.compile(r"\s*(\*+|\([a-z]\)|\[\w{1,8}\])$")
_SPAN = re.compile(r"\d{4}[-/]\d\d$")
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_DAYS_TO_1904 = 1462


class Parts(NamedTuple):
    """A date as written. A year below 100 lacks its century."""

    precision: int
    year: int
    month: int = 12
    day: int = 1
    either_way: bool = False
    """Written as three numbers with the year last; `day` is then simply the first."""
    bare: bool = False
    """Written as a plain number, which might be no date at all."""


@lru_cache(maxsize=4096)
def parts_of(cell: str) -> Parts | None:
    """The parts of whatever has the shape of a date, whether or not the calendar has that day."""
    text = _FOOTNOTE.sub("", cell.removeprefix(EXACT).strip("'").lower())
    if not 4 <= len(text) <= 45:
        return None
    if found := re.fullmatch(r"(\d{4,8})(?:[.,](\d+))?", text):
        return _bare(found[1], found[2] or "")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", re.sub("[年月日]", " ", text)))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", "", _WEEKDAY.sub("", _TIME.sub("", text)))
    dotted = text.removesuffix(".").count(".") == 2 or re.fullmatch(r"\d\d\.(19|20)\d\d", text)
    numeric = re.fullmatch(r"[\d.,'\s]+", text) and not dotted and not re.search("[年月]", cell)
    if numeric or not re.fullmatch(r"[a-z\d][a-z\d\s,./'-]*", text):
        return None
    words = re.findall(r"\d+|[a-z]+", text)
    shape = "".join(_shape(word) for word in words)
    n = [int(word) if word.isdigit() else MONTHS.get(word, 0) for word in words]
    match shape:
        case "Ynn" | "YMn":
            return Parts(DAY, n[0], n[1], n[2])
        case "nnY" | "nnn" if shape == "nnY" or len(words[2]) == 2:
            return Parts(DAY, n[2], n[1], n[0], either_way=True)
        case "nMY" | "nMn":
            return Parts(DAY, n[2], n[1], n[0])
        case "MnY" | "Mnn":
            return Parts(DAY, n[2], n[0], n[1])
        case "Yn" | "YM" | "Ymn":
            return Parts(MONTH, n[0], n[-1])
        case "nY" | "MY" | "Mn":
            return Parts(MONTH, n[1], n[0], bare="." in text and shape == "nY")
        case "nM":
            return Parts(MONTH, n[0], n[1])
        case "Yqn" | "Ynq":
            return Parts(QUARTER, n[0], 3 * max(n[1:]))
        case "qnY" | "nqY" | "qnn" | "nqn":
            return Parts(QUARTER, n[2], 3 * max(n[:2]))
        case "Y":
            return Parts(YEAR, n[0], bare=True)
    return None


def _shape(word: str) -> str:
    if word.isdigit():
        return {1: "n", 2: "n", 4: "Y"}.get(len(word), "?")
    return "M" if word in MONTHS else {"q": "q", "t": "q", "m": "m"}.get(word, "?")


def _bare(digits: str, fraction: str) -> Parts | None:
    number = int(digits)
    year = int(digits[:4])
    if len(digits) == 5 and number < 80_000:
        date = _EXCEL_EPOCH + dt.timedelta(number)
        return Parts(DAY, date.year, date.month, date.day, bare=True)
    if not 1600 <= year <= 2300:
        return None
    if fraction.strip("0"):  # 1871.01, in which a spreadsheet shows October as .1
        is_month = len(digits) == 4 and (len(fraction) == 2 or fraction == "1")
        return Parts(MONTH, year, int(fraction.ljust(2, "0")), bare=True) if is_month else None
    if len(digits) == 8:
        return Parts(DAY, year, int(digits[4:6]), int(digits[6:]), bare=True)
    if len(digits) == 6:
        return Parts(MONTH, year, int(digits[4:]), bare=True)
    return Parts(YEAR, year, bare=True) if len(digits) == 4 else None


def is_date(cell: str) -> bool:
    """Whether it is a date or a period in any known form."""
    return parts_of(cell) is not None


def is_serial(cell: str) -> bool:
    """Whether it has the five digits of a spreadsheet's count of days."""
    return re.fullmatch(rf"{EXACT}?\d{{5}}([.,]\d+)?", cell) is not None


@dataclass
class Dates:
    """Each cell's date, the last day of a longer period, or NaT if the calendar has none."""

    values: NDArray[np.datetime64]
    precision: NDArray[np.int_]
    warnings: list[str] = field(default_factory=list)
    centuries_assumed: str | None = None
    """The warning among those that says how two-digit years were read, if there were any."""


def parse_dates(cells: list[str], order: str | None, from_1904: bool = False) -> Dates:
    """Read a column's different cells together, since one may settle how to read the others."""
    if all(len(cell) == 10 and cell[4] == cell[7] == "-" for cell in cells):
        try:
            return Dates(np.array(cells, "datetime64[D]"), np.full(len(cells), DAY))
        except ValueError:
            pass
    parts = [parts_of(cell) or Parts(0, 2000, 0) for cell in cells]
    precision, year, month, day, either_way, _ = np.array(parts, int).reshape(-1, 6).T
    if (
        len(cells) > 1
        and ((precision == MONTH) & (month == (year + 1) % 100)).all()
        and _SPAN.match(cells[0])
    ):
        raise InputError(
            f"dates such as '{cells[0]}' span two years. Write the month in which each period ends"
        )
    if order != "year_first":
        _refuse_days_without_years(cells, precision, year, month)
    serial = _serials(cells, precision, year, month, day)
    if either_way.any():
        year, month, day = _ordered(cells, either_way.astype(bool), order, precision, year, month, day)
    warnings = []
    short = (year < 100) & (precision > 0)
    centuries_assumed = None
    if short.any():
        year[short] = _with_centuries(year[short])
        centuries_assumed = f"two-digit years were read as {year[short].min()} to {year[short].max()}."
        warnings.append(centuries_assumed)
    values = _calendar(precision, year, month, day)
    if from_1904 and serial.any():
        values[serial] += _DAYS_TO_1904
        warnings.append("dates written as plain numbers were counted from 1904, as the workbook states.")
    return Dates(values, precision, warnings, centuries_assumed)


Integers = NDArray[np.int_]


def _refuse_days_without_years(
    cells: list[str], precision: Integers, year: Integers, month: Integers
) -> None:
    """20-Jan is January 2020 only where the cells then run by months or quarters, or cannot be days."""
    short = [
        k for k in np.flatnonzero((precision == MONTH) & (year < 100)) if cells[k].lstrip("'")[0].isdigit()
    ]
    if not short or year[short].max() > 31 or year[short].min() == 0:
        return
    steps = np.abs(np.diff(12 * year[short] + month[short]))
    if not len(steps) or np.median(steps) > 3:
        raise InputError(
            f"dates such as '{cells[short[0]]}' may be days that lack their year. Write the year or, "
            f"if the number is the year: {settle('date_order', 'year_first')}"
        )


def _serials(
    cells: list[str], precision: Integers, year: Integers, month: Integers, day: Integers
) -> NDArray[np.bool_]:
    """Which cells count days. Among five-digit serials, shorter numbers become serials from before 1927, not years."""
    serial = np.array([is_serial(cell) for cell in cells], bool)
    if serial.any():
        for index, cell in enumerate(cells):
            if re.fullmatch(rf"{EXACT}?\d{{3,4}}", cell):
                date = _EXCEL_EPOCH + dt.timedelta(int(cell.removeprefix(EXACT)))
                precision[index] = DAY
                year[index] = date.year
                month[index] = date.month
                day[index] = date.day
                serial[index] = True
    return serial


def _calendar(precision: Integers, year: Integers, month: Integers, day: Integers) -> NDArray[np.datetime64]:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    last = (months + 1).astype("datetime64[D]") - 1
    dates = np.where(precision == DAY, months.astype("datetime64[D]") + day - 1, last)
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (dates <= last), dates, np.datetime64("NaT"))


def _ordered(
    cells: list[str], loose: NDArray[np.bool_], order: str | None, precision: Integers, *written: Integers
) -> Integers:
    """Year, month and day, in the one order of the three numbers that every date fits."""
    third, second, first = written
    readings = {
        "day_first": np.array(written),
        "month_first": np.where(loose, [third, first, second], written),
        "year_first": np.where(loose, [first, second, third], written),
    }
    if order:
        return readings[order]
    dates = {name: _calendar(precision, *parts)[loose] for name, parts in readings.items()}
    misfits = {name: np.isnat(found).sum() for name, found in dates.items()}
    best = min(("day_first", "month_first"), key=misfits.__getitem__)
    rivals = [name for name in ("day_first", "month_first") if misfits[name] == misfits[best]]
    as_steady = _turns(dates["year_first"]) <= _turns(dates[best]) + 1
    as_sorted = _is_sorted(dates["year_first"]) or not _is_sorted(dates[best])
    if misfits["year_first"] <= misfits[best] and as_steady and as_sorted:
        rivals.append("year_first")
    if any(not np.array_equal(dates[name], dates[best], equal_nan=True) for name in rivals):
        example = cells[int(np.argmax(loose))]
        raise InputError(
            f"dates such as '{example}' can be read in more than one order. {settle('date_order', *rivals)}"
        )
    return readings[best]


def _is_sorted(dates: NDArray[np.datetime64]) -> bool:
    """Whether the dates run one way. Those written without a century may cross into the next."""
    steps = (np.diff(dates[~np.isnat(dates)]).astype(int) + 18_262) % 36_525 - 18_262
    return bool((steps >= 0).all() or (steps <= 0).all())


def _turns(dates: NDArray[np.datetime64]) -> int:
    """How far the dates are from a steady run: the number of different steps, to the nearest week."""
    return len(np.unique(np.diff(dates[~np.isnat(dates)]).astype(int) // 7))


def _with_centuries(years: Integers) -> Integers:
    """The latest years that are not in the future. A steady run stays in order across 2000."""
    latest = dt.date.today().year + 1
    steps = (np.diff(years) + 50) % 100 - 50
    if np.abs(steps).max(initial=0) <= 10:
        run = years[0] + np.r_[0, np.cumsum(steps)]
        return run + (latest - run.max()) // 100 * 100
    return latest - (latest - years) % 100
