"""The `[backtest]` section: decide on the past, hold, and move on."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from almkit.analyses.backtest.walk_forward import Timetable, WalkForward, topping_up
from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array, share
from almkit.errors import EstimationError, InputError, ShortHistoryError, located
from almkit.ledger.accounts import Ledger, funding_ratio
from almkit.ledger.experience import Experience
from almkit.ledger.fund import Fund
from almkit.market.history import PeriodText, periods_in
from almkit.progress import Progress, silent
from almkit.schema import Count, Date, FundingRatio, Probability, Spec
from almkit.strategies import Decision
from almkit.workers.parallel import on_cluster, spread
from almkit.workers.pieces import storable


@storable
@dataclass(frozen=True)
class Track:
    """One strategy's way through the backtest. Series have a value a period, or a value a date."""

    decisions: dict[dt.date | None, Decision]
    ledger: Ledger
    asset_returns: Array
    surplus_returns: Array
    funding_ratio: Array | None
    contribution_rate: Array | None
    reset_money: Array
    """The part of the ledger's contributions that resets paid in, or took out."""
    market_returns: Array
    """(steps, assets)."""


class Backtest(Spec):
    """A walk forward through history, in which each decision sees only what came before it."""

    estimation_months: Count = 72
    """How much history a decision sees; with an expanding window, the least."""
    holding_months: Count = 36
    """The time between decisions."""
    window: Literal["rolling", "expanding"] = "rolling"
    """Whether old history drops out."""
    rebalance_months: Annotated[int, Field(ge=0)] | None = None
    """The time between trades back to the chosen mix: every period by default, and 0 for never."""
    start: PeriodText | None = None
    """The first period held; by default the first with enough history before it."""
    funding_ratio: FundingRatio | None = None
    """At the start; by default today's."""
    reset: bool | dict[Date, FundingRatio] = False
    """Pay in or take out money, to restore the opening funding ratio at each decision or to meet these."""
    cash_flows: bool | None = None
    """Pay benefits and take contributions: by default only for members and given cash flows."""
    tail_confidence: Probability = 0.99
    """For value at risk and the measures built on it."""
    interval_confidence: Probability = 0.95
    """Of the intervals around one strategy's lead over another."""
    resamples: Annotated[int, Field(ge=100, le=100_000)] = 2000
    """Drawn for those intervals."""
    block_months: Count | None = None
    """The length of the bootstrap's blocks; by default chosen from the data."""

    def timetable(self, scheme: SchemeModel) -> Timetable:
        """When decisions fall in this history, and how much of it each one sees."""
        history = scheme.history
        assert history.dates is not None
        window = self.periods("estimation_months", scheme)
        first = window
        if self.start is not None:
            first = int(history.dates.searchsorted(pd.Period(self.start).asfreq(history.dates.freq, "start")))
            first -= 1
            if first < window:
                raise InputError(
                    f"backtest.start: {self.start} has {max(first, 0)} periods of history before it, "
                    f"and estimation_months needs {window}"
                )
        if history.steps < first + 2:
            raise ShortHistoryError(
                f"backtest: the history is too short. It has {history.steps} periods; {first} come before "
                "the first decision, and at least 2 must follow. Lower estimation_months, or start earlier"
            )
        if window < 3:
            raise InputError("backtest.estimation_months: a window needs at least 3 periods")
        decisions = range(0, history.steps - first, self.periods("holding_months", scheme))
        rebalance = 1 if self.rebalance_months is None else self.periods("rebalance_months", scheme)
        return Timetable(first, window if self.window == "rolling" else None, decisions, rebalance)

    def periods(self, key: str, scheme: SchemeModel) -> int:
        """One of this section's lengths in months, as periods of the history."""
        with located(f"backtest.{key}"):
            return periods_in(getattr(self, key), scheme.history.periods_per_year)

    def pays(self, scheme: SchemeModel) -> bool:
        """Whether benefits are paid and contributions taken."""
        return scheme.in_money if self.cash_flows is None else self.cash_flows

    def run(self, scheme: SchemeModel, progress: Progress = silent) -> dict[str, Track]:
        """Each strategy's track, by name."""
        timetable = self.timetable(scheme)
        scheme = scheme.opening_at(timetable.first, self.funding_ratio)
        experience = scheme.experience(scheme.history.rows(timetable.first), self.pays(scheme))
        experience, listed = _with_delistings(experience)
        # A worker cannot move this process's bars, so on a cluster they move as each strategy ends.
        shared = (scheme, timetable, experience, listed, silent if on_cluster() else progress)
        names = list(scheme.strategies)
        tracks = {}
        for name, track in zip(names, spread(self._piece, shared, names), strict=True):
            tracks[name] = track
            progress(f"Backtest of {name}", len(timetable.decisions), len(timetable.decisions))
        return tracks

    def _piece(
        self, shared: tuple[SchemeModel, Timetable, Experience, np.ndarray | None, Progress], name: str
    ) -> Track:
        scheme, timetable, experience, listed, progress = shared
        strategy = scheme.strategies[name]
        walk = WalkForward(scheme, timetable, experience, listed, strategy, f"Backtest of {name}", progress)
        with located(f"strategies.{name}, in the backtest"):
            return self._follow(walk)

    def _follow(self, walk: WalkForward) -> Track:
        scheme = walk.scheme
        experience = walk.experience
        owed = experience.liabilities
        resets = self.resets(scheme, walk.timetable)
        funding = scheme.funding if self.pays(scheme) else None
        fund = Fund(experience, scheme.fund, scheme.holdings, funding, walk.strategy.hedge)
        first_mix = walk.open(resets.get(0, scheme.funding_ratio))
        ledger = fund.follow(walk.invest, first_mix, topping_up(resets, walk, fund.sponsor()))
        if len(walk.failures) == len(walk.decisions) and isinstance(walk.failures[0], EstimationError):
            raise walk.failures[0]
        invested = owed.value[:-1] + (owed.flows.accrual - owed.flows.benefits if owed.flows else 0)
        leverage = funding_ratio(ledger.invested, invested, owed.value[0]) if scheme.has_liabilities else 1
        earned = np.maximum(ledger.returns, -1)
        by_resets = np.array(list(walk.before_flows.values())) - ledger.assets[:-1]
        return Track(
            decisions={
                date: Decision(
                    _held(made, ledger, experience, date), made.status, made.objective, made.warnings
                )
                for date, made in walk.decisions.items()
            },
            ledger=ledger,
            market_returns=experience.returns[..., 0],
            asset_returns=earned[:, 0],
            surplus_returns=(leverage * earned - owed.returns)[:, 0],
            funding_ratio=ledger.funding_ratio[:, 0] if scheme.has_liabilities else None,
            contribution_rate=_contribution_rate(walk, ledger, by_resets),
            reset_money=by_resets[:, 0],
        )

    def resets(self, scheme: SchemeModel, timetable: Timetable) -> dict[int, float]:
        """The funding ratio to be met, by step."""
        if isinstance(self.reset, bool):
            return dict.fromkeys(timetable.decisions[1:] if self.reset else (), scheme.funding_ratio)
        steps = self.reset_steps(scheme)
        return {step: self.reset[date] for date, step in steps.items()}

    def reset_steps(self, scheme: SchemeModel) -> dict[dt.date, int]:
        """The step at which each dated reset is made. Those outside the backtest, or overtaken, are left out."""
        history = scheme.history
        first = self.timetable(scheme).first
        dates = sorted(self.reset) if isinstance(self.reset, dict) else []
        latest = {history.row_of(date): date for date in dates}
        return {date: row - first for row, date in latest.items() if first <= row < history.steps}


