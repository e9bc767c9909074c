"""A scheme in its markets: what strategies are shown and evaluations run on."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.ledger.balance_sheet import BalanceSheet, value_in_money
from almkit.ledger.experience import Experience
from almkit.ledger.fund import Fund
from almkit.ledger.funding import FundingPolicy
from almkit.liabilities import GivenReturns, Population
from almkit.liabilities.cash_flows import CashFlows
from almkit.market import Paths
from almkit.market.market import Market
from almkit.scenarios import FromAssumptions
from almkit.scenarios.source import MarketModel, Scenarios, Stream
from almkit.solvers.region import Region
from almkit.strategies import Limits, Situation, Strategy
from almkit.strategies.information import Information, Source
from almkit.strategies.screen import Admitted, Screen

_SAMPLE = 20_000


@dataclass(frozen=True)
class SchemeModel:
    """A study's parts, read and made to fit together."""

    market: Market
    market_model: MarketModel | None
    balance_sheet: BalanceSheet
    limits: Limits
    funding: FundingPolicy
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
        """Whether the assets on offer change through history, since some series start late or end early."""
        history = self.market.history
        return history is not None and any(np.isnan(values[1:]).any() for values in history.series.values())

    def admitted(self, information: Information, date: dt.date | None) -> Admitted | None:
        """An asset is listed if it has a return in every period that the decision sees."""
        assets = self.balance_sheet.assets
        if self.changing and information.past:
            listed = information.past()[list(assets)].notna().all()
            assets = {name: asset for name, asset in assets.items() if listed[name]}
        if self.screen:
            return self.screen.admit(assets, self.scores, date)
        return Admitted(list(assets)) if self.changing else None

    @property
    def history(self) -> Paths:
        """The one path of the past; an `InputError` if the study has none."""
        return self.market.require_history()

    @property
    def has_liabilities(self) -> bool:
        """False for a fund of assets alone."""
        return bool(self.balance_sheet.liabilities.groups)

    @cached_property
    def has_rates(self) -> bool:
        """Whether the liabilities are valued on interest rates."""
        return self.balance_sheet.liabilities.as_cash_flows(self.latest.rows(self.latest.steps)) is not None

    @property
    def in_money(self) -> bool:
        """Whether the benefits are stated in money, and not implied by the fund and its funding ratio."""
        return isinstance(self.balance_sheet.liabilities, CashFlows | Population)

    @property
    def hedged(self) -> bool:
        """Whether any strategy lays swaps over its mix."""
        return any(strategy.hedge for strategy in self.strategies.values())

    @property
    def source(self) -> Source:
        """Where means and covariances come from, unless a strategy names another source."""
        if self.market.assumed:
            return "assumptions"
        return "history" if self.market.history else "scenarios"

    @cached_property
    def region(self) -> Region:
        """The mixes that the limits allow, before any screen."""
        return self.limits.region(self.balance_sheet.assets)

    @cached_property
    def limits_today(self) -> Region:
        """Those that the screen leaves in force."""
        return self.today(None).in_force if self.screen else self.region

    @cached_property
    def holdings(self) -> pd.Series | None:
        """Today's money in each asset."""
        stated = pd.Series(
            {name: asset.holding or 0.0 for name, asset in self.balance_sheet.assets.items()}, dtype=float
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
            for name, asset in self.balance_sheet.assets.items()
            if asset.hedged_from and history.row_of(asset.hedged_from) <= row
        )
        if started not in self._pasts:
            assets = {
                name: asset.model_copy(update={"hedged_from": None}) if name in started else asset
                for name, asset in self.balance_sheet.assets.items()
            }
            changes, names = replace(self.balance_sheet, assets=assets).changes(history)
            self._pasts[started] = pd.DataFrame(changes[..., 0], history.dates[1:], names)
        return self._pasts[started]

    @cached_property
    def _pasts(self) -> dict[frozenset[str], pd.DataFrame]:
        return {}

    @cached_property
    def ahead(self) -> BalanceSheet:
        """The balance sheet for looking ahead from where the fund opens: its liabilities carry on from history."""
        liabilities = self.balance_sheet.liabilities
        if self.market.history is not None:
            with located("liabilities"):
                liabilities = liabilities.after(self.history.rows(0, self.opened))
        expected_return = self._expected_return if self.spreads_at_expected_return else None
        return replace(self.balance_sheet, liabilities=liabilities, expected_return=expected_return)

    @property
    def spreads_at_expected_return(self) -> bool:
        """Whether a deficit is spread, on liabilities that have no discount rate to spread it at."""
        return self.funding.needs_interest and isinstance(self.balance_sheet.liabilities, GivenReturns)

    def _expected_return(self) -> float:
        return self.expected_liability_return

    @cached_property
    def expected_liability_return(self) -> float:
        """Yearly: the market model's or, in a backtest, the mean of the history before it."""
        groups = self.balance_sheet.liabilities.groups
        if self.opened is not None:
            known = self.history.rows(0, self.opened)
            return float((1 + self.balance_sheet.owed(known).returns.mean()) ** known.periods_per_year - 1)
        assumed = self.market.assumed
        if isinstance(self.market_model, FromAssumptions) and assumed and not assumed.over:
            return float(assumed.mean[groups].to_numpy() @ self._shares)
        count = self.scenarios.available(unseen=False) or _SAMPLE
        year = self.scenarios.paths(self.scenarios.today.periods_per_year, count, self.stream.child("year"))
        return float(self.balance_sheet.owed(year).value[-1].mean() - 1)

    @cached_property
    def _shares(self) -> Array:
        return self.balance_sheet.owed(self.latest, self.latest.steps).shares[0, :, 0]

    @cached_property
    def scenarios(self) -> Scenarios:
        """The market model, fitted to all that is known today."""
        return self._fitted(self.market)

    @cached_property
    def latest(self) -> Paths:
        """The latest market data, as one path that ends today: history, or else where the market model starts."""
        if self.market.history is not None:
            return self.market.history
        if self.market_model is not None:
            return self.scenarios.today
        return self.market.unmoving()

    def _fitted(self, market: Market) -> Scenarios:
        if self.market_model is None:
            raise InputError("this needs a market model: add [scenarios] or [assumptions]")
        if self.changing:
            raise InputError("a market model needs whole series, and some in [history] are `partial`")
        with located("scenarios"):
            return self.market_model.fit(market)

    def opening_at(self, row: int, funding_ratio: float | None) -> "SchemeModel":
        """Today's scheme set down at a row of history. Benefits in money stay, and the fund is sized to them."""
        ratio = funding_ratio or self.funding_ratio
        total = value_in_money(self.balance_sheet.liabilities, self.history.rows(row))
        return replace(
            self, fund=self.fund if total is None else ratio * total, funding_ratio=ratio, opened=row
        )

    def experience(self, paths: Paths, flows: bool = True, hedged: bool = False) -> Experience:
        """What happens along paths that open where the fund does."""
        return self.ahead.experience(paths, self.fund / self.funding_ratio, flows, hedged or self.hedged)

    def fund_along(self, paths: Paths, flows: bool = True) -> Fund:
        """The fund with its holdings and, if benefits are paid, its funding policy."""
        return Fund(self.experience(paths, flows), self.fund, self.holdings, self.funding if flows else None)

    def today(self, window: int | None) -> Situation:
        """Today's situation. Moments look back over the window; the market model sees all of history."""
        past = None if self.market.history is None else lambda: self.past.iloc[-(window or len(self.past)) :]
        fit = None if self.market_model is None else lambda: self.scenarios
        information = Information(
            self.ahead,
            lambda: self.market,
            past,
            self.latest.periods_per_year,
            fit,
            self.stream,
            self.funding,
        )
        return self.situation(information, self.market.today, self.holdings, self.funding_ratio, self._shares)

    def looking_back(self, opened: int, first: int, last: int, flows: bool) -> Information:
        """What a backtest's decision knows at the row `last`: history since `first`, and liabilities aged since `opened`."""
        recall = cache(lambda: self.market.between(first, last))
        balance_sheet = self.ahead
        if self.has_liabilities:
            balance_sheet = replace(
                balance_sheet,
                liabilities=balance_sheet.liabilities.aged(self.history.rows(opened, last), flows),
            )
        fit = None if self.market_model is None else lambda: self._fitted(recall())
        year = self.history.periods_per_year
        return Information(
            balance_sheet,
            recall,
            lambda: self.past_at(last).iloc[first:last],
            year,
            fit,
            self.stream.child("backtest", last),
            self.funding if flows else None,
        )

    def along(self, path: Paths, scenarios: Scenarios, stream: Stream) -> Information:
        """What a decision knows at the end of one simulated path, with the market model restarted there."""
        balance_sheet = replace(self.ahead, liabilities=self.ahead.liabilities.aged(path, True))
        return Information(
            balance_sheet,
            lambda: self.market,
            None,
            path.periods_per_year,
            lambda: scenarios,
            stream,
            self.funding,
        )

    def situation(
        self,
        information: Information,
        date: dt.date | None,
        holdings: pd.Series | None,
        funding_ratio: float,
        shares: Array,
    ) -> Situation:
        """What a strategy is shown at a date. `shares` are the liability groups' parts of the whole."""
        return Situation(
            date=date,
            holdings=holdings,
            fund=self.fund if holdings is None else float(holdings.to_numpy().sum()),
            funding_ratio=funding_ratio if self.has_liabilities else 1.0,
            shares=pd.Series(shares, self.balance_sheet.liabilities.groups),
            limits=self.limits,
            region=self.region,
            information=information,
            source=self.source,
            strategies=self.strategies,
            admitted=self.admitted(information, date),
        )
