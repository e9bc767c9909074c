"""The `[funding]` section: how contributions are set."""

import datetime as dt
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from almkit.arrays import Array, share
from almkit.errors import InputError, listing, located
from almkit.ledger.experience import Experience
from almkit.ledger.rules import FundState, Sponsor
from almkit.liabilities.base import Flows, LiabilityPaths, Pricing
from almkit.market.bonds import annuity_due
from almkit.market.history import periods_in
from almkit.schema import Count, Date, Fraction, FundingRatio, NonNegative, Number, Rate, Spec


class FundingPolicy(Spec):
    """A way of setting contributions. Subclass it, give it fields for its options, and write `sponsor`."""

    expenses: Fraction = 0.0
    """As a share of salaries. They are paid on top of the contributions, and never enter the fund."""

    @abstractmethod
    def sponsor(self, experience: Experience) -> Sponsor:
        """A function from the fund's state at the start of a period to the money paid in on each path."""

    def projected_rate(self, pricing: Pricing, funding_ratio: Array) -> Array | None:
        """The share of salaries that the policy would ask of three groups, if that has a formula."""
        return None

    @property
    def needs_interest(self) -> bool:
        """Whether it reads the interest at which a deficit is spread, `flows.net_rate`."""
        return True


class Funding(FundingPolicy):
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
    spread_rate: Rate | None = None
    """The interest on it meanwhile: by default the discount rate or, for given returns, their expected return."""
    review_months: Count = 12
    """The time between the valuations that reset contributions."""
    corridor: tuple[FundingRatio, FundingRatio] = (1.0, 1.0)
    """While the funding ratio is within it, only the cost of accrual is paid."""
    max_rate: Fraction | None = None
    """A cap, as a share of salaries. Once those end nothing is paid, unless `max_amount` takes over."""
    min_rate: Fraction = 0.0
    """A floor, as a share of salaries."""
    max_amount: NonNegative | None = None
    """A cap, in money a year."""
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

    @property
    def needs_interest(self) -> bool:
        """Only to spread a deficit, and then only if no `spread_rate` is stated."""
        return self.policy == "spread" and self.spread_rate is None

    def projected_rate(self, pricing: Pricing, funding_ratio: Array) -> Array:
        """(A.1) and (A.2) of Platanakis and Sutcliffe (2017), within any corridor and stated limits.

        Without a `min_rate`, a large surplus makes it negative.
        """
        liabilities = pricing.actives_per_payroll / (pricing.active_share if self.deficit == "whole" else 1)
        annuity = annuity_due(self._net_rate(pricing), self.spread_years)
        rate = (
            pricing.standard_rate + self._outside(funding_ratio) * liabilities * (1 - funding_ratio) / annuity
        )
        least = self.min_rate if "min_rate" in self.model_fields_set else -np.inf
        return np.clip(rate, least, self.max_rate) + self.expenses

    def sponsor(self, experience: Experience) -> Sponsor:
        """Who pays in under this policy."""
        flows = experience.liabilities.flows
        if (self.rate or self.min_rate or self.max_rate is not None) and (
            flows is None or not flows.payroll[0].any()
        ):
            raise InputError("funding: a rate needs salaries, and these liabilities have none. Use an amount")
        asked = (
            self._fixed(experience)
            if self.policy == "fixed" or flows is None
            else self._spread(experience, flows)
        )

        def pay(state: FundState) -> Array:
            payroll = 0 * state.funding_ratio if flows is None else flows.payroll[state.step]
            return self._limited(asked(state), payroll, experience.periods_per_year)

        return pay

    def _limited(self, asked: Array, payroll: Array, periods_per_year: int) -> Array:
        due = np.maximum(asked, self.min_rate * payroll)
        if self.max_rate is not None:
            handed_over = (payroll <= 0) & (self.max_amount is not None)
            due = np.where(handed_over, due, np.minimum(due, self.max_rate * payroll))
        return due if self.max_amount is None else np.minimum(due, self.max_amount / periods_per_year)

    def _fixed(self, experience: Experience) -> Sponsor:
        if self.until and experience.dates[0] is None:
            raise InputError("funding.until needs today's date: give scheme.date")
        flows = experience.liabilities.flows

        def ask(state: FundState) -> Array:
            # A period's first day is the close of the one before.
            ended = self.until and state.date and state.date + dt.timedelta(days=1) >= self.until
            amount = 0.0 if ended else (self.amount or 0) / experience.periods_per_year
            payroll = 0 * state.funding_ratio if flows is None else flows.payroll[state.step]
            return (self.rate or 0) * payroll + amount

        return ask

    def _spread(self, experience: Experience, flows: Flows) -> Sponsor:
        """Between reviews a rate of salaries, or without them an amount, stays as set."""
        year = experience.periods_per_year
        with located("funding.review_months"):
            review = periods_in(self.review_months, year)
        part = self._part_spread(experience.liabilities)
        net_rate = self._net_rate(flows)
        smoothing = np.broadcast_to(flows.smoothing, flows.accrual.shape)
        rate = amount = np.zeros(1)

        def ask(state: FundState) -> Array:
            nonlocal rate, amount
            step = state.step
            payroll = flows.payroll[step]
            if step % review == 0:
                deficit = part[step] * (
                    experience.liabilities.value[step] + state.arrears - state.holdings.sum(axis=0)
                )
                annuity = annuity_due((1 + net_rate[step]) ** experience.period - 1, self.spread_years * year)
                repayment = self._outside(state.funding_ratio) * deficit / annuity
                amount = smoothing[step] * (flows.accrual[step] + repayment)
                rate = share(amount, payroll)
            return np.where(payroll > 0, rate * payroll, amount)

        return ask

    def _outside(self, funding_ratio: Array) -> Array:
        return (funding_ratio < self.corridor[0]) | (funding_ratio > self.corridor[1])

    def _net_rate(self, terms: Flows | Pricing) -> Array:
        """The interest on a deficit, net of the growth of the payments that meet it."""
        if self.spread_rate is None:
            return terms.net_rate
        return (1 + self.spread_rate) / (1 + terms.salary_growth) - 1 + 0 * terms.net_rate

    def _part_spread(self, owed: LiabilityPaths) -> Array:
        """The share of the deficit that is spread, at each date."""
        if self.deficit == "whole":
            return np.ones(len(owed.value))
        actives = [name.casefold().startswith("active") for name in owed.groups]
        if not any(actives):
            raise InputError(
                f"funding.deficit: no liability group is named actives; there are {listing(owed.groups)}. "
                'Rename theirs, or write deficit = "whole"'
            )
        return owed.shares[:, actives].sum(axis=1)
