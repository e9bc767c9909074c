"""What strategies that plan on a scenario tree share."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError
from almkit.machine import require_memory
from almkit.scenarios.stored import StoredTree
from almkit.scenarios.tree import TreeShape
from almkit.solvers.tree.problem import Plan, Reward, Trading
from almkit.strategies.base import Situation, Strategy
from almkit.strategies.planning import Prospect
from almkit.strategies.utility import Utility


@dataclass(frozen=True)
class Planning:
    """A fund on a tree. An asset that costs more to borrow than it earns is two holdings: lent, and owed."""

    prospect: Prospect
    trading: Trading
    netting: Array
    """(assets, holdings): adds the two up."""

    @classmethod
    def of(cls, situation: Situation, prospect: Prospect) -> "Planning":
        plain, eye = prospect.trading, np.eye(prospect.trading.size)
        spreads = np.array([asset.borrowing_spread for asset in situation.assets.values()])
        split = [k for k in np.flatnonzero(spreads) if situation.region.maximise(-eye[k])[k] < -1e-9]
        if not split:
            return cls(prospect, plain, eye)
        source, signs = np.r_[np.arange(plain.size), split], np.eye(plain.size + len(split))
        opening, extra = plain.opening[source], np.r_[np.zeros(plain.size), spreads[split]]
        opening[split], opening[plain.size :] = np.maximum(opening[split], 0), np.minimum(opening[split], 0)
        lengths = zip(plain.stages, np.diff(prospect.years, prepend=0), strict=True)
        trading = replace(
            plain,
            opening=opening,
            costs=plain.costs[source],
            rows=np.vstack([plain.rows[:, source], -signs[split], signs[plain.size :]]),
            shares=np.r_[plain.shares, np.zeros(2 * len(split))],
            labels=plain.labels + ("borrowing",) * (2 * len(split)),
            turnover=plain.turnover[source],
            stages=[
                replace(s, growth=s.growth[source] * (1 + extra[:, None]) ** years) for s, years in lengths
            ],
        )
        return cls(prospect, trading, eye[:, source])

    def rewards(self, utility: Utility, solvency: float | None, every_stage: bool = False) -> list[Reward]:
        found, last = [], len(self.prospect.years) - 1
        for stage, (years, owed) in enumerate(
            zip(self.prospect.years, self.prospect.liabilities, strict=True)
        ):
            # As liabilities run off, the funding ratio would swamp everything else.
            scale = 1 / np.maximum(owed, 0.01) if utility.on == "funding_ratio" else 1.0
            counts = every_stage or utility.stages == "all" or stage == last
            reward = utility.reward(stage, years, scale) if counts else Reward(scale=scale)
            found.append(reward if solvency is None else replace(reward, floor=solvency * owed * scale))
        return found

    def mixes(self, plan: Plan, date: int) -> Array:
        """(assets, deciding nodes)."""
        held = self.netting @ plan.holdings[date]
        return held / np.maximum(held.sum(axis=0), 1e-12)


class OnTree(Strategy, TreeShape):
    """A strategy that looks several decisions ahead."""

    plans_trades: ClassVar[bool] = True

    def check(self, situation: Situation) -> None:
        from almkit.solvers.tree.forest import bytes_needed  # Numba is slow to import

        scenarios, sizes = situation.outlook.scenarios, self.nodes(situation)
        needed = bytes_needed(len(situation.assets), len(situation.region.bounds), sizes)
        if not isinstance(scenarios, StoredTree):
            steps = self.steps(len(sizes), scenarios.today.periods_per_year)
            needed += (
                8.0
                * len(scenarios.today.series)
                * sum(n * (k + 1) for n, k in zip(sizes, steps, strict=True))
            )
        require_memory(f"a tree of {sizes[-1]:,} scenarios", needed)

    def nodes(self, situation: Situation) -> list[int]:
        """At each stage."""
        scenarios = situation.outlook.scenarios
        if isinstance(scenarios, StoredTree) and self.branching is None:
            return [len(layer.parent) for layer in scenarios.stored.layers]
        return self.sizes()

    def planning(self, situation: Situation) -> Planning:
        """Strategies with one shape get the same tree."""
        tree = situation.outlook.scenarios.tree(self, situation.outlook.stream.child("tree"))
        return Planning.of(situation, Prospect.on(situation, tree))


def check_utility(utility: Utility, stages: int, situation: Situation) -> None:
    utility.check(stages)
    if utility.on == "funding_ratio" and situation.shares.empty:
        raise InputError("utility on the funding ratio needs [liabilities]")
