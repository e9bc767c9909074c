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
from almkit.liabilities import GivenReturns, Population
from almkit.liabilities.base import Liabilities, LiabilityPaths
from almkit.liabilities.cash_flows import CashFlows
from almkit.market import Asset, Paths
from almkit.market.market import Market
from almkit.market.rates import rate_along, spread_of
from almkit.scenarios import FromAssumptions
from almkit.scenarios.source import MarketModel, Scenarios, Stream
from almkit.solvers.region import Region
from almkit.strategies import Decision, Limits, Situation, Strategy
from almkit.strategies.base import on_all_assets
from almkit.strategies.outlook import Outlook, Source, Universe
from almkit.strategies.screen import Admitted, Screen

_SAMPLE = 20_000


def value_in_money(liabilities: Liabilities, paths: Paths) -> float | None:
    """Their value where the paths open, if their benefits are stated in money."""
    opening = paths.rows(0, 0).select(slice(1))
    if isinstance(liabilities, CashFlows):
        return float(liabilities.values(opening).sum())
    return float(liabilities.project(opening).value[0, 0]) if isinstance(liabilities, Population) else None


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
    opened: int | None = None
    """The row of history at which the fund stands so, if that is not today."""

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
    def in_money(self) -> bool:
        """Whether the benefits are stated in money, and not implied by the fund and its funding ratio."""
        return isinstance(self.universe.liabilities, CashFlows | Population)

    @property
    def hedged(self) -> bool:
        return any(strategy.hedge for strategy in self.strategies.values())

    @property
    def source(self) -> Source:
        return "assumptions" if self.market.assumed else "history" if self.market.history else "scenarios"

    @cached_property
    def region(self) -> Region:
        return self.limits.region(self.universe.assets)

    @cached_property
    def limits_today(self) -> Region:
        """Those that the screen leaves in force."""
        return self.today(None).in_force if self.screen else self.region

    @cached_property
    def holdings(self) -> pd.Series | None:
        """Today's money in each asset."""
        stated = pd.Series(
            {name: asset.holding or 0.0 for name, asset in self.universe.assets.items()}, dtype=float
        )
        return stated * self.fund / stated.sum() if stated.any() else None

    @property
    def past(self) -> pd.DataFrame:
        """All of history as today's strategies see it: assets, liability groups, then the other series."""
        return self.past_at(self.history.steps)

    def past_at(self, row: int) -> pd.DataFrame:
        """The same for a decision at a row. A currency hedge that is in force by then is shown throughout."""
        history = self.history
        assert history.dates is not None
        started = frozenset(
            name
            for name, asset in self.universe.assets.items()
            if asset.hedged_from and history.row_of(asset.hedged_from) <= row
        )
        if started not in self._pasts:
            assets = {
                name: asset.model_copy(update={"hedged_from": None}) if name in started else asset
                for name, asset in self.universe.assets.items()
            }
            changes, names = replace(self.universe, assets=assets).changes(history)
            self._pasts[started] = pd.DataFrame(changes[..., 0], history.dates[1:], names)
        return self._pasts[started]

    @cached_property
    def _pasts(self) -> dict[frozenset[str], pd.DataFrame]:
        return {}

    @cached_property
    def ahead(self) -> Universe:
        """The universe for paths that open where the fund does."""
        if self.market.history is None:
            return self.universe
        with located("liabilities"):
            liabilities = self.universe.liabilities.after(self.history.rows(0, self.opened))
        return replace(self.universe, liabilities=liabilities)

    @property
    def spreads_at_expected_return(self) -> bool:
        """Whether a deficit is spread, on liabilities that have no discount rate to spread it at."""
        unstated = self.funding.policy == "spread" and self.funding.spread_rate is None
        return unstated and isinstance(self.universe.liabilities, GivenReturns)

    @cached_property
    def expected_liability_return(self) -> float:
        """Yearly: the market model's or, in a backtest, the mean of the history before it."""
        groups = self.universe.liabilities.groups
        if self.opened is not None:
            known = self.history.rows(0, self.opened)
            return float((1 + self.universe.owed(known).returns.mean()) ** known.periods_per_year - 1)
        if isinstance(self.model, FromAssumptions) and self.market.assumed:
            return float(self.market.assumed.mean[groups].to_numpy() @ self._shares)
        count = self.scenarios.available(unseen=False) or _SAMPLE
        year = self.scenarios.paths(self.scenarios.today.periods_per_year, count, self.stream.child("year"))
        return float(self.universe.owed(year).value[-1].mean() - 1)

    @cached_property
    def _shares(self) -> Array:
        return self.universe.owed(self.latest, self.latest.steps).shares[0, :, 0]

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

    def opening_at(self, row: int, funding_ratio: float | None) -> "Setting":
        """Today's scheme set down at a row of history. Benefits in money stay, and the fund is sized to them."""
        ratio = funding_ratio or self.funding_ratio
        total = value_in_money(self.universe.liabilities, self.history.rows(row))
        return replace(
            self, fund=self.fund if total is None else ratio * total, funding_ratio=ratio, opened=row
        )

    def world(self, paths: Paths, flows: bool = True, hedged: bool = False) -> World:
        """What happens along paths that open where the fund does."""
        assets = self.universe.assets
        owed = self._owed(self.ahead, paths, flows, self.fund / self.funding_ratio, hedged or self.hedged)
        world = World(
            self.universe.returns(paths), owed, assets, paths.closing_dates(), paths.periods_per_year
        )
        return self._for_hedges(world, paths) if owed.durations is not None else world

    def _for_hedges(self, world: World, paths: Paths) -> World:
        valued = self.universe.liabilities.as_cash_flows(paths.rows(0, 0).select(slice(1)))
        assert isinstance(valued, CashFlows)
        rate = rate_along(valued.discount_rate, paths, world.period)[:-1]
        market_rate = rate - spread_of(valued.discount_rate)
        short_returns = (1 + market_rate) ** world.period - 1
        return replace(
            world,
            durations=np.stack(
                [own.durations(paths, valued.inflation) for own in world.assets.values()], axis=2
            ),
            short_returns=short_returns,
            spread_returns=(1 + market_rate + world.owed.spread) ** world.period - 1 - short_returns,
        )

    def _owed(
        self, universe: Universe, paths: Paths, flows: bool, total: float, hedged: bool = False
    ) -> LiabilityPaths:
        """The liabilities in money. They open at `total`, unless benefits that are stated in money are paid."""
        own = value_in_money(universe.liabilities, paths) if flows else None
        owed = universe.owed(paths, 0, flows, hedged).opening_at(total if own is None else own)
        if owed.flows is not None and self.spreads_at_expected_return:
            interest = np.broadcast_to(self.expected_liability_return, owed.returns.shape)
            owed = replace(owed, flows=replace(owed.flows, net_rate=interest))
        return replace(owed, groups=universe.liabilities.groups)

    def funded(
        self, universe: Universe, flows: bool, paths: Paths, fund: float, ratio: float
    ) -> tuple[Array, Array]:
        """The liabilities and the net cash flow that a plan takes as given.

        Contributions under the policy depend on the plan's own results. These are those of a fund that
        earns just what its liabilities do.
        """
        owed = self._owed(universe, paths, flows, fund / ratio)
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
        """Carries a decision out in the ledger, which also pays to sell what the screen leaves out."""
        universe = situation.outlook.universe
        owed = self._owed(universe, paths, flows, situation.fund / situation.funding_ratio)
        sold = {name: situation.left_out[name] for name, money in situation.to_sell.items() if money}
        returns = np.pad(universe.returns(paths), ((0, 0), (0, len(sold)), (0, 0)))
        world = World(
            returns, owed, {**universe.assets, **sold}, paths.closing_dates(), paths.periods_per_year
        )

        def carry_out(decision: Decision) -> Array:
            held = decision.weights * situation.fund if situation.holdings is None else situation.holdings
            opening = np.r_[held.to_numpy(), [situation.to_sell[name] for name in sold]]
            sponsor = self.funding.sponsor(world) if flows else None
            follower = Follower(
                on_all_assets(decision, pd.Index(list(world.assets))) if sold else decision, 0
            )
            return roll(world, opening, follower, sponsor).assets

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
            partial(self.funded, self.ahead, True),
            partial(self.rehearsal, True),
        )
        return self.situation(outlook, self.market.today, self.holdings, self.funding_ratio, self._shares)

    def looking_back(self, opened: int, first: int, last: int, flows: bool) -> Outlook:
        """The outlook at a row of history, from an earlier row on, for liabilities that opened at a row."""
        recall = cache(lambda: self.market.between(first, last))
        universe = self.ahead
        if self.has_liabilities:
            universe = replace(
                universe, liabilities=universe.liabilities.aged(self.history.rows(opened, last), flows)
            )
        fit = None if self.model is None else lambda: self._fitted(recall())
        year = self.history.periods_per_year
        return Outlook(
            universe,
            recall,
            lambda: self.past_at(last).iloc[first:last],
            year,
            fit,
            self.stream.child("backtest", last),
            partial(self.funded, universe, flows),
            partial(self.rehearsal, flows),
        )

    def along(self, path: Paths, scenarios: Scenarios, stream: Stream) -> Outlook:
        """The outlook at the end of one simulated path, with the market model restarted there."""
        universe = replace(self.universe, liabilities=self.ahead.liabilities.aged(path, True))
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
