"""Expected payments before indexation, in a form that any path's inflation can be applied to.

A pension grows with pay until its member leaves, is revalued until retirement, and then
increases. Members of one age and sex retire together, so each cohort's payments are one
shape, times a size that depends on the path.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from almkit.arrays import Array
from almkit.liabilities.benefits import Indexation

_ONE_OFF = 1.25
Rule = float | Indexation
Indices = Callable[[Rule], Array]
"""Gives a rule's index at each anniversary, (years + 2, paths)."""


@dataclass(frozen=True)
class Service:
    """How active members leave, and what they earn until they do."""

    leaving: Array
    """(years averaged, cohorts, anniversaries): the chance of leaving then, times the pay scale."""
    accrual: Array
    """(cohorts, years): the pension added in each year, before general growth."""
    payroll: Array
    """(years,), before general growth."""
    salary: Rule
    growth: Rule
    """Of the pension while in service: with salaries, or by a career average's revaluation."""
    staying: Array | None = None
    """Like `leaving`, for those still in service. With it, they are valued as if they left at once."""


@dataclass(frozen=True)
class AccruedPensions:
    """Each cohort's pension, (cohorts, paths), divided by the index that it follows."""

    serving: Array
    left: Array


@dataclass(frozen=True, eq=False)
class Lives:
    """Cohorts of members, or their spouses, on whose survival some payments depend."""

    ages: np.ndarray
    rates: Array
    """Of death, (cohorts, years)."""
    concentration: Array
    """One over the number of equal pensions that would give each cohort the same luck."""
    years_gained: Array
    """The life expectancy at 65 that each cohort's sex gains, for a fall of 1 in the logarithm of mortality."""
    paid_at: float
    """How far into a year its pension is paid, on average."""


@dataclass(frozen=True)
class Tranche:
    """Cohorts that share their rules."""

    group: str
    payments: Array
    """(cohorts, years, slots), for a pension of 1. A year's slots run evenly from its start to its end."""
    starts: np.ndarray
    """The anniversary at which each cohort retires."""
    pensions: AccruedPensions
    increase: Rule
    revaluation: Rule = 0.0
    service: Service | None = None
    lead: float = 0.0
    """How far into a year the increase for it has been earned."""
    stakes: tuple[tuple[Lives, Array], ...] = ()
    """For members, the part of the yearly payments that is in proportion to some lives' survival, (cohorts, years).

    It is negative where their deaths would start a spouse's pension.
    """

    @cached_property
    def yearly(self) -> Array:
        """The payments summed over each year's slots, (cohorts, years)."""
        return self.payments.sum(axis=2)

    @cached_property
    def times(self) -> Array:
        """Of each slot, (years, slots)."""
        return np.arange(self.payments.shape[1])[:, None] + np.linspace(0, 1, self.payments.shape[2])

    @property
    def rules(self) -> list[Rule]:
        """Every rule of growth that its payments follow."""
        in_service = [] if self.service is None else [self.service.salary, self.service.growth]
        return [self.increase, self.revaluation, *in_service]

    def _on_leaving(self, chances: Array, indices: Indices, span: slice) -> Array:
        """What 1 in service becomes by leaving at the anniversaries of a span, (cohorts, paths)."""
        assert self.service is not None
        growth = indices(self.service.growth)
        revaluation = indices(self.revaluation)
        years = np.arange(chances.shape[2])[span]
        total = 0.0
        for lag, leaving in enumerate(chances):
            # Pay before today is taken to have grown as it does in the first year.
            pay = growth[np.maximum(years - lag, 0)] * growth[1] ** np.minimum(years - lag, 0)[:, None]
            total = total + leaving[:, span] @ (pay / revaluation[years])
        return np.asarray(total)

    def passing(self, pensions: AccruedPensions, indices: Indices, anniversary: int) -> AccruedPensions:
        """The accrued pensions once that anniversary's leavers have left."""
        if self.service is None:
            return pensions
        leavers = pensions.serving * self._on_leaving(
            self.service.leaving, indices, slice(anniversary, anniversary + 1)
        )
        return replace(pensions, left=pensions.left + leavers)

    def earned(self, indices: Indices, year: int) -> Array:
        """What that year's service adds to the pensions of those in service."""
        assert self.service is not None
        salary = indices(self.service.salary)
        growth = indices(self.service.growth)
        return self.service.accrual[:, year, None] * salary[year + 1] / growth[year + 1]

    def sizes(self, pensions: AccruedPensions, indices: Indices, year: int, served: float) -> Array:
        """Each cohort's pension, over the index of increases, once a share of a year has been served."""
        total = pensions.left
        if self.service is not None and self.service.staying is not None:
            # The year's pay rise on past service is earned evenly, like the year's new pension.
            staying = self.service.staying
            opening = self._on_leaving(staying, indices, slice(year, year + 1))
            closing = self._on_leaving(staying + self.service.leaving, indices, slice(year + 1, year + 2))
            total = total + pensions.serving * ((1 - served) * opening + served * closing)
        elif self.service is not None:
            total = total + pensions.serving * self._on_leaving(
                self.service.leaving, indices, slice(year + 1, None)
            )
        return total * indices(self.revaluation)[self.starts] / indices(self.increase)[self.starts]

    def increases(self, indices: Indices) -> Array:
        """(years, paths)."""
        index = indices(self.increase)[: self.payments.shape[1] + 1]
        return index[:-1] * (index[1:] / index[:-1]) ** self.lead if self.lead else index[:-1]

    def scaled(self, factor: float) -> Self:
        """With its pensions, accrual and payroll multiplied by a factor."""
        service = self.service and replace(
            self.service, accrual=self.service.accrual * factor, payroll=self.service.payroll * factor
        )
        return replace(
            self,
            pensions=AccruedPensions(self.pensions.serving * factor, self.pensions.left * factor),
            service=service,
        )

    def prolonged(self, years: float) -> Self:
        """As if everyone lived longer: the run-off after each cohort's peak comes so much later.

        One-off payments, such as a lump sum, keep their size and their date.
        """
        steps = np.arange(self.payments.shape[1])
        regular = self.payments * _regular_share(self.yearly)[..., None]
        payments = self.payments - regular
        for cohort, pensions in zip(payments, regular, strict=True):
            peak = pensions.sum(axis=1).argmax()
            source = np.where(steps > peak, np.maximum(steps - years, peak), steps)
            cohort += np.column_stack([np.interp(source, steps, slot, right=0) for slot in pensions.T])
        return replace(self, payments=payments)


def _regular_share(yearly: Array) -> Array:
    """Of each year's payments, (cohorts, years). A year well above the five around it holds a one-off."""
    around = sliding_window_view(np.pad(yearly, ((0, 0), (2, 2)), mode="reflect"), 5, axis=1)
    usual = np.median(around, axis=2)
    return np.divide(usual, yearly, out=np.ones_like(yearly), where=yearly > _ONE_OFF * usual)


def in_payment(group: str, payments: Array, increase: Rule, lead: float = 0.0) -> Tranche:
    """One stream of amounts in today's money, (years, slots), indexed from today."""
    return Tranche(
        group,
        payments[None],
        np.zeros(1, int),
        AccruedPensions(np.zeros((1, 1)), np.ones((1, 1))),
        increase,
        lead=lead,
    )
