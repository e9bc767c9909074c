"""What a strategy can learn about markets: from history, from assumptions or from scenarios."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import EstimationError, InputError, listing, located, require_known
from almkit.liabilities.base import Liabilities, LiabilityPaths
from almkit.liabilities.exposures import Exposures
from almkit.market import Asset, Currency, Moments, Paths
from almkit.market.assets import asset_returns
from almkit.market.market import Market
from almkit.scenarios import FromAssumptions
from almkit.scenarios.source import Scenarios, Stream

if TYPE_CHECKING:
    from almkit.strategies.base import Decision
    from almkit.strategies.situation import Situation

Source = Literal["history", "assumptions", "scenarios"]
_SAMPLE = 20_000


@dataclass(frozen=True)
class Universe:
    """What the fund can hold and what it owes, as functions of market paths."""

    assets: Mapping[str, Asset]
    currencies: Mapping[str, Currency]
    liabilities: Liabilities

    @cached_property
    def asset_names(self) -> pd.Index:
        return pd.Index(list(self.assets))

    @cached_property
    def names(self) -> list[str]:
        for name in set(self.assets) & set(self.liabilities.groups):
            raise InputError(f"'{name}' is both an asset and a liability group; rename the asset")
        return [*self.assets, *self.liabilities.groups]

    def returns(self, paths: Paths) -> Array:
        """(steps, assets, paths)."""
        return asset_returns(self.assets, self.currencies, paths)

    def owed(self, paths: Paths, first: int = 0, flows: bool = False, hedged: bool = False) -> LiabilityPaths:
        with located("liabilities"):
            return self.liabilities.project(paths, first, flows, hedged)

    def changes(self, paths: Paths) -> tuple[Array, list[str]]:
        """(steps, names, paths): the assets, the liability groups, then the other series."""
        assets = self.returns(paths)
        with located("liabilities"):
            groups = self.liabilities.group_returns(paths)
        others = [name for name in paths.series if name not in self.names]
        return np.hstack(
            [assets, groups, *(paths.changes(name)[:, None] for name in others)]
        ), self.names + others

    def outcomes(self, paths: Paths) -> pd.DataFrame:
        """The changes over the whole of each path, a row a path."""
        changes, names = self.changes(paths)
        adds = np.array([name not in self.names and paths.kinds[name] == "yield" for name in names])
        return pd.DataFrame(
            np.where(adds[:, None], changes.sum(axis=0), (1 + changes).prod(axis=0) - 1).T, columns=names
        )

    def follows(self, name: str) -> str | None:
        if name in self.assets:
            return self.assets[name].follows(name)
        return self.liabilities.follows(name) if name in self.names else name


@dataclass(frozen=True)
class Outlook:
    """Each part is worked out only when a strategy asks for it."""

    universe: Universe
    recall: Callable[[], Market]
    """The market as it is known at this date."""
    past: Callable[[], pd.DataFrame] | None
    periods_per_year: int
    """Of the past."""
    fit: Callable[[], Scenarios] | None
    stream: Stream
    funded: Callable[[Paths, float, float], tuple[Array, Array]]
    """Along paths, for a fund and its funding ratio: the liabilities, and contributions less benefits."""
    rehearsal: Callable[[Paths, "Situation"], Callable[["Decision"], Array]]
    """Along paths, from a situation: the fund at every date if a decision is carried out in the ledger."""
    left_out: Mapping[str, Asset] = field(default_factory=dict)
    """Assets that cannot be held, but may serve as factors."""

    @cached_property
    def scenarios(self) -> Scenarios:
        if self.fit is None:
            raise InputError("this needs a market model: add [scenarios] or [assumptions]")
        return self.fit()

    @cached_property
    def exposures(self) -> Exposures:
        market = self.recall()
        latest = market.history or (self.scenarios.today if self.fit else market.unmoving())
        return Exposures.of(self.universe.liabilities, self.universe.assets, latest)

    def among(self, names: list[str]) -> "Outlook":
        """With only some of the assets. The others' past stays, as series."""
        universe, past = (
            replace(self.universe, assets={name: self.universe.assets[name] for name in names}),
            self.past,
        )

        @cache
        def reordered() -> pd.DataFrame:
            assert past is not None
            frame = past()
            return frame[[*universe.names, *frame.columns.difference(universe.names, sort=False)]]

        left_out = {
            name: asset for name, asset in self.universe.assets.items() if name not in universe.assets
        }
        return replace(self, universe=universe, past=past and reordered, left_out=left_out)

    def year_ahead(self, count: int, scenarios: Scenarios | None = None, unseen: bool = False) -> Paths:
        """Paths of one year. Stored scenarios give all they have."""
        scenarios = scenarios or self.scenarios
        stream = self.stream.child("unseen year" if unseen else "year")
        return scenarios.paths(
            scenarios.today.periods_per_year, scenarios.available(unseen) or count, stream, unseen
        )

    def moments(self, source: Source, also: Sequence[str] = ()) -> Moments:
        """Of the assets, the liability groups, and some other series."""
        names = list(dict.fromkeys([*self.universe.names, *also]))
        if needed := {name: self.left_out[name] for name in also if name in self.left_out}:
            wider = replace(self.universe, assets={**self.universe.assets, **needed})
            return replace(self, universe=wider, left_out={}).moments(source, also).of(names)
        if source == "history":
            if self.past is None:
                raise InputError("this needs [history]")
            return Moments.of_sample(columns_of(self.past(), names), self.periods_per_year)
        if source == "scenarios":
            return replace(Moments.of_sample(columns_of(self.sample(source)[1], names), 1), observations=None)
        assumed = self.recall().assumed
        if assumed is None:
            raise InputError("this needs [assumptions]")
        series, stated = [self.universe.follows(name) for name in names], assumed.moments
        if all(assumed.kinds.get(name or "") == "return" for name in series):
            covariance = pd.DataFrame(stated.covariance.loc[series, series].to_numpy(), names, names)
            return replace(stated, mean=stated.mean[series].set_axis(names), covariance=covariance)
        return replace(
            Moments.of_sample(columns_of(self.sample(source)[1], names), 1), observations=stated.observations
        )

    def sample(self, source: Source) -> tuple[Paths, pd.DataFrame]:
        """A year of the market model or of the assumptions, and the changes over it.

        Bonds and liabilities that are priced from yields have no moments in a table of assumptions itself.
        """
        if source not in self._samples:
            model = (
                FromAssumptions(moment_matching=True).fit(self.recall()) if source == "assumptions" else None
            )
            paths = self.year_ahead(_SAMPLE, model)
            self._samples[source] = paths, self.universe.outcomes(paths)
        return self._samples[source]

    @cached_property
    def _samples(self) -> dict[Source, tuple[Paths, pd.DataFrame]]:
        return {}


def columns_of(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Some series, each of which must be whole."""
    if (columns := frame.columns.tolist())[: len(names)] == names:
        chosen = frame if len(columns) == len(names) else frame.iloc[:, : len(names)]
    else:
        require_known("series or asset", names, columns)
        chosen = frame[names]
    if (missing := np.isnan(chosen.to_numpy())).any():
        raise EstimationError(
            f"{listing(chosen.columns[missing.any(axis=0)])} is `partial`, and lacks {missing.any(axis=1).sum()} "
            f"of the {len(chosen)} periods in the window. Use a whole series, or estimation_months that it covers"
        )
    return chosen
