"""Nested Benders decomposition: a cut for each child, and one pass down and up the tree an iteration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from almkit.arrays import Array
from almkit.errors import SolverError
from almkit.machine import require_memory
from almkit.solvers.staged.program import InfeasibleError, Solution, Staged, UnboundedError
from almkit.solvers.staged.subproblem import TOLERANCE, Cut, Subproblem

Watcher = Callable[[int, float, float], None]
"""Called after each iteration with its number, the lower bound and the upper bound."""

_MOST_ITERATIONS = 10_000
_PATIENCE = 10
_GAP_AT_A_STALL = 1e-6
_BYTES_A_NODE = 300_000
_BYTES_AN_ENTRY = 200


class _Pass(NamedTuple):
    """What a pass through a subtree found."""

    cut: Cut
    cost: float
    """Of the decisions made on the way down."""
    learnt: bool
    """Whether any node gained a cut."""


class _Decomposition:
    def __init__(self, program: Staged) -> None:
        nodes = program.nodes
        self.children: list[list[int]] = [[] for _ in nodes]
        for index, node in enumerate(nodes[1:], 1):
            self.children[node.parent].append(index)
        states: dict[int, np.ndarray] = {}
        self.places: dict[int, np.ndarray] = {}
        for index, node in reversed(list(enumerate(nodes))):
            used = np.unique(np.concatenate([node.rows.indices, *(states[k] for k in self.children[index])]))
            states[index] = used[used < node.inherited]
            columns = np.r_[states[index], node.inherited : node.rows.shape[1]]
            self.places |= {k: np.searchsorted(columns, states[k]) for k in self.children[index]}
        # A node that is never reached constrains the decisions, but its costs do not count.
        self.problems: list[Subproblem] = []
        for index, (node, reach) in enumerate(zip(nodes, program.reached(), strict=True)):
            chances = [nodes[child].probability for child in self.children[index]]
            self.problems.append(Subproblem(node if reach else node.costless(), states[index], chances))
        self.values = [0 * node.cost for node in nodes]
        self.settled: dict[int, tuple[bytes, _Pass]] = {}

    def sweep(self, index: int, state: Array, along_ray: bool = False) -> _Pass:
        """Decide at a node and all below it, and bring their cuts back up."""
        known = None if along_ray else self.settled.pop(index, None)
        if known and known[0] == state.tobytes():
            self.settled[index] = known
            return known[1]
        problem = self.problems[index]
        learnt = False
        below = np.inf
        for _ in range(_MOST_ITERATIONS):
            cut = self._bounded(index, state, along_ray)
            if cut.feasibility:
                return _Pass(cut, np.inf, True)
            point = problem.point
            below, gained, deeper = self._descend(index, point, along_ray)
            learnt |= gained or deeper
            if below < np.inf:
                break
        else:
            raise SolverError("nested Benders decomposition found no end to its feasibility cuts")
        if gained:
            cut = self._bounded(index, state, along_ray)
        swept = _Pass(cut, problem.node.value(point[problem.own]) + below, learnt)
        if not along_ray:
            self.values[index] = point[problem.own]
            if not learnt:
                self.settled[index] = state.tobytes(), swept
        return swept

    def _descend(self, index: int, point: Array, along_ray: bool) -> tuple[float, bool, bool]:
        """The children's expected cost, whether this node gained a cut, and whether one below did."""
        problem = self.problems[index]
        cost = 0.0
        deeper = False
        gained = problem.add_tangents(point, along_ray)
        for order, child in enumerate(self.children[index]):
            swept = self.sweep(child, point[self.places[child]], along_ray)
            gained |= problem.add_cut(order, self.places[child], swept.cut, point, along_ray)
            if swept.cut.feasibility:
                return np.inf, True, True
            cost += self.problems[child].node.probability * swept.cost
            deeper |= swept.learnt
        return cost, gained, deeper

    def _bounded(self, index: int, state: Array, along_ray: bool) -> Cut:
        """Solve a node. While it is unbounded, follow its ray down the tree for the cuts that stop it."""
        problem = self.problems[index]
        for _ in range(_MOST_ITERATIONS):
            if cut := problem.solve(state, along_ray):
                return cut
            _, gained, deeper = self._descend(index, problem.ray(), True)
            if not (gained or deeper):
                raise UnboundedError
        raise SolverError("nested Benders decomposition could not bound a node")


def require_room(nodes: int, entries: int) -> None:
    """Refuse a decomposition that would not fit in this machine's memory."""
    needed = _BYTES_A_NODE * nodes + _BYTES_AN_ENTRY * entries
    require_memory(f"nested Benders decomposition of {nodes:,} nodes", needed)


def solve_benders(program: Staged, watcher: Watcher | None = None) -> Solution:
    """Raises `InfeasibleError` or `UnboundedError` if there is no optimum."""
    program.require_ordered_bounds()
    require_room(len(program.nodes), program.entries)
    try:
        return _iterate(program, watcher)
    except UnboundedError:
        # A ray proves nothing until there is a feasible point for it to start from.
        _iterate(Staged([node.costless() for node in program.nodes]), None)
        raise


def _iterate(program: Staged, watcher: Watcher | None) -> Solution:
    unit = program.unit_of_cost()
    constant = float(program.reached() @ [node.constant for node in program.nodes])
    tree = _Decomposition(program.costed_in(unit))
    lower = -np.inf
    upper = np.inf
    best = []
    idle = 0
    for iteration in range(1, _MOST_ITERATIONS + 1):
        before = upper - lower
        swept = tree.sweep(0, np.zeros(0))
        if swept.cut.feasibility:
            raise InfeasibleError
        if swept.cost < upper:
            upper = float(swept.cost)
            best = list(tree.values)
        lower = max(lower, float(swept.cut.constant))
        bounds = constant + unit * min(lower, upper), constant + unit * upper
        if watcher:
            watcher(iteration, *bounds)
        gap = (upper - lower) / max(1, abs(upper))
        idle = 0 if upper - lower < before else idle + 1
        if gap <= TOLERANCE or not swept.learnt or (idle >= _PATIENCE and gap <= _GAP_AT_A_STALL):
            break
    if abs(gap) > _GAP_AT_A_STALL:
        raise SolverError(
            f"nested Benders decomposition stopped with the bounds {constant + unit * lower:.10g} and {bounds[1]:.10g}. "
            "Solve the problem whole"
        )
    return program.checked(best, iteration, bounds[0])
