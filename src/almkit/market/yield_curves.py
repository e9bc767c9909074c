"""The `[curves]` section."""

import re
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from almkit.arrays import Array
from almkit.errors import InputError, listing, located, unknown
from almkit.market.curves import FACTORS, Curve, fit_nelson_siegel, zero_from_par
from almkit.market.extension import Extension, SmithWilson
from almkit.market.moves import CurveMoves
from almkit.market.plausibility import check_values
from almkit.market.series import TIMES_A_YEAR, Compounding, Series, Unit
from almkit.market.terms_down import TermsDown, find_terms_down, long_term_column, years_of
from almkit.notices import caution, gathering, note, repeat
from almkit.schema import ByYears, Positive, Rate
from almkit.tables.cells import folded
from almkit.tables.dated import dated_table
from almkit.tables.grid import Grid
from almkit.tables.opening import open_grid
from almkit.tables.source import FileSpec, settle
from almkit.tables.table import Table, find

_UNDATED = pd.Timestamp("1900-01-01")
"""Stands in the index of a curve whose file gives no date."""
_NOT_YIELDS = re.compile(r"\b(forwards?(?![- ]looking)|fwds?|discount factors?|df)\b")
_ZERO_RATES = re.compile(r"\b(spot|zero)\b")
_QUALIFIERS = {
    r"\bpar\b": ("quote", "par"),
    r"\bcontinuous|\bcont(in|s)?\b|\bcts\b|\bc\.?c\b|\bstetig": ("compounding", "continuous"),
    r"\b(semi|half)[- ]?(ann|year)|\bbond[- ]equivalent": ("compounding", "half_yearly"),
    r"%|\bper ?cent": ("unit", "percent"),
    r"\b(bps?|basis points)\b": ("unit", "basis_points"),
}


@dataclass(frozen=True)
class LoadedCurve:
    """A curve, with the series that its file gives."""

    curve: Curve
    series: dict[str, pd.Series]
    """What it adds to history, on the file's dates."""
    source: str = ""
    errors: pd.Series | None = None
    """Of a Nelson-Siegel fit, by date."""
    unit: Unit | None = None
    warnings: tuple[str, ...] = ()
    """Those that were raised in reading it."""

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Those on which the whole curve is known. There are none if its file gives no date."""
        return pd.DatetimeIndex(pd.DataFrame(self.series).dropna().index.difference([_UNDATED]))

    @property
    def is_single(self) -> bool:
        """Whether its file holds one day's curve."""
        return bool(self.series) and len(self.dates) < 2

    def latest(self, until: pd.Timestamp | None = None) -> dict[str, float]:
        """Each series on the last date, up to `until`, on which the whole curve is known."""
        frame = pd.DataFrame(self.series).dropna().loc[:until]
        return {series: float(value) for series, value in frame.iloc[-1].items()}

    def held(self) -> Self:
        """As constants, at its latest values."""
        return replace(self, curve=replace(self.curve, nodes=tuple(self.latest().values())), series={})


