"""The CALM model of Dempster, Germano, Medova and Villaverde (2003)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field
from typing_extensions import override

from almkit.errors import InputError, SolverError
from almkit.record import Record
from almkit.scenarios.simulation import Simulation
from almkit.solvers.tree import comparisons
from almkit.solvers.tree.interchange import as_mps, as_smps, benders_plan
from almkit.solvers.tree.problem import Plan
from almkit.solvers.tree.solving import best_plan, whole_plan
from almkit.strategies.base import Decision
from almkit.strategies.dynamic.on_tree import WithUtility
from almkit.strategies.dynamic.plan_figures import PlanFigures, plan_figures, stage_figures, with_alternatives
from almkit.strategies.dynamic.planning import Planning
from almkit.strategies.dynamic.policies import fitted
from almkit.strategies.dynamic.split_plan import put_together, solve_split
from almkit.strategies.dynamic.stability import Stability
from almkit.strategies.situation import Situation
from almkit.workers.parallel import on_cluster

_SOLVERS = {"tree": best_plan, "general": whole_plan, "benders": benders_plan}


class Multistage(WithUtility):
    """The trades with the highest expected utility, given that the fund will trade again later."""

    method: Literal["multistage"] = "multistage"
    solver: Literal["tree", "general", "benders"] = "tree"
    """almkit's own tree solver, the whole problem on Clarabel, or nested Benders decomposition."""
    export: Literal["mps", "smps"] | None = None
    """Write today's problem beside the results, under the strategy's name."""
    subtrees: Annotated[int, Field(ge=2)] | None = None
    """Draw and solve the tree in so many parts, which a cluster's workers share out."""
    stability: Stability | None = None
    """Test how today's weights vary from tree to tree."""

    @override
    def check(self, situation: Situation) -> None:
        super().check(situation)
        simulated = isinstance(situation.information.scenarios, Simulation) and isinstance(
            self.branching, list
        )
        if self.subtrees and (not simulated or self.solver != "tree" or self.export):
            raise InputError(
                "`subtrees` needs a simulated market model, an even `branching`, the tree solver and no `export`"
            )
        linear = self.utility.type in ("linear", "downside_linear")
        if self.export == "smps" and not linear:
            raise InputError('SMPS holds only linear and downside_linear utility; use export = "mps"')
        if self.solver == "benders" and not linear and self.utility.type != "downside_quadratic":
            raise InputError("Benders takes only linear, downside_linear and downside_quadratic utility")
        for variant in self.stability.variants(self, situation) if self.stability else ():
            WithUtility.check(variant, situation)

    @override
    def require_room(self, situation: Situation, parts: int = 0) -> None:
        super().require_room(situation, parts or self.subtrees or 1)

    def solved(self, situation: Situation) -> tuple[Planning, Plan]:
        """The problem on the whole tree, and its best plan."""
        planning = self.planning(situation)
        return planning, _SOLVERS[self.solver](planning.trading, self.rewards(planning))

    @override
    def decide(self, situation: Situation) -> Decision:
        if self.subtrees:
            return self._decide_split(situation, self.subtrees)
        return self._decided(situation, *self.solved(situation))

    def _decided(self, situation: Situation, planning: Planning, plan: Plan) -> Decision:
        weights = planning.mixes(plan, 0)[:, 0]
        objective = plan.value(planning.trading, self.rewards(planning))
        policy = fitted(weights, planning.reached(plan), planning.prospect.trading.turnover, self.utility.on)
        stalled = "the tree solver stalled, so the whole problem went to the general solver."
        return replace(
            self.decision(situation, planning.prospect.years, weights, objective, policy),
            warnings=() if plan.solver == self.solver else (stalled,),
            details={"solver": plan.solver, "iterations": plan.iterations},
        )

    def _decide_split(self, situation: Situation, parts: int) -> Decision:
        if not on_cluster():
            self.require_room(situation, 1)
        if (plan := solve_split(self, situation, parts)) is None:
            return self._decide_put_together(situation, parts)
        held = plan.root.netting @ plan.holdings
        policy = fitted(held / held.sum(), plan.nodes, plan.root.prospect.trading.turnover, self.utility.on)
        figures = stage_figures(situation, held, plan.years, plan.nodes, self.sizes()[-1])
        return replace(
            self.decision(situation, plan.years, held / held.sum(), plan.objective, policy),
            details={"solver": "tree", "iterations": plan.iterations, "plan": figures.entries()},
        )

    def _decide_put_together(self, situation: Situation, parts: int) -> Decision:
        """A stall proves nothing. The whole tree has the general solver to fall back on, and to say what is at fault."""
        try:
            self.require_room(situation, 1)
        except InputError as error:
            raise SolverError(
                "the tree solver stalled, and the tree is too large to put together for the general solver. "
                "A smaller `branching` will show whether the limits allow a plan"
            ) from error
        planning = put_together(self, situation, parts)
        plan = best_plan(planning.trading, self.rewards(planning))
        decision = self._decided(situation, planning, plan)
        return replace(
            decision, details={**decision.details, "plan": plan_figures(situation, planning, plan).entries()}
        )

    @override
    def explain(self, situation: Situation, decision: Decision) -> Mapping[str, Any]:
        records: dict[str, Record] = {}
        if not self.subtrees:  # a split plan's figures come with its decision
            records["plan"] = self._compared(situation)
        if self.stability:
            records["stability"] = self.stability.test(self, situation)
        return records

    def _compared(self, situation: Situation) -> PlanFigures:
        planning, plan = self.solved(situation)
        trading = planning.trading
        rewards = self.rewards(planning)
        gains = {}
        first = self.rewards(planning, every_stage=True)[0]
        if len(rewards) > 1 and (myopic := comparisons.after_one_period(trading, rewards, first)):
            gains["one_period"] = (myopic.value(trading, rewards) - plan.value(trading, rewards), 0.0)
        random = situation.information.stream.child("perfect information").generator()
        if foresight := comparisons.perfect_information(trading, rewards, plan, random):
            gains["perfect_information"] = foresight
        return with_alternatives(plan_figures(situation, planning, plan), trading, rewards, plan, gains)

    @override
    def files(self, situation: Situation) -> Mapping[str, bytes]:
        if not self.export:
            return {}
        planning = self.planning(situation)
        problem = planning.trading, self.rewards(planning), planning.netting
        return as_smps(*problem) if self.export == "smps" else {".mps": as_mps(*problem)}
