"""A plan on a tree that is never put together. Each run of subtrees is drawn, kept and solved in one place."""

from dataclasses import dataclass

from almkit.arrays import Array
from almkit.errors import SolverError
from almkit.scenarios.simulation import Simulation
from almkit.solvers.tree.problem import Plan, objective_weight
from almkit.solvers.tree.solving import MOST_VIOLATION
from almkit.strategies.on_tree import WithUtility
from almkit.strategies.planning import Planning, Prospect, Reached
from almkit.strategies.situation import Situation
from almkit.workers.seam import Crew, keep

_SAMPLE = 40_000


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
    horizon, model = strategy.horizon_at(situation), situation.outlook.scenarios
    assert isinstance(model, Simulation)
    tree = model.subtrees(horizon.shape, situation.outlook.stream.child("tree"), span)
    return Planning.of(situation, Prospect.on(situation, tree), horizon)


class _Part:
    def __init__(self, shared: tuple[WithUtility, Situation], span: tuple[int, int]) -> None:
        self.planning, self.stream = (
            _planning(*shared, span),
            shared[1].outlook.stream.child("sample", span[0]),
        )
        self.rewards = shared[0].rewards(self.planning)

    def outline(self) -> tuple[float, Array]:
        return objective_weight(self.rewards), self.planning.prospect.years

    def plant(self, weight: float) -> None:
        from almkit.solvers.tree.forest import Forest  # Numba is slow to import

        self.forest = Forest(self.planning.trading, self.rewards, weight)
        self.start, self.up, self.down = self.forest.start, self.forest.up, self.forest.down

    def summary(self, today: Array, most: int) -> tuple[float, float, list[Reached]]:
        plan, trading, random = (
            Plan([today[:, None], *self.forest.holdings()]),
            self.planning.trading,
            self.stream.generator(),
        )
        sample = [stage.sampled(most, random) for stage in self.planning.reached(plan)]
        return plan.value(trading, self.rewards), plan.violation(trading, self.rewards, 1), sample


def solve_split(strategy: WithUtility, situation: Situation, parts: int) -> SplitPlan:
    from almkit.solvers.tree.interior_point import solve_with, spans

    root = _planning(strategy, situation, None)
    runs = spans(len(root.trading.stages[0].parent), parts)

    def solve(crew: Crew) -> SplitPlan:
        weight, years = crew("outline")[0]
        crew("plant", weight)
        if found := solve_with(root.trading, crew):
            values, violations, samples = zip(*crew("summary", found[0], _SAMPLE // len(runs)), strict=True)
            today = Plan([found[0][:, None]]).violation(root.trading, strategy.rewards(root))
            if max(today, *violations) < MOST_VIOLATION:
                nodes = [Reached.joined(stage) for stage in zip(*samples, strict=True)]
                return SplitPlan(root, years, found[0], float(sum(values)), found[1], nodes)
        raise SolverError(
            "the tree solver found no plan. A smaller tree, without `subtrees`, will show whether the limits allow one"
        )

    return keep(_Part, (strategy, situation), runs, solve)
