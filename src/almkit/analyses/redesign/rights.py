"""Pension rights under one set of rules, rolled forward by cohort on all paths at once.

Amounts are kept as if nobody died, and survival comes in as fixed weights. Each year opens with
retirements and the valuation; then pensions are paid and service is earned; then some leave, and all is revalued.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from almkit.analyses.redesign.economy import Economy
from almkit.analyses.redesign.membership import OLDEST, Group, Lives
from almkit.analyses.redesign.options import Redesign
from almkit.arrays import Array
from almkit.liabilities.benefits import Indexation, Rules


@dataclass(frozen=True)
class Account:
    """What some rights come to. Yearly figures run to the horizon."""

    liabilities: Array
    """(years + 1, paths)."""
    benefits: Array
    """(years, paths), like `cost`, the value of the rights newly earned."""
    cost: Array
    payroll: Array
    """(years, bands, paths)."""
    values: dict[str, Array]
    """By measure, the present value of all benefits: (bands, paths)."""
    run_off: dict[str, Array]
    """The part of that which is paid from the horizon on: (paths,)."""
    at_65: Array
    """The pensions earned by that age, in today's prices: (bands, paths)."""


def _rate(increase: float | Indexation | None, inflation: Array) -> Array:
    return (
        increase.applied(inflation) if isinstance(increase, Indexation) else (increase or 0) + 0 * inflation
    )


def _powers(base: Array, count: int) -> Array:
    """(count, paths)."""
    return np.exp(np.arange(count)[:, None] * np.log(base))


@dataclass
class _Cohorts:
    """Where a group stands in one year. Arrays are (cohorts, paths)."""

    serving: Array
    """The pensions of actives."""
    left: Array
    """Those of deferred members and pensioners."""
    working: Array
    """The number of actives."""


