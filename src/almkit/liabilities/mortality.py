"""Mortality: a table or a law, by sex, with scaling, age shifts and improvements."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.special import entr

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.liabilities.age_tables import AGES
from almkit.liabilities.improvement import Improvement, read_improvement
from almkit.liabilities.life_tables import Kind, read_rates
from almkit.merging import as_tables, merged, part_of
from almkit.notices import caution
from almkit.schema import Count, NonNegative, Number, Positive, Rate, Spec
from almkit.tables.source import FileSpec, TableFile

SEXES = ("male", "female")


class Law(Spec):
    """Gompertz-Makeham: the force of mortality is accident + senescence·growth^age.

    The defaults are those of the Standard Ultimate Life Table (Dickson, Hardy and Waters).
    """

    accident: NonNegative = 0.00022
    """The force of mortality at every age."""
    senescence: Positive = 2.7e-6
    """The part that grows with age, at age 0."""
    growth: Annotated[Number, Field(gt=1, lt=2)] = 1.124
    """Multiplies that part each year."""

    def hazard(self, age: Array, years: ArrayLike) -> Array:
        """The force of mortality, summed over so many years from an age."""
        aging = self.senescence * self.growth**age * (np.power(self.growth, years) - 1) / np.log(self.growth)
        return np.multiply(self.accident, years) + aging


@dataclass(frozen=True)
class Life:
    """One sex's death rates, by age and years from today."""

    rates: Array
    """By age, in the base year. The last living age has a rate of 1."""
    first_age: int
    improvement: Improvement | None = None
    law: Law | None = None
    power: float = 1.0
    """Multiplies the force of mortality."""

    @property
    def last_age(self) -> int:
        """The first age at which death is certain."""
        return int(np.argmax(self.rates >= 1))

    def death_rates(self, ages: np.ndarray, years: int) -> Array:
        """(ages, years): each cohort's rate in each year to come."""
        reached = np.clip(ages[:, None] + np.arange(years), 0, AGES - 1)
        rates = self.rates[reached]
        if self.improvement is not None:
            rates = np.where(rates < 1, np.minimum(rates * self.improvement.factors(reached), 1), 1)
        return 1 - (1 - rates) ** self.power

    def survival(self, ages: np.ndarray, years: int, within: ArrayLike = (0,)) -> Array:
        """(ages, years, within): the chance of living so many whole years and a fraction.

        Within a year a law holds exactly, and a table's deaths are spread evenly.
        """
        rates = self.death_rates(ages, years)[..., None]
        within = np.asarray(within, float)
        alive = np.cumprod(np.hstack([np.ones((len(ages), 1, 1)), 1 - rates[:, :-1]]), axis=1)
        if self.law is None:
            return alive * (1 - within * rates)
        every = np.arange(AGES + 1.0)[:, None]
        shape = self.law.hazard(every, within) / self.law.hazard(every, 1)
        return alive * (1 - rates) ** shape[np.clip(ages[:, None] + np.arange(years), 0, AGES)]

    def expectancy(self, age: int) -> float:
        """The years that someone of this age today can expect: the whole ones, and half of the last."""
        return float(self.survival(np.array([age]), AGES)[0, 1:].sum() + 0.5)

    @cached_property
    def years_gained(self) -> float:
        """The slope of life expectancy at 65 in a fall in the logarithm of the force of mortality."""
        alive = self.survival(np.array([65]), AGES)[0, 1:, 0]
        return float(entr(alive).sum())

    def expecting(self, years: float, age: int) -> Self:
        """With its force of mortality scaled to give a life expectancy."""
        from scipy.optimize import brentq

        def gap(log_power: float) -> float:
            return replace(self, power=float(np.exp(log_power))).expectancy(age) - years

        if gap(-8) * gap(8) > 0:
            raise InputError(f"no scaling of this mortality gives a life expectancy of {years:g} at {age}")
        return replace(self, power=float(np.exp(brentq(gap, -8, 8, xtol=1e-13))))


