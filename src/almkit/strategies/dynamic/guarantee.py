"""A fund with a guaranteed return: §5.6 and §6.4 of Dempster, Germano, Medova and Villaverde (2003)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.ledger.fund import Fund
from almkit.machine import MOST_PATHS
from almkit.record import Figure, Frame, Record
from almkit.schema import Positive, Probability, Rate
from almkit.solvers.tree.problem import Plan, Reward
from almkit.solvers.tree.solving import best_plan
from almkit.strategies.base import Decision
from almkit.strategies.dynamic.on_tree import OnTree
from almkit.strategies.dynamic.plan_figures import plan_figures
from almkit.strategies.dynamic.planning import Planning
from almkit.strategies.dynamic.policies import as_rule, fitted
from almkit.strategies.dynamic.stage_flows import given_flows
from almkit.strategies.situation import Situation

_TARGETS = (0.7, 0.9, 1.0, 1.04, 1.1, 1.2, 1.4)
_AVERSIONS = (0.9, 0.99, 0.999)
_HALVINGS = 4


def wilson(share: Array, count: int) -> tuple[Array, Array]:
    """The 95% interval of a probability."""
    pull = 1.959964**2 / count
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return (share + pull / 2 - half) / (1 + pull), (share + pull / 2 + half) / (1 + pull)


@dataclass(frozen=True)
class _Design:
    """The guarantee on one tree, and paths on which to try a plan. Money is a multiple of today's fund."""

    situation: Situation
    planning: Planning
    penalty: str
    promised: dict[int, float]
    """The amount guaranteed, by stage."""
    rows: list[int]
    fund: Fund
    count: int

    def plan(self, target: float, aversion: float) -> Plan:
        rewards = [Reward()] * (len(self.rows) - 1) + [Reward(1 - aversion)]
        for stage, amount in self.promised.items():
            linear, quadratic = (aversion, 0.0) if self.penalty == "linear" else (0.0, aversion)
            rewards[stage] = replace(
                rewards[stage], linear=linear, quadratic=quadratic, target=target * amount
            )
        return best_plan(self.planning.trading, rewards)

    def decision(self, plan: Plan, opened: int) -> Decision:
        planning = self.planning
        today = planning.mixes(plan, 0)[:, 0]
        policy = fitted(today, planning.reached(plan), planning.prospect.trading.turnover, "wealth")
        return Decision(
            self.situation.mix(today),
            rule=as_rule(policy, planning.months, self.situation.fund, "wealth", opened),
        )

    def wealth(self, plan: Plan) -> Array:
        """(stages, paths), with the plan carried out by its rule."""
        decision = self.decision(plan, 0)
        return (
            self.fund.run(decision.weights, decision.rule, rebalance_every=0).assets[self.rows]
            / self.situation.fund
        )

    def shortfalls(self, wealth: Array | list[Array]) -> list[Array]:
        gaps = (amount - wealth[stage] for stage, amount in self.promised.items())
        return [np.where(gap > 1e-7, gap, 0) for gap in gaps]


class GuaranteeFigures(Record):
    """How well a plan keeps a guarantee, and what that costs."""

    rate: Figure
    """The return guaranteed, a year."""
    wanted: Figure
    """The chance asked for."""
    paths: int
    """On which the plan was tested."""
    unseen: bool
    """Whether it was made without them."""
    by_date: Frame
    """A row a date in years: the money `guaranteed`, the chance `in_sample`, the `probability` on the paths with its
    95% interval from `low` to `high`, and the mean shortfall, `cost`, with its `cost_error`."""
    expected_fund: Figure
    """At the end, in money."""
    expected_fund_without: Figure
    """Under the plan with the highest expected return."""
    return_given_up: Figure
    """Against that plan, a year."""


