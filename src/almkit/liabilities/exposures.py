"""How liabilities and bonds respond to interest rates and to expected inflation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.liabilities.base import Liabilities
from almkit.liabilities.cash_flows import CashFlows
from almkit.market import Asset, Paths
from almkit.market.rates import Shift, shift_at, term_structure

TENORS = (1, 2, 5, 10, 15, 20, 30, 50)
Revaluation = Callable[[Shift | None, Shift | None], float]
"""A value after shifts in rates and in inflation, as a multiple of today's."""


def by_tenor(revalue: Revaluation) -> Array:
    """(2, tenors): the gain for a fall of one basis point in rates, and for a rise of one in inflation."""
    found = np.empty((2, len(TENORS)))
    for column, bump in enumerate(1e-4 * np.eye(len(TENORS))):
        up, down = (tuple(zip(TENORS, sign * bump, strict=True)) for sign in (1, -1))
        found[:, column] = revalue(down, None) - revalue(up, None), revalue(None, up) - revalue(None, down)
    return found / 2


@dataclass(frozen=True)
class Exposures:
    """Today's liabilities and assets, ready to be revalued. Rates are shifted as compounded yearly."""

    owed: CashFlows
    assets: Mapping[str, Asset]
    today: Paths

    @classmethod
    def of(cls, liabilities: Liabilities, assets: Mapping[str, Asset], latest: Paths) -> Self:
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
        return float(self.owed.values(self.today, rates, inflation).sum()) / (self._total or 1)

    def payments(self, name: str) -> tuple[Array, Array, Array]:
        """For 1 held in a bond: the times of its payments, their values, and their nominal discount rates."""
        asset = self.assets[name]
        assert asset.bond is not None
        with located(f"assets.{name}"):
            structure = term_structure(asset.bond.yield_, self.today)
        times, amounts = asset.bond.payments(structure)
        nominal = self.owed.structures(self.today)[0] if asset.bond.price_index else structure
        return times, (amounts * structure.discount(times)).ravel(), np.expm1(nominal.rates(times)).ravel()

    def asset(self, name: str, rates: Shift | None, inflation: Shift | None) -> float:
        """Foreign bonds follow foreign rates, and so do not move."""
        asset = self.assets[name]
        if asset.bond is None or asset.currency is not None:
            duration = asset.duration or 0
            return float(
                np.exp(
                    duration
                    * (asset.index_linked * shift_at(inflation, duration) - shift_at(rates, duration))
                )
            )
        times, values, nominal = self.payments(name)
        growth = (1 + nominal) / (1 + nominal + shift_at(rates, times))
        if asset.bond.price_index:
            real = term_structure(asset.bond.yield_, self.today).rates(times).ravel()
            growth = growth * (1 + shift_at(inflation, times) * np.exp(real) / (1 + nominal))
        return float(values @ growth**times)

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