class EarlierRates(Spec):
    """Another column for the ages below one, such as employees' rates before annuitants'."""

    age: Count
    """The first age at which the main column applies."""
    column: str
    """The one used before that age."""


class LifeTable(FileSpec):
    """A table with a row an age, as text, a workbook or XTbML. With no file, a law."""

    column: str | None = None
    """By default the one named for the sex, or `qx`, or the only one. In XTbML, words from a table's name."""
    kind: Kind | None = None
    """What the column holds: qx, px, lx or mx. By default its heading and its values tell."""
    where: dict[str, str] = {}
    """Keeps the rows with these values, as { period = "2021-2023" }."""
    younger: EarlierRates | None = None
    """Another column for the younger ages."""
    closing: Literal["extend", "close"] = "extend"
    """For a table that stops short of certain death: extend its trend to age 120, or end life a year on."""
    law: Law | None = None
    """In place of a table."""
    scale: Annotated[Positive, Field(le=5)] = 1.0
    """Multiplies the rates."""
    age_shift: Annotated[int, Field(ge=-30, le=30)] = 0
    """−2 gives members the rates of people two years younger."""
    improvement: Rate | TableFile | None = None
    """The yearly fall in the rates: one number, or a table by age, or by age and year."""
    base_year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    """The year that the rates are for. An improvement needs it."""
    life_expectancy: Annotated[Positive, Field(le=100)] | None = None
    """Scales the mortality to give this at `at_age`."""
    at_age: Count = 65
    """For `life_expectancy`."""

    def life(self, sex: str, year: int | None) -> Life:
        """One sex's rates, scaled, shifted and improved. `year` is the calendar year that starts today."""
        law = None if self.file is not None else self.law or Law()
        if law is None:
            below = (self.younger.age, self.younger.column) if self.younger else None
            rates, first = read_rates(
                self, sex, self.column, self.kind, self.where, below, self.closing == "extend"
            )
        else:
            rates = np.r_[-np.expm1(-law.hazard(np.arange(130.0), 1)), np.ones(AGES - 130)]
            first = 0
        rates = np.where(rates < 1, np.minimum(rates * self.scale, 1), 1)
        rates = np.r_[rates[np.clip(np.arange(AGES - 1) + self.age_shift, 0, AGES - 1)], 1]
        improvement = None
        if self.improvement is not None:
            if self.base_year is None or year is None:
                raise InputError(
                    "an improvement needs `base_year`, and today's date from [history] or scheme.date"
                )
            with located("improvement"):
                improvement = read_improvement(self.improvement, sex, self.base_year, year)
        life = Life(rates, max(first - self.age_shift, 0), improvement, law)
        return life.expecting(self.life_expectancy, self.at_age) if self.life_expectancy else life


class Mortality(LifeTable):
    """The keys for both sexes, and under `male` and `female` those that differ."""

    male: LifeTable | None = None
    """What differs for men."""
    female: LifeTable | None = None
    """What differs for women."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if any(own.file is not None and own.law is not None for own in map(self._of, SEXES)):
            raise ValueError("give a `file` or a `law`, not both")
        return self

    def _of(self, sex: str) -> LifeTable:
        return LifeTable.parse(merged(part_of(LifeTable, self), as_tables(getattr(self, sex)) or {}))

    def _unused(self) -> list[str]:
        """The shared keys that neither sex is left with."""
        sexes = [self._of(sex).given() for sex in SEXES]
        stated = [own.model_fields_set if own else set() for own in (self.male, self.female)]
        return [
            key
            for key, value in part_of(LifeTable, self).items()
            if all(
                key not in kept or (key in own and not isinstance(value, dict))
                for kept, own in zip(sexes, stated, strict=True)
            )
        ]

    def lives(self, year: int | None) -> tuple[Life, Life]:
        """Men's, then women's."""
        for key in self._unused():
            caution(f"mortality.{key} has no effect, since `male` and `female` each have their own.")
        with located("mortality"):
            male, female = (self._of(sex).life(sex, year) for sex in SEXES)
        return male, female
