"""The one ledger: a fund rolled along paths, all paths at once."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from almkit.arrays import Array, share
from almkit.ledger.collateral import Calls, Collateral
from almkit.ledger.experience import Experience
from almkit.ledger.hedge import Hedge
from almkit.ledger.rules import FundState, Investor, Sponsor
from almkit.solvers.costs import value_after_trading
from almkit.workers.pieces import storable

HIGHEST_FUNDING_RATIO = 100.0
"""Stands for the funding ratio of a scheme that has paid nearly all it owes, and has money left."""

_DUST = 1e-10


@storable
@dataclass(frozen=True)
class Ledger:
    """A fund's accounts. At each date money is paid in and out, the fund trades, and it earns a return.

    assets[t + 1] = assets[t] + contributions[t] − paid[t] − costs[t] + gains[t], each (steps, paths).
    """

    assets: Array
    """(steps + 1, paths), before anything is paid or traded at that date."""
    owed: Array
    """The liabilities at those dates, with the benefits that have gone unpaid."""
    mixes: Array
    """The mean mix after trading, (steps, assets)."""
    contributions: Array
    paid: Array
    unpaid: Array
    """What a fund that has run dry could not pay."""
    costs: Array
    gains: Array
    traded: Array
    """Purchases plus sales."""
    calls: Calls | None = None
    """For a fund with a hedge."""

    @classmethod
    def blank(cls, steps: int, asset_count: int, path_count: int, calls: Calls | None) -> Self:
        """Accounts with nothing entered."""
        assets, owed = np.zeros((2, steps + 1, path_count))
        contributions, paid, unpaid, costs, gains, traded = np.zeros((6, steps, path_count))
        return cls(
            assets,
            owed,
            np.zeros((steps, asset_count)),
            contributions,
            paid,
            unpaid,
            costs,
            gains,
            traded,
            calls,
        )

    @property
    def invested(self) -> Array:
        """The fund once each period's money has been paid in and out."""
        return self.assets[:-1] + self.contributions - self.paid

    @property
    def funding_ratio(self) -> Array:
        """At each date. A fund that has defaulted on benefits still owes them."""
        return funding_ratio(self.assets, self.owed, self.owed[0])

    @property
    def returns(self) -> Array:
        """Each period's return after costs, which money paid in does not flatter."""
        return share(self.gains - self.costs, self.invested)


def funding_ratio(assets: Array, liabilities: Array, scale: Array | float = 0.0) -> Array:
    """Capped, since it has no limit as the liabilities run off.

    A fund that has just met them all is fully funded, to within the rounding on sums of the size `scale`.
    """
    settled = (assets > 0) & (liabilities * HIGHEST_FUNDING_RATIO <= assets)
    ratio = np.where(settled, HIGHEST_FUNDING_RATIO, share(assets, liabilities))
    return np.where(np.abs(assets - liabilities) <= _DUST * scale, 1.0, ratio)


def roll(
    experience: Experience,
    opening: Array,
    investor: Investor,
    sponsor: Sponsor | None = None,
    hedge: Hedge | None = None,
) -> Ledger:
    """Roll the opening holdings, (assets,), along every path."""
    books = _Books(experience, opening, hedge)
    for step in range(len(experience.returns)):
        books.pay_in(step, sponsor)
        books.pay_out(step)
        books.trade(step, investor)
        books.earn(step)
    return books.ledger


