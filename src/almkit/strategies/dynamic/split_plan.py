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
from almkit.strategies.dynamic.planning import Planning, Prospect, StageNodes
from almkit.strategies.situation import Situation
from almkit.workers.parallel import Executor, keep

_SAMPLE = 40_000
_SURE_SHORTFALL = 1e-6


@dataclass(frozen=True)
class SplitPlan:
    """What is brought back from the parts: today's holdings, and enough nodes to fit a rule and report on."""

    root: Planning
    """Today, with the first stage alone."""
    years: Array
    holdings: Array
    objective: float
    iterations: int
    nodes: list[StageNodes]
    """A sample of each stage's."""


def _planning(strategy: WithUtility, situation: Situation, span: tuple[int, int] | None) -> Planning:
    """On the subtrees of a span of first-stage nodes or, with None, on the first stage alone."""
    horizon = strategy.horizon_at(situation)
    model = situation.information.scenarios
    assert isinstance(model, Simulation)
    tree = model.subtrees(horizon.shape, situation.information.stream.child("tree"), span)
    return Planning.of(situation, Prospect.on(situation, tree), horizon)


class _Part:
    """A run of subtrees, on the worker that keeps it."""

    def __init__(self, shared: tuple[WithUtility, Situation], span: tuple[int, int]) -> None:
        strategy, situation = shared
        self.planning = _planning(strategy, situation, span)
        self.stream = situation.information.stream.child("sample", span[0])
        self.rewards = strategy.rewards(self.planning)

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
        trading = self.planning.trading
        plan = Plan([today[:, None], *self.forest.holdings()])
        size = sum(
            np.sum(chances * r.target) for chances, r in zip(trading.reached(), self.rewards, strict=True)
        )
        return -plan.value(trading, self.rewards), float(size)

    def summary(self, today: Array, most: int) -> tuple[float, float, list[StageNodes]]:
        """This part's share of the objective, its worst breach of a constraint, and a sample of its nodes."""
        trading = self.planning.trading
        plan = finished(trading, self.rewards, Plan([today[:, None], *self.forest.holdings()]), self.money)
        random = self.stream.generator()
        sample = [stage.sampled(most, random) for stage in self.planning.reached(plan)]
        violation = Scaled.of(trading, self.rewards, self.money).violation(plan, 1)
        return plan.value(trading, self.rewards), violation, sample


def solve_split(strategy: WithUtility, situation: Situation, parts: int) -> SplitPlan | None:
    """None if the tree solver stalls, and a `NoSolutionError` if `solvency` is shown to be out of reach."""
    from almkit.solvers.tree.interior_point import solve_with

    root = _planning(strategy, situation, None)
    runs = _runs(root, parts)
    money = money_today(root.trading)

    def solve(executor: Executor) -> SplitPlan | None:
        executor("plant", money)
        if solution := solve_with(root.trading, executor):
            holdings, iterations = solution
            summaries = executor("summary", holdings, _SAMPLE // len(runs))
            values, violations, samples = zip(*summaries, strict=True)
            today = Scaled.of(root.trading, strategy.rewards(root)).violation(Plan([holdings[:, None]]))
            if max(today, *violations) < MOST_VIOLATION:
                nodes = [StageNodes.joined(stage) for stage in zip(*samples, strict=True)]
                return SplitPlan(root, executor("years")[0], holdings, float(sum(values)), iterations, nodes)
        if strategy.solvency:
            executor("plant", money, True)
            if solution := solve_with(root.trading, executor):
                short, size = np.sum(executor("shortfall", solution[0]), axis=0)
                if short > _SURE_SHORTFALL * size:
                    raise NoSolutionError(
                        "no plan exists: in some scenario, within the limits, this cannot be met: solvency"
                    )
        return None

    return keep(_Part, (strategy, situation), runs, solve)


def put_together(strategy: WithUtility, situation: Situation, parts: int) -> Planning:
    """The tree of `solve_split`, whole."""
    root = _planning(strategy, situation, None)
    prospects = [_planning(strategy, situation, span).prospect for span in _runs(root, parts)]
    owed_by_stage = zip(*(part.liabilities for part in prospects), strict=True)
    prospect = replace(
        prospects[0],
        trading=_joined(root.prospect.trading, [part.trading for part in prospects]),
        liabilities=[np.hstack(owed) for owed in owed_by_stage],
    )
    return Planning.of(situation, prospect, root.horizon)


def _runs(root: Planning, parts: int) -> list[tuple[int, int]]:
    from almkit.solvers.tree.interior_point import spans

    return spans(len(root.trading.stages[0].parent), parts)


def _joined(root: Trading, parts: Sequence[Trading]) -> Trading:
    stages = []
    firsts = np.zeros(len(parts), int)
    for pieces in zip(*(part.stages for part in parts), strict=True):
        moved = [
            replace(piece, parent=piece.parent + first) for piece, first in zip(pieces, firsts, strict=True)
        ]
        stages.append(Stage(*map(np.hstack, zip(*(vars(piece).values() for piece in moved), strict=True))))
        firsts = np.cumsum([0, *(len(piece.parent) for piece in pieces[:-1])])
    return replace(root, stages=stages)
