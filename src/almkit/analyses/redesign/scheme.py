"""The open scheme, ready to be projected under any design."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from almkit.analyses.redesign.economy import Economy, economy
from almkit.analyses.redesign.financing import Contributions
from almkit.analyses.redesign.membership import OLDEST, Group, Lives, read_groups, with_pensions_scaled
from almkit.analyses.redesign.options import Design, Redesign, Terms
from almkit.analyses.redesign.rights import Account, Rights
from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array
from almkit.errors import InputError, located, require_known
from almkit.ledger.accounts import Ledger, roll
from almkit.ledger.experience import Experience
from almkit.ledger.rules import FundState
from almkit.liabilities.base import Flows, LiabilityPaths
from almkit.liabilities.benefits import Benefits, Indexation, Rules
from almkit.market.paths import coming_year
from almkit.scenarios.source import Block
from almkit.strategies.base import Decision


@dataclass(frozen=True)
class OpenScheme:
    """Today's members and the entrants to come, with their mortality and the value of their past service."""

    options: Redesign
    scheme: SchemeModel
    groups: list[Group]
    lives: Lives
    factors: Mapping[str, float]
    """By which the members' table was scaled to the totals."""
    liabilities: float = np.nan

    @classmethod
    def load(cls, options: Redesign, benefits: Benefits, scheme: SchemeModel) -> Self:
        """Read the members, check each design against them, and scale their pensions to any stated total."""
        groups, factors = read_groups(options, benefits)
        today = scheme.market.today
        male, female = options.mortality.lives(coming_year(today) if today else None)
        lives = Lives(male, female, options.male_share)
        open_scheme = cls(options, scheme, groups, lives, factors)
        for name, design in options.complete().items():
            with located(f"designs.{name}"):
                open_scheme._check(design, list(benefits.sections))
        past = Projected(open_scheme, open_scheme.economy(Block(0, 2, scheme.stream))).past
        value = float(sum(account.liabilities[0, 0] for accounts in past for account in accounts.values()))
        wanted = options.totals.get("liabilities", value)
        if not value > 0 or not 0.02 < scheme.fund / wanted < 20 or not 0.02 < value / wanted < 50:
            raise InputError(
                f"the fund is {scheme.fund:,.6g}, and the members' table is worth {value:,.6g}. Is `money_unit` right?"
            )
        if "liabilities" in options.totals:
            factors["liabilities"] = wanted / value
        return replace(open_scheme, groups=with_pensions_scaled(groups, wanted / value), liabilities=wanted)

    def _check(self, design: Design, sections: list[str]) -> None:
        require_known("section", design.sections, sections, "sections")
        if design.retirement_ages and self.scheme.market.today is None:
            raise InputError("retirement_ages needs today's date: give scheme.date")
        for group in self.groups:
            terms = design.terms(group.rules, group.section)
            for key in ("retirement_age", "accrual_rate", "increase", "revaluation"):
                if getattr(group.rules, key) is None:
                    raise InputError(f"[benefits] needs `{key}` for the {group.name}")
            for rules in (group.rules, terms):
                if any(isinstance(rule, Indexation) and rule.index for _, rule in rules):
                    raise InputError(
                        "a redesign has one `price_index`, so give an increase a `margin`, not an `index`"
                    )
            if max(terms.final_average_years, group.rules.final_average_years) > 1:
                raise InputError(
                    "a redesign takes the last year's salary, so `final_average_years` must be 1"
                )
            first = self.groups[0].rules
            if group.rules.salary_scale != first.salary_scale or group.rules.withdrawal != first.withdrawal:
                raise InputError("a redesign needs one `salary_scale` and `withdrawal` for all sections")
            if terms.member_rate + terms.sponsor_rate > design.max_rate:
                raise InputError(f"the opening contributions of the {group.name} are above `max_rate`")

    @cached_property
    def years(self) -> int:
        """Until the last payment."""
        return max(OLDEST + 1 - min(int(group.ages[0]) for group in self.groups), self.options.years + 1)

    @cached_property
    def bands(self) -> list[pd.DataFrame]:
        """For each group, a row an age band and a column an age: 1 where it belongs."""
        width = self.options.band_years
        bands = []
        for group in self.groups:
            firsts = group.ages // width * width
            bands.append(pd.DataFrame(1.0 * (np.unique(firsts)[:, None] == firsts), np.unique(firsts)))
        return bands

    def economy(self, block: Block) -> Economy:
        """On a block of paths, until the last payment."""
        return economy(self.options, self.scheme, self.years, block)

    def rights(self, group: Group, rules: Rules, rising: Mapping[int, int] | None = None) -> Rights:
        """A cohort retires in the first year in which it has reached the age then in force."""
        today = self.scheme.market.today
        ages = np.full(self.years, rules.retirement_age or 0)
        first_year = (today + dt.timedelta(days=1)).year if today else 0  # 31 December opens the next
        for year, age in sorted((rising or {}).items()):
            ages[max(year - first_year, 0) :] = age
        wait = (group.ages[:, None] + np.arange(self.years) >= ages).argmax(axis=1)
        return Rights(self.options, self.lives, group, rules, wait, self.years)


