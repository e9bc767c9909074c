"""The population model of Alwohaibi and Roman (2018): head counts and one average salary."""

from typing import Literal

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import located
from almkit.liabilities.base import Flows, Liabilities, LiabilityPaths
from almkit.market import Paths
from almkit.market.bonds import annuity
from almkit.market.rates import AnyRate, rate_along
from almkit.schema import Fraction, NonNegative, Positive, Spec

_RATES = ("entrants", "retirements", "withdrawal", "deaths", "salary_growth", "discount_rate")


class Population(Spec, Liabilities):
    """Yearly rates are numbers, or yield series, which the market model then makes random."""

    model: Literal["population"] = "population"
    actives: NonNegative
    """Their number today."""
    pensioners: NonNegative
    """Their number today."""
    salary: Positive
    """The average, a year."""
    pension: Fraction
    """As a share of that salary."""
    entrants: AnyRate = 0.0
    """As a share of the actives, like retirements and withdrawal."""
    retirements: AnyRate = 0.0
    """As a share of the actives."""
    withdrawal: AnyRate = 0.0
    """Those who leave or die in service, and take nothing."""
    deaths: AnyRate = 0.0
    """As a share of the pensioners."""
    salary_growth: AnyRate = 0.0
    """Of the average salary."""
    discount_rate: AnyRate
    """Net of pension increases. It values the pensions, and is never a payment."""
    pension_years: Positive
    """The length of the annuity that a pension is valued as."""
    earned: Fraction
    """The value of an average active's rights, as a share of a pensioner's."""

    @property
    @override
    def groups(self) -> list[str]:
        return ["actives", "pensioners"]

    def _rates(self, paths: Paths) -> Array:
        found = []
        for key in _RATES:
            with located(key):
                found.append(rate_along(getattr(self, key), paths))
        return np.array(found)

    def _stepped(self, actives: Array, pensioners: Array, rates: Array, period: float) -> tuple[Array, Array]:
        entrants, retirements, leavers, deaths = rates[:4] * period
        return (
            np.maximum(actives * (1 + entrants - retirements - leavers), 0),
            np.maximum(pensioners * (1 - deaths) + actives * retirements, 0),
        )

    def _heads(self, rates: Array, period: float) -> tuple[Array, Array, Array]:
        """Actives, pensioners and the salary at each date. A date's rates are those of the period it ends."""
        actives, pensioners = np.full((2, *rates.shape[1:]), [[[self.actives]], [[self.pensioners]]], float)
        for row in range(1, len(actives)):
            actives[row], pensioners[row] = self._stepped(
                actives[row - 1], pensioners[row - 1], rates[:, row], period
            )
        growth = np.cumprod((1 + rates[4]) ** period, axis=0)
        return actives, pensioners, self.salary * growth / growth[0]

    def _price(self, rates: Array) -> Array:
        """The value of a pensioner, for each 1 of salary."""
        return self.pension * annuity(rates[5], self.pension_years)

    @override
    def group_returns(self, paths: Paths) -> Array:
        rates = self._rates(paths)
        price = self._price(rates)
        growth = (
            price[1:]
            / price[:-1]
            * ((1 + rates[4, 1:]) * (1 + rates[5, :-1])) ** (1 / paths.periods_per_year)
        )
        return np.stack([growth - 1] * 2, axis=1)

    @override
    def project(
        self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False
    ) -> LiabilityPaths:
        paths = paths.rows(first)
        period = 1 / paths.periods_per_year
        rates = self._rates(paths)
        actives, pensioners, salary = self._heads(rates, period)
        price = salary * self._price(rates)
        groups = np.stack([self.earned * actives, pensioners], axis=1) * price[:, None]
        value = groups.sum(axis=1)
        shares = groups / np.maximum(value, 1e-300)[:, None]
        if not flows:
            return LiabilityPaths.compounding(
                self.group_returns(paths), shares[:1].repeat(len(value), 0)
            ).opening_at(value[0, 0])
        benefits = (period * self.pension * salary * pensioners)[:-1]
        # Accrual is the growth in rights that the opening rates foretell; surprises count as returns.
        expected = self._stepped(actives, pensioners, rates, period)
        accrual = ((self.earned * expected[0] + expected[1]) * price / (1 + rates[5]) ** period - value)[
            :-1
        ] + benefits
        returns = value[1:] / np.maximum(value[:-1] + accrual - benefits, 1e-300) - 1
        return LiabilityPaths(
            value,
            returns,
            shares,
            flows=Flows(benefits, accrual, (period * salary * actives)[:-1], rates[5, :-1]),
        )

    @override
    def aged(self, paths: Paths, flows: bool) -> "Population":
        if not flows:
            return self
        now = (part[-1, 0] for part in self._heads(self._rates(paths), 1 / paths.periods_per_year))
        return self.model_copy(update=dict(zip(("actives", "pensioners", "salary"), now, strict=True)))
