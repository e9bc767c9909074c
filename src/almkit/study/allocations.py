"""Today's figures: each strategy's mix and the efficient frontier."""

import re
import time
from dataclasses import replace
from typing import Any

import pandas as pd

from almkit.errors import located
from almkit.market.assets import classes_of
from almkit.progress import Progress
from almkit.schema import is_built_in
from almkit.strategies.base import Decision, decide
from almkit.strategies.surplus import efficient_frontier, expectations
from almkit.study.preparation import Prepared


def allocations(
    prepared: Prepared, warnings: list[str], progress: Progress, explain: bool = False
) -> tuple[dict[str, Decision], dict[str, Any]]:
    today, decisions, found = prepared.today, {}, {}
    classes = classes_of(today.assets)
    for name, strategy in prepared.study.strategies.items():
        started = time.perf_counter()
        with located(f"strategies.{name}"):
            decisions[name] = decision = decide(strategy, today)
            seconds = time.perf_counter() - started
            shown = replace(decision, weights=decision.weights[list(today.narrowed.assets)])
            details = {
                **decision.details,
                **(strategy.explain(today.for_strategy(strategy), shown) if explain else {}),
            }
        weights = shown.weights.to_numpy()
        warnings += [f"{name}, today: {note}" for note in decision.warnings]
        found[name] = {
            "method": strategy.method if is_built_in(strategy) else type(strategy).__name__,
            "description": (type(strategy).__doc__ or "").strip().split("\n")[0].split(". ")[0].rstrip("."),
            "status": decision.status,
            "objective": decision.objective,
            "solve_seconds": seconds,
            "weights": decision.weights,
            "classes": decision.weights.groupby(classes, sort=False).sum(),
            "binding": [
                limit for limit in today.narrowed.region.binding_at(weights) if "least 0%" not in limit
            ],
            "expected": expectations(today.narrowed, weights),
            "details": details,
        }
        progress("Today's mixes", len(found), len(prepared.study.strategies))
    return decisions, found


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
