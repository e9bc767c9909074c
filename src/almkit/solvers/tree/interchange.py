"""A trading problem by nested Benders decomposition, and as files for other solvers."""

from collections.abc import Sequence

import numpy as np

from almkit.arrays import Array
from almkit.errors import InputError, NoSolutionError
from almkit.machine import require_memory
from almkit.solvers.smps.writing import write_mps, write_smps
from almkit.solvers.staged.benders import require_room, solve_benders
from almkit.solvers.staged.program import InfeasibleError
from almkit.solvers.tree.problem import Plan, Reward, Trading
from almkit.solvers.tree.scaling import Scaled, usual_wealth, weighted
from almkit.solvers.tree.staging import SPREAD, TANGENTS, by_decision, by_node, netted
from almkit.solvers.tree.whole import Whole

_BYTES_A_LINE = 300


def benders_plan(trading: Trading, rewards: Sequence[Reward]) -> Plan:
    """The best plan for a linear, downside-linear or downside-quadratic utility, one node at a time."""
    if any(reward.curve != "none" for reward in rewards):
        raise InputError(
            "nested Benders decomposition takes only linear, downside_linear and downside_quadratic utilities. "
            "Use one of those, or another solver"
        )
    scaled = Scaled.of(trading, rewards)
    rewards = weighted(scaled.trading, scaled.rewards, usual_wealth(scaled.trading))
    try:
        solution = solve_benders(by_decision(scaled.trading, rewards))
    except InfeasibleError as error:
        raise NoSolutionError("no plan meets the limits in every scenario") from error
    held = np.array([values[: trading.size] for values in solution.values])
    holdings = [part.T for part in np.split(held, Whole(trading).firsts[1:-1])]
    return scaled.restored(Plan(holdings, "benders", solution.iterations))


def as_mps(trading: Trading, rewards: Sequence[Reward], netting: Array | None = None) -> bytes:
    """Any plan, written out whole. Exponential, power and log utilities are replaced by tangents."""
    require_room_as_file(trading, rewards)
    netting = np.eye(trading.size) if netting is None else netting
    comments = _comments(netting)
    if any(reward.steep for reward in rewards):
        error = (2 * np.log(SPREAD) / (TANGENTS - 1)) ** 2 / 8
        comments += [
            f"APPROXIMATION: each node's utility is the least of {TANGENTS} tangents, so is never understated.",
            f"They touch at equal ratios from 1/{SPREAD:g} to {SPREAD:g} times an equal mix's wealth at that node.",
            f"In that range the error is worth about {error:.1e} of wealth at most, times the relative",
            "risk aversion. Outside it the nearest tangent is used, and the error grows.",
        ]
    return write_mps(netted(by_decision(trading, rewards), netting), "ALMKIT", comments)


def as_smps(trading: Trading, rewards: Sequence[Reward], netting: Array | None = None) -> dict[str, bytes]:
    """A linear plan's core, time and stochastic files, by suffix."""
    if any(reward.curve != "none" or reward.quadratic for reward in rewards):
        raise InputError(
            "SMPS holds only plans with a linear or downside_linear utility. Write this one as MPS"
        )
    require_room_as_file(trading, rewards)
    netting = np.eye(trading.size) if netting is None else netting
    return write_smps(netted(by_node(trading, rewards), netting), "ALMKIT", _comments(netting))


def _comments(netting: Array) -> list[str]:
    return [
        "A multistage plan from almkit. The minimum is minus the plan's expected utility.",
        f"C1 to C{len(netting)} are today's holdings after trading, net of borrowing, as multiples of today's fund.",
    ]


def require_room_as_file(trading: Trading, rewards: Sequence[Reward]) -> None:
    """Refuse a plan whose file would not fit in this machine's memory."""
    require_memory("the plan as a file", float(_BYTES_A_LINE * _coefficients(trading, rewards)))


def require_room_for_benders(trading: Trading, rewards: Sequence[Reward]) -> None:
    """From the tree's sizes alone, since building the nodes to count their entries is itself slow."""
    whole = Whole(trading)
    nodes = int(whole.firsts[-1])
    rows_and_columns = nodes * (len(whole.block(0)[0]) + 2 * whole.width)
    require_room(nodes, _coefficients(trading, rewards) + rows_and_columns)


def _coefficients(trading: Trading, rewards: Sequence[Reward]) -> int:
    whole = Whole(trading)
    in_trades = int(whole.firsts[-1]) * int(np.count_nonzero(whole.block(0)[0]))
    in_rewards = sum(
        len(stage.parent) * (trading.size + 10 + 4 * TANGENTS * reward.steep)
        for stage, reward in zip(trading.stages, rewards, strict=True)
    )
    return in_trades + in_rewards
