"""The `[backtest]` section: decide on the past, hold, and move on."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from almkit.arrays import Array
from almkit.errors import EstimationError, InputError, located
from almkit.fund.collateral import Collateral
from almkit.fund.ledger import Ledger, World, funding_ratio, roll, share
from almkit.fund.position import Position
from almkit.fund.setting import Setting
from almkit.fund.walk import Timetable, Walk, topping_up
from almkit.market.history import PeriodText, periods_in
from almkit.progress import Progress, silent
from almkit.schema import Count, Date, FundingRatio, Probability, Spec
from almkit.strategies import Decision
from almkit.workers.pieces import storable
from almkit.workers.seam import on_cluster, spread

_CALLS = ("forced", "ratio", "headroom", "exhausted", "cut")


@storable
@dataclass(frozen=True)
class Track:
    """One strategy's way through the backtest. Series have a value a period, or a value a date."""

    decisions: dict[dt.date | None, Decision]
    ledger: Ledger
    collateral: dict[str, Array] | None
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

    def timetable(self, setting: Setting) -> Timetable:
        history = setting.history
        assert history.dates is not None
        window = self.periods("estimation_months", setting)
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
            raise InputError(
                f"backtest: the history is too short. It has {history.steps} periods; {first} come before "
                "the first decision, and at least 2 must follow. Lower estimation_months, or start earlier"
            )
        if window < 3:
            raise InputError("backtest.estimation_months: a window needs at least 3 periods")
        decisions = range(0, history.steps - first, self.periods("holding_months", setting))
        rebalance = 1 if self.rebalance_months is None else self.periods("rebalance_months", setting)
        return Timetable(first, window if self.window == "rolling" else None, decisions, rebalance)

    def periods(self, key: str, setting: Setting) -> int:
        with located(f"backtest.{key}"):
            return periods_in(getattr(self, key), setting.history.periods_per_year)

    def pays(self, setting: Setting) -> bool:
        """Whether benefits are paid and contributions taken."""
        return setting.in_money if self.cash_flows is None else self.cash_flows

    def run(self, setting: Setting, progress: Progress = silent) -> dict[str, Track]:
        timetable = self.timetable(setting)
        setting = setting.opening_at(timetable.first, self.funding_ratio)
        world = setting.world(setting.history.rows(timetable.first), self.pays(setting))
        world, listed = _with_delistings(world)
        # A worker cannot move this process's bars, so on a cluster they move as each strategy ends.
        shared, tracks = (setting, timetable, world, listed, silent if on_cluster() else progress), {}
        for name, track in zip(
            setting.strategies, spread(self._piece, shared, list(setting.strategies)), strict=True
        ):
            tracks[name] = track
            progress(f"Backtest of {name}", len(timetable.decisions), len(timetable.decisions))
        return tracks

    def _piece(
        self, shared: tuple[Setting, Timetable, World, np.ndarray | None, Progress], name: str
    ) -> Track:
        setting, timetable, world, listed, progress = shared
        with located(f"strategies.{name}, in the backtest"):
            return self._follow(
                Walk(
                    setting,
                    timetable,
                    world,
                    listed,
                    setting.strategies[name],
                    f"Backtest of {name}",
                    progress,
                )
            )

    def _follow(self, walk: Walk) -> Track:
        setting, world, owed = walk.setting, walk.world, walk.world.owed
        resets = self.resets(setting, walk.timetable)
        policy = setting.funding.sponsor(world) if self.cash_flows or owed.flows else None
        collateral = Collateral(walk.strategy.hedge, world) if walk.strategy.hedge else None
        opening = walk.open(resets.get(0, setting.funding_ratio))
        if collateral is not None and setting.holdings is None:
            first_mix = pd.Series(opening / setting.fund)
            opening = setting.fund * Position.hedged(first_mix, collateral.hedge, setting.fund, world).weights
        ledger = roll(world, np.asarray(opening), walk.invest, topping_up(resets, walk, policy), collateral)
        if len(walk.failures) == len(walk.decisions) and isinstance(walk.failures[0], EstimationError):
            raise walk.failures[0]
        invested = owed.value[:-1] + (owed.flows.accrual - owed.flows.benefits if owed.flows else 0)
        leverage = funding_ratio(ledger.invested, invested, owed.value[0]) if setting.has_liabilities else 1
        earned = np.maximum(ledger.returns, -1)
        by_resets = np.array(list(walk.before_flows.values())) - ledger.assets[:-1]
        return Track(
            decisions={
                date: Decision(
                    _held(own, ledger, world, date, collateral), own.status, own.objective, own.warnings
                )
                for date, own in walk.decisions.items()
            },
            ledger=ledger,
            collateral=None
            if collateral is None
            else {part: getattr(collateral, part)[:, 0] for part in _CALLS},
            market_returns=world.returns[..., 0],
            asset_returns=earned[:, 0],
            surplus_returns=(leverage * earned - owed.returns)[:, 0],
            funding_ratio=ledger.funding_ratio[:, 0] if setting.has_liabilities else None,
            contribution_rate=_contribution_rate(walk, ledger, by_resets),
            reset_money=by_resets[:, 0],
        )

    def resets(self, setting: Setting, timetable: Timetable) -> dict[int, float]:
        """The funding ratio to be met, by step."""
        if isinstance(self.reset, bool):
            return dict.fromkeys(timetable.decisions[1:] if self.reset else (), setting.funding_ratio)
        steps = self.reset_steps(setting)
        return {step: self.reset[date] for date, step in steps.items()}

    def reset_steps(self, setting: Setting) -> dict[dt.date, int]:
        """The step at which each dated reset is made. Those outside the backtest, or overtaken, are left out."""
        history = setting.history
        first = self.timetable(setting).first
        dates = sorted(self.reset) if isinstance(self.reset, dict) else []
        latest = {history.row_of(date): date for date in dates}
        return {date: row - first for row, date in latest.items() if first <= row < history.steps}


def _held(
    decision: Decision, ledger: Ledger, world: World, date: dt.date | None, collateral: Collateral | None
) -> pd.Series:
    """A decision's mix, with what was moved into collateral."""
    if collateral is None:
        return decision.weights
    return pd.Series(ledger.mixes[world.dates.index(date)], decision.weights.index)


def _contribution_rate(walk: Walk, ledger: Ledger, by_resets: Array) -> Array | None:
    """The rate that was paid in each period or, where nothing is paid, the rate projected at each date."""
    owed = walk.world.owed
    funding = walk.setting.funding
    if owed.pricing is None:
        return None
    if owed.flows is None:
        return funding.projected_rate(owed.pricing, ledger.funding_ratio)[:, 0]
    return share(ledger.contributions - by_resets, owed.flows.payroll)[:, 0] + funding.expenses


def _with_delistings(world: World) -> tuple[World, np.ndarray | None]:
    """The world with no return missing, and whether each asset can be held in each period, (steps, assets, 1)."""
    missing = np.isnan(world.returns)
    if not missing.any():
        return world, None
    vanishing = missing & ~np.vstack([missing[:1] & False, missing[:-1]])
    closing = np.array([[asset.delisting_return or 0.0] for asset in world.assets.values()])
    return replace(world, returns=np.where(missing, vanishing * closing, world.returns)), ~missing | vanishing
