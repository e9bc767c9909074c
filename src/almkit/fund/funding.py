"""The `[funding]` section: how contributions are set."""

import datetime as dt
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.fund.ledger import Sponsor, World, share
from almkit.liabilities.base import Pricing
from almkit.market.bonds import annuity_due
from almkit.market.history import periods_in
from almkit.schema import Count, Date, Fraction, FundingRatio, NonNegative, Number, Spec
from almkit.strategies.base import FundState


class Funding(Spec):
    """The cost of accrual plus the deficit spread over some years, or else a fixed rate or amount."""

    policy: Literal["spread", "fixed"] = "spread"
    """How contributions are set."""
    rate: Fraction | None = None
    """For the fixed policy, a share of salaries."""
    amount: NonNegative | None = None
    """For the fixed policy, money a year."""
    until: Date | None = None
    """When that amount stops, as at the end of a recovery plan."""
    spread_years: Annotated[Number, Field(ge=1, le=100)] = 15.0
    """Over which a deficit or a surplus is spread."""
    review_months: Count = 12
    """The time between the valuations that reset contributions."""
    corridor: tuple[FundingRatio, FundingRatio] = (1.0, 1.0)
    """While the funding ratio is within it, only the cost of accrual is paid."""
    max_rate: Fraction | None = None
    """A cap, as a share of salaries."""
    min_rate: Fraction = 0.0
    """A floor, as a share of salaries."""
    max_amount: NonNegative | None = None
    """A cap, in money a year."""
    expenses: Fraction = 0.0
    """As a share of salaries. They are paid on top of the contributions, and never enter the fund."""
    deficit: Literal["whole", "actives"] = "whole"
    """Whose deficit is spread. The paper spreads the actives' part alone."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if (self.policy == "fixed") != (self.rate is not None or self.amount is not None):
            raise ValueError(
                "give a `rate` or an `amount`"
                if self.policy == "fixed"
                else 'with a `rate` or an `amount`, add policy = "fixed"'
            )
        if self.until and self.amount is None:
            raise ValueError("`until` ends a fixed `amount`, and there is none")
        if self.corridor[0] > self.corridor[1] or self.min_rate > (
            1 if self.max_rate is None else self.max_rate
        ):
            raise ValueError("a lower limit is above its upper limit")
        return self

    def projected_rate(self, pricing: Pricing, funding_ratio: Array) -> Array:
        """(A.1) and (A.2) of Platanakis and Sutcliffe (2017). A large surplus makes it negative."""
        liabilities = pricing.actives_per_payroll / (pricing.active_share if self.deficit == "whole" else 1)
        return (
            pricing.standard_rate
            + self.expenses
            + liabilities * (1 - funding_ratio) / annuity_due(pricing.net_rate, self.spread_years)
        )

    def sponsor(self, world: World) -> Sponsor:
        """Who pays in under this policy. Between reviews a rate of salaries, or an amount, stays as set."""
        owed, year = world.owed, world.periods_per_year
        if self.until and world.dates[0] is None:
            raise InputError("funding.until needs today's date: give scheme.date")
        # A period's first day is the close of the one before.
        paying = [
            not (self.until and date and date + dt.timedelta(days=1) >= self.until) for date in world.dates
        ]
        flows, fixed = owed.flows, (self.amount or 0) / year * np.array(paying)
        if (self.rate or self.min_rate or self.max_rate is not None) and (
            flows is None or not flows.payroll[0].any()
        ):
            raise InputError("funding: a rate needs salaries, and these liabilities have none. Use an amount")
        if flows is None:
            return lambda state: np.full(len(state.funding_ratio), fixed[state.step])
        if self.policy == "fixed":
            return lambda state: (self.rate or 0) * flows.payroll[state.step] + fixed[state.step]
        with located("funding.review_months"):
            review = periods_in(self.review_months, year)
        rate = amount = np.zeros(1)

        def pay(state: FundState) -> Array:
            nonlocal rate, amount
            step, ratio = state.step, state.funding_ratio
            payroll, salaried = flows.payroll[step], flows.payroll[step] > 0
            if step % review == 0:
                deficit = owed.value[step] - state.holdings.sum(axis=0)
                if self.deficit == "actives":
                    deficit = deficit * owed.shares[step, 0]
                outside = (ratio < self.corridor[0]) | (ratio > self.corridor[1])
                wanted = (
                    flows.accrual[step]
                    + outside * deficit / annuity_due(flows.net_rate[step], self.spread_years) / year
                )
                rate = np.clip(share(wanted, payroll), self.min_rate, self.max_rate)
                amount = np.maximum(wanted, 0)
            due = np.where(salaried, rate * payroll, amount)
            return due if self.max_amount is None else np.minimum(due, self.max_amount / year)

        return pay