@dataclass(frozen=True)
class Rights:
    """One group's pensions under one set of rules."""

    options: Redesign
    lives: Lives
    group: Group
    rules: Rules
    wait: np.ndarray
    """The years until each cohort's pension starts."""
    years: int
    """Until the last payment."""

    @cached_property
    def ages(self) -> np.ndarray:
        """(cohorts, years)."""
        return self.group.ages[:, None] + np.arange(self.years + 1)

    @cached_property
    def alive(self) -> Array:
        """(cohorts, years): the chance of being alive."""
        return self.lives.survival(self.group.ages, self.years)

    @cached_property
    def paid(self) -> Array:
        """(cohorts, years): what a pension of 1 costs, with its lump sum and the spouse's."""
        cohorts = np.arange(len(self.wait))
        year = np.arange(self.years)
        paid = self.alive
        retiring = self.alive[cohorts, self.wait, None]
        if spouse := self.rules.spouse:
            partner = self.lives.survival(self.group.ages, self.years, spouse.age_gap)
            partner = partner / np.maximum(partner[cohorts, self.wait, None], 1e-300)
            paid = paid + spouse.fraction * spouse.married * partner * (retiring - self.alive)
        paid = paid + self.rules.lump_sum * retiring * (year == self.wait[:, None])
        return paid * (year >= self.wait[:, None]) * (self.ages[:, :-1] <= OLDEST)

    @cached_property
    def scale(self) -> Array:
        """(cohorts, years): the salary scale at each age."""
        return self.group.rules.pay(self.ages)

    @cached_property
    def _leavers(self) -> Array:
        return self.group.rules.leavers(self.ages)

    def _in_service(self, inflation: Array, salary_growth: Array) -> Array:
        """The rate at which actives' pensions are revalued."""
        if self.rules.type == "final_salary":
            return salary_growth
        in_service = self.rules.revaluation_in_service
        return _rate(self.rules.revaluation if in_service is None else in_service, inflation)

    def prices(self, economy: Economy, year: int) -> tuple[Array, Array]:
        """The value of a pension of 1, (cohorts, paths), for actives and for the others. Nobody is assumed to leave."""
        inflation = economy.expected_inflation[year]
        left = np.maximum(self.wait - year, 0)
        increase = 1 + _rate(self.rules.increase, inflation)
        paid = self.paid[:, year:]
        paid = paid[:, : np.flatnonzero(paid.any(axis=0)).max(initial=0) + 1]
        annuity = paid @ _powers(increase / (1 + economy.discount_rate[year]), paid.shape[1])
        serving = 1 + self._in_service(inflation, economy.expected_salary_growth[year])
        active = annuity * _powers(serving / increase, left.max() + 1)[left]
        if self.rules.type == "final_salary":
            active *= (self.scale[np.arange(len(left)), year + left] / self.scale[:, year])[:, None]
        revaluation = 1 + _rate(self.rules.revaluation, inflation)
        return active, annuity * _powers(revaluation / increase, left.max() + 1)[left]

    def roll(
        self, economy: Economy, bands: Array, serving: Array, left: Array, heads: Array | None
    ) -> Account:
        """From the pensions of actives and of the others. With `heads`, those at work earn more."""
        horizon = self.options.years
        count = economy.inflation.shape[1]
        opening = (serving, left, serving if heads is None else heads)
        cohorts = _Cohorts(*(np.repeat(amounts[:, None], count, axis=1) for amounts in opening))
        liabilities, outgo, cost = np.zeros((3, horizon + 1, count))
        payroll = np.zeros((horizon, len(bands), count))
        at_65 = np.zeros((len(bands), count))
        values = {name: np.zeros_like(at_65) for name in economy.measures}
        run_off = {name: np.zeros(count) for name in economy.measures}
        wage_index = np.ones(count)
        price_index = np.ones(count)
        for year in range(np.flatnonzero(self.paid.any(axis=0)).max(initial=horizon) + 1):
            self._retire(cohorts, year)
            turning = self.ages[:, year] == 65
            at_65 += bands[:, turning] @ (cohorts.serving[turning] + cohorts.left[turning]) / price_index
            benefits = (bands * self.paid[:, year]) @ cohorts.left
            for name, measure in economy.measures.items():
                worth = benefits * measure.discount[year]
                values[name] += worth
                run_off[name] += worth.sum(axis=0) if year >= horizon else 0
            if year <= horizon:
                active, others = self.prices(economy, year)
                liabilities[year] = _value(cohorts.serving, active) + _value(cohorts.left, others)
                outgo[year] = benefits.sum(axis=0)
            if year < horizon and heads is not None and self.rules.accrual_rate is not None:
                self._join(cohorts, economy, year)
                young = self._young(year)
                pay = (
                    cohorts.working[young]
                    * (self.group.salary * self.scale[:, year])[young, None]
                    * wage_index
                )
                payroll[year] = (bands * self.alive[:, year])[:, young] @ pay
                cohorts.serving[young] += self.rules.accrual_rate * pay
                cost[year] = self.rules.accrual_rate * _value(pay, active[young])
            self._leave_and_revalue(cohorts, economy, year)
            wage_index *= 1 + economy.salary_growth[year]
            price_index *= 1 + economy.inflation[year]
        return Account(liabilities, outgo[:-1], cost[:-1], payroll, values, run_off, at_65)

    def _young(self, year: int) -> slice:
        """The cohorts that have not retired. They come first, since cohorts are in order of age."""
        return slice(int((self.wait > year).sum()))

    def _retire(self, cohorts: _Cohorts, year: int) -> None:
        retiring = np.flatnonzero(self.wait == year)
        cohorts.left[retiring] += cohorts.serving[retiring]
        cohorts.serving[retiring] = cohorts.working[retiring] = 0

    def _join(self, cohorts: _Cohorts, economy: Economy, year: int) -> None:
        if self.group.section is None:
            first, last = self.options.entrants.ages
            joining = (self.ages[:, year] >= first) & (self.ages[:, year] <= last) & (self.wait > year)
            cohorts.working[joining] += (
                economy.entrants[year] / (last - first + 1) / self.alive[joining, year, None]
            )

    def _leave_and_revalue(self, cohorts: _Cohorts, economy: Economy, year: int) -> None:
        young = self._young(year)
        inflation = economy.inflation[year]
        staying = np.maximum(1 - self._leavers[young, year, None] * economy.leaving[year], 0)
        cohorts.left[young] += (1 - staying) * cohorts.serving[young]
        cohorts.left[young] *= 1 + _rate(self.rules.revaluation, inflation)
        cohorts.left[young.stop :] *= 1 + _rate(self.rules.increase, inflation)
        cohorts.working[young] *= staying
        cohorts.serving[young] *= staying * (1 + self._in_service(inflation, economy.salary_growth[year]))
        if self.rules.type == "final_salary":
            cohorts.serving[young] *= (self.scale[young, year + 1] / self.scale[young, year])[:, None]


def _value(pensions: Array, prices: Array) -> Array:
    """Summed over cohorts: (paths,)."""
    return np.einsum("cp,cp->p", pensions, prices)
