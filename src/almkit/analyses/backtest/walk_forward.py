"""One strategy's decisions through history, as the ledger's investor."""

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from almkit.analyses.backtest.delisting import Survivors
from almkit.analyses.scheme_model import SchemeModel
from almkit.arrays import Array
from almkit.errors import EstimationError, InputError, NoSolutionError, SolverError
from almkit.ledger.accounts import funding_ratio
from almkit.ledger.experience import Experience
from almkit.ledger.rules import FundState, Rebalancer, Sponsor
from almkit.progress import Progress
from almkit.schema import is_built_in
from almkit.strategies import Decision, MinVariance, Situation, Strategy
from almkit.strategies.base import decide

_STRAYED = "its rule traded to a mix outside the limits."


@dataclass(frozen=True)
class Timetable:
    """A backtest's windows, in rows and periods of the history."""

    first: int
    """The row of the first decision."""
    window: int | None
    """The periods that a decision sees; None for all before it."""
    decisions: range
    """Steps from the first row."""
    rebalance: int
    """The periods between trades back to the mix; 0 for never."""


def topping_up(ratios: dict[int, float], walk: "WalkForward", policy: Sponsor) -> Sponsor:
    """Makes any reset, then pays what the policy asks of the fund as reset."""

    def pay(state: FundState) -> Array:
        before_reset = fund = state.holdings.sum(axis=0)
        if state.step in ratios:
            fund = ratios[state.step] * (walk.experience.liabilities.value[state.step] + state.arrears)
            state = replace(state, holdings=fund[None], funding_ratio=np.full(1, ratios[state.step]))
        walk.before_flows[state.step] = fund
        return fund - before_reset + policy(state)

    return pay


@dataclass
class WalkForward:
    """One strategy as the ledger's investor."""

    scheme: SchemeModel
    timetable: Timetable
    experience: Experience
    listed: np.ndarray | None
    strategy: Strategy
    task: str
    progress: Progress
    decisions: dict[dt.date | None, Decision] = field(default_factory=dict)
    failures: list[Exception] = field(default_factory=list)
    before_flows: dict[int, Array] = field(default_factory=dict)
    funds: dict[int, float] = field(default_factory=dict)
    rebalancer: Rebalancer = field(init=False)
    survivors: Survivors = field(init=False)

    def open(self, funding_ratio: float) -> pd.Series:
        """Make the first decision, and return its mix."""
        return self._decide(0, self.scheme.holdings, funding_ratio).weights

    def invest(self, state: FundState) -> tuple[Array, Array | bool]:
        """What a vanished asset left is spread over the rest of the mix."""
        target, trade = self._target(state)
        if self.listed is not None:
            target, trade = self._listed_only(
                state, target[:, 0], bool(np.all(trade)), self.listed[state.step, :, 0]
            )
        date, last = next(reversed(self.decisions.items()))
        notes = list(self.survivors.notes)
        if self.rebalancer.strayed.any():
            notes.append(_STRAYED)
        if new := [note for note in dict.fromkeys(notes) if note not in last.warnings]:
            self.decisions[date] = replace(last, warnings=(*last.warnings, *new))
        return target, trade

    def _listed_only(
        self, state: FundState, mix: Array, trade: bool, listed: np.ndarray
    ) -> tuple[Array, bool]:
        held = state.holdings[:, 0]
        if not listed.any():
            raise InputError(
                f"at {state.date} no asset is listed. Add one whose series is whole, such as cash"
            )
        if not trade and held[~listed].any():
            return self.survivors.reinvested(held / held.sum(), mix, listed)[:, None], True
        return self.survivors.target(mix, listed)[:, None], trade

    def _target(self, state: FundState) -> tuple[Array, Array | bool]:
        if (
            state.step not in self.timetable.decisions
            or state.holdings.sum() <= 0
            or not self.experience.liabilities.value[state.step, 0]
        ):
            return self.rebalancer(state)
        if state.step:
            # Like today's, the decision is made before this date's benefits and contributions.
            fund = self.before_flows[state.step]
            owed = self.experience.liabilities.value[state.step] + state.arrears
            scale = fund[0] / state.holdings.sum() if fund[0] > 0 else 1
            holdings = pd.Series(state.holdings[:, 0] * scale, self.scheme.balance_sheet.asset_names)
            self._decide(state.step, holdings, funding_ratio(holdings.to_numpy().sum(), owed).item())
        target = self.rebalancer(state)
        decision = self.decisions[state.date]
        if decision.rule is not None:  # a rule may remember what a fresh decision cannot
            self.decisions[state.date] = replace(
                decision, weights=pd.Series(target[0][:, 0], decision.weights.index)
            )
        return target

    def _decide(self, step: int, holdings: pd.Series | None, ratio: float) -> Decision:
        liabilities = self.experience.liabilities
        date = self.experience.dates[step]
        row = self.timetable.first + step
        earliest = 0 if self.timetable.window is None else row - self.timetable.window
        information = self.scheme.looking_back(
            self.timetable.first, earliest, row, liabilities.flows is not None
        )
        situation = self.scheme.situation(information, date, holdings, ratio, liabilities.shares[step, :, 0])
        month = step * 12 // self.experience.periods_per_year
        situation = replace(situation, month=month, earlier_funds=dict(self.funds))
        self.funds[month] = situation.fund
        try:
            decision = decide(self.strategy, situation)
        except (EstimationError, NoSolutionError, SolverError) as error:
            self.failures.append(error)
            decision = _fall_back(replace(situation, source="history"), error)
        watched = None if is_built_in(self.strategy) else situation.in_force
        self.survivors = Survivors(situation.in_force, situation.places)
        self.decisions[date] = decision
        self.rebalancer = Rebalancer(decision.weights, decision.rule, self.timetable.rebalance, step, watched)
        self.progress(self.task, len(self.decisions), len(self.timetable.decisions))
        return decision


def _fall_back(situation: Situation, error: Exception) -> Decision:
    try:
        decision = decide(MinVariance(), situation)
        instead = "The mix of least surplus variance is used."
    except SolverError:
        if situation.holdings is None:
            raise
        kept = situation.narrowed.by_asset(situation.holdings / situation.fund)
        kept = kept.reindex(situation.holdings.index, fill_value=0.0)
        decision = Decision(kept)
        instead = "The holdings are kept."
    return replace(decision, status="fallback", objective=None, warnings=(f"{error}. {instead}",))
