"""What a strategy is shown."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError, listing, require_known
from almkit.market import Asset, Moments
from almkit.market.assets import names_and_classes
from almkit.solvers.region import Region
from almkit.strategies.limits import Limits
from almkit.strategies.outlook import Outlook, Source
from almkit.strategies.screen import Admitted

if TYPE_CHECKING:
    from almkit.strategies.base import Strategy


@dataclass(frozen=True)
class Situation:
    """All that a strategy may know at one date. Nothing in it is from after that date."""

    date: dt.date | None
    holdings: pd.Series | None
    """The money in each asset, if the fund holds any yet."""
    fund: float
    funding_ratio: float
    shares: pd.Series
    """Each group's part of the liabilities; empty if there are none."""
    limits: Limits
    region: Region
    """The mixes that the limits allow, in the order of `assets`."""
    outlook: Outlook
    source: Source
    """Where `moments` come from."""
    strategies: Mapping[str, "Strategy"] = field(default_factory=dict)
    """The study's strategies, for one that refers to another."""
    month: int = 0
    """Since the backtest or the projection opened."""
    earlier_funds: Mapping[int, float] = field(default_factory=dict)
    """The fund at its earlier decisions, by month."""

    redesigned: bool = False
    """Whether `[redesign]` gives the fund liabilities of its own."""

    admitted: Admitted | None = None
    """The assets that are listed and pass the screen, if not all are."""
    left_out: Mapping[str, Asset] = field(default_factory=dict)
    """The others, once the situation is narrowed."""

    @cached_property
    def narrowed(self) -> "Situation":
        """As if only the admitted assets existed."""
        if self.admitted is None:
            return self
        names, scores, floor = self.admitted.names, self.admitted.scores, self.admitted.min_average
        region = self.region.among(self.outlook.universe.asset_names.get_indexer(names))
        if scores is not None and floor is not None:
            region = region.with_row(
                (floor - scores).reindex(names, fill_value=0).to_numpy(), 0, "screen.min_average"
            )
        try:
            if not names:
                raise NoSolutionError("there is nothing to hold")
            region.require_feasible()
        except NoSolutionError as error:
            when = f"at {self.date}" if self.date else "today"
            raise InputError(
                f"{when} the screen and the listings leave {len(names)} assets, too few for the limits: {error}"
            ) from None
        return replace(
            self,
            holdings=None if self.holdings is None else self.holdings[names],
            region=region,
            outlook=self.outlook.among(names),
            admitted=None,
            left_out={name: self.assets[name] for name in sorted(self.assets.keys() - names)},
        )

    @property
    def owes(self) -> bool:
        """Whether rules will be shown a funding ratio."""
        return self.redesigned or not self.shares.empty

    @property
    def assets(self) -> Mapping[str, Asset]:
        return self.outlook.universe.assets

    @property
    def nameable(self) -> list[str]:
        """The assets and classes that an option may name, whether or not they can be held now."""
        return names_and_classes({**self.assets, **self.left_out})

    @property
    def past(self) -> pd.DataFrame:
        """A row a period: returns of the assets and the liability groups, then changes in all other series."""
        if self.outlook.past is None:
            raise InputError("this needs [history]")
        return self.outlook.past().copy()

    @property
    def returns(self) -> pd.DataFrame:
        """The past returns of the assets, then of the liability groups."""
        return self.past.iloc[:, : len(self.assets) + len(self.shares)]

    @cached_property
    def moments(self) -> Moments:
        """Of the assets, then of the liability groups."""
        return self.outlook.moments(self.source)

    def next_year(self, paths: int) -> pd.DataFrame:
        """A row a scenario of the market model: a year's returns of the assets and the liability groups."""
        return self.outlook.universe.outcomes(self.outlook.year_ahead(paths))[self.outlook.universe.names]

    def for_strategy(self, strategy: "Strategy") -> "Situation":
        """A copy of its own, so that nothing it does to the holdings or the moments can reach another."""
        own = self.narrowed
        return replace(
            own,
            holdings=None if own.holdings is None else own.holdings.copy(),
            shares=own.shares.copy(),
            source=strategy.source or self.source,
        )

    def by_asset(self, values: Mapping[str, float] | pd.Series) -> pd.Series:
        """Values matched to the assets by name, and zero for those not named. Screened assets' go to the rest."""
        require_known("asset", values.keys(), [*self.assets, *self.left_out])
        given = pd.Series(values, dtype=float)
        kept = given.reindex(list(self.assets), fill_value=0.0)
        if self.left_out and given.sum() and not kept.sum():
            raise InputError(f"at {self.date} the screen leaves none of {listing(given.index)}")
        return kept * given.sum() / kept.sum() if self.left_out and kept.sum() else kept

    def mix(self, weights: Array) -> pd.Series:
        """Label weights that are in the order of the assets."""
        return pd.Series(weights, self.outlook.universe.asset_names)
