"""The `[history]` section: series from several files, joined into a single path."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from almkit.errors import InputError, listing, located, unknown
from almkit.market.frequency import CODES, PER_YEAR, Frequency, frequency_name, observed_frequency, resample
from almkit.market.paths import Kind, Paths
from almkit.market.plausibility import check_values
from almkit.market.series import Series
from almkit.market.yield_curves import LoadedCurve
from almkit.notices import caution, gathering, note, repeat
from almkit.schema import Count
from almkit.tables.dated import DatedTable, read_dated
from almkit.tables.source import FileSpec


def _period_text(value: Any) -> str:
    text = f"{value:%Y-%m-%d}" if isinstance(value, dt.date) else str(value)
    if not re.fullmatch(r"[12]\d{3}(-(0[1-9]|1[0-2])(-\d\d)?)?", text):
        raise ValueError(f'write a date, a month such as "1993-04" or a year, not {value!r}')
    pd.Period(text)
    return text


PeriodText = Annotated[str, BeforeValidator(_period_text)]


@dataclass(frozen=True)
class LoadedHistory:
    """The joined series, with how each was understood."""

    path: Paths
    description: pd.DataFrame
    warnings: tuple[str, ...]
    """Those that were raised in reading them."""


class History(FileSpec):
    """Past markets. Its `file` and reading options serve every series that gives no file of its own."""

    series: dict[str, Series] = {}
    """By name. Only these columns are read."""
    frequency: Frequency | None = None
    """By default that of the least frequent series, and monthly at most."""
    start: PeriodText | None = None
    """The first period of returns. Prices and yields are needed from the close before it."""
    end: PeriodText | None = None
    """The last period, whose close is the study's today."""
    estimation_months: Count | None = None
    """How much of the latest history today's decisions see; all of it by default."""

    def load(self, curves: Mapping[str, LoadedCurve] | None = None) -> LoadedHistory:
        """Read, check and join the series. Nothing is filled in, and what is left out is a warning."""
        with gathering() as notices:
            path, description = self._read(curves or {})
        repeat(*notices.values())
        return LoadedHistory(path, description, tuple(notices))

    def _read(self, curves: Mapping[str, LoadedCurve]) -> tuple[Paths, pd.DataFrame]:
        observed = self._observe()
        specs = dict(self.series)
        sources = {name: self._source(series) for name, series in specs.items()}
        for curve in curves.values():
            for name, values in curve.series.items():
                with located(curve.source):
                    observed[name] = (values, observed_frequency(values.dropna().index))
                specs[name] = Series(kind="yield", unit=curve.unit)
                sources[name] = curve.source
        if not observed:
            raise InputError("history.series: no series is read from a file")
        coarsest = min(12, *(frequency for _, frequency in observed.values()))
        per_year = PER_YEAR[self.frequency] if self.frequency else coarsest
        columns = {}
        for name, (values, frequency) in observed.items():
            where = f"history.series.{name}" if name in self.series else sources[name]
            columns[name] = _resampled(values, specs[name], frequency, per_year, where)
        for name, series in self.series.items():
            if series.trailing:
                with located(f"history.series.{name}"):
                    columns[name] = self._trailing(series, columns, per_year)
        files = {name: values for name, (values, _) in observed.items()}
        frame = self._join({name: columns[name] for name in specs}, files, per_year)
        kinds: dict[str, Kind] = {}
        for name, series in specs.items():
            kinds[name] = "return" if series.kind == "price" else series.kind
            if series.kind == "price":
                frame[name] = frame[name] / frame[name].shift() - 1
        description = pd.DataFrame(
            {
                "kind": series.kind,
                "unit": series.unit or "decimal",
                "source": sources[name],
                "frequency": frequency_name(observed[name][1] if name in observed else per_year),
                "first": str(columns[name].index[0]),
                "last": str(columns[name].index[-1]),
            }
            for name, series in specs.items()
        ).set_axis(list(specs))
        arrays = {name: frame[[name]].to_numpy(float) for name in frame}
        shapes = {name: curve.curve for name, curve in curves.items()}
        return Paths(arrays, kinds, per_year, frame.index, shapes), description

    def _file(self, series: Series) -> FileSpec:
        keys = set(FileSpec.model_fields)
        shared = {} if series.file else {key: getattr(self, key) for key in keys}
        stated = {key: getattr(series, key) for key in keys & series.model_fields_set}
        return FileSpec(**shared | stated)

    def _source(self, series: Series) -> str:
        file = self._file(series).file
        return file.name if file and not series.trailing else f"{series.years:g} years of {series.trailing}"

    def _observe(self) -> dict[str, tuple[pd.Series, int]]:
        """Each series that is in a file, on its own dates, with its observations a year."""
        tables: dict[tuple[object, str], DatedTable] = {}
        uses: dict[tuple[object, str], list[str]] = {}
        observed = {}
        for name, series in self.series.items():
            if series.trailing:
                continue
            with located(f"history.series.{name}"):
                spec = self._file(series)
                if spec.file is None:
                    raise InputError("no `file` is given, here or in [history]")
                key = (spec.file.identity, spec.model_dump_json(exclude={"file"}))
                if key not in tables:
                    tables[key] = read_dated(spec)
                values = series.read(name, tables[key])
                frequency = observed_frequency(values.dropna().index)
                if doubt := check_values(values, series, frequency):
                    caution(f"history.series.{name}: {doubt}")
            observed[name] = (series.compounded_yearly(values), frequency)
            uses.setdefault(key, []).append(f"{name} ({frequency_name(frequency)} {series.kind}s)")
        for key, dated in tables.items():
            dated.taken_as(f"the history of {listing(uses[key])}")
        return observed

    def _trailing(self, series: Series, columns: dict[str, pd.Series], per_year: int) -> pd.Series:
        levels = [name for name, other in self.series.items() if other.kind == "level"]
        if series.trailing not in levels:
            raise InputError(unknown("level series", series.trailing, levels))
        assert series.trailing and series.years
        lag = periods_in(12 * series.years, per_year)
        index = columns[series.trailing]
        rates = ((index / index.set_axis(index.index + lag)) ** (1 / series.years) - 1).dropna()
        if rates.empty:
            raise InputError(f"'{series.trailing}' is shorter than {series.years:g} years")
        return rates

    @property
    def _returns(self) -> list[str]:
        return [name for name, series in self.series.items() if series.kind == "return"]

    @property
    def _partial(self) -> list[str]:
        return [name for name, series in self.series.items() if series.partial]

    def _span(
        self, columns: dict[str, pd.Series], files: dict[str, pd.Series], per_year: int
    ) -> tuple[pd.Period, pd.Period]:
        """The first and last periods of returns: those stated, or else those that all series cover."""
        firsts = {name: values.index[0] + int(name not in self._returns) for name, values in columns.items()}
        lasts = {name: values.index[-1] for name, values in columns.items()}
        firsts |= dict.fromkeys(self._partial, min(firsts.values()))
        lasts |= dict.fromkeys(self._partial, max(lasts.values()))
        first = pd.Period(self.start).asfreq(CODES[per_year], "start") if self.start else max(firsts.values())
        last = pd.Period(self.end).asfreq(CODES[per_year], "end") if self.end else min(lasts.values())
        if last <= first:
            spans = listing(f"{name} {firsts[name]} to {lasts[name]}" for name in columns)
            raise InputError(f"history: fewer than two periods lie between {first} and {last} ({spans})")
        late = [name for name in columns if firsts[name] == first]
        early = [name for name in columns if lasts[name] == last]
        if not self.start and min(firsts.values()) < first - 1:
            caution(
                f"history starts in {first} with {listing(late)}; earlier data are unused. Set `start`.",
                place="history.start",
            )
        elif not self.start and all(_is_empty_beyond(files.get(name), columns[name], 0) for name in late):
            caution(
                f"history starts in {first}, as the first cells of {listing(late)} are empty. Fill them, or set `start`.",
                place="history.start",
            )
        if not self.end and max(lasts.values()) > last:
            caution(
                f"history ends in {last} with {listing(early)}; later data are unused. Set `end`.",
                place="history.end",
            )
        elif not self.end and all(_is_empty_beyond(files.get(name), columns[name], -1) for name in early):
            caution(
                f"history ends in {last}, as the last cells of {listing(early)} are empty. Fill them, or set `end`.",
                place="history.end",
            )
        return first, last

    def _join(
        self, columns: dict[str, pd.Series], files: dict[str, pd.Series], per_year: int
    ) -> pd.DataFrame:
        """The series over their span, led by an opening row in which returns are empty."""
        first, last = self._span(columns, files, per_year)
        dates = pd.period_range(first - 1, last)
        frame = pd.DataFrame({name: values.reindex(dates) for name, values in columns.items()})
        frame.loc[dates[0], self._returns] = np.nan
        gaps = frame.isna()
        gaps.loc[dates[0], self._returns] = False
        partial = frame[self._partial]
        gaps[self._partial] &= partial.ffill().notna() & partial.bfill().notna()
        if gaps.any(axis=None):
            lines = [
                f"history.series.{name}: no value for {listing(dates[gaps[name]], 4)}."
                for name in frame.columns[gaps.any()]
            ]
            advice = "Gaps are never filled: mend the data, or set history.start and history.end around them."
            raise InputError("\n".join([*lines, advice]))
        return frame


def _resampled(values: pd.Series, series: Series, frequency: int, per_year: int, place: str) -> pd.Series:
    """A series with `frequency` observations a year, in whole periods of the history."""
    with located(place):
        column, remarks = resample(values, series.kind == "return", frequency, per_year)
        if column.empty:
            raise InputError(
                f"it runs from {values.index[0]:%Y-%m-%d} to {values.index[-1]:%Y-%m-%d}, which closes no whole "
                "period. Beside [history] every file must cover the same span"
            )
        note(*(f"{place}: {remark}." for remark in remarks))
    return column


def _is_empty_beyond(in_file: pd.Series | None, column: pd.Series, end: int) -> bool:
    """Whether the series' first (0) or last (-1) cell is empty, and lies in a period that it therefore lacks."""
    if in_file is None or not np.isnan(in_file.iloc[end]):
        return False
    return bool(in_file.index[end].to_period(column.index.freq) != column.index[end])


def periods_in(months: float, periods_per_year: int) -> int:
    """A length in months as a whole number of periods."""
    periods = months * periods_per_year / 12
    if abs(periods - round(periods)) > 1e-9:
        name = frequency_name(periods_per_year)
        raise InputError(f"{months:g} months is not a whole number of {name} periods")
    return round(periods)
