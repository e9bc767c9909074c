"""Today's figures: each strategy's mix and the efficient frontier."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from almkit.analyses.case import Case, Exports
from almkit.analyses.details import Details
from almkit.analyses.funding_risk import Expectations, RiskSample
from almkit.analyses.shocks import shocked
from almkit.analyses.sizes import require_room
from almkit.arrays import Array
from almkit.errors import InputError, located
from almkit.ledger.hedge import Hedge
from almkit.ledger.position import Position
from almkit.market.assets import classes_of
from almkit.notices import caution
from almkit.record import Figure, Frame, Record, Series, plain
from almkit.schema import is_built_in
from almkit.strategies.base import Decision, decide
from almkit.strategies.surplus.problem import efficient_frontier, expectations

HELD = "today's holdings"

_MOST_FOR_CASH = 0.02
"""A yearly volatility."""


class Allocation(Record):
    """A strategy's mix today."""

    method: str
    """As the study names it, or the class of a user's own."""
    description: str
    """Its aim."""
    status: Literal["optimal", "fallback"]
    """Whether it found what it was asked for."""
    objective: Figure
    """In the method's own terms; null if it has none."""
    solve_seconds: Figure
    """The time that the decision took."""
    weights: Series
    """By asset, with any hedge's collateral in place."""
    classes: Series
    """The same by class."""
    binding: list[str]
    """The limits that the mix reaches."""
    expected: Expectations
    """From the plain means and covariances."""
    details: dict[str, Any]
    """Whatever the strategy reports. For the built-in ones, see [Details](#details)."""

    def details_if(self, *methods: str) -> Details:
        """The details as a record, if the strategy is one of these built-in methods; otherwise an empty one."""
        return Details.salvaged(self.details) if self.method in methods else Details()


class Frontier(Record):
    """The mixes of least surplus variance for each mean, a row a mix."""

    points: Frame
    """Their yearly figures, as in [Expectations](#expectations)."""
    weights: Frame
    """A column an asset."""


@dataclass(frozen=True)
class Choice:
    """A strategy's decision today, and what it comes to once any hedge is in place."""

    decision: Decision
    position: Position
    seconds: float


def check(case: Case) -> None:
    """Refuse a strategy or a hedge that does not fit the study."""
    today = case.today
    for name, strategy in case.scheme.strategies.items():
        with located(f"strategies.{name}"):
            strategy.check(today.own_copy(strategy.source))
            require_room(name, strategy, today.own_copy(strategy.source), exports=not case.is_sensitivity)
            if strategy.hedge:
                strategy.hedge.order(today.information.exposures.assets)
                if strategy.hedge.collateral not in today.narrowed.assets:
                    raise InputError(
                        f"hedge: the screen leaves out its collateral, {strategy.hedge.collateral}"
                    )


def choices(case: Case) -> dict[str, Choice]:
    """Each strategy's choice. Ask for it with `case.once`."""
    chosen = {}
    for name, strategy in case.scheme.strategies.items():
        with located(f"strategies.{name}"):
            started = time.perf_counter()
            decision = decide(strategy, case.today)
            seconds = time.perf_counter() - started
            held = _position(case, decision, strategy.hedge)
            for warning in (*decision.warnings, *_hedge_warnings(case, decision, held)):
                caution(f"{name}, today: {warning}")
        chosen[name] = Choice(decision, held, seconds)
        case.progress("Today's mixes", len(chosen), len(case.scheme.strategies))
    return chosen


def positions(case: Case) -> dict[str, Position]:
    """The mix that is held today, and each strategy's."""
    scheme = case.scheme
    held = {} if scheme.holdings is None else {HELD: Position(scheme.holdings / scheme.fund)}
    return held | {name: choice.position for name, choice in case.once(choices).items()}


def run(case: Case) -> dict[str, Allocation]:
    """Each strategy's figures, with what it has to add about its decision."""
    return {name: _allocation(case, name, _explanation(case, name)) for name in case.once(choices)}


def unexplained(case: Case) -> dict[str, Allocation]:
    """Each strategy's figures, without those that take further work."""
    return {name: _allocation(case, name, {}) for name in case.once(choices)}


