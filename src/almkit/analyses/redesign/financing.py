"""A design's fund in the ledger, and what each party gets from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from almkit.analyses.redesign.options import Design, Terms
from almkit.analyses.redesign.rights import Account
from almkit.arrays import Array, share
from almkit.ledger.accounts import Ledger
from almkit.ledger.experience import Experience
from almkit.ledger.rules import FundState
from almkit.market.bonds import annuity_due


@dataclass
class Contributions:
    """The ledger's sponsor. Valuations move every group's rate by the same amount."""

    design: Design
    terms: Sequence[Terms]
    """By group, like `payroll`, which is (groups, years, paths)."""
    payroll: Array
    experience: Experience

    def __post_init__(self) -> None:
        self.opening = np.array([terms.member_rate + terms.sponsor_rate for terms in self.terms])
        self.added = np.zeros(self.payroll.shape[1:])
        members = self.design.member_share
        paying = [(terms.member_rate, members) for terms in self.terms]
        paying += [(terms.sponsor_rate, 1 - members) for terms in self.terms]
        self._least = -min(rate / part for rate, part in paying if part)  # nobody's rate goes below zero

    def __call__(self, state: FundState) -> Array:
        year = state.step
        design = self.design
        owed = self.experience.liabilities
        assert owed.flows is not None
        payroll = owed.flows.payroll[year]
        unchanged = self.opening @ self.payroll[:, year]
        self.added[year] = self.added[year - 1] if year else 0
        if year and year % design.review_years == 0:
            net = owed.flows.net_rate[year]
            repair = (owed.value[year] - state.holdings.sum(axis=0)) / (annuity_due(net, design.spread_years))
            wanted = share(owed.flows.accrual[year] + repair - unchanged, payroll)
            outside = (state.funding_ratio < design.corridor[0]) | (state.funding_ratio > design.corridor[1])
            most = design.max_rate - self.opening.max()
            self.added[year] = np.where(outside, np.clip(wanted, self._least, most), self.added[year])
        return unchanged + self.added[year] * payroll


def present_values(
    paid_in: Contributions,
    ledger: Ledger,
    accounts: Sequence[Mapping[str, Account]],
    measure: str,
    discount: Array,
) -> tuple[Array, Array]:
    """Each band's net present value and last the sponsor's, (parties, paths); and that of the investment gains.

    The parties' values add up to today's fund, less trading costs, plus those gains.
    """
    years = len(ledger.paid)
    members = paid_in.design.member_share
    early = discount[:years]
    # A dry fund's pensions fall to the sponsor.
    sponsor = -(early * (ledger.contributions + ledger.unpaid)).sum(axis=0)
    nets = []
    for terms, group in zip(paid_in.terms, accounts, strict=True):
        rate = terms.member_rate + members * paid_in.added
        paid = np.einsum("tbp,tp->bp", group["future"].payroll, early * rate)
        nets.append(sum(account.values[measure] for account in group.values()) - paid)
        sponsor += paid.sum(axis=0)
    run_off = sum(account.run_off[measure] for group in accounts for account in group.values())
    surplus = discount[years] * ledger.assets[-1] - run_off
    yearly_gains = discount[1 : years + 1] * ledger.assets[1:] - early * (ledger.invested - ledger.costs)
    gains = yearly_gains.sum(axis=0)
    if measure == "market_consistent":
        surplus = surplus - gains  # they are worth nothing, and would only add noise
    last_pay = np.vstack([group["future"].payroll[-1] for group in accounts])
    shares = members * share(last_pay, last_pay.sum(axis=0))
    bands = np.vstack(nets) + shares * surplus
    return np.vstack([bands, sponsor + (1 - shares.sum(axis=0)) * surplus]), gains
