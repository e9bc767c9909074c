"""How liabilities and bonds respond to interest rates and to expected inflation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.liabilities.base import Liabilities
from almkit.liabilities.cash_flows import NUDGE, CashFlows
from almkit.market import Asset, Paths
from almkit.market.rates import (
    AnyRate,
    Shift,
    TermStructure,
    credit_of,
    inflation_of,
    shift_at,
    term_structure,
)

TENORS = (1, 2, 5, 10, 15, 20, 30, 50)
Revaluation = Callable[[Shift | None, Shift | None], float]
"""A value after shifts in rates and in inflation, as a multiple of today's."""


def by_tenor(revalue: Revaluation) -> Array:
    """(2, tenors): the gain for a fall of one basis point in rates, and for a rise of one in inflation.

    A shift at one tenor moves single years' inflation by up to five times as much, either way. So
    inflation's shifts are tiny, and start just above today's level: none crosses a cap or a floor,
    and the tenors add up to the slope for a rise at all of them.
    """
    found = np.empty((2, len(TENORS)))
    for column, bump in enumerate(np.eye(len(TENORS))):
        up, down = (_at_tenors(sign * 1e-4 * bump) for sign in (1, -1))
        found[0, column] = (revalue(down, None) - revalue(up, None)) / 2
        up, down = (_at_tenors(NUDGE * (1 + sign * bump / 10)) for sign in (1, -1))
        found[1, column] = (revalue(None, up) - revalue(None, down)) * 1e-4 / (NUDGE / 5)
    return found


def raised(shift: Shift | None, by: float) -> Shift:
    """A shift with the same added at every maturity."""
    return tuple((maturity, change + by) for maturity, change in shift or ((0.0, 0.0),))


def _at_tenors(changes: Array) -> Shift:
    return tuple(zip(TENORS, changes, strict=True))


def spreads_followed(asset: Asset) -> list[str]:
    """The credit spreads that move a bond's or a fund's value."""
    rate = asset.bond.yield_ if asset.bond else asset.rate
    return [name for name in (credit_of(rate), asset.spread) if name]


def widened_value(asset: Asset, today: Paths, widening: Mapping[str, float]) -> float:
    """An asset's value after a rise in some credit spreads and in nothing else, over its value before."""
    if asset.bond is None:
        through_rate = (asset.duration or 0) * widening.get(credit_of(asset.rate) or "", 0.0)
        own = (asset.spread_duration or 0) * widening.get(asset.spread or "", 0.0)
        return float(np.exp(-through_rate - own))
    rise = widening.get(credit_of(asset.bond.yield_) or "", 0.0)
    if not rise:
        return 1.0
    structure = term_structure(asset.bond.yield_, today)
    times, amounts = asset.bond.payments(structure)
    return float((amounts * structure.shifted(raised(None, rise)).discount(times)).sum())


