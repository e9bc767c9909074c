"""What strategies that plan on a scenario tree share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from typing_extensions import override

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.machine import require_memory
from almkit.scenarios.stored import StoredTree
from almkit.scenarios.tree import Tree, TreeShape
from almkit.solvers.tree.problem import Reward
from almkit.strategies.base import Decision, Promise, Strategy
from almkit.strategies.dynamic.horizons import Horizon
from almkit.strategies.dynamic.planning import Planning, Prospect, in_months, per_liability
from almkit.strategies.dynamic.policies import Policy, as_rule
from almkit.strategies.dynamic.utility import Level, Utility
from almkit.strategies.situation import Situation


class OnTree(Strategy, TreeShape):
    """A strategy that looks several decisions ahead."""

    uses_moments: ClassVar[bool] = False
    plans_trades: ClassVar[bool] = True

    @property
    def telescopes(self) -> bool:
        """Whether the end date stays fixed at later decisions."""
        return False

    @override
    def check(self, situation: Situation) -> None:
        if self.telescopes and not isinstance(self.branching, list):
            raise InputError('a fixed end date needs a `branching` such as "32.8.4"')
        self.require_room(situation)

    def require_room(self, situation: Situation, parts: int = 1) -> None:
        """Refuse a tree that would not fit in memory, if it is kept in so many parts."""
        from almkit.solvers.tree.forest import bytes_needed  # Numba is slow to import

        scenarios = situation.information.scenarios
        sizes = self.nodes(situation)
        parts = min(parts, sizes[0])  # a part has at least one of the first stage's nodes
        needed = bytes_needed(len(situation.assets), len(situation.region.bounds), sizes)
        if not isinstance(scenarios, StoredTree):
            steps = self.steps(len(sizes), scenarios.today.periods_per_year)
            rows = sum(nodes * (length + 1) for nodes, length in zip(sizes, steps, strict=True))
            needed += 8.0 * len(scenarios.today.series) * rows
        tree = f"a tree of {sizes[-1]:,} scenarios"
        require_memory(f"each part of {tree}" if parts > 1 else tree, needed / parts)

    def nodes(self, situation: Situation) -> list[int]:
        """How many there are at each stage."""
        scenarios = situation.information.scenarios
        if isinstance(scenarios, StoredTree) and self.branching is None:
            return [len(layer.parent) for layer in scenarios.stored.layers]
        return self.sizes()

    def tree(self, situation: Situation, shape: TreeShape) -> Tree:
        """Strategies with one shape get the same tree."""
        return situation.information.scenarios.tree(shape, situation.information.stream.child("tree"))

    def horizon_at(self, situation: Situation) -> Horizon:
        """What is left of the plan at this decision."""
        return Horizon.telescoping(self, situation) if self.telescopes else Horizon(self)

    def planning(self, situation: Situation) -> Planning:
        """The problem to solve at this decision, on a tree drawn for it."""
        horizon = self.horizon_at(situation)
        return Planning.of(situation, Prospect.on(situation, self.tree(situation, horizon.shape)), horizon)


class WithUtility(OnTree):
    """A strategy that seeks the highest expected utility."""

    utility: Utility
    """What an outcome is worth."""
    solvency: Level | None = None
    """The least funding ratio at any node or, with no liabilities, the least multiple of today's fund."""
    horizon: Literal["rolling", "telescoping"] = "rolling"
    """At later decisions, whether the end date moves on or stays fixed."""

    @property
    @override
    def telescopes(self) -> bool:
        return self.horizon == "telescoping"

    @override
    def check(self, situation: Situation) -> None:
        super().check(situation)
        self.utility.check(len(self.nodes(situation)))
        if self.utility.on == "funding_ratio" and situation.shares.empty:
            raise InputError("utility on the funding ratio needs [liabilities]")

    def rewards(self, planning: Planning, every_stage: bool = False) -> list[Reward]:
        """Each stage's utility and floor. `every_stage` counts also those that the utility leaves out."""
        return self._rewards(
            planning.horizon, planning.prospect.years, planning.prospect.liabilities, every_stage
        )

    def _rewards(
        self, horizon: Horizon, years: Array, liabilities: Sequence[Array], every_stage: bool = False
    ) -> list[Reward]:
        utility = self.utility
        rewards = []
        for stage, (end, owed) in enumerate(zip(years, liabilities, strict=True)):
            scale = per_liability(owed) if utility.on == "funding_ratio" else horizon.grown
            reward = Reward(scale=scale)
            if every_stage or utility.stages == "all" or stage == len(years) - 1:
                reward = utility.reward(horizon.stages_gone + stage, horizon.years_gone + end, scale)
            if self.solvency is not None:
                reward = replace(reward, floor=self.solvency * horizon.yardstick(owed) * scale)
            rewards.append(reward)
        return rewards

    def decision(
        self, situation: Situation, years: Array, weights: Array, objective: float, policy: Policy
    ) -> Decision:
        """Today's weights, with the policy as the rule that follows them. The stages end at `years`."""
        horizon = self.horizon_at(situation)
        months = in_months(years)
        fund = situation.fund

        def utility(assets: Array, liabilities: Array) -> Array:
            rewards = self._rewards(horizon, years, list(liabilities / fund))
            return np.sum(
                [reward.of(money / fund) for reward, money in zip(rewards, assets, strict=True)], axis=0
            )

        rule = as_rule(policy, months, fund, self.utility.on, situation.month)
        return Decision(
            situation.mix(weights), objective=objective, rule=rule, promise=Promise(months, utility)
        )
