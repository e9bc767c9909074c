"""The `[backtest]` section: decide on the past, hold, and move on."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from almkit.arrays import Array
from almkit.errors import EstimationError, InputError, NoSolutionError, SolverError, located
from almkit.fund.collateral import Collateral
from almkit.fund.ledger import Follower, Ledger, Sponsor, World, funding_ratio, roll
from almkit.fund.setting import Setting
from almkit.liabilities import Population
from almkit.liabilities.cash_flows import CashFlows
from almkit.market.history import PeriodText, periods_in
from almkit.progress import Progress, silent
from almkit.schema import Count, Date, FundingRatio, Probability, Spec
from almkit.strategies import Decision, MinVariance, Situation, Strategy
from almkit.strategies.base import FundState, decide
from almkit.workers.pieces import storable
from almkit.workers.seam import on_cluster, spread

_CALLS = ("forced", "ratio", "headroom", "exhausted")


@dataclass(frozen=True)
class Timetable:
    """A backtest's windows, in rows and periods of the history."""

    first: int
    window: int | None
    decisions: range
    """Steps from the first row."""
    rebalance: int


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
    market_returns: Array
    """(steps, assets)."""


class Backtest(Spec):
    """A walk forward through history, in which each decision sees only what came before it."""

    estimation_months: Count = 72
    """How much history a decision sees; with an expanding window, the least."""
    holding_months: Count = 36
    """The time between decisions."""
    window: Literal["rolling", "expanding"] = "rolling"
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
    resamples: Annotated[int, Field(ge=100, le=100_000)] = 2000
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

    def run(self, setting: Setting, progress: Progress = silent) -> dict[str, Track]:
        timetable = self.timetable(setting)
        flows = (
            isinstance(setting.universe.liabilities, CashFlows | Population)
            if self.cash_flows is None
            else self.cash_flows
        )
        world = setting.world(setting.history, timetable.first, flows, self.funding_ratio)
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
                _Walk(
                    setting,
                    timetable,
                    world,
                    listed,
                    setting.strategies[name],
                    f"Backtest of {name}",
                    progress,
                )
            )

    def _follow(self, walk: "_Walk") -> Track:
        setting, world, owed = walk.setting, walk.world, walk.world.owed
        opening_ratio = self.funding_ratio or setting.funding_ratio
        resets = self._resets(walk, opening_ratio)
        policy = setting.funding.sponsor(world) if self.cash_flows or owed.flows else None
        collateral = Collateral(walk.strategy.hedge, world) if walk.strategy.hedge else None
        ledger = roll(
            world,
            walk.open(resets.get(0, opening_ratio)),
            walk.invest,
            _topping_up(resets, walk, policy),
            collateral,
        )
        if len(walk.failures) == len(walk.decisions) and isinstance(walk.failures[0], EstimationError):
            raise walk.failures[0]
        ratio = funding_ratio(ledger.assets, owed.value)
        invested = owed.value[:-1] + (owed.flows.accrual - owed.flows.benefits if owed.flows else 0)
        leverage = funding_ratio(ledger.invested, invested) if setting.has_liabilities else 1
        earned = np.maximum(ledger.returns, -1)
        return Track(
            decisions={
                date: Decision(d.weights, d.status, d.objective, d.warnings)
                for date, d in walk.decisions.items()
            },
            ledger=ledger,
            collateral=None
            if collateral is None
            else {part: getattr(collateral, part)[:, 0] for part in _CALLS},
            market_returns=world.returns[..., 0],
            asset_returns=earned[:, 0],
            surplus_returns=(leverage * earned - owed.returns)[:, 0],
            funding_ratio=ratio[:, 0] if setting.has_liabilities else None,
            contribution_rate=setting.funding.projected_rate(owed.pricing, ratio)[:, 0]
            if owed.pricing
            else None,
        )

    def _resets(self, walk: "_Walk", opening_ratio: float) -> dict[int, float]:
        """The funding ratio to be met, by step."""
        if isinstance(self.reset, bool):
            return dict.fromkeys(walk.timetable.decisions[1:] if self.reset else (), opening_ratio)
        history, first = walk.setting.history, walk.timetable.first
        return {history.row_of(date) - first: ratio for date, ratio in sorted(self.reset.items())}


