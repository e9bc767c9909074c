"""Actives, deferreds and pensioners from a few averages: Platanakis and Sutcliffe (2017), Appendix D."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator
from scipy.special import exprel
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import located, unknown
from almkit.liabilities.base import (
    Flows,
    Liabilities,
    LiabilityPaths,
    Pricing,
    in_force,
    known_by,
    shares_in_force,
)
from almkit.liabilities.benefits import Indexation
from almkit.liabilities.cash_flows import CashFlows
from almkit.liabilities.tranches import AccruedPensions, Tranche
from almkit.market import Paths
from almkit.market.bonds import annuity
from almkit.market.history import periods_in
from almkit.market.rates import AnyRate, rate_along, spread_of
from almkit.schema import Count, Date, Margin, Positive, Shares, Spec, in_date_order

GROUPS = ["actives", "deferreds", "pensioners"]
Years = Annotated[Positive, Field(le=100)]
AccrualRate = Annotated[Positive, Field(le=0.2)]
_DEMOGRAPHICS = ("age", "deferred_age", "retirement_age", "pension_years", "pensioner_years")


class Valuation(Spec):
    """What a formal valuation changed, from its date on. Other averages stay as they were."""

    date: Date
    """From which they apply."""
    shares: Shares | None = None
    """As in the liabilities."""
    age: Years | None = None
    """As in the liabilities."""
    deferred_age: Years | None = None
    """As in the liabilities."""
    retirement_age: Years | None = None
    """As in the liabilities."""
    pension_years: Years | None = None
    """As in the liabilities."""
    pensioner_years: Years | None = None
    """As in the liabilities."""
    past_service: Years | None = None
    """As in the liabilities."""
    accrual_rate: AccrualRate | None = None
    """As in the liabilities."""


class ThreeGroups(Spec, Liabilities):
    """Each group is one average member, whose pension is an index-linked annuity of fixed length."""

    model: Literal["three_groups"] = "three_groups"
    discount_rate: AnyRate
    """A rate, a yield series, or one point of a curve, with any spread."""
    inflation: AnyRate
    """Expected inflation."""
    salary_margin: Margin = 0.01
    """Salary growth above inflation."""
    shares: Shares
    """The parts of the liabilities that belong to `actives`, `deferreds` and `pensioners`."""
    age: Years
    """The average age of actives."""
    deferred_age: Years | None = None
    """The average age of deferreds, if it differs."""
    retirement_age: Years
    """At which actives and deferreds start their pensions."""
    pension_years: Years
    """For how long actives and deferreds will draw a pension."""
    pensioner_years: Years
    """For how much longer pensioners will."""
    past_service: Years | None = None
    """The average active's years of service; with `accrual_rate`, it gives a contribution rate."""
    accrual_rate: AccrualRate | None = None
    """The pension earned by a year's service, as a share of salary: 0.0125 for eightieths."""
    valuations: Annotated[list[Valuation], AfterValidator(in_date_order)] = []
    """What later valuations changed, in order of date."""
    returns: Literal["total", "revaluation"] = "total"
    """Whether liabilities also earn the discount rate. The paper's are revaluations alone."""
    count_demographic_changes: bool = False
    """Whether a valuation's new ages and pension lengths count as a gain or loss. The paper's do not."""
    smoothing_months: Count | None = None
    """The contribution rate uses discount and inflation rates averaged over this much of the past."""
    _past: tuple[tuple[float, float], ...] = ()
    """The discount rate and inflation in each month before the paths open."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.past_service is None) != (self.accrual_rate is None):
            raise ValueError("`past_service` and `accrual_rate` go together")
        now = self.given()
        entries: list[Spec] = [self, *self.valuations]
        for entry in entries:
            now |= {key: value for key, value in entry.given().items() if value is not None}
            for group in set(now["shares"]) - set(GROUPS):
                raise ValueError(f"shares: {unknown('group', group, GROUPS)}")
            if max(now["age"], now.get("deferred_age") or 0) > now["retirement_age"]:
                raise ValueError("an average age is above `retirement_age`")
            if self.past_service and not now["shares"].get("actives"):
                raise ValueError("with no actives there is no contribution rate: remove `past_service`")
        return self

    @property
    @override
    def groups(self) -> list[str]:
        return GROUPS

    @property
    def in_arrears(self) -> bool:
        """Always: each year's pension is paid at its end."""
        return True

    @override
    def group_returns(self, paths: Paths) -> Array:
        discount, inflation = self._rates(paths)
        people = self._demographics(paths)
        values = self._values(discount, inflation, people)
        closing = values[1:]
        if self.valuations and not self.count_demographic_changes:
            closing = self._values(discount[1:], inflation[1:], people[:, :-1])
        growth = closing / values[:-1]
        if self.returns == "total":
            growth *= (1 + discount[:-1, None]) ** (1 / paths.periods_per_year)
        return growth - 1

    @override
    def project(
        self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False
    ) -> LiabilityPaths:
        later = paths.rows(first)
        shares = shares_in_force(self, self.valuations, GROUPS, later)
        returns = self.group_returns(later)
        smoothed = self._smoothed(paths)[:, first:]
        pricing = self._pricing(later, smoothed, shares[:, 0]) if self.past_service else None
        moving = self._flows(later, returns, shares, smoothed) if flows else None
        owed = LiabilityPaths.compounding(returns, shares, pricing, moving)
        return self._with_slopes(owed, later) if hedged else owed

    def _with_slopes(self, owed: LiabilityPaths, paths: Paths) -> LiabilityPaths:
        discount, inflation = self._rates(paths)
        people = self._demographics(paths)[:, :-1]
        opening = self._values(discount[:-1], inflation[:-1], people)

        def growth(rate: Array, prices: Array) -> Array:
            return (self._values(rate, prices, people) / opening * owed.shares[:-1]).sum(axis=1)

        carry = (1 + discount[:-1]) ** (1 / paths.periods_per_year) if self.returns == "total" else 1
        slopes = [growth(discount[:-1] - 1e-6, inflation[:-1]), growth(discount[:-1], inflation[:-1] + 1e-6)]
        rate_returns = growth(discount[1:], inflation[:-1]) * carry - 1
        spread = spread_of(self.discount_rate) * (self.returns == "total")
        return replace(
            owed, spread=spread, rate_returns=rate_returns, durations=1e6 * (np.stack(slopes, axis=1) - 1)
        )

    def as_cash_flows(self, today: Paths) -> CashFlows:
        """Each group's annuity, payment by payment. A fraction of a year is split between two."""
        age, deferred_age, retirement_age, pension_years, pensioner_years = self._demographics(today)[
            :, -1, 0
        ]
        waits = (retirement_age - age, retirement_age - deferred_age, 0)
        years = np.arange(int(max(waits) + max(pension_years, pensioner_years)) + 14)
        tranches = []
        for group, wait, length in zip(
            GROUPS, waits, (pension_years, pension_years, pensioner_years), strict=True
        ):
            starts = int(wait) + np.arange(2)
            sizes = np.array([[1 - wait % 1], [wait % 1]])
            paid = np.clip(starts[:, None] + length + 1 - years, 0, 1) * (years > starts[:, None])
            revaluation = Indexation(margin=self.salary_margin if group == "actives" else 0.0)
            payments = np.stack([paid, 0 * paid], axis=2)
            tranches.append(
                Tranche(group, payments, starts, AccruedPensions(0 * sizes, sizes), Indexation(), revaluation)
            )
        flows = CashFlows(tuple(tranches), self.discount_rate, self.inflation)
        factors = shares_in_force(self, self.valuations, GROUPS, today)[-1, :, 0] / flows.values(today)
        return replace(
            flows, tranches=tuple(t.scaled(factor) for t, factor in zip(tranches, factors, strict=True))
        )

    @override
    def after(self, past: Paths) -> "ThreeGroups":
        if not self.smoothing_months:
            return self
        months = np.repeat(np.array(self._rates(past))[:, :-1, 0], 12 // past.periods_per_year, axis=1)
        later = self.model_copy()
        later._past = (*self._past, *zip(*months.tolist(), strict=True))[-self.smoothing_months :]
        return later

    @override
    def aged(self, paths: Paths, flows: bool) -> "ThreeGroups":
        return self.after(paths).model_copy(update={"valuations": known_by(self.valuations, paths)})

    def pension_values(self, today: Paths) -> dict[str, float]:
        """What a pension of 1 is worth in each group, at the last date of one path."""
        values = self._values(*self._rates(today), self._demographics(today))[-1, :, 0]
        return dict(zip(GROUPS, values.tolist(), strict=True))

    def _smoothed(self, paths: Paths) -> Array:
        """The discount rate and inflation that set contributions, (2, steps + 1, paths)."""
        rates = np.array(self._rates(paths))
        if not self.smoothing_months:
            return rates
        window = periods_in(self.smoothing_months, paths.periods_per_year)
        months = 12 // paths.periods_per_year
        # Each earlier period is the mean of its months, so that longer steps see the same past.
        past = np.array(self._past[len(self._past) % months :]).reshape(-1, months, 2).mean(axis=1).T
        earlier = np.broadcast_to(past[..., None], (*past.shape, paths.count))
        return np.array([_trailing_mean(own, window)[past.shape[1] :] for own in np.hstack([earlier, rates])])

    def _flows(self, paths: Paths, returns: Array, shares: Array, smoothed: Array) -> Flows:
        """As shares of the value. A revaluation moves the value but neither pensions nor salaries."""
        discount, inflation = self._rates(paths)
        period = 1 / paths.periods_per_year
        values = self._values(discount, inflation, self._demographics(paths))
        carry = (1 + discount[:-1]) ** period if self.returns == "total" else 1
        revaluation = (1 + (returns * shares[:-1]).sum(axis=1)) / carry
        unit = period / np.cumprod(np.vstack([np.ones(paths.count), revaluation]), axis=0)[:-1]
        benefits = unit * shares[:-1, 2] / values[0, 2]
        if not self.past_service:
            return Flows(benefits, 0 * unit, 0 * unit, discount[:-1])
        smoothing = self._values(smoothed[0], smoothed[1], self._demographics(paths))[:-1, 0] / values[:-1, 0]
        accrual, service = (self._average(key, paths)[:-1] for key in ("accrual_rate", "past_service"))
        payroll = unit * shares[:-1, 0] / (service * accrual * values[0, 0])
        salary_growth = smoothed[1, :-1] + self.salary_margin
        net_rate = (1 + smoothed[0, :-1]) / (1 + salary_growth) - 1
        return Flows(
            benefits, payroll * accrual * values[:-1, 0], payroll, net_rate, salary_growth, smoothing
        )

    def _rates(self, paths: Paths) -> tuple[Array, Array]:
        with located("discount_rate"):
            discount = rate_along(self.discount_rate, paths)
        with located("inflation"):
            return discount, rate_along(self.inflation, paths)

    def _average(self, key: str, paths: Paths) -> Array:
        return np.array(in_force(self, self.valuations, key, paths), float)[:, None]

    def _demographics(self, paths: Paths) -> Array:
        """(5, steps + 1, 1), in the order of `_DEMOGRAPHICS`."""
        people = np.stack([self._average(key, paths) for key in _DEMOGRAPHICS])
        people[1] = np.where(np.isnan(people[1]), people[0], people[1])
        return people

    def _values(self, discount: Array, inflation: Array, people: Array) -> Array:
        """The value of a pension of 1 in each group, (rows, groups, paths): (D.1), (D.3) and (D.2)."""
        age, deferred_age, retirement_age, pension_years, pensioner_years = people
        real = (1 + discount) / (1 + inflation) - 1
        pension = annuity(real, pension_years)
        actives = ((1 + inflation + self.salary_margin) / (1 + discount)) ** (retirement_age - age) * pension
        deferreds = (1 + real) ** (deferred_age - retirement_age) * pension
        return np.stack([actives, deferreds, annuity(real, pensioner_years)], axis=1)

    def _pricing(self, later: Paths, smoothed: Array, active_share: Array) -> Pricing:
        """(A.3) and (A.4), with the year's salaries paid continuously."""
        discount, inflation = smoothed
        accrual = self._average("accrual_rate", later)
        year_of_service = accrual * self._values(discount, inflation, self._demographics(later))[:, 0]
        net_rate = (1 + discount) / (1 + inflation + self.salary_margin) - 1
        standard_rate = year_of_service / exprel(-np.log1p(net_rate))
        actives = self._average("past_service", later) * year_of_service
        return Pricing(standard_rate, net_rate, inflation + self.salary_margin, actives, active_share)


def _trailing_mean(values: Array, window: int) -> Array:
    """The mean of the latest rows, or of as many as there are."""
    if window <= 1:
        return values
    sums = np.cumsum(values, axis=0)
    sums[window:] = sums[window:] - sums[:-window]
    return sums / np.minimum(np.arange(1, len(values) + 1), window)[:, None]
