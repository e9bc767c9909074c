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
"""Stands for the funding ratio of a scheme that has paid nearly all it owes."""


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

    @property
    def invested(self) -> Array:
        return self.assets[:-1] + self.contributions - self.paid

    @property
    def returns(self) -> Array:
        """Each period's return after costs, which money paid in does not flatter."""
        return share(self.gains - self.costs, self.invested)


def share(part: Array, whole: Array) -> Array:
    """part / whole, and zero where there is no whole."""
    return part / np.where(whole > 0, whole, np.inf)


def funding_ratio(assets: Array, liabilities: Array) -> Array:
    """Capped, since it has no limit as the liabilities run off."""
    settled = liabilities * HIGHEST_FUNDING_RATIO <= np.maximum(assets, 0)
    return np.where(settled, HIGHEST_FUNDING_RATIO, share(assets, liabilities))


def roll(
    world: World,
    opening: Array,
    investor: Investor,
    sponsor: Sponsor | None = None,
    overlay: Overlay | None = None,
) -> Ledger:
    """Roll the opening holdings, (assets,), along every path."""
    (steps, assets, paths), owed = world.returns.shape, world.owed
    ledger = Ledger(np.zeros((steps + 1, paths)), np.zeros((steps, assets)), *np.zeros((6, steps, paths)))
    holdings, peak = np.repeat(opening[:, None], paths, axis=1), np.full(paths, -np.inf)
    ledger.assets[0], costs = opening.sum(), np.array([asset.cost for asset in world.assets.values()])
    spreads = np.array(
        [[(1 + asset.borrowing_spread) ** world.period - 1] for asset in world.assets.values()]
    )
    memory: dict[str, Any] = {}
    for step in range(steps):
        fund, liabilities = ledger.assets[step], owed.value[step]
        ratio, when = (
            funding_ratio(fund, liabilities),
            (step, step * world.period, world.dates[step]),
        )
        if sponsor is not None:
            ledger.contributions[step] = sponsor(FundState(*when, holdings, ratio, peak))
        money, due = fund + ledger.contributions[step], 0 * fund
        if owed.flows is not None:
            due, liabilities = owed.flows.benefits[step], liabilities + owed.flows.accrual[step]
        ledger.paid[step] = np.minimum(due, money)
        ledger.unpaid[step] = due - ledger.paid[step]
        money = money - ledger.paid[step]
        ratio = funding_ratio(money, liabilities - due)
        peak, drifted = np.maximum(peak, ratio), share(holdings, fund)
        target, trade = investor(FundState(*when, drifted * money, ratio, peak, memory))
        wanted = target if trade is True else np.where(trade | (fund <= 0), target, drifted)
        if overlay is not None:
            wanted, ledger.costs[step] = overlay.prepare(
                step, holdings, wanted, trade, money, liabilities - due
            )
            money = money - ledger.costs[step]
        value = value_after_trading(holdings, money, wanted, costs)
        after = wanted * np.maximum(value, 0)
        trades = np.abs(after - holdings)
        ledger.traded[step], ledger.mixes[step] = trades.sum(axis=0), wanted.mean(axis=1)
        ledger.costs[step] += np.where(value > 0, costs @ trades, money)
        gains = after * world.returns[step]
        if spreads.any():
            gains += np.minimum(after + gains, 0) * spreads
        if overlay is not None:
            gains[overlay.place] += overlay.gain(step, after, liabilities - due)
        ledger.gains[step] = gains.sum(axis=0)
        holdings = after + gains
        ledger.assets[step + 1] = holdings.sum(axis=0)
    return ledger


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
