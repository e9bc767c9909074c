"""Today's figures: each strategy's mix and the efficient frontier."""

import re
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from almkit.errors import located
from almkit.fund.position import Position
from almkit.fund.stress import shocked
from almkit.market.assets import classes_of
from almkit.progress import Progress
from almkit.schema import is_built_in
from almkit.strategies.base import Decision, decide
from almkit.strategies.hedge import Hedge
from almkit.strategies.surplus import efficient_frontier, expectations
from almkit.study.preparation import Prepared

_MOST_FOR_CASH = 0.02
"""A yearly volatility."""


def allocations(
    prepared: Prepared, warnings: list[str], progress: Progress, explain: bool = False
) -> tuple[dict[str, Decision], dict[str, Position], dict[str, Any]]:
    """Each strategy's decision, the position that it comes to, and its figures."""
    today = prepared.today
    decisions, positions, found = {}, {}, {}
    classes = classes_of(today.assets)
    admitted = list(today.narrowed.assets)
    for name, strategy in prepared.study.strategies.items():
        started = time.perf_counter()
        with located(f"strategies.{name}"):
            decisions[name] = decision = decide(strategy, today)
            seconds = time.perf_counter() - started
            shown = replace(decision, weights=decision.weights[admitted])
            details = {
                **decision.details,
                **(strategy.explain(today.for_strategy(strategy), shown) if explain else {}),
            }
            positions[name] = held = _position(prepared, decision, strategy.hedge)
        weights = held.weights[admitted].to_numpy()
        notes = [*decision.warnings, *_hedge_warnings(prepared, decision, held)]
        warnings += [f"{name}, today: {note}" for note in notes]
        found[name] = {
            "method": strategy.method if is_built_in(strategy) else type(strategy).__name__,
            "description": (type(strategy).__doc__ or "").strip().split("\n")[0].split(". ")[0].rstrip("."),
            "status": decision.status,
            "objective": decision.objective,
            "solve_seconds": seconds,
            "weights": held.weights,
            "classes": held.weights.groupby(classes, sort=False).sum(),
            "binding": [
                limit for limit in today.narrowed.region.binding_at(weights) if "least 0%" not in limit
            ],
            # The moments know nothing of swaps.
            "expected": prepared.risk_sample.expectations(held)
            if held.hedge
            else expectations(today.narrowed, weights),
            "details": details,
        }
        progress("Today's mixes", len(found), len(prepared.study.strategies))
    return decisions, positions, found


def _position(prepared: Prepared, decision: Decision, hedge: Hedge | None) -> Position:
    if hedge is None:
        return Position(decision.weights)
    calm = shocked(prepared.setting, prepared.today, np.ones(len(decision.weights)))
    return Position.hedged(decision.weights, hedge, prepared.setting.fund, calm)


def _hedge_warnings(prepared: Prepared, decision: Decision, held: Position) -> list[str]:
    if held.hedge is None:
        return []
    notes = []
    collateral = held.hedge.collateral
    chosen, needed = decision.weights[collateral], held.weights[collateral]
    if needed - chosen > 5e-5:
        notes.append(
            f"the mix has {chosen:.1%} in {collateral}, too little collateral for the hedge. "
            f"Other assets are sold to make it {needed:.1%}, and that mix is the one shown and run."
        )
        region = prepared.today.in_force
        already = region.broken_by(decision.weights.to_numpy())
        if broken := [limit for limit in region.broken_by(held.weights.to_numpy()) if limit not in already]:
            notes.append(f"with its collateral, the mix is outside the limits ({'; '.join(broken)}).")
    if held.cut:
        notes.append(
            f"the collateral cannot carry the hedge, so swaps cover only {held.swaps[0]:.0%} of the rate risk"
            f"{f' and {held.swaps[1]:.0%} of the inflation risk' * bool(held.swaps[1])}. "
            f"Hold more {collateral}, or name more assets under hedge.sell."
        )
    lender = held.hedge.financed_by(prepared.today.assets)
    if lender is None:
        notes.append("there is no single `cash` asset, so the swaps pay the short end of the discount rate.")
    elif (
        prepared.today.assets[lender].cash is None
        and prepared.risk_sample.volatility(lender) > _MOST_FOR_CASH
    ):
        notes.append(
            f"the swaps pay the return of {lender}, which is too risky to be cash, so they sell it short. "
            "Add a `cash` asset for them to pay, or give the collateral its `duration`."
        )
    return notes


def frontier(prepared: Prepared) -> dict[str, Any]:
    mixes = efficient_frontier(prepared.today.narrowed)
    points = [expectations(prepared.today.narrowed, weights) for weights in mixes.to_numpy()]
    return {"points": pd.DataFrame(points, mixes.index), "weights": mixes}


def strategy_files(prepared: Prepared) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    for number, (name, strategy) in enumerate(prepared.study.strategies.items(), 1):
        stem = name if re.fullmatch(r"[\w-]+", name) else f"strategy {number}"  # a name may not suit a file
        with located(f"strategies.{name}"):
            found |= {
                stem + suffix: own
                for suffix, own in strategy.files(prepared.today.for_strategy(strategy)).items()
            }
    return found
