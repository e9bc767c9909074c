"""The CALM model of Dempster, Germano, Medova and Villaverde (2003)."""

from collections.abc import Mapping
from typing import Any, Literal

from almkit.solvers.tree import comparisons
from almkit.solvers.tree.problem import Plan, Reward
from almkit.solvers.tree.solving import best_plan, whole_plan
from almkit.strategies.base import Decision, Situation
from almkit.strategies.on_tree import OnTree, Planning, check_utility
from almkit.strategies.plan_figures import plan_figures
from almkit.strategies.utility import Level, Utility


class Multistage(OnTree):
    """The trades with the highest expected utility, given that the fund will trade again later."""

    method: Literal["multistage"] = "multistage"
    utility: Utility
    solvency: Level | None = None
    """The least funding ratio at any node or, with no liabilities, the least multiple of today's fund."""
    solver: Literal["tree", "general"] = "tree"

    def check(self, situation: Situation) -> None:
        super().check(situation)
        check_utility(self.utility, len(self.nodes(situation)), situation)

    def solved(self, situation: Situation) -> tuple[Planning, list[Reward], Plan]:
        planning = self.planning(situation)
        rewards = planning.rewards(self.utility, self.solvency)
        return (
            planning,
            rewards,
            (best_plan if self.solver == "tree" else whole_plan)(planning.trading, rewards),
        )

    def decide(self, situation: Situation) -> Decision:
        planning, rewards, plan = self.solved(situation)
        stalled = self.solver == "tree" and plan.solver != "tree"
        return Decision(
            situation.mix(planning.mixes(plan, 0)[:, 0]),
            objective=plan.value(planning.trading, rewards),
            warnings=("the tree solver stalled, so the whole problem went to the general solver.",) * stalled,
            details={"solver": plan.solver, "iterations": plan.iterations},
        )

    def explain(self, situation: Situation, decision: Decision) -> Mapping[str, Any]:
        planning, rewards, plan = self.solved(situation)
        trading, wealth = planning.trading, plan.wealth(planning.trading)
        value, others = plan.value(trading, rewards), {}
        first = planning.rewards(self.utility, self.solvency, every_stage=True)[0]
        if len(rewards) > 1 and (myopic := comparisons.after_one_period(trading, rewards, first)):
            others["one_period"] = (myopic.value(trading, rewards) - value, 0.0)
        random = situation.outlook.stream.child("perfect information").generator()
        if foresight := comparisons.perfect_information(trading, rewards, plan, random):
            others["perfect_information"] = foresight
        worth = {
            name: {
                "objective": value + gain,
                "gain": gain,
                "error": error,
                "as_wealth": comparisons.wealth_equivalent(trading, rewards, wealth, gain),
            }
            for name, (gain, error) in others.items()
        }
        return {"plan": plan_figures(situation, planning, plan) | {"alternatives": worth}}
