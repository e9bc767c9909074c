"""The one ledger: a fund rolled along paths, all paths at once."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from almkit.arrays import Array
from almkit.liabilities.base import LiabilityPaths
from almkit.market import Asset
from almkit.solvers.costs import value_after_trading
from almkit.solvers.region import TOLERANCE, Region
from almkit.strategies.base import Decision, FundState
from almkit.workers.pieces import storable

Investor = Callable[[FundState], tuple[Array, Array | bool]]
"""Gives the target mix, and whether to trade to it now: on each path, or on all alike."""

Sponsor = Callable[[FundState], Array]
"""Gives the money paid in on each path."""

HIGHEST_FUNDING_RATIO = 100.0
"""Stands for the funding ratio of a scheme that has paid nearly all it owes, and has money left."""

_DUST = 1e-10


@dataclass(frozen=True)
class World:
    """What happens to a fund, whatever it does."""

    returns: Array
    """(steps, assets, paths)."""
    owed: LiabilityPaths
    """In money."""
    assets: Mapping[str, Asset]
    dates: Sequence[dt.date | None]
    periods_per_year: int
    """0 if no time passes."""
    durations: Array | None = None
    """The assets', to interest rates and to inflation, (steps, 2, assets, paths)."""
    short_returns: Array | None = None
    """A period's interest at the short end of the discount rate, without its spread: (steps, paths)."""
    spread_returns: Array | None = None
    """What that spread adds to it. The liabilities earn this, and no swap does."""

    @property
    def period(self) -> float:
        return 1 / self.periods_per_year if self.periods_per_year else 0.0


class Overlay(Protocol):
    """Positions that cost nothing to enter, and whose gains are settled in one asset."""

    place: int

    def prepare(
        self, step: int, holdings: Array, wanted: Array, trade: Array | bool, money: Array, liabilities: Array
    ) -> tuple[Array, Array]: ...

    def gain(self, step: int, holdings: Array, liabilities: Array) -> Array: ...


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

    @classmethod
    def blank(cls, steps: int, asset_count: int, path_count: int) -> "Ledger":
        """Accounts with nothing entered."""
        assets, owed = np.zeros((2, steps + 1, path_count))
        return cls(assets, owed, np.zeros((steps, asset_count)), *np.zeros((6, steps, path_count)))

    @property
    def invested(self) -> Array:
        return self.assets[:-1] + self.contributions - self.paid

    @property
    def funding_ratio(self) -> Array:
        """At each date. A fund that has defaulted on benefits still owes them."""
        return funding_ratio(self.assets, self.owed, self.owed[0])

    @property
    def returns(self) -> Array:
        """Each period's return after costs, which money paid in does not flatter."""
        return share(self.gains - self.costs, self.invested)


def share(part: Array, whole: Array) -> Array:
    """part / whole, and zero where there is no whole."""
    return part / np.where(whole > 0, whole, np.inf)


def funding_ratio(assets: Array, liabilities: Array, scale: Array | float = 0.0) -> Array:
    """Capped, since it has no limit as the liabilities run off.

    A fund that has just met them all is fully funded, to within the rounding on sums of the size `scale`.
    """
    settled = (assets > 0) & (liabilities * HIGHEST_FUNDING_RATIO <= assets)
    ratio = np.where(settled, HIGHEST_FUNDING_RATIO, share(assets, liabilities))
    return np.where(np.abs(assets - liabilities) <= _DUST * scale, 1.0, ratio)


def roll(
    world: World,
    opening: Array,
    investor: Investor,
    sponsor: Sponsor | None = None,
    overlay: Overlay | None = None,
) -> Ledger:
    """Roll the opening holdings, (assets,), along every path."""
    steps, asset_count, path_count = world.returns.shape
    owed = world.owed
    ledger = Ledger.blank(steps, asset_count, path_count)
    ledger.assets[0] = opening.sum()
    ledger.owed[0] = scale = owed.value[0]
    holdings = np.repeat(opening[:, None], path_count, axis=1)
    peak = np.full(path_count, -np.inf)
    arrears = np.zeros(path_count)
    costs = np.array([asset.cost for asset in world.assets.values()])
    spreads = np.array([[(1 + own.borrowing_spread) ** world.period - 1] for own in world.assets.values()])
    memory: dict[str, Any] = {}
    for step in range(steps):
        fund = ledger.assets[step]
        when = (step, step * world.period, world.dates[step])
        if sponsor is not None:
            ratio = funding_ratio(fund, ledger.owed[step], scale)
            ledger.contributions[step] = sponsor(FundState(*when, holdings, ratio, peak, arrears=arrears))
        money = fund + ledger.contributions[step]

        liabilities = owed.value[step]
        if owed.flows is not None:
            due = owed.flows.benefits[step]
            ledger.paid[step] = np.clip(money, 0, due)
            ledger.unpaid[step] = due - ledger.paid[step]
            money = money - ledger.paid[step]
            arrears = arrears + ledger.unpaid[step]
            liabilities = liabilities + owed.flows.accrual[step] - due

        ratio = funding_ratio(money, liabilities + arrears, scale)
        peak = np.maximum(peak, ratio)
        drifted = share(holdings, fund)
        target, trade = investor(FundState(*when, drifted * money, ratio, peak, memory, arrears))
        wanted = target if trade is True else np.where(trade | (fund <= 0), target, drifted)
        if overlay is not None:
            wanted, ledger.costs[step] = overlay.prepare(step, holdings, wanted, trade, money, liabilities)
            money = money - ledger.costs[step]
        after, cost = _traded_to(wanted, holdings, money, costs)
        ledger.costs[step] += cost
        ledger.traded[step] = np.abs(after - holdings).sum(axis=0)
        ledger.mixes[step] = wanted.mean(axis=1)

        gains = after * world.returns[step]
        if spreads.any():
            gains += np.minimum(after + gains, 0) * spreads
        if overlay is not None:
            gains[overlay.place] += overlay.gain(step, after, liabilities)
        ledger.gains[step] = gains.sum(axis=0)
        holdings = after + gains
        ledger.assets[step + 1] = holdings.sum(axis=0)
        ledger.owed[step + 1] = owed.value[step + 1] + arrears
    return ledger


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


@dataclass
class Follower:
    """An investor who carries out a decision: back to its mix every so often, and whenever its rule moves."""

    decision: Decision
    every: int
    since: int = 0
    """The step of the decision."""
    region: Region | None = None
    """The limits, if the rule is to be watched."""
    strayed: Array = field(default_factory=lambda: np.zeros(1, bool))
    """On each path, whether the rule has traded to a mix outside them."""
    _target: Array | None = None

    def __call__(self, state: FundState) -> tuple[Array, Array | bool]:
        rule, earlier = self.decision.rule, self._target
        if rule is not None or self._target is None:
            self._target = rule(state) if rule else self.decision.weights.to_numpy()[:, None]
        if rule is not None and self.region is not None:
            outside = (self.region.rows @ self._target > self.region.bounds[:, None] + TOLERANCE).any(axis=0)
            drifted = share(state.holdings, state.holdings.sum(axis=0))
            self.strayed = self.strayed | (outside & (np.abs(self._target - drifted) > 1e-9).any(axis=0))
        if earlier is None or (self.every and (state.step - self.since) % self.every == 0):
            return self._target, True
        return self._target, (self._target != earlier).any(axis=0)
