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


@dataclass(frozen=True)
class Rights:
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
        return self.lives.survival(self.group.ages, self.years)

    @cached_property
    def paid(self) -> Array:
        """(cohorts, years): what a pension of 1 costs, with its lump sum and the spouse's."""
        cohorts, year, paid = np.arange(len(self.wait)), np.arange(self.years), self.alive
        retiring = self.alive[cohorts, self.wait, None]
        if spouse := self.rules.spouse:
            partner = self.lives.survival(self.group.ages, self.years, spouse.age_gap)
            partner = partner / np.maximum(partner[cohorts, self.wait, None], 1e-300)
            paid = paid + spouse.fraction * spouse.married * partner * (retiring - self.alive)
        paid = paid + self.rules.lump_sum * retiring * (year == self.wait[:, None])
        return paid * (year >= self.wait[:, None]) * (self.ages[:, :-1] <= OLDEST)

    @cached_property
    def scale(self) -> Array:
        return self.group.rules.pay(self.ages)

    def _in_service(self, inflation: Array, salary_growth: Array) -> Array:
        if self.rules.type == "final_salary":
            return salary_growth
        own = self.rules.revaluation_in_service
        return _rate(self.rules.revaluation if own is None else own, inflation)

    def prices(self, economy: Economy, year: int) -> tuple[Array, Array]:
        """The value of a pension of 1, (cohorts, paths), for actives and for the others. Nobody is assumed to leave."""
        inflation, left = economy.expected_inflation[year], np.maximum(self.wait - year, 0)
        increase, paid = 1 + _rate(self.rules.increase, inflation), self.paid[:, year:]
        paid = paid[:, : np.flatnonzero(paid.any(axis=0)).max(initial=0) + 1]
        annuity = paid @ _powers(increase / (1 + economy.discount_rate[year]), paid.shape[1])
        serving = 1 + self._in_service(inflation, economy.expected_salary_growth[year])
        active = annuity * _powers(serving / increase, left.max() + 1)[left]
        if self.rules.type == "final_salary":
            active *= (self.scale[np.arange(len(left)), year + left] / self.scale[:, year])[:, None]
        return active, annuity * _powers(
            (1 + _rate(self.rules.revaluation, inflation)) / increase, left.max() + 1
        )[left]

    def roll(
        self, economy: Economy, bands: Array, serving: Array, left: Array, heads: Array | None
    ) -> Account:
        """From the pensions of actives and of the others. With `heads`, those at work earn more."""
        horizon, count, options = self.options.years, economy.inflation.shape[1], self.options
        yearly = np.zeros((3, horizon + 1, count))
        payroll, at_65 = np.zeros((horizon, len(bands), count)), np.zeros((len(bands), count))
        values = {name: np.zeros_like(at_65) for name in economy.measures}
        run_off = {name: np.zeros(count) for name in economy.measures}
        serving, left, working = (
            np.repeat(own[:, None], count, axis=1)
            for own in (serving, left, serving if heads is None else heads)
        )
        wages, prices, leavers = np.ones(count), np.ones(count), self.group.rules.leavers(self.ages)
        in_service = 1 + self._in_service(economy.inflation, economy.salary_growth)
        revaluation, increase = (
            1 + _rate(own, economy.inflation) for own in (self.rules.revaluation, self.rules.increase)
        )
        for year in range(np.flatnonzero(self.paid.any(axis=0)).max(initial=horizon) + 1):
            retiring = np.flatnonzero(self.wait == year)
            left[retiring] += serving[retiring]
            serving[retiring] = working[retiring] = 0
            young = slice(int((self.wait > year).sum()))  # cohorts are in order of age
            turning = self.ages[:, year] == 65
            at_65 += bands[:, turning] @ (serving[turning] + left[turning]) / prices
            benefits = (bands * self.paid[:, year]) @ left
            for name, measure in economy.measures.items():
                values[name] += (worth := benefits * measure.discount[year])
                run_off[name] += worth.sum(axis=0) if year >= horizon else 0
            if year <= horizon:
                active, others = self.prices(economy, year)
                yearly[0, year] = np.einsum("cp,cp->p", serving, active) + np.einsum("cp,cp->p", left, others)
                yearly[1, year] = benefits.sum(axis=0)
            if year < horizon and heads is not None and self.rules.accrual_rate is not None:
                if self.group.section is None:
                    first, last = options.entrants.ages
                    joining = (
                        (self.ages[:, year] >= first) & (self.ages[:, year] <= last) & (self.wait > year)
                    )
                    working[joining] += (
                        economy.entrants[year] / (last - first + 1) / self.alive[joining, year, None]
                    )
                pay = working[young] * (self.group.salary * self.scale[:, year])[young, None] * wages
                payroll[year] = (bands * self.alive[:, year])[:, young] @ pay
                serving[young] += self.rules.accrual_rate * pay
                yearly[2, year] = self.rules.accrual_rate * np.einsum("cp,cp->p", pay, active[young])
            staying = np.maximum(1 - leavers[young, year, None] * economy.leaving[year], 0)
            left[young] = (left[young] + (1 - staying) * serving[young]) * revaluation[year]
            left[young.stop :] *= increase[year]
            working[young] *= staying
            serving[young] *= staying * in_service[year]
            if self.rules.type == "final_salary":
                serving[young] *= (self.scale[young, year + 1] / self.scale[young, year])[:, None]
            wages, prices = wages * (1 + economy.salary_growth[year]), prices * (1 + economy.inflation[year])
        return Account(yearly[0], yearly[1, :-1], yearly[2, :-1], payroll, values, run_off, at_65)