class _Books:
    """A ledger as it is written, and where the fund stands within a period."""

    def __init__(self, experience: Experience, opening: Array, hedge: Hedge | None) -> None:
        steps, asset_count, path_count = experience.returns.shape
        assets = experience.assets.values()
        self.experience = experience
        self.collateral = Collateral(hedge, experience) if hedge else None
        calls = self.collateral.calls if self.collateral else None
        self.ledger = Ledger.blank(steps, asset_count, path_count, calls)
        self.ledger.assets[0] = opening.sum()
        self.ledger.owed[0] = experience.liabilities.value[0]
        self.holdings = np.repeat(opening[:, None], path_count, axis=1)
        self.money = self.ledger.assets[0]
        self.liabilities = self.ledger.owed[0]
        self.arrears = np.zeros(path_count)
        self.peak = np.full(path_count, -np.inf)
        self.trading_costs = np.array([asset.cost for asset in assets])
        self.borrowing = np.array(
            [[(1 + asset.borrowing_spread) ** experience.period - 1] for asset in assets]
        )
        self.sponsors_memory: dict[str, Any] = {}
        self.investors_memory: dict[str, Any] = {}

    def _funding_ratio(self) -> Array:
        return funding_ratio(self.money, self.liabilities + self.arrears, self.ledger.owed[0])

    def _state(self, step: int, holdings: Array, ratio: Array, memory: dict[str, Any]) -> FundState:
        years = step * self.experience.period
        return FundState(
            step, years, self.experience.dates[step], holdings, ratio, self.peak, memory, self.arrears
        )

    def pay_in(self, step: int, sponsor: Sponsor | None) -> None:
        self.money = self.ledger.assets[step]
        self.liabilities = self.experience.liabilities.value[step]
        if sponsor is not None:
            state = self._state(step, self.holdings, self._funding_ratio(), self.sponsors_memory)
            self.ledger.contributions[step] = sponsor(state)
            self.money = self.money + self.ledger.contributions[step]

    def pay_out(self, step: int) -> None:
        flows = self.experience.liabilities.flows
        if flows is None:
            return
        due = flows.benefits[step]
        self.ledger.paid[step] = np.clip(self.money, 0, due)
        self.ledger.unpaid[step] = due - self.ledger.paid[step]
        self.money = self.money - self.ledger.paid[step]
        self.arrears = self.arrears + self.ledger.unpaid[step]
        self.liabilities = self.liabilities + flows.accrual[step] - due

    def trade(self, step: int, investor: Investor) -> None:
        ledger = self.ledger
        ratio = self._funding_ratio()
        self.peak = np.maximum(self.peak, ratio)
        drifted = share(self.holdings, ledger.assets[step])
        target, trade = investor(self._state(step, drifted * self.money, ratio, self.investors_memory))
        mix = target if trade is True else np.where(trade | (ledger.assets[step] <= 0), target, drifted)
        if self.collateral is not None:
            mix, loss = self.collateral.prepare(step, self.holdings, mix, trade, self.money, self.liabilities)
            ledger.costs[step] = loss
            self.money = self.money - loss
        after, cost = _traded_to(mix, self.holdings, self.money, self.trading_costs)
        ledger.costs[step] += cost
        ledger.traded[step] = np.abs(after - self.holdings).sum(axis=0)
        ledger.mixes[step] = mix.mean(axis=1)
        self.holdings = after

    def earn(self, step: int) -> None:
        gains = self.holdings * self.experience.returns[step]
        if self.borrowing.any():
            gains += np.minimum(self.holdings + gains, 0) * self.borrowing
        if self.collateral is not None:
            gains[self.collateral.place] += self.collateral.gain(step, self.holdings, self.liabilities)
        self.holdings = self.holdings + gains
        self.ledger.gains[step] = gains.sum(axis=0)
        self.ledger.assets[step + 1] = self.holdings.sum(axis=0)
        self.ledger.owed[step + 1] = self.experience.liabilities.value[step + 1] + self.arrears


def _traded_to(mix: Array, holdings: Array, money: Array, costs: Array) -> tuple[Array, Array]:
    """The holdings after trading, and the cost. A fund that is wiped out keeps the debt that it cannot repay."""
    value = value_after_trading(holdings, money, mix, costs)
    # A fund so geared that it could not pay to close its positions has nothing left.
    solvent = (value > 0) & (money > 0) & (costs @ np.abs(mix) < 1)
    after = mix * np.where(solvent, value, 0)
    if (money < 0).any():
        debts = np.maximum(-holdings, 0)
        after = np.where(money < 0, money * share(debts, debts.sum(axis=0)), after)
    return after, np.where(solvent, costs @ np.abs(after - holdings), np.maximum(money, 0))
