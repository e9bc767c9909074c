"""The one ledger: a fund rolled along paths, all paths at once."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from almkit.arrays import Array
from almkit.strategies.base import FundState

Investor = Callable[[FundState], tuple[Array, Array | bool]]
"""Gives the target mix, and whether to trade to it now: on each path, or on all alike."""

Sponsor = Callable[[FundState], Array]
"""Gives the money paid in on each path."""


@dataclass(frozen=True)
class World:
    """What happens to a fund, whatever it does."""

    returns: Array
    """(steps, assets, paths)."""
    liabilities: Array
    """In money, (steps + 1, paths)."""
    costs: Array
    """Of trading each asset, (assets,)."""
    dates: Sequence[dt.date | None]


@dataclass(frozen=True)
class Ledger:
    """A fund's accounts. At each date money is paid in, then the fund trades, then it earns a return.

    assets[t + 1] = assets[t] + contributions[t] − costs[t] + gains[t], each (steps, paths).
    """

    assets: Array
    """(steps + 1, paths), before anything is paid or traded at that date."""
    contributions: Array
    costs: Array
    gains: Array
    traded: Array
    """Purchases plus sales."""

    @property
    def invested(self) -> Array:
        return self.assets[:-1] + self.contributions

    @property
    def returns(self) -> Array:
        """Each period's return after costs, which money paid in does not flatter."""
        invested = self.invested
        return np.divide(self.gains - self.costs, invested, out=np.zeros_like(invested), where=invested > 0)


def roll(world: World, opening: Array, investor: Investor, sponsor: Sponsor | None = None) -> Ledger:
    """Roll the opening holdings, (assets,), along every path."""
    steps, _, paths = world.returns.shape
    ledger = Ledger(np.zeros((steps + 1, paths)), *np.zeros((4, steps, paths)))
    holdings = np.repeat(opening[:, None], paths, axis=1)
    ledger.assets[0] = opening.sum()
    for step in range(steps):
        fund = ledger.assets[step]
        state = FundState(step, world.dates[step], holdings, fund / world.liabilities[step])
        if sponsor is not None:
            ledger.contributions[step] = sponsor(state)
            fund = fund + ledger.contributions[step]
            scaled = holdings * (fund / ledger.assets[step])
            state = FundState(step, state.date, scaled, fund / world.liabilities[step])
        target, due = investor(state)
        wanted = np.where(due, target, holdings / ledger.assets[step])
        after = wanted * value_after_trading(holdings, fund, wanted, world.costs)
        trades = np.abs(after - holdings)
        ledger.traded[step] = trades.sum(axis=0)
        ledger.costs[step] = world.costs @ trades
        gains = after * world.returns[step]
        ledger.gains[step] = gains.sum(axis=0)
        holdings = after + gains
        ledger.assets[step + 1] = holdings.sum(axis=0)
    return ledger


def value_after_trading(holdings: Array, money: Array, weights: Array, costs: Array) -> Array:
    """The V with V + Σ cost·|w·V − holding| = money, so that the target is met once costs are paid."""
    value = money
    if not costs.any():
        return value
    # The equation is piecewise linear, so Newton's method ends as soon as it has the right signs.
    for _ in range(len(costs) + 1):
        signed = costs[:, None] * np.sign(weights * value - holdings)
        previous = value
        value = (money + (signed * holdings).sum(axis=0)) / (1 + (signed * weights).sum(axis=0))
        if np.all(np.abs(value - previous) <= 1e-14 * np.abs(value)):
            break
    return value