class Guarantee(OnTree):
    """The highest expected wealth that earns a guaranteed return with a stated probability."""

    method: Literal["guarantee"] = "guarantee"
    rate: Rate
    """Guaranteed each year, on today's fund and on each contribution from when it is paid."""
    probability: Probability = 0.95
    """Of meeting it, at each date taken alone."""
    at_years: Annotated[list[Positive], Field(min_length=1)] | None = None
    """When it applies, each the end of a stage; by default the last."""
    penalty: Literal["linear", "quadratic"] = "linear"
    """On a shortfall, in the plans that the search tries."""
    paths: Annotated[int, Field(ge=100, le=MOST_PATHS)] = 10_000
    """The number that steer the search. As many others test its result."""

    @property
    @override
    def telescopes(self) -> bool:
        return True

    @override
    def check(self, situation: Situation) -> None:
        super().check(situation)
        if self.hedge:
            raise InputError("`hedge` mirrors liabilities, and a guarantee is for a fund that has none")
        if not situation.shares.empty:
            raise InputError("a guarantee is for a defined-contribution fund, which has no [liabilities]")
        ends = list(accumulate(self.months(len(self.sizes()))))
        for year in self.at_years or ():
            if not np.isclose(12 * year, ends).any():
                raise InputError(
                    f"at_years: {year:g} is not the end of a stage ({', '.join(f'{m / 12:g}' for m in ends)})"
                )

    def _design(self, situation: Situation, unseen: bool) -> _Design:
        planning = self.planning(situation)
        horizon = planning.horizon
        information = situation.information
        per_year = information.scenarios.today.periods_per_year
        rows = [month * per_year // 12 for month in planning.months]
        count = min(information.scenarios.available(unseen) or self.paths, self.paths)
        paths = information.scenarios.paths(
            rows[-1], count, information.stream.child("guarantee", int(unseen)), unseen
        )
        paid_in = given_flows(situation, paths.select(slice(1)))[1][0, 0] / situation.fund
        promised = {}
        for stage, years in enumerate(horizon.years_gone + planning.prospect.years):
            if np.isclose(years, self.at_years).any() if self.at_years else stage == len(rows) - 1:
                growth = (1 + self.rate) ** (np.arange(1, round(years * per_year) + 1) / per_year)
                promised[stage] = growth[-1] / horizon.grown + paid_in * growth.sum()
        return _Design(situation, planning, self.penalty, promised, rows, situation.fund_along(paths), count)

    @override
    def decide(self, situation: Situation) -> Decision:
        design = self._design(situation, unseen=False)
        tried: dict[tuple[float, float], tuple[float, float]] = {}

        @cache
        def surplus(target: float, aversion: float) -> float:
            """How far the interval of the chance lies above that wanted."""
            wealth = design.wealth(design.plan(target, aversion))
            chance = min(((short == 0).mean() for short in design.shortfalls(wealth)), default=1.0)
            tried[target, aversion] = chance, wealth[-1].mean()
            return float(wilson(np.array(chance), design.count)[0] - self.probability)

        _search(surplus)
        passed = [key for key in tried if surplus(*key) >= 0]
        best = (
            max(passed, key=lambda key: tried[key][1]) if passed else max(tried, key=lambda key: tried[key])
        )
        note = (
            f"the guarantee could not be shown to hold with a probability of {self.probability:.1%}. "
            f"The best plan found, which is used, reaches {tried[best][0]:.1%}."
        )
        return replace(
            design.decision(design.plan(*best), situation.month),
            objective=tried[best][1],
            warnings=() if passed else (note,),
            details={
                "met": bool(passed),
                "target": best[0],
                "aversion": best[1],
                "plans_tried": len(tried),
                "search": "local",
            },
        )

    @override
    def explain(self, situation: Situation, decision: Decision) -> Mapping[str, Any]:
        design = self._design(situation, unseen=True)
        fund = situation.fund
        trading = design.planning.trading
        years = design.planning.prospect.years
        stages = list(design.promised)
        plan = design.plan(decision.details["target"], decision.details["aversion"])
        wealth = design.wealth(plan)
        short = np.array(design.shortfalls(wealth))
        on_tree = design.shortfalls(plan.wealth(trading))
        chance = (short == 0).mean(axis=1)
        low, high = wilson(chance, design.count)
        by_date = {
            "guaranteed": fund * np.array(list(design.promised.values())),
            "in_sample": [
                trading.reached()[stage] @ (gap == 0) for stage, gap in zip(stages, on_tree, strict=True)
            ],
            "probability": chance,
            "low": low,
            "high": high,
            "cost": fund * short.mean(axis=1),
            "cost_error": fund * short.std(axis=1, ddof=1) / np.sqrt(design.count),
        }
        free = design.wealth(design.plan(1, 0))[-1].mean()
        figures = GuaranteeFigures(
            rate=self.rate,
            wanted=self.probability,
            paths=design.count,
            unseen=situation.information.scenarios.has_unseen,
            by_date=pd.DataFrame(by_date, years[stages]),
            expected_fund=fund * wealth[-1].mean(),
            expected_fund_without=fund * free,
            return_given_up=(free / wealth[-1].mean()) ** (1 / years[-1]) - 1,
        )
        return {"guarantee": figures, "plan": plan_figures(situation, design.planning, plan)}


def _search(surplus: Callable[[float, float], float]) -> None:
    """Find the lowest target that passes. Too high a one makes the plan gamble, so the chance has a peak."""
    if surplus(1, 0) >= 0:
        return
    for aversion in _AVERSIONS:
        margins: dict[float, float] = {}
        for target in _TARGETS:
            margins[target] = surplus(target, aversion)
            if margins[target] >= 0:
                break
        for _ in range(_HALVINGS):
            targets = sorted(margins)
            peak = targets.index(max(targets, key=lambda target: min(margins[target], 0)))
            neighbours = targets[max(peak - 1, 0) : peak + (2 if margins[targets[peak]] < 0 else 0)]
            for middle in ((other + targets[peak]) / 2 for other in neighbours):
                margins[middle] = surplus(middle, aversion)
        if max(margins.values()) >= 0:
            return
