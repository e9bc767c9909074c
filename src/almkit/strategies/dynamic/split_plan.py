"""A plan on a tree that is kept in parts. Each run of subtrees is drawn, kept and solved in one place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from almkit.arrays import Array
from almkit.errors import NoSolutionError
from almkit.scenarios.simulation import Simulation
from almkit.solvers.tree.problem import Plan, Reward, Stage, Trading
from almkit.solvers.tree.scaling import Scaled, money_today
from almkit.solvers.tree.solving import MOST_VIOLATION, finished
from almkit.strategies.dynamic.on_tree import WithUtility
from almkit.strategies.dynamic.planning import Planning, Prospect, Reached
from almkit.strategies.situation import Situation
from almkit.workers.parallel import Executor, keep

_SAMPLE = 40_000
_SURE_SHORTFALL = 1e-6


@dataclass(frozen=True)
class SplitPlan:
    root: Planning
    """Today, with the first stage alone."""
    years: Array
    holdings: Array
    objective: float
    iterations: int
    nodes: list[Reached]
    """A sample of each stage's."""


def _planning(strategy: WithUtility, situation: Situation, span: tuple[int, int] | None) -> Planning:
    horizon, model = strategy.horizon_at(situation), situation.information.scenarios
    assert isinstance(model, Simulation)
    tree = model.subtrees(horizon.shape, situation.information.stream.child("tree"), span)
    return Planning.of(situation, Prospect.on(situation, tree), horizon)


class _Part:
    def __init__(self, shared: tuple[WithUtility, Situation], span: tuple[int, int]) -> None:
        self.planning, self.stream = (
            _planning(*shared, span),
            shared[1].information.stream.child("sample", span[0]),
        )
        self.rewards = shared[0].rewards(self.planning)

    def years(self) -> Array:
        return self.planning.prospect.years

    def plant(self, money: float, seek_floors: bool = False) -> None:
        """With `seek_floors`, the aim is to fall as little below the floors as can be."""
        from almkit.solvers.tree.forest import Forest  # Numba is slow to import

        self.money = money
        if seek_floors:
            self.rewards = [
                Reward(linear=1.0, target=r.floor, scale=r.scale) for r in self.rewards if r.floor is not None
            ]
        self.forest = Forest(self.planning.trading, self.rewards, money)
        for name in ("start", "stiffness", "log_steepness", "weigh", "up", "down"):
            setattr(self, name, getattr(self.forest, name))

    def shortfall(self, today: Array) -> tuple[float, float]:
        """Below the floors, and the floors' size: each is this part's share of a mean."""
        trading, plan = self.planning.trading, Plan([today[:, None], *self.forest.holdings()])
        size = sum(
            np.sum(chances * r.target) for chances, r in zip(trading.reached(), self.rewards, strict=True)
        )
        return -plan.value(trading, self.rewards), float(size)

    def summary(self, today: Array, most: int) -> tuple[float, float, list[Reached]]:
        plan, trading, random = (
            Plan([today[:, None], *self.forest.holdings()]),
            self.planning.trading,
            self.stream.generator(),
        )
        plan = finished(trading, self.rewards, plan, self.money)
        sample = [stage.sampled(most, random) for stage in self.planning.reached(plan)]
        violation = Scaled.of(trading, self.rewards, self.money).violation(plan, 1)
        return plan.value(trading, self.rewards), violation, sample


def solve_split(strategy: WithUtility, situation: Situation, parts: int) -> SplitPlan | None:
    """None if the tree solver stalls, and a `NoSolutionError` if `solvency` is shown to be out of reach."""
    from almkit.solvers.tree.interior_point import solve_with

    root = _planning(strategy, situation, None)
    runs, money = _runs(root, parts), money_today(root.trading)

    def solve(executor: Executor) -> SplitPlan | None:
        executor("plant", money)
        if found := solve_with(root.trading, executor):
            values, violations, samples = zip(
                *executor("summary", found[0], _SAMPLE // len(runs)), strict=True
            )
            today = Scaled.of(root.trading, strategy.rewards(root)).violation(Plan([found[0][:, None]]))
            if max(today, *violations) < MOST_VIOLATION:
                nodes = [Reached.joined(stage) for stage in zip(*samples, strict=True)]
                return SplitPlan(root, executor("years")[0], found[0], float(sum(values)), found[1], nodes)
        if strategy.solvency:
            executor("plant", money, True)
            if found := solve_with(root.trading, executor):
                short, size = np.sum(executor("shortfall", found[0]), axis=0)
                if short > _SURE_SHORTFALL * size:
                    raise NoSolutionError(
                        "no plan exists: in some scenario, within the limits, this cannot be met: solvency"
                    )
        return None

    return keep(_Part, (strategy, situation), runs, solve)


def put_together(strategy: WithUtility, situation: Situation, parts: int) -> Planning:
    """The tree of `solve_split`, whole."""
    root = _planning(strategy, situation, None)
    own = [_planning(strategy, situation, span) for span in _runs(root, parts)]
    prospect = replace(
        own[0].prospect,
        trading=_joined(root.prospect.trading, [part.prospect.trading for part in own]),
        liabilities=[
            np.hstack(stage) for stage in zip(*(part.prospect.liabilities for part in own), strict=True)
        ],
    )
    return Planning.of(situation, prospect, root.horizon)


def _runs(root: Planning, parts: int) -> list[tuple[int, int]]:
    from almkit.solvers.tree.interior_point import spans

    return spans(len(root.trading.stages[0].parent), parts)


def _joined(root: Trading, parts: Sequence[Trading]) -> Trading:
    stages, firsts = [], np.zeros(len(parts), int)
    for own in zip(*(part.stages for part in parts), strict=True):
        moved = [
            replace(stage, parent=stage.parent + first) for stage, first in zip(own, firsts, strict=True)
        ]
        stages.append(Stage(*map(np.hstack, zip(*(vars(stage).values() for stage in moved), strict=True))))
        firsts = np.cumsum([0, *(len(stage.parent) for stage in own[:-1])])
    return replace(root, stages=stages)
