"""A scheme in its markets: what strategies are shown and evaluations run on."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.fund.funding import Funding
from almkit.liabilities.base import LiabilityModel, LiabilityPaths
from almkit.market import Asset, Currency, Paths
from almkit.market.assets import asset_returns
from almkit.solvers.region import Region
from almkit.strategies import Situation, Strategy


@dataclass(frozen=True)
class Setting:
    """A study's parts, read and made to fit together."""

    history: Paths
    assets: Mapping[str, Asset]
    currencies: Mapping[str, Currency]
    liabilities: LiabilityModel
    region: Region
    funding: Funding
    strategies: Mapping[str, Strategy]
    fund: float
    funding_ratio: float

    @cached_property
    def holdings(self) -> pd.Series | None:
        """Today's money in each asset."""
        stated = pd.Series({name: asset.holding or 0.0 for name, asset in self.assets.items()}, dtype=float)
        return stated * self.fund / stated.sum() if stated.any() else None

    @cached_property
    def costs(self) -> Array:
        return np.array([asset.cost for asset in self.assets.values()])

    @cached_property
    def dates(self) -> list[dt.date]:
        assert self.history.dates is not None
        return [period.end_time.date() for period in self.history.dates]

    @cached_property
    def past(self) -> pd.DataFrame:
        """All of history as strategies see it: assets, liability groups, then the other series."""
        assert self.history.dates is not None
        for name in set(self.assets) & set(self.liabilities.groups):
            raise InputError(f"'{name}' is both an asset and a liability group; rename the asset")
        assets = asset_returns(self.assets, self.currencies, self.history)
        with located("liabilities"):
            groups = self.liabilities.group_returns(self.history)
        names = [*self.assets, *self.liabilities.groups]
        others = [name for name in self.history.series if name not in names]
        values = np.hstack([assets[..., 0], groups[..., 0], *map(self.history.changes, others)])
        return pd.DataFrame(values, self.history.dates[1:], names + others)

    def liabilities_from(self, row: int) -> LiabilityPaths:
        with located("liabilities"):
            return self.liabilities.project(self.history, row)

    def situation(
        self, row: int, window: int | None, holdings: pd.Series | None, funding_ratio: float, shares: Array
    ) -> Situation:
        """What is known at a row of history, looking back over so many periods."""
        return Situation(
            date=self.dates[row],
            assets=self.assets,
            holdings=holdings,
            funding_ratio=funding_ratio,
            shares=pd.Series(shares, self.liabilities.groups),
            region=self.region,
            past=self.past.iloc[0 if window is None else row - window : row],
            periods_per_year=self.history.periods_per_year,
            strategies=self.strategies,
        )
