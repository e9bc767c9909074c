"""A leveraged hedge in the ledger: its swaps, its collateral, and the sales that calls force."""

from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from almkit.arrays import Array, share
from almkit.errors import InputError
from almkit.ledger.experience import Experience
from almkit.ledger.hedge import Hedge
from almkit.workers.pieces import storable

_ROUNDING = 1e-9


def financing(hedge: Hedge, experience: Experience) -> Array:
    """What the swaps pay each period on the amount hedged, (steps, paths)."""
    lender = hedge.financed_by(experience.assets)
    assert experience.short_returns is not None and experience.spread_returns is not None
    base = experience.short_returns
    if lender is not None and experience.period:  # a shock takes no time, so no interest falls due
        base = experience.returns[:, list(experience.assets).index(lender)]
    return base + experience.spread_returns + hedge.financing_cost * experience.period


@storable
@dataclass(frozen=True)
class Calls:
    """What became of a hedge and its collateral, each (steps, paths)."""

    forced: Array
    """The sales that calls forced."""
    ratio: Array
    """The share of the rate risk that was hedged, bonds included."""
    exhausted: np.ndarray
    """Whether the collateral was overdrawn."""
    cut: np.ndarray
    """Whether the hedge was cut for want of it."""
    cover: Array
    """The collateral over the swaps' slope."""
    duration: Array
    """Of the collateral."""

    @property
    def headroom(self) -> Array:
        """The rise in rates that the collateral can withstand, in basis points."""
        # The rise h solves h·exp(duration·h) = cover, since bonds posted fall as the swaps lose.
        return 1e4 * self.cover * np.exp(-lambertw(self.duration * self.cover).real)


class Collateral:
    """A hedge as the ledger carries it, period by period.

    A `slope` is the money lost for a rise of 1 in rates: 10,000 times the PV01.
    """

    def __init__(self, hedge: Hedge, experience: Experience) -> None:
        owed = experience.liabilities
        if owed.rate_returns is None or owed.durations is None or experience.durations is None:
            raise InputError(
                "a hedge needs liabilities that are valued on rates: three groups, members or cash flows"
            )
        self.hedge = hedge
        self.place, *self._sell = hedge.order(experience.assets)
        self._owed = owed.durations
        self._held = experience.durations
        self._swap_returns = np.stack(
            [owed.rate_returns - financing(hedge, experience), owed.market_returns - owed.rate_returns],
            axis=1,
        )
        self._buffer = hedge.buffer_basis_points / 1e4
        self._call = 0.6 * self._buffer if hedge.call_basis_points is None else hedge.call_basis_points / 1e4
        forced, ratio, cover = np.zeros((3, *owed.returns.shape))
        exhausted, cut = np.zeros((2, *owed.returns.shape), bool)
        self.calls = Calls(forced, ratio, exhausted, cut, cover, self._held[:, 0, self.place])
        self.swaps = np.zeros((2, owed.returns.shape[1]))
        """The shares of rate and inflation risk that swaps hedge in the latest period."""

    def _margin(self, step: int, rise: float) -> Array:
        """The collateral that withstands a rise in rates, for each 1 of the swaps' slope."""
        return rise * np.exp(rise * self._held[step, 0, self.place])

    def _shares(self, step: int, holdings: Array, liabilities: Array) -> tuple[Array, Array]:
        """The shares of rate and inflation risk that the bonds hedge, and that swaps should."""
        risk = self._owed[step] * liabilities
        physical = share((self._held[step] * holdings).sum(axis=1), risk)
        swaps = self.hedge.swaps(physical, share(holdings.sum(axis=0), liabilities))
        return physical, swaps * (risk > 0)

    def _sales(self, step: int, holdings: Array, liabilities: Array, called: Array) -> Array:
        """What to sell of each asset, and buy of the collateral, to restore the buffer: (assets, paths)."""
        slope = self._shares(step, holdings, liabilities)[1][0] * self._owed[step, 0] * liabilities
        margin = self._margin(step, self._buffer)
        overdrawn = np.where(called | (slope > 0), -holdings[self.place], 0)
        short = np.where(slope > 0, margin * slope + overdrawn, 0)
        sales = np.zeros_like(holdings)
        for place in self._sell:
            # Swaps replace the bonds that are sold, and need collateral in turn.
            relief = 1 - margin * (self._held[step, 0, place] - self._held[step, 0, self.place])
            wanted = np.maximum(share(short, relief), overdrawn)
            sales[place] = np.clip(wanted, 0, np.maximum(holdings[place], 0))
            short = short - relief * sales[place]
            overdrawn = overdrawn - sales[place]
        sales[self.place] = -sales.sum(axis=0)
        return sales

    def prepare(
        self, step: int, holdings: Array, wanted: Array, trade: Array | bool, money: Array, liabilities: Array
    ) -> tuple[Array, Array]:
        """The mix once the collateral is in place, and the loss on any forced sale."""
        posted = holdings[self.place]
        slope = self.swaps[0] * self._owed[step, 0] * liabilities
        least = self._margin(step, self._call) * slope
        called = self.swaps.any(axis=0) & (posted < least * (1 - _ROUNDING))
        self.calls.exhausted[step] = called & (posted < 0)
        # A call is met at once, before any planned trade or contribution can help.
        if called.any():
            self.calls.forced[step] = called * np.abs(
                self._sales(step, holdings, liabilities, called)[self.place]
            )
        loss = np.minimum(self.hedge.forced_sale_cost * self.calls.forced[step], np.maximum(money, 0))
        left = money - loss
        sales = self._sales(step, wanted * left, liabilities, called)
        return wanted - (called | trade) * share(sales, left), loss

    def gain(self, step: int, holdings: Array, liabilities: Array) -> Array:
        """Set the swaps for the period, cut to what the collateral can carry, and return their gain."""
        physical, swaps = self._shares(step, holdings, liabilities)
        posted = np.maximum(holdings[self.place], 0)
        slope = swaps[0] * self._owed[step, 0] * liabilities
        least = self._margin(step, self._call) * slope
        solvent = holdings.sum(axis=0) > 0
        carried = solvent * np.where(posted < least * (1 - _ROUNDING), share(posted, least), 1)
        self.swaps = swaps * carried
        self.calls.cut[step] = solvent & (carried < 1)
        self.calls.ratio[step] = physical[0] + self.swaps[0]
        self.calls.cover[step] = np.where(slope * carried > 0, share(posted, slope * carried), np.nan)
        return (self.swaps * liabilities * self._swap_returns[step]).sum(axis=0)
