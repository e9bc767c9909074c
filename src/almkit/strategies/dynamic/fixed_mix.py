"""The best constant mix: §5.5 and §6.3 of Dempster, Germano, Medova and Villaverde (2003)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import NoSolutionError, SolverError
from almkit.scenarios.source import PathCount
from almkit.scenarios.tree import Tree, TreeShape
from almkit.schema import Fraction
from almkit.solvers.global_search import Judge, polish, search
from almkit.solvers.region import Region
from almkit.solvers.tree.problem import Plan, Trading
from almkit.solvers.tree.scaling import Scaled, score
from almkit.solvers.tree.solving import best_plan
from almkit.strategies.base import Decision
from almkit.strategies.dynamic.on_tree import WithUtility
from almkit.strategies.dynamic.plan_figures import plan_figures, with_alternatives
from almkit.strategies.dynamic.planning import Planning
from almkit.strategies.dynamic.policies import Policy, follow
from almkit.strategies.situation import Situation


def rebalancing(mix: Array, band: float, region: Region) -> Policy:
    """Back to the mix today, and later if a weight has drifted past the band or outside the limits."""

    def policy(date: int, drifted: Array, level: Array) -> Array:
        if not date or not band:
            return mix[:, None] + 0 * drifted
        outside = (region.rows @ drifted > region.bounds[:, None] + 1e-9).any(axis=0)
        return np.where(outside | (np.abs(drifted - mix[:, None]) > band).any(axis=0), mix[:, None], drifted)

    return policy


def _kept(trading: Trading, plan: Plan) -> list[Array]:
    """The fund at each stage's nodes as the ledger has it: what cannot be paid goes unpaid, and only borrowing is a debt."""
    parts = zip(trading.stages, plan.holdings, plan.wealth(trading), strict=True)
    return [
        np.maximum(wealth, np.minimum(wealth - stage.arrival, 0) * (held.min(axis=0)[stage.parent] < -1e-9))
        for stage, held, wealth in parts
    ]


class FixedMix(WithUtility):
    """The one mix, restored at every stage, with the highest expected utility after costs."""

    method: Literal["fixed_mix"] = "fixed_mix"
    paths: PathCount | None = None
    """Use so many flat paths in place of a tree; `stage_months` then lists the stages."""
    band: Fraction | Annotated[list[Fraction], Field(min_length=1)] = 0.0
    """No trade is made while every weight is this near the mix. Of several, the best is chosen."""

    @model_validator(mode="after")
    def _tree_or_paths(self) -> Self:
        if self.paths and (self.branching is not None or not isinstance(self.stage_months, list)):
            raise ValueError(
                "`paths` takes no `branching`, and needs a list such as stage_months = [12, 12, 12]"
            )
        return self

    @override
    def sizes(self) -> list[int]:
        return [self.paths] * len(self.months(0)) if self.paths else super().sizes()

    @override
    def tree(self, situation: Situation, shape: TreeShape) -> Tree:
        if not self.paths:
            return super().tree(situation, shape)
        scenarios = situation.information.scenarios
        steps = self.steps(len(self.sizes()), scenarios.today.periods_per_year)
        return Tree.fan(
            scenarios.paths(sum(steps), self.paths, situation.information.stream.child("fan")), steps
        )

    def judge(self, planning: Planning, band: float, region: Region) -> Judge:
        """From a mix to its score on the tree, and its margin within `solvency` and the limits on turnover."""
        trading = planning.trading
        rewards = self.rewards(planning)
        scaled = Scaled.of(trading, rewards)
        value = score(trading, rewards)
        limited = self.solvency is not None or np.isfinite(trading.turnover).any()

        def judge(mix: Array) -> tuple[float, float]:
            plan = follow(planning, rebalancing(mix, band, region))
            margin = scaled.restated(plan).margin(scaled.trading, scaled.rewards) if limited else 1
            return value(_kept(trading, plan)), min(margin, 1)

        return judge

    @override
    def decide(self, situation: Situation) -> Decision:
        planning = self.planning(situation)
        region = situation.region
        random = situation.information.stream.child("search").generator()
        strict = search(self.judge(planning, 0, region), region, random)
        by_score = {}
        for band in self.band if isinstance(self.band, list) else [self.band]:
            judge = self.judge(planning, band, region)
            mix = region.checked(polish(judge, region, strict) if band else strict)
            value, margin = judge(mix)
            if margin > -1e-6:
                by_score[value] = mix, band
        if not by_score:
            raise NoSolutionError(
                "the search found no fixed mix that keeps within `solvency` and limits.turnover in every scenario. "
                "It is a local search, so one may still exist. Ease those, or try `multistage`, "
                "which either finds a plan or shows that there is none"
            )
        mix, band = by_score[max(by_score)]
        policy = rebalancing(mix, band, region)
        wealth = _kept(planning.trading, follow(planning, policy))
        chances = planning.trading.reached()
        stages = zip(chances, self.rewards(planning), wealth, strict=True)
        objective = float(sum(chance @ reward.of(money) for chance, reward, money in stages))
        dry = max(chance @ (money <= 0) for chance, money in zip(chances, wealth, strict=True))
        note = (
            f"the fund runs dry in {dry:.1%} of its scenarios. The utility sees an empty fund there, "
            "and not the benefits that go unpaid."
        )
        return replace(
            self.decision(situation, planning.prospect.years, mix, objective, policy),
            warnings=(note,) if dry else (),
            details={"band": band, "search": "local"},
        )

    @override
    def explain(self, situation: Situation, decision: Decision) -> Mapping[str, Any]:
        planning = self.planning(situation)
        plan = follow(
            planning, rebalancing(decision.weights.to_numpy(), decision.details["band"], situation.region)
        )
        trading = planning.trading
        rewards = self.rewards(planning)
        figures = plan_figures(situation, planning, plan).model_copy(update={"response": {}})
        if self.paths:  # flat paths would tell a dynamic plan its future
            return {"plan": figures.model_copy(update={"arbitrage": None})}
        if any((wealth <= 0).any() for wealth in plan.wealth(trading)):  # a dynamic plan must pay in full
            return {"plan": figures}
        try:
            gain = best_plan(trading, rewards).value(trading, rewards) - plan.value(trading, rewards)
        except (NoSolutionError, SolverError):  # a comparison must not sink the mix itself
            return {"plan": figures}
        return {"plan": with_alternatives(figures, trading, rewards, plan, {"dynamic": (gain, 0.0)})}