def _with_delistings(world: World) -> tuple[World, np.ndarray | None]:
    """The world with no return missing, and whether each asset can be held in each period, (steps, assets, 1)."""
    missing = np.isnan(world.returns)
    if not missing.any():
        return world, None
    vanishing = missing & ~np.vstack([missing[:1] & False, missing[:-1]])
    closing = np.array([[asset.delisting_return or 0.0] for asset in world.assets.values()])
    return replace(world, returns=np.where(missing, vanishing * closing, world.returns)), ~missing | vanishing


def _topping_up(ratios: dict[int, float], walk: "_Walk", policy: Sponsor | None) -> Sponsor:
    """Makes any reset, then pays what the policy asks of the fund as reset."""

    def pay(state: FundState) -> Array:
        found = fund = state.holdings.sum(axis=0)
        if state.step in ratios:
            fund = ratios[state.step] * walk.world.owed.value[state.step]
            state = replace(state, holdings=fund[None], funding_ratio=np.full(1, ratios[state.step]))
        walk.before_flows[state.step] = fund
        return fund - found + (policy(state) if policy else 0)

    return pay


@dataclass
class _Walk:
    """One strategy as the ledger's investor."""

    setting: Setting
    timetable: Timetable
    world: World
    listed: np.ndarray | None
    strategy: Strategy
    task: str
    progress: Progress
    decisions: dict[dt.date | None, Decision] = field(default_factory=dict)
    failures: list[Exception] = field(default_factory=list)
    before_flows: dict[int, Array] = field(default_factory=dict)
    funds: dict[int, float] = field(default_factory=dict)
    follower: Follower = field(init=False)

    def open(self, funding_ratio: float) -> Array:
        """The opening holdings: the study's own or, lacking those, the first mix at no cost."""
        holdings = self.setting.holdings
        decision = self._decide(0, holdings, funding_ratio)
        return (decision.weights * self.setting.fund if holdings is None else holdings).to_numpy()

    def invest(self, state: FundState) -> tuple[Array, Array | bool]:
        """What a vanished asset left is spread over the rest of the mix."""
        target, trade = self._target(state)
        if self.listed is None:
            return target, trade
        listed = self.listed[state.step]
        if not (kept := target * listed).sum() > 0:
            kept = 1.0 * listed
        return kept / kept.sum(), trade | bool(state.holdings[~listed].any())

    def _target(self, state: FundState) -> tuple[Array, Array | bool]:
        if (
            state.step not in self.timetable.decisions
            or state.holdings.sum() <= 0
            or not self.world.owed.value[state.step, 0]
        ):
            return self.follower(state)
        if state.step:
            # Like today's, the decision is made before this date's benefits and contributions.
            fund, owed = self.before_flows[state.step], self.world.owed.value[state.step]
            scale = fund[0] / state.holdings.sum() if fund[0] > 0 else 1
            holdings = pd.Series(state.holdings[:, 0] * scale, self.setting.universe.asset_names)
            self._decide(state.step, holdings, funding_ratio(holdings.to_numpy().sum(), owed).item())
        target, decision = self.follower(state), self.decisions[state.date]
        if decision.rule is not None:  # a rule may remember what a fresh decision cannot
            self.decisions[state.date] = replace(
                decision, weights=pd.Series(target[0][:, 0], decision.weights.index)
            )
        return target

    def _decide(self, step: int, holdings: pd.Series | None, ratio: float) -> Decision:
        first, window, date = self.timetable.first, self.timetable.window, self.world.dates[step]
        outlook = self.setting.looking_back(
            first,
            0 if window is None else first + step - window,
            first + step,
            self.world.owed.flows is not None,
        )
        situation = self.setting.situation(outlook, date, holdings, ratio, self.world.owed.shares[step, :, 0])
        month = step * 12 // self.world.periods_per_year
        situation = replace(situation, month=month, earlier_funds=dict(self.funds))
        self.funds[month] = situation.fund
        try:
            decision = decide(self.strategy, situation)
        except (EstimationError, NoSolutionError, SolverError) as error:
            self.failures.append(error)
            decision = _fall_back(replace(situation, source="history"), error)
        self.decisions[date], self.follower = decision, Follower(decision, self.timetable.rebalance, step)
        self.progress(self.task, len(self.decisions), len(self.timetable.decisions))
        return decision


def _fall_back(situation: Situation, error: Exception) -> Decision:
    try:
        decision, instead = decide(MinVariance(), situation), "The mix of least surplus variance is used."
    except SolverError:
        if situation.holdings is None:
            raise
        decision, instead = Decision(situation.holdings / situation.holdings.sum()), "The holdings are kept."
    return replace(decision, status="fallback", objective=None, warnings=(f"{error}. {instead}",))