def _held(decision: Decision, ledger: Ledger, experience: Experience, date: dt.date | None) -> pd.Series:
    """A decision's mix, with what was moved into collateral."""
    if ledger.calls is None:
        return decision.weights
    return pd.Series(ledger.mixes[experience.dates.index(date)], decision.weights.index)


def _contribution_rate(walk: WalkForward, ledger: Ledger, by_resets: Array) -> Array | None:
    """The rate that was paid in each period or, where nothing is paid, the rate projected at each date."""
    owed = walk.experience.liabilities
    funding = walk.scheme.funding
    if owed.pricing is None:
        return None
    if owed.flows is None:
        rate = funding.projected_rate(owed.pricing, ledger.funding_ratio)
        return None if rate is None else rate[:, 0]
    return share(ledger.contributions - by_resets, owed.flows.payroll)[:, 0] + funding.expenses


def _with_delistings(experience: Experience) -> tuple[Experience, np.ndarray | None]:
    """The experience with no return missing, and whether each asset can be held in each period, (steps, assets, 1)."""
    missing = np.isnan(experience.returns)
    if not missing.any():
        return experience, None
    vanishing = missing & ~np.vstack([missing[:1] & False, missing[:-1]])
    closing = np.array([[asset.delisting_return or 0.0] for asset in experience.assets.values()])
    returns = np.where(missing, vanishing * closing, experience.returns)
    return replace(experience, returns=returns), ~missing | vanishing