@dataclass
class Projected:
    """The scheme on one block of paths. Rights that designs have in common are rolled once."""

    open_scheme: OpenScheme
    economy: Economy
    _future: dict[str, Account] = field(default_factory=dict)

    @cached_property
    def past(self) -> list[dict[str, Account]]:
        """By group, the rights already earned, which keep their rules in every design."""
        by_group = []
        for group, bands in zip(self.open_scheme.groups, self.open_scheme.bands, strict=True):
            active, deferred, paying = group.pensions
            in_payment = group.rules.model_copy(update={"retirement_age": 0, "lump_sum": 0})
            accounts = {}
            for name, rules, serving, left in (
                ("earned", group.rules, active, deferred),
                ("in_payment", in_payment, 0 * paying, paying),
            ):
                if serving.any() or left.any():
                    rights = self.open_scheme.rights(group, rules)
                    accounts[name] = rights.roll(self.economy, bands.to_numpy(), serving, left, None)
            by_group.append(accounts)
        return by_group

    def terms(self, design: Design) -> list[Terms]:
        """By group, what future service earns and costs under a design."""
        return [design.terms(group.rules, group.section) for group in self.open_scheme.groups]

    def accounts(self, design: Design) -> list[dict[str, Account]]:
        """By group, the past rights and, as `future`, those still to be earned under a design."""
        open_scheme = self.open_scheme
        by_group = []
        for group, bands, terms, past in zip(
            open_scheme.groups, open_scheme.bands, self.terms(design), self.past, strict=True
        ):
            rules = [getattr(terms, name) for name in Rules.model_fields]
            key = repr((group.section, rules, design.retirement_ages))
            if key not in self._future:
                rights = open_scheme.rights(group, terms, design.retirement_ages)
                none = np.zeros(len(group.ages))
                self._future[key] = rights.roll(self.economy, bands.to_numpy(), none, none, group.heads[0])
            by_group.append(past | {"future": self._future[key]})
        return by_group

    def fund(self, design: Design, decision: Decision, measure: str) -> tuple[Contributions, Ledger]:
        """The ledger of a design's fund on a measure's returns, and the sponsor that paid into it."""
        scheme = self.open_scheme.scheme
        by_group = self.accounts(design)
        payroll = np.array([accounts["future"].payroll.sum(axis=1) for accounts in by_group])
        owed = self._liabilities(by_group, payroll.sum(axis=0))
        today = scheme.market.today
        dates = [today and (today + pd.DateOffset(years=year)).date() for year in range(len(owed.value))]
        returns = self.economy.measures[measure].returns
        experience = Experience(returns, owed, scheme.balance_sheet.assets, dates, 1)
        paid_in = Contributions(design, self.terms(design), payroll, experience)
        weights = decision.weights.to_numpy()

        def invest(state: FundState) -> tuple[Array, bool]:
            mix = decision.rule(state) if decision.rule else weights[:, None]
            return mix, state.step % self.open_scheme.options.rebalance_years == 0

        opening = weights * scheme.fund if scheme.holdings is None else scheme.holdings.to_numpy()
        return paid_in, roll(experience, opening, invest, paid_in)

    def _liabilities(self, by_group: list[dict[str, Account]], payroll: Array) -> LiabilityPaths:
        every = [account for accounts in by_group for account in accounts.values()]
        value = np.sum([account.liabilities for account in every], axis=0)
        benefits = np.sum([account.benefits for account in every], axis=0)
        cost = np.sum([account.cost for account in every], axis=0)
        net_rate = (1 + self.economy.discount_rate) / (1 + self.economy.expected_salary_growth) - 1
        returns = value[1:] / np.maximum(value[:-1] + cost - benefits, 1e-300) - 1
        flows = Flows(benefits, cost, payroll, net_rate)
        return LiabilityPaths(value, returns, np.ones((len(value), 1, 1)), flows=flows)
