"""What a strategy is shown."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError, listing, require_known
from almkit.ledger.fund import Fund
from almkit.ledger.hedge import Hedge
from almkit.ledger.limits import Limits
from almkit.market import Asset, Moments, Paths
from almkit.market.assets import names_and_classes
from almkit.schema import Spec
from almkit.solvers.region import Region
from almkit.strategies.information import Information, Source
from almkit.strategies.screen import Admitted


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
    information: Information
    source: Source
    """Where `moments` come from."""
    strategies: Mapping[str, Spec] = field(default_factory=dict)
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
    to_sell: Mapping[str, float] = field(default_factory=dict)
    """The money in them, all of which is sold at this date."""

    notes: list[str] = field(default_factory=list)
    """What had to be set aside for one strategy's decision. They join its warnings."""

    @cached_property
    def in_force(self) -> Region:
        """The limits at this date, on all the assets: none on those left out, and any floor on the score."""
        if self.admitted is None:
            return self.region
        region = self.region.bearing_on(self.places)
        if self.admitted.scores is None or self.admitted.min_average is None:
            return region
        shortfalls = (self.admitted.min_average - self.admitted.scores).reindex(
            list(self.assets), fill_value=0
        )
        row = np.zeros(region.size)
        row[self.places] = shortfalls.to_numpy()[self.places]
        return region.with_row(row, 0, "screen.min_average")

    @cached_property
    def places(self) -> np.ndarray:
        """Of the admitted assets, among all."""
        names = list(self.assets) if self.admitted is None else self.admitted.names
        return self.information.balance_sheet.asset_names.get_indexer(names)

    @cached_property
    def narrowed(self) -> "Situation":
        """As if only the admitted assets existed."""
        if self.admitted is None:
            return self
        names = self.admitted.names
        region = self.in_force.among(self.places)
        try:
            if not names:
                raise NoSolutionError("there is nothing to hold")
            region.require_feasible()
        except NoSolutionError as error:
            raise InputError(
                f"{self._when} the screen and the listings leave {len(names)} assets, too few for the limits: {error}"
            ) from None
        return replace(
            self,
            holdings=None if self.holdings is None else self.holdings[names],
            region=region,
            information=self.information.among(names),
            admitted=None,
            left_out={name: self.assets[name] for name in sorted(self.assets.keys() - names)},
            to_sell={} if self.holdings is None else self.holdings.drop(names).to_dict(),
            notes=self._lapsed(),
        )

    def _lapsed(self) -> list[str]:
        """A floor for each asset is meant for those admitted, but one that names what is left out is news."""
        unmet = self.region.broken_by(np.zeros(self.region.size))
        lapsed = [label for label in unmet if label not in self.in_force.labels]
        return [
            f"the screen and the listings leave nothing to meet {label}, so that limit is set aside."
            for label in lapsed
            if not label.startswith("limits.each_asset")
        ]

    @property
    def _when(self) -> str:
        return f"at {self.date}" if self.date else "today"

    @property
    def owes(self) -> bool:
        """Whether rules will be shown a funding ratio."""
        return self.redesigned or not self.shares.empty

    @property
    def assets(self) -> Mapping[str, Asset]:
        """By name, in the order that weights take."""
        return self.information.balance_sheet.assets

    @property
    def nameable(self) -> list[str]:
        """The assets and classes that an option may name, whether or not they can be held now."""
        return names_and_classes({**self.assets, **self.left_out})

    @property
    def past(self) -> pd.DataFrame:
        """A row a period: returns of the assets and the liability groups, then changes in all other series."""
        if self.information.past is None:
            raise InputError("this needs [history]")
        return self.information.past().copy()

    @property
    def returns(self) -> pd.DataFrame:
        """The past returns of the assets, then of the liability groups."""
        return self.past.iloc[:, : len(self.assets) + len(self.shares)]

    @cached_property
    def moments(self) -> Moments:
        """Of the assets, then of the liability groups."""
        return self.information.moments(self.source)

    def next_year(self, paths: int) -> pd.DataFrame:
        """A row a scenario of the market model: a year's returns of the assets and the liability groups."""
        balance_sheet = self.information.balance_sheet
        return balance_sheet.outcomes(self.information.year_ahead(paths))[balance_sheet.names]

    def paths(self, years: int, count: int) -> Paths:
        """Paths of the market model from this date on, apart from those that a projection will use."""
        scenarios = self.information.scenarios
        steps = years * scenarios.today.periods_per_year
        return scenarios.paths(steps, count, self.information.stream.child("own paths"))

    def fund_along(self, paths: Paths, hedge: Hedge | None = None) -> Fund:
        """The fund as it stands, on the real ledger: with its costs, liabilities, funding policy and any hedge.

        It also pays to sell what the screen leaves out.
        """
        funding = self.information.funding
        liabilities = self.fund / self.funding_ratio
        experience = self.information.balance_sheet.experience(
            paths, liabilities, funding is not None, bool(hedge)
        )
        sold = {name: money for name, money in self.to_sell.items() if money}
        if self.holdings is None or not sold:
            return Fund(experience, self.fund, self.holdings, funding, hedge)
        experience = experience.with_idle({name: self.left_out[name] for name in sold})
        return Fund(experience, self.fund, pd.concat([self.holdings, pd.Series(sold)]), funding, hedge)

    def own_copy(self, source: Source | None) -> "Situation":
        """A copy for one strategy, so that nothing it does to the holdings or the moments can reach another."""
        narrowed = self.narrowed
        return replace(
            narrowed,
            holdings=None if narrowed.holdings is None else narrowed.holdings.copy(),
            shares=narrowed.shares.copy(),
            source=source or self.source,
            notes=list(narrowed.notes),
        )

    def by_asset(self, values: Mapping[str, float] | pd.Series) -> pd.Series:
        """Values matched to the assets by name, and zero for those not named. Screened assets' go to the rest."""
        self.require_assets(values.keys())
        given = pd.Series(values, dtype=float)
        kept = given.reindex(list(self.assets), fill_value=0.0)
        lost = given[given.index.isin(list(self.left_out)) & (given != 0)]
        if lost.empty or not given.sum():
            return kept
        if kept.sum() / given.sum() < 1e-9:  # scaling up a net short position would turn it round
            raise InputError(
                f"{self._when} the screen and the listings leave out {listing(lost.index)}, "
                "and with that all of the mix. Give it a weight in another asset"
            )
        return kept * given.sum() / kept.sum()

    def can_hold(self, weights: Mapping[str, float]) -> bool:
        """Whether enough of a mix is admitted to be scaled back up."""
        return sum(weight for name, weight in weights.items() if name in self.assets) >= 1e-9

    def require_assets(self, names: Iterable[str]) -> None:
        """An option may name an asset whether or not it can be held now."""
        require_known("asset", names, [*self.assets, *self.left_out])

    def mix(self, weights: Array) -> pd.Series:
        """Label weights that are in the order of the assets."""
        return pd.Series(weights, self.information.balance_sheet.asset_names)