@dataclass(frozen=True)
class Exposures:
    """Today's liabilities and assets, ready to be revalued. Rates are shifted as compounded yearly."""

    owed: CashFlows
    assets: Mapping[str, Asset]
    today: Paths
    widening: Mapping[str, float] = field(default_factory=dict)
    """A rise in each of some credit spreads, which every revaluation adds to its shifts."""

    @classmethod
    def of(cls, liabilities: Liabilities, assets: Mapping[str, Asset], latest: Paths) -> Self:
        """At the last date of one path. Liabilities that are not valued on rates are refused."""
        today = latest.rows(latest.steps)
        owed = liabilities.as_cash_flows(today)
        if not isinstance(owed, CashFlows):
            raise InputError(
                "this needs liabilities that are valued on rates: three groups, members or cash flows"
            )
        return cls(owed, assets, today)

    @cached_property
    def _total(self) -> float:
        return float(self.owed.values(self.today).sum())

    def liabilities(self, rates: Shift | None, inflation: Shift | None) -> float:
        """Their value after a shift in the curves, over their value before it."""
        return float(self.owed.values(self.today, self._discount_shift(rates), inflation).sum()) / (
            self._total or 1
        )

    def longer_lives(self, years: float, rates: Shift | None, inflation: Shift | None) -> float:
        """How much their shifted value grows if life expectancy at 65 does by so many years."""
        return self.owed.longevity_factor(self.today, years, self._discount_shift(rates), inflation)

    def _rise(self, rate: AnyRate) -> float:
        return self.widening.get(credit_of(rate) or "", 0.0)

    def _discount_shift(self, rates: Shift | None) -> Shift | None:
        rise = self._rise(self.owed.discount_rate)
        return raised(rates, rise) if rise else rates

    def payments(self, name: str) -> tuple[Array, Array]:
        """For 1 held in a bond: the times of its payments, and their values."""
        bond = self.assets[name].bond
        assert bond is not None
        with located(f"assets.{name}"):
            structure = term_structure(bond.yield_, self.today)
        times, amounts = bond.payments(structure)
        return times, (amounts * structure.discount(times)).ravel()

    def yields(self, name: str, times: Array) -> Array:
        """What a bond is expected to earn to each time: its zero rates, less defaults and changes of rating."""
        bond = self.assets[name].bond
        assert bond is not None
        promised = self._promised(name, times)
        return promised + (1 + promised) * float(np.expm1(-bond.credit_losses(self.today)[0, 0]))

    def _promised(self, name: str, times: Array) -> Array:
        """A bond's own zero rates, compounded yearly. A linked bond's include expected inflation."""
        bond = self.assets[name].bond
        assert bond is not None
        rates = term_structure(bond.yield_, self.today).rates(times)
        if bond.price_index:
            rates = rates + self._inflation(bond.price_index).rates(times)
        return np.expm1(rates).ravel()

    def _inflation(self, index: str) -> TermStructure:
        """What is expected of a bond's index: as the liabilities expect, unless it is one of `[indices]`."""
        return term_structure(inflation_of(index, self.owed.inflation, self.today), self.today)

    def asset(self, name: str, rates: Shift | None, inflation: Shift | None) -> float:
        """Its value after the shifts, over its value before. Foreign bonds follow foreign rates, which stay put."""
        asset = self.assets[name]
        if asset.bond is None:
            duration = asset.duration or 0
            from_rates = duration * shift_at(rates, duration)
            from_inflation = asset.to_inflation * shift_at(inflation, duration)
            return float(np.exp(from_inflation - from_rates)) * widened_value(
                asset, self.today, self.widening
            )
        if asset.currency is not None:
            return widened_value(asset, self.today, self.widening)
        rise = self._rise(asset.bond.yield_)
        times, values = self.payments(name)
        own = np.exp(term_structure(asset.bond.yield_, self.today).rates(times)).ravel()
        if not asset.bond.price_index:
            return float(values @ (own / (own + rise + shift_at(rates, times))) ** times)
        nominal = self._promised(name, times)
        if not inflation_of(asset.bond.price_index, self.owed.inflation, self.today):
            # With no view of inflation, the discount rate is the only nominal rate known.
            nominal = np.expm1(self.owed.structures(self.today)[0].rates(times)).ravel()
        growth = (1 + nominal) / (1 + nominal + shift_at(rates, times))
        growth = growth * (1 + shift_at(inflation, times) * own / (1 + nominal))
        return float(values @ (growth * own / (own + rise)) ** times)

    @cached_property
    def of_liabilities(self) -> Array:
        """(2, tenors), for a value of 1."""
        return by_tenor(self.liabilities)

    @cached_property
    def of_assets(self) -> Array:
        """(2, tenors, assets), for 1 held in each."""
        found = np.zeros((2, len(TENORS), len(self.assets)))
        for column, name in enumerate(self.assets):
            if self.assets[name].hedges:
                found[..., column] = by_tenor(partial(self.asset, name))
        return found
