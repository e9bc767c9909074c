"""A study's [longevity]: how far mortality may stray from the basis that values the liabilities."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import block_diag

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.market.deaths import read_deaths
from almkit.market.mortality_fits import Fitting, MortalityFit, cairns_blake_dowd, lee_carter
from almkit.notices import caution
from almkit.schema import ByYears, NonNegative, Number
from almkit.tables.source import FileSpec

PER_YEAR_OF_LIFE = 0.1
"""The rise in the logarithm of the series `longevity` that stands for a year of life expectancy."""
LUCK = "longevity.luck"
LUCK_VOLATILITY = 0.01
"""Of that series, which has no unit of its own: the members give it its size."""

_MOST_YEARLY_MOVE = 0.25
_Correlation = Annotated[Number, Field(ge=-1, le=1)]
_Whole = Annotated[int, Field(ge=0, le=3000)]
_GIVEN = {
    "lee_carter": ("volatility", "by_age"),
    "cairns_blake_dowd": ("volatility", "slope_volatility", "slope_correlation", "centre_age"),
    "life_expectancy": ("volatility",),
}


@dataclass(frozen=True)
class LongevityFactors:
    """Random walks without drift, whose exponentials are series of the market. A rise means longer lives."""

    trend_covariance: Array
    """Of a year's changes in the factors of the whole population."""
    ages: Array | None = None
    """None if the one factor is life expectancy."""
    loadings: Array | None = None
    """(ages, factors): the fall in the predictor for a rise of 1. Beyond those ages the nearest holds."""
    logit: bool = False
    """Whether the predictor is the logit of the death rate, and not the logarithm of the force of mortality."""
    luck: bool = False
    """Whether a last factor is the luck of the scheme's own lives."""
    correlation: Mapping[str, float] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """Of the series."""
        return ["longevity", "longevity.2"][: len(self.trend_covariance)] + [LUCK] * self.luck

    @property
    def covariance(self) -> Array:
        """Of a year's changes in the logarithms of the series."""
        return block_diag(self.trend_covariance, LUCK_VOLATILITY**2) if self.luck else self.trend_covariance

    def at(self, ages: np.ndarray) -> Array:
        """The loadings at any ages, with the factors along a new first axis."""
        assert self.ages is not None and self.loadings is not None
        return np.array([np.interp(ages, self.ages, loadings) for loadings in self.loadings.T])


