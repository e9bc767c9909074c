"""A scheme in its markets: what strategies are shown and evaluations run on."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.fund.funding import Funding
from almkit.fund.ledger import Follower, World, roll
from almkit.market import Asset, Paths
from almkit.market.market import Market
from almkit.scenarios.source import MarketModel, Scenarios, Stream
from almkit.schema import is_built_in
from almkit.solvers.region import Region
from almkit.strategies import Decision, Limits, Situation, Strategy
from almkit.strategies.outlook import Outlook, Source, Universe
from almkit.strategies.screen import Admitted, Screen


@dataclass(frozen=True)
class Setting:
    """A study's parts, read and made to fit together."""

    market: Market
    model: MarketModel | None
    universe: Universe
    limits: Limits
    funding: Funding
    strategies: Mapping[str, Strategy]
    fund: float
    funding_ratio: float
    stream: Stream
    screen: Screen | None = None
    scores: pd.DataFrame | None = None

    @cached_property
    def changing(self) -> bool:
        """Whether some series start late or end early."""
        history = self.market.history
        return history is not None and any(np.isnan(values[1:]).any() for values in history.series.values())

    def admitted(self, outlook: Outlook, date: dt.date | None) -> Admitted | None:
        """An asset is listed if it has a return in every period that the decision sees."""
        assets = self.universe.assets
        if self.changing and outlook.past:
            listed = outlook.past()[list(assets)].notna().all()
            assets = {name: asset for name, asset in assets.items() if listed[name]}
        if self.screen:
            return self.screen.admit(assets, self.scores, date)
        return Admitted(list(assets)) if self.changing else None

    @property
    def history(self) -> Paths:
        return self.market.require_history()

    @property
    def has_liabilities(self) -> bool:
        return bool(self.universe.liabilities.groups)

    @cached_property
    def has_rates(self) -> bool:
        """Whether the liabilities are valued on interest rates."""
        return self.universe.liabilities.as_cash_flows(self.latest.rows(self.latest.steps)) is not None

    @property
    def hedged(self) -> bool:
        return any(strategy.hedge for strategy in self.strategies.values())

    @property
    def source(self) -> Source:
        return "assumptions" if self.market.assumed else "history" if self.market.history else "scenarios"

    @cached_property
    def region(self) -> Region:
        return self.limits.region(self.universe.assets)

    def watched(self, strategy: Strategy) -> Region | None:
        """The limits to hold a rule against. A built-in strategy reports its own breaches."""
        return None if is_built_in(strategy) else self.region

    @cached_property
    def holdings(self) -> pd.Series | None:
        """Today's money in each asset."""
        stated = pd.Series(
            {name: asset.holding or 0.0 for name, asset in self.universe.assets.items()}, dtype=float
        )
        return stated * self.fund / stated.sum() if stated.any() else None

    @cached_property
    def past(self) -> pd.DataFrame:
        """All of history as strategies see it: assets, liability groups, then the other series."""
        changes, names = self.universe.changes(self.history)
        assert self.history.dates is not None
        return pd.DataFrame(changes[..., 0], self.history.dates[1:], names)

    @cached_property
    def scenarios(self) -> Scenarios:
        """The market model, fitted to all that is known today."""
        return self._fitted(self.market)

    @cached_property
    def latest(self) -> Paths:
        """One path that ends today."""
        if self.market.history is not None:
            return self.market.history
        if self.model is not None:
            return self.scenarios.today
        return self.market.unmoving()

    def _fitted(self, market: Market) -> Scenarios:
        if self.model is None:
            raise InputError("this needs a market model: add [scenarios] or [assumptions]")
        if self.changing:
            raise InputError("a market model needs whole series, and some in [history] are `partial`")
        with located("scenarios"):
            return self.model.fit(market)

    def world(
        self, paths: Paths, first: int = 0, flows: bool = True, funding_ratio: float | None = None
    ) -> World:
        """What happens from a row of the paths on, to a fund that is today's at that row."""
        owed, later, assets = (
            self.universe.owed(paths, first, flows, self.hedged),
            paths.rows(first),
            self.universe.assets,
        )
        return World(
            returns=self.universe.returns(later),
            owed=owed.opening_at(self.fund / (funding_ratio or self.funding_ratio)),
            assets=assets,
            dates=later.closing_dates(),
            periods_per_year=later.periods_per_year,
            durations=np.stack([asset.durations(later) for asset in assets.values()], axis=2)
            if self.hedged
            else None,
        )

    def funded(
        self, universe: Universe, flows: bool, paths: Paths, fund: float, ratio: float
    ) -> tuple[Array, Array]:
        """The liabilities and the net cash flow that a plan takes as given.

        Contributions under the policy depend on the plan's own results. These are those of a fund that
        earns just what its liabilities do.
        """
        owed = universe.owed(paths, 0, flows).opening_at(fund / ratio)
        if not flows or (owed.flows is None and self.funding.policy == "spread"):
            return owed.value, np.zeros((paths.steps, paths.count))
        world = World(
            owed.returns[:, None], owed, {"": Asset()}, paths.closing_dates(), paths.periods_per_year
        )
        ledger = roll(
            world, np.array([fund]), lambda state: (np.ones((1, 1)), True), self.funding.sponsor(world)
        )
        return owed.value, ledger.contributions - ledger.paid - ledger.unpaid

    def rehearsal(self, flows: bool, paths: Paths, situation: Situation) -> Callable[[Decision], Array]:
        universe, held = situation.outlook.universe, situation.holdings
        owed = universe.owed(paths, 0, flows).opening_at(situation.fund / situation.funding_ratio)
        world = World(
            universe.returns(paths), owed, universe.assets, paths.closing_dates(), paths.periods_per_year
        )

        def carry_out(decision: Decision) -> Array:
            opening = decision.weights * situation.fund if held is None or situation.left_out else held
            sponsor = self.funding.sponsor(world) if flows else None
            return roll(world, opening.to_numpy(), Follower(decision, 0), sponsor).assets

        return carry_out

    def today(self, window: int | None) -> Situation:
        """Today's situation. Moments look back over the window; the market model sees all of history."""
        past = None if self.market.history is None else lambda: self.past.iloc[-(window or len(self.past)) :]
        fit = None if self.model is None else lambda: self.scenarios
        outlook = Outlook(
            self.universe,
            lambda: self.market,
            past,
            self.latest.periods_per_year,
            fit,
            self.stream,
            partial(self.funded, self.universe, True),
            partial(self.rehearsal, True),
        )
        shares = self.universe.owed(self.latest, self.latest.steps).shares[0, :, 0]
        return self.situation(outlook, self.market.today, self.holdings, self.funding_ratio, shares)

    def looking_back(self, opened: int, first: int, last: int, flows: bool) -> Outlook:
        """The outlook at a row of history, from an earlier row on, for liabilities that opened at a row."""
        recall = cache(lambda: self.market.between(first, last))
        universe = self.universe
        if self.has_liabilities:
            universe = replace(
                universe, liabilities=universe.liabilities.aged(self.history.rows(opened, last), flows)
            )
        fit = None if self.model is None else lambda: self._fitted(recall())
        year = self.history.periods_per_year
        return Outlook(
            universe,
            recall,
            lambda: self.past.iloc[first:last],
            year,
            fit,
            self.stream.child("backtest", last),
            partial(self.funded, universe, flows),
            partial(self.rehearsal, flows),
        )

    def along(self, path: Paths, scenarios: Scenarios, stream: Stream) -> Outlook:
        """The outlook at the end of one simulated path, with the market model restarted there."""
        universe = replace(self.universe, liabilities=self.universe.liabilities.aged(path, True))
        ahead = partial(self.funded, universe, True), partial(self.rehearsal, True)
        return Outlook(
            universe, lambda: self.market, None, path.periods_per_year, lambda: scenarios, stream, *ahead
        )

    def situation(
        self,
        outlook: Outlook,
        date: dt.date | None,
        holdings: pd.Series | None,
        funding_ratio: float,
        shares: Array,
    ) -> Situation:
        return Situation(
            date=date,
            holdings=holdings,
            fund=self.fund if holdings is None else float(holdings.to_numpy().sum()),
            funding_ratio=funding_ratio if self.has_liabilities else 1.0,
            shares=pd.Series(shares, self.universe.liabilities.groups),
            limits=self.limits,
            region=self.region,
            outlook=outlook,
            source=self.source,
            strategies=self.strategies,
            admitted=self.admitted(outlook, date),
        )