class YieldCurve(CurveMoves, FileSpec):
    """Zero rates from a `file` with a column or a row a maturity, or from `points`.

    With neither, the market model supplies the series NAME.level, NAME.slope and NAME.curvature.
    """

    points: ByYears[Rate | str] | None = None
    """By maturity in years, a rate or a yield series."""
    unit: Unit | None = None
    """Of the file's rates; needed unless they are decimals."""
    compounding: Compounding = "yearly"
    """How they are quoted."""
    quote: Literal["zero", "par"] = "zero"
    """Par yields pay coupons as often as they compound, and are turned into zero rates."""
    maturities: dict[str, Positive] | None = None
    """The columns or rows to use and their years. By default all, named as 6m, 10y or 10."""
    column: str | None = None
    """Where maturities run down the file and several curves stand side by side, the one to use."""
    fit: Literal["nelson_siegel", "interpolate"] = "nelson_siegel"
    """Three factors, as market models need, or the file's own rates joined by straight lines."""
    decay: Positive = 0.7308
    """Of the Nelson-Siegel loadings, a year."""
    extend: Literal["flat_forward"] | SmithWilson | None = None
    """How it goes on beyond its last maturity. By default an interpolated curve keeps its last zero rate."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        for_a_file = self.model_fields_set - {"points", "extend", *CurveMoves.model_fields}
        if self.points is not None and (not self.points or for_a_file):
            raise ValueError("`points` stands alone, with no key of a file, and needs at least one maturity")
        if self.moves is not None and self.points is None and self.file is None:
            raise ValueError("`moves` starts from today's curve, so give a `file` or `points`")
        if self.quote == "par" and self.compounding == "continuous":
            raise ValueError("par yields cannot be compounded continuously")
        return self

    def load(self, name: str) -> LoadedCurve:
        """Read the curve. Its series and its warnings are named after it, since curves may share a file."""
        with gathering() as notices:
            loaded = self._read(name)
        repeat(*(replace(notice, text=f"curves.{name}: {text}") for text, notice in notices.items()))
        if self.extend:
            with located("extend"):
                extension = Extension.of(self.extend, loaded.curve.maturities)
            loaded = replace(loaded, curve=replace(loaded.curve, extension=extension))
        return replace(loaded, warnings=tuple(notices))

    def _read(self, name: str) -> LoadedCurve:
        if self.points:
            return LoadedCurve(Curve(tuple(self.points.values()), tuple(self.points)), {})
        factors = tuple(f"{name}.{factor}" for factor in FACTORS)
        if self.file is None:
            return LoadedCurve(Curve(factors, decay=self.decay), {})
        rates = self._zero_rates()
        years = rates.columns.to_numpy(float)
        if self.fit == "nelson_siegel":
            fitted, errors = fit_nelson_siegel(rates.to_numpy(), years, self.decay)
            series = dict(pd.DataFrame(fitted, rates.index, factors).items())
            curve = Curve(factors, tuple(years), self.decay)
            if np.isnan(fitted).all():
                raise InputError('three factors need at least three maturities. Set fit = "interpolate"')
            if len(rates) == 1 and errors[0] > 1e-4 and "fit" not in self.model_fields_set:
                caution(
                    f"three factors were fitted, which miss the file's rates by {1e4 * errors[0]:.0f} basis "
                    'points on average. fit = "interpolate" keeps its own rates.'
                )
            return LoadedCurve(curve, series, self.file.name, pd.Series(errors, rates.index), self.unit)
        quoted = rates.notna().any(axis=1)
        if blanks := rates[quoted].isna().any(axis=1).sum():
            note(
                f"on {blanks} dates some maturities are blank; the curve joins the others, and is flat beyond."
            )
        rates = np.expm1(rates.interpolate("index", axis=1, limit_direction="both"))
        series = {f"{name}.{year:g}": values for year, values in rates.items()}
        return LoadedCurve(Curve(tuple(series), tuple(years)), series, self.file.name, unit=self.unit)

    def _zero_rates(self) -> pd.DataFrame:
        """Continuous rates, a column a maturity."""
        assert self.file is not None
        with located(self.file.name):
            grid = open_grid(self)
        down = find_terms_down(grid, self)
        frame, table, used = self._down(down) if down else self._by_date(grid)
        frame = frame.sort_index().sort_index(axis=1).dropna(axis=1, how="all")
        if frame.empty:
            raise InputError(f"{table.name}: it has no rates")
        quote = self._quote
        typical = frame.median(axis=1).dropna()
        if doubt := check_values(typical, quote, periods_per_year=1):
            caution(doubt)
        values: Array = np.log1p(quote.compounded_yearly(frame)).to_numpy()
        if self.quote == "par":
            coupons = TIMES_A_YEAR[self.compounding]
            maturities = frame.columns.to_numpy(float)
            values = np.array([zero_from_par(row, maturities, coupons) for row in frame.to_numpy()])
        what = (
            f"{self.quote} rates{f' of {self.column}' if self.column else ''} at {frame.shape[1]} terms from "
            f"{frame.columns[0]:.3g} to {frame.columns[-1]:.3g} years, {_span(typical.index)}, "
            f"with {self.compounding.replace('_', '-')} compounding"
        )
        table.taken_as(what, used, chosen=bool(self.column or self.maturities))
        return pd.DataFrame(values, frame.index, frame.columns)

    @property
    def _quote(self) -> Series:
        return Series(kind="yield", unit=self.unit, compounding=self.compounding)

    def _by_date(self, grid: Grid) -> tuple[pd.DataFrame, Table, list[int]]:
        """Decimals from a row a date, or a row for each date and term; their table; and its columns used."""
        assert self.file is not None
        terms = self.key_column or (None if self.maturities else long_term_column(grid))
        dated = dated_table(grid, self.model_copy(update={"key_column": terms}))
        if dated is None:
            raise InputError(
                f"{self.file.name}: no maturities were found down its side, nor a column of dates. Head a "
                f"column of maturities 'Term' or, if there is one of dates: {settle('date_column')}"
            )
        table = dated.table
        labels = {name: name for name in dated.names}
        # With several columns of rates, a long table's series are named by term and column.
        rivals = [k for k, name in enumerate(table.names) if any(x.endswith(f" {name}") for x in dated.names)]
        unused = []
        if terms and rivals and (self.column or not self.maturities):
            chosen = self._chosen(table, rivals)
            suffix = f" {table.names[chosen]}"
            labels = {name.removesuffix(suffix): name for name in dated.names if name.endswith(suffix)}
            unused = [place for place in rivals if place != chosen]
        elif self.column and not (terms and self.column in table):
            raise InputError(f"{table.name}: it holds one curve, with a row a date. Remove `column`")
        a_year = 12 if terms and re.search(r"\bmonths?\b", folded(terms)) else 1
        years = self.maturities or {label: years_of(label, a_year) or 0 for label in labels}
        if unnamed := [label for label, year in years.items() if not year]:
            raise InputError(
                f"these columns name no maturity: {listing(unnamed)}. List those to use in `maturities`"
            )
        _require_distinct(years)
        names = {year: labels.get(label, label) for label, year in years.items()}
        frame = pd.DataFrame({year: self._quote.read(name, dated) for year, name in names.items()})
        self._heed_titles(table, table.titles, strict=False)
        unread = set(dated.names) - {dated.column(name).name for name in names.values()}
        unused += [place for place, name in enumerate(table.names) if name in unread]
        return frame, table, [place for place in range(len(table.names)) if place not in unused]

    def _down(self, down: TermsDown) -> tuple[pd.DataFrame, Table, list[int]]:
        """The same from a row a term."""
        table = down.table
        if down.by_date and not self.column:
            places = list(down.dates)
        else:
            numeric = [place for place in range(1, len(table.names)) if not table.is_text(place)]
            places = [self._chosen(table, numeric or list(range(1, len(table.names))))]
        labels = table.texts(0)
        years = self.maturities or {label: year for label, year in down.years().items() if year}
        _require_distinct(years)
        rows = [find(label, labels) for label in years]
        if None in rows:
            raise InputError(f"{table.name}: {unknown('term', list(years)[rows.index(None)], labels)}")
        if left := [label for row, label in enumerate(labels) if row not in rows]:
            table.warn(f"these terms were not used: {listing(left)}.")
        curves = {}
        for place in places:
            values, percent = down.rates(place)
            self._heed_heading(table, place, percent)
            curves[down.dates.get(place, _UNDATED)] = values[np.array(rows)] / self._quote._divisor(percent)
        frame = pd.DataFrame(curves, index=list(years.values())).T
        return frame.dropna(how="all"), table, [0, *places]

    def _chosen(self, table: Table, places: list[int]) -> int:
        names = [table.names[place] for place in places]
        if self.column is None and len(places) != 1:
            raise InputError(f"{table.name}: say which `column` holds the curve: {listing(names, 60)}")
        with located(table.name):
            index = find(self.column, names) if self.column else 0
            if index is None:
                raise InputError(unknown("column", self.column, names))
        return places[index]

    def _heed_heading(self, table: Table, place: int, percent: bool) -> None:
        """What a heading says of its rates is not passed over, unless the study says otherwise."""
        heading = table.names[place]
        if _NOT_YIELDS.search(folded(heading)):
            raise InputError(
                f"{table.name}: '{heading}' holds neither zero rates nor par yields. Give a column of either"
            )
        for words, (key, value) in _QUALIFIERS.items():
            settled = key in self.model_fields_set or (key == "unit" and percent)
            if re.search(words, folded(heading)) and not settled:
                raise InputError(f"{table.name}: the rates are headed '{heading}'. Set {key} = \"{value}\"")
        self._heed_titles(table, table.above(place), strict=True, heading=heading)

    def _heed_titles(self, table: Table, titles: list[str], strict: bool, heading: str = "") -> None:
        """Likewise for the words above it, nearest first. Those that may be about other columns only warn."""
        said_zero = bool(_ZERO_RATES.search(folded(heading)))
        for title in titles:
            words = folded(title)
            said_zero |= bool(_ZERO_RATES.search(words))
            problems = []
            if _NOT_YIELDS.search(words):
                advice = "Give zero rates or par yields; if these are such, correct those words"
                problems.append((advice, strict and not said_zero and self.quote != "par"))
            for pattern, (key, value) in _QUALIFIERS.items():
                if key != "unit" and key not in self.model_fields_set and re.search(pattern, words):
                    advice = f'Set {key} = "{value}" or, if that is not so of these, "{getattr(self, key)}"'
                    problems.append((advice, strict and not (key == "quote" and said_zero)))
            for advice, refused in problems:
                problem = f"above the rates it says '{title[:100]}'. {advice}"
                if refused:
                    raise InputError(f"{table.name}: {problem}")
                caution(f"{table.name}: {problem}.")


def _require_distinct(years: dict[str, float]) -> None:
    if len(set(years.values())) < len(years):
        twins = [label for label, year in years.items() if list(years.values()).count(year) > 1]
        raise InputError(f"these have the same maturity: {listing(twins)}. List those to use in `maturities`")


def _span(dates: pd.Index) -> str:
    if dates[0] == _UNDATED:
        return "with no date and so today's"
    if len(dates) == 1:
        return f"on {dates[0]:%Y-%m-%d}"
    return f"on {len(dates)} dates from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