def _explanation(case: Case, name: str) -> Mapping[str, Any]:
    strategy = case.scheme.strategies[name]
    decision = case.once(choices)[name].decision
    shown = replace(decision, weights=decision.weights[list(case.today.narrowed.assets)])
    with located(f"strategies.{name}"):
        return strategy.explain(case.today.own_copy(strategy.source), shown)


def _allocation(case: Case, name: str, explanation: Mapping[str, Any]) -> Allocation:
    strategy = case.scheme.strategies[name]
    choice = case.once(choices)[name]
    narrowed = case.today.narrowed
    held = choice.position
    weights = held.weights[list(narrowed.assets)].to_numpy()
    return Allocation(
        method=getattr(strategy, "method", "") if is_built_in(strategy) else type(strategy).__name__,
        description=(type(strategy).__doc__ or "").strip().split("\n")[0].split(". ")[0].rstrip("."),
        status=choice.decision.status,
        objective=choice.decision.objective,
        solve_seconds=choice.seconds,
        weights=held.weights,
        classes=held.weights.groupby(classes_of(case.today.assets), sort=False).sum(),
        binding=[limit for limit in narrowed.region.binding_at(weights) if "least 0%" not in limit],
        expected=_expectations(case, held, weights),
        details=plain(dict(choice.decision.details) | dict(explanation)),
    )


def _expectations(case: Case, held: Position, weights: Array) -> Expectations:
    if held.hedge:  # the moments know nothing of swaps
        return case.once(RiskSample.of).expectations(held)
    return Expectations(**expectations(case.today.narrowed, weights))


def _position(case: Case, decision: Decision, hedge: Hedge | None) -> Position:
    if hedge is None:
        return Position(decision.weights)
    calm = shocked(case.scheme, case.today, np.ones(len(decision.weights)))
    return Position.of(decision.weights, hedge, case.scheme.fund, calm)


def _hedge_warnings(case: Case, decision: Decision, held: Position) -> list[str]:
    if held.hedge is None:
        return []
    notes = []
    collateral = held.hedge.collateral
    chosen = decision.weights[collateral]
    needed = held.weights[collateral]
    if needed - chosen > 5e-5:
        notes.append(
            f"the mix has {chosen:.1%} in {collateral}, too little collateral for the hedge. "
            f"Other assets are sold to make it {needed:.1%}, and that mix is the one shown and run."
        )
        region = case.today.in_force
        already = region.broken_by(decision.weights.to_numpy())
        if broken := [limit for limit in region.broken_by(held.weights.to_numpy()) if limit not in already]:
            notes.append(f"with its collateral, the mix is outside the limits ({'; '.join(broken)}).")
    if held.cut:
        inflation = f" and {held.swaps[1]:.0%} of the inflation risk" if held.swaps[1] else ""
        notes.append(
            f"the collateral cannot carry the hedge, so swaps cover only {held.swaps[0]:.0%} of the rate risk"
            f"{inflation}. "
            f"Hold more {collateral}, or name more assets under hedge.sell."
        )
    lender = held.hedge.financed_by(case.today.assets)
    if lender is None:
        notes.append("there is no single `cash` asset, so the swaps pay the short end of the discount rate.")
    elif (
        case.today.assets[lender].cash is None
        and case.once(RiskSample.of).volatility(lender) > _MOST_FOR_CASH
    ):
        notes.append(
            f"the swaps pay the return of {lender}, which is too risky to be cash, so they sell it short. "
            "Add a `cash` asset for them to pay, or give the collateral its `duration`."
        )
    return notes


def frontier(case: Case) -> Frontier | None:
    """The mixes of least surplus variance for each mean."""
    if not case.scheme.strategies:
        return None
    mixes = efficient_frontier(case.today.narrowed)
    points = [expectations(case.today.narrowed, weights) for weights in mixes.to_numpy()]
    return Frontier(points=pd.DataFrame(points, mixes.index), weights=mixes)


def exports(case: Case) -> Exports:
    """The files that strategies ask to have written, such as a plan for another solver."""
    files: dict[str, bytes] = {}
    for number, (name, strategy) in enumerate(case.scheme.strategies.items(), 1):
        stem = name if re.fullmatch(r"[\w-]+", name) else f"strategy {number}"  # a name may not suit a file
        with located(f"strategies.{name}"):
            files |= {
                stem + suffix: content
                for suffix, content in strategy.files(case.today.own_copy(strategy.source)).items()
            }
    return {name: partial(bytes, content) for name, content in files.items()}
