"""The CALM model of Dempster, Germano, Medova and Villaverde (2003)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from almkit.errors import InputError
from almkit.solvers.tree import comparisons
from almkit.solvers.tree.interchange import as_mps, as_smps, benders_plan
from almkit.solvers.tree.problem import Plan
from almkit.solvers.tree.solving import best_plan, whole_plan
from almkit.strategies.base import Decision, Situation
from almkit.strategies.on_tree import WithUtility
from almkit.strategies.plan_figures import alternatives, plan_figures
from almkit.strategies.planning import Planning
from almkit.strategies.policies import fitted
from almkit.strategies.stability import Stability

_SOLVERS = {"tree": best_plan, "general": whole_plan, "benders": benders_plan}


class Multistage(WithUtility):
    """The trades with the highest expected utility, given that the fund will trade again later."""

    method: Literal["multistage"] = "multistage"
    solver: Literal["tree", "general", "benders"] = "tree"
    export: Literal["mps", "smps"] | None = None
    """Write today's problem beside the results, under the strategy's name."""
    stability: Stability | None = None
    """Test how today's weights vary from tree to tree."""

    def check(self, situation: Situation) -> None:
        super().check(situation)
        linear = self.utility.type in ("linear", "downside_linear")
        if self.export == "smps" and not linear:
            raise InputError('SMPS holds only linear and downside_linear utility; use export = "mps"')
        if self.solver == "benders" and not linear and self.utility.type != "downside_quadratic":
            raise InputError("Benders takes only linear, downside_linear and downside_quadratic utility")
        for variant in self.stability.variants(self, situation) if self.stability else ():
            WithUtility.check(variant, situation)

    def solved(self, situation: Situation) -> tuple[Planning, Plan]:
        planning = self.planning(situation)
        return planning, _SOLVERS[self.solver](planning.trading, self.rewards(planning))

    def decide(self, situation: Situation) -> Decision:
        planning, plan = self.solved(situation)
        stalled = plan.solver != self.solver
        return replace(
            self.decision(situation, planning, plan, fitted(planning, plan, self.utility.on)),
            warnings=("the tree solver stalled, so the whole problem went to the general solver.",) * stalled,
            details={"solver": plan.solver, "iterations": plan.iterations},
        )

    def explain(self, situation: Situation, decision: Decision) -> Mapping[str, Any]:
        planning, plan = self.solved(situation)
        trading, rewards, gains = planning.trading, self.rewards(planning), {}
        first = self.rewards(planning, every_stage=True)[0]
        if len(rewards) > 1 and (myopic := comparisons.after_one_period(trading, rewards, first)):
            gains["one_period"] = (myopic.value(trading, rewards) - plan.value(trading, rewards), 0.0)
        random = situation.outlook.stream.child("perfect information").generator()
        if foresight := comparisons.perfect_information(trading, rewards, plan, random):
            gains["perfect_information"] = foresight
        found = {
            "plan": plan_figures(situation, planning, plan) | alternatives(trading, rewards, plan, gains)
        }
        if self.stability:
            found["stability"] = self.stability.test(self, situation)
        return found

    def files(self, situation: Situation) -> Mapping[str, bytes]:
        if not self.export:
            return {}
        planning = self.planning(situation)
        problem = planning.trading, self.rewards(planning)
        return as_smps(*problem) if self.export == "smps" else {".mps": as_mps(*problem)}
