"""The `[curves]` section."""

import re
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from almkit.arrays import Array
from almkit.errors import InputError, listing
from almkit.market.curves import FACTORS, Curve, fit_nelson_siegel, zero_from_par
from almkit.market.frequency import observed_frequency
from almkit.market.plausibility import check_values
from almkit.market.series import TIMES_A_YEAR, Compounding, Series, Unit
from almkit.schema import ByYears, Positive, Rate
from almkit.tables.dated import read_dated
from almkit.tables.source import FileSpec


@dataclass(frozen=True)
class LoadedCurve:
    curve: Curve
    series: dict[str, pd.Series]
    """What it adds to history, on the file's dates."""
    source: str = ""
    warnings: tuple[str, ...] = ()
    errors: pd.Series | None = None
    """Of a Nelson-Siegel fit, by date."""
    unit: Unit | None = None


class YieldCurve(FileSpec):
    """Zero rates from a `file` with a column a maturity, or from `points`.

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
    """The columns to use and their years. By default all, named as 6m, 10y or 10."""
    fit: Literal["nelson_siegel", "interpolate"] = "nelson_siegel"
    """Three factors, as market models need, or the file's own rates joined by straight lines."""
    decay: Positive = 0.7308
    """Of the Nelson-Siegel loadings, a year."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.points is not None and (not self.points or len(self.model_fields_set) > 1):
            raise ValueError("`points` stands alone, and needs at least one maturity")
        if self.quote == "par" and self.compounding == "continuous":
            raise ValueError("par yields cannot be compounded continuously")
        return self

    def load(self, name: str) -> LoadedCurve:
        if self.points:
            return LoadedCurve(Curve(tuple(self.points.values()), tuple(self.points)), {})
        factors = tuple(f"{name}.{factor}" for factor in FACTORS)
        if self.file is None:
            return LoadedCurve(Curve(factors, decay=self.decay), {})
        rates, warnings = self._zero_rates()
        years = rates.columns.to_numpy(float)
        if self.fit == "nelson_siegel":
            fitted, errors = fit_nelson_siegel(rates.to_numpy(), years, self.decay)
            series = dict(pd.DataFrame(fitted, rates.index, factors).items())
            curve = Curve(factors, decay=self.decay)
            return LoadedCurve(
                curve, series, self.file.name, warnings, pd.Series(errors, rates.index), self.unit
            )
        quoted = rates.notna().any(axis=1)
        if blanks := rates[quoted].isna().any(axis=1).sum():
            warnings += (
                f"on {blanks} dates some maturities are blank; the curve joins the others, and is flat beyond.",
            )
        rates = np.expm1(rates.interpolate("index", axis=1, limit_direction="both"))
        series = {f"{name}.{year:g}": values for year, values in rates.items()}
        return LoadedCurve(
            Curve(tuple(series), tuple(years)), series, self.file.name, warnings, unit=self.unit
        )

    def _zero_rates(self) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """Continuous rates, a column a maturity."""
        table = read_dated(self)
        years = self.maturities or {column: _years(column) for column in table.names}
        if unnamed := [column for column, year in years.items() if not year]:
            raise InputError(
                f"these columns name no maturity: {listing(unnamed)}. List those to use in `maturities`"
            )
        if len(set(years.values())) < len(years):
            raise InputError("two columns have the same maturity")
        quote = Series(kind="yield", unit=self.unit, compounding=self.compounding)
        frame = pd.DataFrame({year: quote.read(column, table) for column, year in years.items()})
        frame = frame.sort_index(axis=1).dropna(axis=1, how="all")
        typical = frame.median(axis=1).dropna()
        doubts = check_values(typical, quote, observed_frequency(typical.index) if len(typical) > 1 else 1)
        values: Array = np.log1p(quote.compounded_yearly(frame)).to_numpy()
        if self.quote == "par":
            coupons, maturities = TIMES_A_YEAR[self.compounding], frame.columns.to_numpy(float)
            values = np.array([zero_from_par(row, maturities, coupons) for row in frame.to_numpy()])
        return pd.DataFrame(values, frame.index, frame.columns), (*table.table.warnings, *doubts)


def _years(column: str) -> float:
    found = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(?:(y|yrs?|years?)|(m|mos?|months?))?", column.lower())
    return float(found[1]) / (12 if found[3] else 1) if found else 0
