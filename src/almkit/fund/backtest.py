"""The `[backtest]` section: decide on the past, hold, and move on."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from almkit.arrays import Array
from almkit.errors import EstimationError, InputError, NoSolutionError, SolverError, located
from almkit.fund.ledger import Ledger, Sponsor, World, roll
from almkit.fund.setting import Setting
from almkit.liabilities.base import LiabilityPaths
from almkit.market.history import PeriodText, periods_in
from almkit.progress import Progress, silent
from almkit.schema import Count, Date, FundingRatio, Probability, Spec
from almkit.strategies import Decision, MinVariance, Situation, Strategy
from almkit.strategies.base import FundState, decide


@dataclass(frozen=True)
class Timetable:
    """A backtest's windows, in rows and periods of the history."""

    first: int
    window: int | None
    decisions: range
    """Steps from the first row."""
    rebalance: int


@dataclass(frozen=True)
class Track:
    """One strategy's way through the backtest. Series have a value a period, or a value a date."""

    decisions: dict[dt.date, Decision]
    ledger: Ledger
    asset_returns: Array
    surplus_returns: Array
    funding_ratio: Array | None
    contribution_rate: Array | None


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
        owed = setting.liabilities_from(timetable.first)
        tracks = {}
        for name, strategy in setting.strategies.items():
            with located(f"strategies.{name}, in the backtest"):
                walk = _Walk(setting, timetable, owed, strategy, f"Backtest of {name}", progress)
                tracks[name] = self._follow(walk)
        return tracks

    def _follow(self, walk: "_Walk") -> Track:
        setting, first, owed = walk.setting, walk.timetable.first, walk.owed
        has_liabilities = bool(setting.liabilities.groups)
        opening_ratio = self.funding_ratio or setting.funding_ratio
        returns = setting.past.to_numpy()[first:, : len(setting.assets), None]
        world = World(
            returns, owed.value * setting.fund / opening_ratio, setting.costs, setting.dates[first:]
        )
        resets = self._resets(walk, opening_ratio)
        opening = walk.open(resets.get(0, opening_ratio))
        ledger = roll(world, opening, walk.invest, _topping_up(resets, world) if resets else None)
        if len(walk.failures) == len(walk.decisions) and isinstance(walk.failures[0], EstimationError):
            raise walk.failures[0]
        if ledger.assets.min() <= 0:
            lost = world.dates[int(np.argmax(ledger.assets[:, 0] <= 0))]
            raise NoSolutionError(f"the whole fund is lost by {lost}. Limit the short sales")
        funding_ratio = ledger.assets / world.liabilities
        leverage = ledger.invested / world.liabilities[:-1] if has_liabilities else 1
        rate = setting.funding.projected_rate(owed.pricing, funding_ratio)[:, 0] if owed.pricing else None
        return Track(
            decisions=walk.decisions,
            ledger=ledger,
            asset_returns=ledger.returns[:, 0],
            surplus_returns=(leverage * ledger.returns - owed.returns)[:, 0],
            funding_ratio=funding_ratio[:, 0] if has_liabilities else None,
            contribution_rate=rate,
        )

    def _resets(self, walk: "_Walk", opening_ratio: float) -> dict[int, float]:
        """The funding ratio to be met, by step."""
        if isinstance(self.reset, bool):
            return dict.fromkeys(walk.timetable.decisions[1:] if self.reset else (), opening_ratio)
        history, first = walk.setting.history, walk.timetable.first
        return {history.row_of(date) - first: ratio for date, ratio in sorted(self.reset.items())}


def _topping_up(ratios: dict[int, float], world: World) -> Sponsor:
    def pay(state: FundState) -> Array:
        wanted = ratios.get(state.step, state.funding_ratio)
        return (wanted - state.funding_ratio) * world.liabilities[state.step]

    return pay


@dataclass
class _Walk:
    """One strategy as the ledger's investor."""

    setting: Setting
    timetable: Timetable
    owed: LiabilityPaths
    strategy: Strategy
    task: str
    progress: Progress
    decisions: dict[dt.date, Decision] = field(default_factory=dict)
    failures: list[Exception] = field(default_factory=list)
    target: Array | None = None

    def open(self, funding_ratio: float) -> Array:
        """The opening holdings: the study's own or, lacking those, the first mix at no cost."""
        holdings = self.setting.holdings
        decision = self._decide(0, holdings, funding_ratio)
        return (decision.weights * self.setting.fund if holdings is None else holdings).to_numpy()

    def invest(self, state: FundState) -> tuple[Array, bool]:
        since = state.step % self.timetable.decisions.step
        if state.step and not since:
            holdings = pd.Series(state.holdings[:, 0], self.setting.past.columns[: len(state.holdings)])
            self._decide(state.step, holdings, float(state.funding_ratio[0]))
        decision = next(reversed(self.decisions.values()))
        target = decision.rule(state) if decision.rule else decision.weights.to_numpy()[:, None]
        every = self.timetable.rebalance
        moved = self.target is None or not np.array_equal(target, self.target)
        due = moved or not since or bool(every and since % every == 0)
        self.target = target
        return target, due

    def _decide(self, step: int, holdings: pd.Series | None, funding_ratio: float) -> Decision:
        row, shares = self.timetable.first + step, self.owed.shares[step, :, 0]
        ratio = funding_ratio if len(shares) else 1.0
        situation = self.setting.situation(row, self.timetable.window, holdings, ratio, shares)
        if ratio <= 0 or (holdings is not None and holdings.to_numpy().sum() <= 0):
            raise NoSolutionError(f"the whole fund is lost by {situation.date}. Limit the short sales")
        try:
            decision = decide(self.strategy, situation)
        except (EstimationError, NoSolutionError, SolverError) as error:
            self.failures.append(error)
            decision = _fall_back(situation, error)
        self.decisions[self.setting.dates[row]] = decision
        self.progress(self.task, len(self.decisions), len(self.timetable.decisions))
        return decision


def _fall_back(situation: Situation, error: Exception) -> Decision:
    try:
        decision, instead = MinVariance().decide(situation), "The mix of least surplus variance is used."
    except SolverError:
        if situation.holdings is None:
            raise
        decision, instead = Decision(situation.holdings / situation.holdings.sum()), "The holdings are kept."
    return replace(decision, status="fallback", objective=None, warnings=(f"{error}. {instead}",))
