"""The whole problem on Clarabel: the second route, and the fall-back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.machine import require_memory
from almkit.solvers.conic import Cone, minimise_conic
from almkit.solvers.tree.problem import Plan, Reward, Trading, objective_weight
from almkit.solvers.tree.whole import Whole

_BYTES_A_VARIABLE = 3000


def solve_whole(trading: Trading, rewards: Sequence[Reward]) -> Plan | None:
    """The best plan, or None if there is no feasible one."""
    whole = Whole(trading)
    require_memory("the whole plan on a general solver", _BYTES_A_VARIABLE * whole.variables)
    extras = sum(
        len(stage.parent) * (reward.penalised + (reward.curve != "none"))
        for stage, reward in zip(trading.stages, rewards, strict=True)
    )
    size, free = whole.variables + extras, whole.variables
    square, cost, cones = np.zeros(size), np.zeros(size), _constraints(whole, size)
    for index, (stage, reward, reach) in enumerate(
        zip(trading.stages, rewards, trading.reached(), strict=True)
    ):
        nodes, weight = len(reach), reach * objective_weight(rewards)
        level = sparse.diags_array(reward.scale + 0 * reach) @ _widened(whole.wealth(index), size)
        offset = reward.scale * stage.arrival
        cost -= reward.slope * (weight @ level)
        if reward.floor is not None:
            cones.append(Cone("nonnegative", level, offset - reward.floor))
        if reward.penalised:
            short, own = sparse.eye_array(nodes, size, k=free), slice(free, free := free + nodes)
            cones += [Cone("nonnegative", short), Cone("nonnegative", short + level, offset - reward.target)]
            cost[own], square[own] = reward.linear * weight, 2 * reward.quadratic * weight
        if reward.curve != "none":
            bound, own = sparse.eye_array(nodes, size, k=free), slice(free, free := free + nodes)
            cone, by_bound, by_square = _curve(reward, level, offset, bound)
            cones.append(cone)
            cost[own], square[own] = by_bound * weight, by_square * weight
    solution = minimise_conic(sparse.diags_array(square), cost, cones)
    return None if solution is None else Plan(whole.holdings(solution))


def _widened(rows: Any, size: int) -> Any:
    return sparse.hstack([rows, sparse.csr_array((rows.shape[0], size - rows.shape[1]))], "csr")


def _constraints(whole: Whole, size: int) -> list[Cone]:
    polytope = whole.polytope
    rows, equal = _widened(polytope.rows, size), polytope.lower == polytope.upper
    signed = sparse.eye_array(whole.variables, size, format="csr")[np.isfinite(polytope.least)]
    return [
        Cone("zero", rows[equal], -polytope.upper[equal]),
        Cone("nonnegative", -rows[~equal], polytope.upper[~equal]),
        Cone("nonnegative", signed),
    ]


def _curve(reward: Reward, level: Any, offset: Array, bound: Any) -> tuple[Cone, float, float]:
    """The cone that ties a variable a node to the curve, and that variable's linear and quadratic cost."""
    a = reward.aversion
    if reward.curve == "quadratic":
        return Cone("zero", level - bound, offset - reward.target), 0, 2 * a
    one, own, wealth = (0 * bound, 1 + 0 * offset), (bound, 0 * offset), (level, offset)
    if reward.curve == "exponential":
        return _triples([(-a * level, -a * offset), one, own]), 1, 0
    if a == 1:
        return _triples([own, one, wealth]), -1, 0
    return (
        (_triples([wealth, one, own], 1 - a) if a < 1 else _triples([own, wealth, one], 1 / a)),
        1 / (a - 1),
        0,
    )


def _triples(parts: list[tuple[Any, Array]], exponent: float | None = None) -> Cone:
    order = np.arange(3 * len(parts[0][1])).reshape(3, -1).T.ravel()
    rows, constants = zip(*parts, strict=True)
    stacked = sparse.vstack(rows, "csr")[order]
    return Cone("power" if exponent else "exponential", stacked, np.concatenate(constants)[order], exponent)
