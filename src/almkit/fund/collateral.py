"""A leveraged hedge in the ledger: its swaps, its collateral, and the sales that calls force."""

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.fund.ledger import World, share
from almkit.strategies.hedge import Hedge


class Collateral:
    """Records are (steps, paths)."""

    def __init__(self, hedge: Hedge, world: World) -> None:
        owed = world.owed
        if owed.rate_returns is None or owed.durations is None or world.durations is None:
            raise InputError(
                "a hedge needs liabilities that are valued on rates: three groups, members or cash flows"
            )
        self.hedge, self.world = hedge, world
        self._owed, self._held = owed.durations, world.durations
        self.place, *self._sell = hedge.order(world.assets)
        financing = world.returns[:, self.place] + (hedge.financing_cost + owed.spread) * world.period
        self._swap_returns = np.stack(
            [owed.rate_returns - financing, owed.returns - owed.rate_returns], axis=1
        )
        self.forced, self.ratio, self.headroom = np.zeros((3, *owed.returns.shape))
        self.exhausted = np.zeros(owed.returns.shape, bool)
        self._buffer = hedge.buffer_basis_points / 1e4
        self._call = 0.6 * self._buffer if hedge.call_basis_points is None else hedge.call_basis_points / 1e4
        self._slope = np.zeros(owed.returns.shape[1])

    def _cover(self, step: int, holdings: Array, liabilities: Array) -> tuple[Array, Array]:
        """The shares of rate and inflation risk that the bonds hedge, and that swaps should."""
        physical = share((self._held[step] * holdings).sum(axis=1), self._owed[step] * liabilities)
        return physical, self.hedge.swaps(physical, share(holdings.sum(axis=0), liabilities))

    def _refilled(self, weights: Array, short: Array) -> tuple[Array, Array]:
        weights, raised = weights.copy(), 0 * short
        for place in self._sell:
            sold = np.clip(short - raised, 0, np.maximum(weights[place], 0))
            weights[place] -= sold
            raised = raised + sold
        weights[self.place] += raised
        return weights, raised

    def prepare(
        self, step: int, holdings: Array, wanted: Array, trade: Array | bool, money: Array, liabilities: Array
    ) -> tuple[Array, Array]:
        """The mix once the collateral is in place, and the loss on any forced sale."""
        posted, wanted = holdings[self.place], wanted + 0 * holdings
        called = (posted < self._call * self._slope) & (self._slope > 0)
        self.exhausted[step] = called & (posted < 0)
        # A call is met at once, before any planned trade or contribution can help.
        forced = self._refilled(holdings, called * (self._buffer * self._slope - posted))[1]
        self.forced[step] = forced
        needed = (
            self._buffer
            * self._cover(step, wanted * money, liabilities)[1][0]
            * self._owed[step, 0]
            * liabilities
        )
        needed = np.maximum(needed, called * self._buffer * self._slope * ~np.asarray(trade))
        short = (called | trade) * (share(needed, money) - wanted[self.place])
        return self._refilled(wanted, short)[0], np.minimum(self.hedge.forced_sale_cost * forced, money)

    def gain(self, step: int, holdings: Array, liabilities: Array) -> Array:
        """Set the swaps for the period, cut to what the collateral can carry, and return their gain."""
        physical, swaps = self._cover(step, holdings, liabilities)
        posted, slope = np.maximum(holdings[self.place], 0), swaps[0] * self._owed[step, 0] * liabilities
        limit = self._call * slope
        carried = np.where(posted < limit * (1 - 1e-9), share(posted, limit), holdings.sum(axis=0) > 0)
        self._slope = slope * carried
        self.ratio[step] = physical[0] + swaps[0] * carried
        self.headroom[step] = np.where(self._slope > 0, 1e4 * share(posted, self._slope), np.nan)
        return (swaps * carried * liabilities * self._swap_returns[step]).sum(axis=0)
