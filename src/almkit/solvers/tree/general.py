"""The whole problem on Clarabel: the second route, and the fall-back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.errors import SolverError
from almkit.machine import require_memory
from almkit.solvers.conic import Cone, minimise_conic
from almkit.solvers.tree.problem import Plan, Reward, Trading
from almkit.solvers.tree.scaling import Scaled, log_steepness, only_losses, usual_wealth, weighted
from almkit.solvers.tree.whole import Whole

_BYTES_A_VARIABLE = 3000
_MOST_ROUNDS = 12
_DRIFT = np.log(30)


def solve_whole(trading: Trading, rewards: Sequence[Reward]) -> Plan | None:
    """The best plan, or None if there is no feasible one."""
    scaled = Scaled.of(trading, rewards)
    trading, rewards, wealth = scaled.trading, scaled.rewards, usual_wealth(scaled.trading)
    for _ in range(_MOST_ROUNDS):
        rewards = weighted(trading, rewards, wealth)
        if (plan := _solve(trading, rewards)) is None:
            return None
        wealth = plan.wealth(trading)
        # An answer counts only if the objective was of the order of 1 there, and not just at the guess.
        scale_free = _by_equivalent(rewards) or not any(reward.steep for reward in rewards)
        if scale_free or abs(log_steepness(trading, rewards, wealth)) < _DRIFT:
            return scaled.restored(plan)
    raise SolverError("the general solver found no scale for this utility. Use one `aversion` for all stages")


def require_room_whole(trading: Trading) -> None:
    require_memory("the whole plan on a general solver", _BYTES_A_VARIABLE * Whole(trading).variables)


def _by_equivalent(rewards: Sequence[Reward]) -> bool:
    """Whether the best plan is that with the highest certainty equivalent, which has no scale to guess."""
    kinds = {(r.curve, r.aversion if r.curve == "power" else 0) for r in rewards if r.decays}
    return only_losses(rewards) and len(kinds) == 1


def _solve(trading: Trading, rewards: Sequence[Reward]) -> Plan | None:
    whole, by_equivalent = Whole(trading), _by_equivalent(rewards)
    require_room_whole(trading)
    extras = sum(
        len(stage.parent) * (reward.penalised + (reward.curve != "none"))
        for stage, reward in zip(trading.stages, rewards, strict=True)
    )
    size, free = whole.variables + extras + by_equivalent, whole.variables
    square, cost, cones = np.zeros(size), np.zeros(size), _constraints(whole, size)
    stiffness = max(reward.aversion for reward in rewards)
    for index, (stage, reward, reach) in enumerate(
        zip(trading.stages, rewards, trading.reached(), strict=True)
    ):
        nodes = len(reach)
        level = sparse.diags_array(reward.scale + 0 * reach) @ _widened(whole.wealth(index), size)
        offset = reward.scale * stage.arrival
        cost -= reward.slope * (reach @ level)
        if reward.floor is not None:
            cones.append(Cone("nonnegative", level, offset - reward.floor))
        if reward.penalised:
            short, own = sparse.eye_array(nodes, size, k=free), slice(free, free := free + nodes)
            cones += [Cone("nonnegative", short), Cone("nonnegative", short + level, offset - reward.target)]
            cost[own], square[own] = reward.linear * reach, 2 * reward.quadratic * reach
        if reward.curve != "none":
            bound, own = sparse.eye_array(nodes, size, k=free), slice(free, free := free + nodes)
            if by_equivalent:
                cones.append(_share_of_loss(reward, level, offset, bound, stiffness))
                cost[own] = reach
            else:
                cone, by_bound, by_square = _curve(reward, level, offset, bound)
                cones.append(cone)
                cost[own], square[own] = by_bound * reach, by_square * reach
    if by_equivalent:
        # The nodes' shares of the loss sum to 1 or, in a power cone's terms, to the equivalent itself.
        power, last = any(reward.curve == "power" for reward in rewards), np.eye(1, size, size - 1)
        cones.append(Cone("nonnegative", sparse.csr_array(power * last - cost), float(not power)))
        cost = -last[0]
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


def _share_of_loss(reward: Reward, level: Any, offset: Array, share: Any, stiffness: float) -> Cone:
    """The cone that ties a variable a node to its loss, over that of the last variable: the equivalent."""
    a, (nodes, size) = reward.aversion, share.shape
    last = sparse.csr_array((np.ones(nodes), (np.arange(nodes), np.full(nodes, size - 1))), share.shape)
    own, zero = (share, 0 * offset), 0 * offset
    if reward.curve == "exponential":
        exponent = (stiffness * last - a * level, reward.log_loss(offset) + np.log(stiffness))
        return _triples([exponent, (0 * share, 1 + zero), own])
    unit = np.exp(reward.log_weight / (1 - a))
    return _triples([own, (unit * level, unit * offset), (last, zero)], 1 / a)


def _curve(reward: Reward, level: Any, offset: Array, bound: Any) -> tuple[Cone, float, float]:
    """The cone that ties a variable a node to the curve, and that variable's linear and quadratic cost."""
    a, one, own = reward.aversion, (0 * bound, 1 + 0 * offset), (bound, 0 * offset)
    if reward.curve == "exponential":
        return _triples([(-a * level, reward.log_loss(offset)), one, own]), 1, 0
    if reward.decays:
        unit = np.exp(reward.log_weight / (1 - a))
        return _triples([own, (unit * level, unit * offset), one], 1 / a), 1 / (a - 1), 0
    weight = float(np.exp(reward.log_weight))
    if reward.curve == "quadratic":
        return Cone("zero", level - bound, offset - reward.target), 0, 2 * a * weight
    if a == 1:
        return _triples([own, one, (level, offset)]), -weight, 0
    return _triples([(level, offset), one, own], 1 - a), weight / (a - 1), 0


def _triples(parts: list[tuple[Any, Array]], exponent: float | None = None) -> Cone:
    order = np.arange(3 * len(parts[0][1])).reshape(3, -1).T.ravel()
    rows, constants = zip(*parts, strict=True)
    stacked = sparse.vstack(rows, "csr")[order]
    return Cone("power" if exponent else "exponential", stacked, np.concatenate(constants)[order], exponent)
