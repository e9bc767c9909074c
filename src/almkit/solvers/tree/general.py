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
    trading = scaled.trading
    rewards = scaled.rewards
    wealth = usual_wealth(scaled.trading)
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
    """Refuse a plan that is too large for this machine's memory on the general solver."""
    require_memory("the whole plan on a general solver", _BYTES_A_VARIABLE * Whole(trading).variables)


def _by_equivalent(rewards: Sequence[Reward]) -> bool:
    """Whether the best plan is that with the highest certainty equivalent, which has no scale to guess."""
    kinds = {(r.curve, r.aversion if r.curve == "power" else 0) for r in rewards if r.decays}
    return only_losses(rewards) and len(kinds) == 1


def _solve(trading: Trading, rewards: Sequence[Reward]) -> Plan | None:
    require_room_whole(trading)
    whole = Whole(trading)
    by_equivalent = _by_equivalent(rewards)
    extras = sum(
        len(stage.parent) * (reward.penalised + (reward.curve != "none"))
        for stage, reward in zip(trading.stages, rewards, strict=True)
    )
    size = whole.variables + extras + by_equivalent
    free = whole.variables  # the first variable not yet in use
    square = np.zeros(size)
    cost = np.zeros(size)
    cones = _constraints(whole, size)
    stiffness = max(reward.aversion for reward in rewards)
    by_stage = zip(trading.stages, rewards, trading.reached(), strict=True)
    for index, (stage, reward, reach) in enumerate(by_stage):
        nodes = len(reach)
        level = sparse.diags_array(reward.scale + 0 * reach) @ _widened(whole.wealth(index), size)
        offset = reward.scale * stage.arrival
        cost -= reward.slope * (reach @ level)
        if reward.floor is not None:
            cones.append(Cone("nonnegative", level, offset - reward.floor))
        if reward.penalised:
            short = sparse.eye_array(nodes, size, k=free)
            columns = slice(free, free + nodes)
            free += nodes
            cones += [Cone("nonnegative", short), Cone("nonnegative", short + level, offset - reward.target)]
            cost[columns] = reward.linear * reach
            square[columns] = 2 * reward.quadratic * reach
        if reward.curve != "none":
            bound = sparse.eye_array(nodes, size, k=free)
            columns = slice(free, free + nodes)
            free += nodes
            if by_equivalent:
                cones.append(_share_of_loss(reward, level, offset, bound, stiffness))
                cost[columns] = reach
            else:
                cone, by_bound, by_square = _curve(reward, level, offset, bound)
                cones.append(cone)
                cost[columns] = by_bound * reach
                square[columns] = by_square * reach
    if by_equivalent:
        cone, cost = _equivalent(rewards, cost)
        cones.append(cone)
    solution = minimise_conic(sparse.diags_array(square), cost, cones)
    return None if solution is None else Plan(whole.holdings(solution))


def _equivalent(rewards: Sequence[Reward], shares: Array) -> tuple[Cone, Array]:
    """The cone that bounds the last variable, the certainty equivalent, and the cost that maximises it.

    The nodes' shares of the loss sum to 1 or, in a power cone's terms, to the equivalent itself.
    """
    power = any(reward.curve == "power" for reward in rewards)
    last = np.eye(1, len(shares), len(shares) - 1)
    return Cone("nonnegative", sparse.csr_array(power * last - shares), float(not power)), -last[0]


def _widened(rows: Any, size: int) -> Any:
    return sparse.hstack([rows, sparse.csr_array((rows.shape[0], size - rows.shape[1]))], "csr")


def _constraints(whole: Whole, size: int) -> list[Cone]:
    polytope = whole.polytope
    rows = _widened(polytope.rows, size)
    equal = polytope.lower == polytope.upper
    signed = sparse.eye_array(whole.variables, size, format="csr")[np.isfinite(polytope.least)]
    return [
        Cone("zero", rows[equal], -polytope.upper[equal]),
        Cone("nonnegative", -rows[~equal], polytope.upper[~equal]),
        Cone("nonnegative", signed),
    ]


def _share_of_loss(reward: Reward, level: Any, offset: Array, share: Any, stiffness: float) -> Cone:
    """The cone that ties a variable a node to its loss, over that of the last variable: the equivalent."""
    a = reward.aversion
    nodes, size = share.shape
    last = sparse.csr_array((np.ones(nodes), (np.arange(nodes), np.full(nodes, size - 1))), share.shape)
    zero = 0 * offset
    shares = (share, zero)
    if reward.curve == "exponential":
        exponent = (stiffness * last - a * level, reward.log_loss(offset) + np.log(stiffness))
        return _triples([exponent, (0 * share, 1 + zero), shares])
    unit = np.exp(reward.log_weight / (1 - a))
    return _triples([shares, (unit * level, unit * offset), (last, zero)], 1 / a)


def _curve(reward: Reward, level: Any, offset: Array, bound: Any) -> tuple[Cone, float, float]:
    """The cone that ties a variable a node to the curve, and that variable's linear and quadratic cost."""
    a = reward.aversion
    one = (0 * bound, 1 + 0 * offset)
    bounds = (bound, 0 * offset)
    if reward.curve == "exponential":
        return _triples([(-a * level, reward.log_loss(offset)), one, bounds]), 1, 0
    if reward.decays:
        unit = np.exp(reward.log_weight / (1 - a))
        return _triples([bounds, (unit * level, unit * offset), one], 1 / a), 1 / (a - 1), 0
    weight = float(np.exp(reward.log_weight))
    if reward.curve == "quadratic":
        return Cone("zero", level - bound, offset - reward.target), 0, 2 * a * weight
    if a == 1:
        return _triples([bounds, one, (level, offset)]), -weight, 0
    return _triples([(level, offset), one, bounds], 1 - a), weight / (a - 1), 0


def _triples(parts: list[tuple[Any, Array]], exponent: float | None = None) -> Cone:
    order = np.arange(3 * len(parts[0][1])).reshape(3, -1).T.ravel()
    rows, constants = zip(*parts, strict=True)
    stacked = sparse.vstack(rows, "csr")[order]
    return Cone("power" if exponent else "exponential", stacked, np.concatenate(constants)[order], exponent)