class Longevity(FileSpec):
    """Surprises in mortality, fitted to a file with the columns year, age, deaths and exposure, or given."""

    model: Literal["lee_carter", "cairns_blake_dowd", "life_expectancy"]
    """Cash flows have no ages, so they take only the last."""
    ages: tuple[_Whole, _Whole] | None = None
    """The first and last to fit. By default all in the file."""
    years: tuple[_Whole, _Whole] | None = None
    """Likewise."""
    fitting: Fitting = "poisson"
    """For Lee-Carter: the likelihood of the deaths, or the original method."""
    cohorts_dropped: _Whole = 0
    """So many of the earliest years of birth, and of the latest, are left out of the fit."""
    volatility: NonNegative | None = None
    """Without a file, that of a year's change in k, in k1, or in life expectancy at 65 (in years)."""
    by_age: Annotated[ByYears[Number], Field(min_length=1)] | None = None
    """Lee-Carter's b, as { 60 = 0.035, 90 = 0.015 }. Straight lines join the ages."""
    slope_volatility: NonNegative | None = None
    """Of a year's change in Cairns-Blake-Dowd's k2."""
    slope_correlation: _Correlation | None = None
    """Of the changes in k1 and k2."""
    centre_age: Annotated[Number, Field(ge=0, le=120)] | None = None
    """The age at which k2 has no effect."""
    luck: bool | None = None
    """Whether the scheme's own lives add their luck. By default they do, for members."""
    correlation: dict[str, _Correlation] = {}
    """Of longer lives with other series, as { equity = -0.2 }."""

    @model_validator(mode="after")
    def _fitted_or_given(self) -> Self:
        if self.file is not None and self.model == "life_expectancy":
            raise ValueError('model = "life_expectancy" takes a `volatility`, and no `file`')
        if self.file is None:
            needed: tuple[str, ...] = _GIVEN[self.model]
            allowed = set(needed)
        else:
            needed = ()
            allowed = {*FileSpec.model_fields, "ages", "years", "cohorts_dropped"}
            allowed |= {"fitting"} if self.model == "lee_carter" else set()
        how = "without a `file`" if self.file is None else "with a `file`"
        for key in needed:
            if getattr(self, key) is None:
                raise ValueError(f"{self.model} {how} needs `{key}`")
        for key in sorted(self.model_fields_set - allowed - {"model", "luck", "correlation"}):
            if getattr(self, key) is not None:
                raise ValueError(f"{self.model} {how} has no use for `{key}`. Remove it")
        return self

    def fit(self) -> MortalityFit:
        """The model, fitted to the file."""
        if self.file is None:
            raise InputError("there is no `file` of deaths and exposures to fit")
        record = read_deaths(self, self.ages, self.years, self.cohorts_dropped)
        return lee_carter(record, self.fitting) if self.model == "lee_carter" else cairns_blake_dowd(record)

    def load(self, of_members: bool) -> LongevityFactors:
        """The factors, for liabilities that are members or cash flows."""
        if not of_members and self.model != "life_expectancy":
            raise InputError(
                f'cash flows have no ages for {self.model} to act on. Use model = "life_expectancy"'
            )
        if not of_members and self.luck:
            raise InputError("`luck` needs members, since cash flows do not say how many lives there are")
        factors = self._given() if self.file is None else self._fitted()
        loadings = np.ones(1) if factors.ages is None else factors.at(np.array(75))
        move = np.sqrt(loadings @ factors.trend_covariance @ loadings)
        if move > _MOST_YEARLY_MOVE:
            advice = "the unit of `volatility`" if self.file is None else "the file, `ages` and `years`"
            raise InputError(f"mortality at 75 would move by about {move:.0%} a year. Check {advice}")
        if move > 0.06:
            caution(
                f"longevity: mortality at 75 moves by about {move:.0%} a year, for good. 1% to 3% is usual."
            )
        luck = of_members if self.luck is None else self.luck
        return replace(factors, luck=luck, correlation=self.correlation)

    def _fitted(self) -> LongevityFactors:
        fit = self.fit()
        if self.model == "cairns_blake_dowd":
            return _level_and_slope(fit.covariance, fit.record.ages.mean())
        return _one_index(fit.covariance, fit.record.ages, fit.loadings, fit.binomial)

    def _given(self) -> LongevityFactors:
        assert self.volatility is not None
        variance = np.array([[self.volatility**2]])
        if self.model == "life_expectancy":
            return LongevityFactors(variance * PER_YEAR_OF_LIFE**2)
        if self.by_age is not None:
            return _one_index(variance, np.array([*self.by_age]), np.c_[[*self.by_age.values()]], logit=False)
        assert self.centre_age is not None
        sizes = np.array([self.volatility, self.slope_volatility])
        correlation = np.array([[1, self.slope_correlation], [self.slope_correlation, 1]])
        return _level_and_slope(np.outer(sizes, sizes) * correlation, self.centre_age)


def _one_index(variance: Array, ages: Array, by_age: Array, logit: bool) -> LongevityFactors:
    """Lee-Carter's k, scaled to be the mean fall in mortality over the ages."""
    mean = by_age.mean()
    if mean <= 0:
        raise InputError("`by_age` must be positive on average")
    return LongevityFactors(variance * mean**2, ages, by_age / mean, logit)


def _level_and_slope(covariance: Array, centre_age: float) -> LongevityFactors:
    ends = np.array([0.0, 150.0])
    return LongevityFactors(covariance, ends, np.c_[np.ones(2), ends - centre_age], logit=True)
