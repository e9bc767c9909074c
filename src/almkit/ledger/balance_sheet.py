"""What a fund can hold and what it owes, as functions of market paths."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.ledger.experience import Experience
from almkit.liabilities import Population, ThreeGroups
from almkit.liabilities.base import Liabilities, LiabilityPaths
from almkit.liabilities.cash_flows import CashFlows
from almkit.liabilities.exposures import spreads_followed
from almkit.market import Asset, Currency, Paths
from almkit.market.assets import asset_returns
from almkit.market.rates import credit_of, rate_along, spread_along, spread_of


def value_in_money(liabilities: Liabilities, paths: Paths) -> float | None:
    """Their value where the paths open, if their benefits are stated in money."""
    opening = paths.rows(0, 0).select(slice(1))
    if isinstance(liabilities, CashFlows):
        return float(liabilities.values(opening).sum())
    return float(liabilities.project(opening).value[0, 0]) if isinstance(liabilities, Population) else None


@dataclass(frozen=True)
class BalanceSheet:
    """The assets, their currencies and the liabilities."""

    assets: Mapping[str, Asset]
    currencies: Mapping[str, Currency]
    liabilities: Liabilities
    expected_return: Callable[[], float] | None = None
    """The interest on a deficit, for liabilities that have no discount rate. It may take a simulation to find."""

    @cached_property
    def asset_names(self) -> pd.Index:
        """In the order that weights take."""
        return pd.Index(list(self.assets))

    @cached_property
    def names(self) -> list[str]:
        """The assets, then the liability groups."""
        for name in set(self.assets) & set(self.liabilities.groups):
            raise InputError(f"'{name}' is both an asset and a liability group; rename the asset")
        return [*self.assets, *self.liabilities.groups]

    @cached_property
    def spreads(self) -> list[str]:
        """The credit spreads that move some asset's value, or the liabilities'."""
        followed = [name for asset in self.assets.values() for name in spreads_followed(asset)]
        if discounting := credit_of(getattr(self.liabilities, "discount_rate", None)):
            followed.append(discounting)
        return list(dict.fromkeys(followed))

    def returns(self, paths: Paths) -> Array:
        """(steps, assets, paths)."""
        return asset_returns(self.assets, self.currencies, paths)

    def owed(self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False) -> LiabilityPaths:
        """The liabilities along paths from the row `first`, before they are put in money."""
        with located("liabilities"):
            return self.liabilities.project(paths, first, flows, hedged)

    def changes(self, paths: Paths) -> tuple[Array, list[str]]:
        """(steps, names, paths): the assets, the liability groups, then the other series."""
        assets = self.returns(paths)
        with located("liabilities"):
            groups = self.liabilities.group_returns(paths)
        others = [name for name in paths.series if name not in self.names]
        columns = [assets, groups, *(paths.changes(name)[:, None] for name in others)]
        return np.hstack(columns), self.names + others

    def outcomes(self, paths: Paths) -> pd.DataFrame:
        """The changes over the whole of each path, a row a path."""
        changes, names = self.changes(paths)
        adds = np.array([name not in self.names and paths.kinds[name] == "yield" for name in names])
        whole = np.where(adds[:, None], changes.sum(axis=0), (1 + changes).prod(axis=0) - 1)
        return pd.DataFrame(whole.T, columns=names)

    def follows(self, name: str) -> str | None:
        """The series whose return an asset or a liability group simply takes, if there is one."""
        if name in self.assets:
            return self.assets[name].follows(name)
        return self.liabilities.follows(name) if name in self.names else name

    def owed_in_money(self, paths: Paths, total: float, flows: bool, hedged: bool = False) -> LiabilityPaths:
        """The liabilities along paths. They open at `total`, unless benefits that are stated in money are paid."""
        stated = value_in_money(self.liabilities, paths) if flows else None
        owed = self.owed(paths, 0, flows, hedged).opening_at(total if stated is None else stated)
        if owed.flows is not None and self.expected_return is not None:
            interest = np.broadcast_to(self.expected_return(), owed.returns.shape)
            owed = replace(owed, flows=replace(owed.flows, net_rate=interest))
        return replace(owed, groups=self.liabilities.groups)

    def experience(self, paths: Paths, total: float, flows: bool, hedged: bool = False) -> Experience:
        """The assets' returns beside those liabilities and, if `hedged`, what a hedge needs to know."""
        owed = self.owed_in_money(paths, total, flows, hedged)
        experience = Experience(
            self.returns(paths), owed, self.assets, paths.closing_dates(), paths.periods_per_year
        )
        return experience if owed.durations is None else self._for_hedges(experience, paths, flows)

    def _for_hedges(self, experience: Experience, paths: Paths, flows: bool) -> Experience:
        valued = self.liabilities.as_cash_flows(paths.rows(0, 0).select(slice(1)))
        assert isinstance(valued, CashFlows)
        rate = rate_along(valued.discount_rate, paths, experience.period)[:-1]
        market_rate = rate - spread_of(valued.discount_rate)
        margin: Array | float = experience.liabilities.spread
        moves: Array | float = 0.0
        if credit := credit_of(valued.discount_rate):
            spread = spread_along(credit, paths)[:-1]
            market_rate = market_rate - spread
            if not (isinstance(self.liabilities, ThreeGroups) and self.liabilities.returns == "revaluation"):
                margin = margin + spread
            moves = self._spread_moves(credit, experience.liabilities, paths, flows)
        short_returns = (1 + market_rate) ** experience.period - 1
        with_spread = (1 + market_rate + margin) ** experience.period - 1
        durations = [asset.durations(paths, valued.inflation) for asset in experience.assets.values()]
        return replace(
            experience,
            durations=np.stack(durations, axis=2),
            short_returns=short_returns,
            spread_returns=with_spread - short_returns + moves,
        )

    def _spread_moves(self, credit: str, owed: LiabilityPaths, paths: Paths, flows: bool) -> Array:
        """The part of the liabilities' `rate_returns` that comes from each period's move in a spread."""
        assert owed.rate_returns is not None
        moves = np.zeros_like(owed.rate_returns)
        if credit not in paths.series:
            return moves
        # A period's close is the next one's opening, so the spread is held still in every other period at a time.
        for first in range(min(2, paths.steps)):
            held = paths.series[credit].copy()
            held[first + 1 :: 2] = held[first:-1:2]
            still = self.owed(replace(paths, series={**paths.series, credit: held}), 0, flows, hedged=True)
            assert still.rate_returns is not None
            moves[first::2] = (owed.rate_returns - still.rate_returns)[first::2]
        return moves
