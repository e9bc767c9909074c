"""The way in: the tree solver, checked, with the fall-back and the reason when there is no plan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from almkit.arrays import Array
from almkit.errors import NoSolutionError
from almkit.solvers.tree.general import solve_whole
from almkit.solvers.tree.problem import Plan, Reward, Trading

MOST_VIOLATION = 1e-6
_LIFTED = 3.0


def checked_plan(trading: Trading, rewards: Sequence[Reward], fixed: Array | None = None) -> Plan | None:
    """The tree solver's plan, if it finds one that keeps every constraint."""
    from almkit.solvers.tree.interior_point import solve_tree  # Numba is slow to import

    plan = solve_tree(trading, rewards, fixed)
    return (
        plan if plan and plan.violation(trading, rewards, int(fixed is not None)) < MOST_VIOLATION else None
    )


def best_plan(trading: Trading, rewards: Sequence[Reward]) -> Plan:
    """Raises a `NoSolutionError` that names the stage and the limits at fault."""
    if plan := checked_plan(trading, rewards):
        return plan
    for stages in range(1, len(rewards) + 1):
        early = replace(trading, stages=trading.stages[:stages])
        floors = [
            Reward(scale=r.scale, floor=0.0 if r.curve == "power" and r.floor is None else r.floor)
            for r in rewards[:stages]
        ]
        # A stall proves nothing, so the general solver has the last word.
        if checked_plan(early, floors) is None and solve_whole(early, floors) is None:
            raise NoSolutionError(_at_fault(early, floors))
    return whole_plan(trading, rewards)


def whole_plan(trading: Trading, rewards: Sequence[Reward]) -> Plan:
    plan = solve_whole(trading, rewards)
    if plan is None:
        raise NoSolutionError("no plan meets the limits in every scenario")
    return plan


def _at_fault(trading: Trading, floors: list[Reward]) -> str:
    """Lift each limit in turn, and put it back if a plan then exists. Bans on short sales stay."""
    needed = []
    for label in dict.fromkeys(
        ["", *(n for n, s in zip(trading.labels, trading.shares, strict=True) if s), "turnover"]
    ):
        shares = trading.shares + _LIFTED * np.array([name == label != "" for name in trading.labels])
        turnover = trading.turnover + (np.inf if label == "turnover" else 0)
        lifted = (
            replace(trading, shares=shares, turnover=turnover),
            floors if label else [Reward()] * len(floors),
        )
        if checked_plan(*lifted):
            needed.append({"": "solvency", "turnover": "limits.turnover"}.get(label, label))
        else:
            trading, floors = lifted
    stage = len(floors)
    when = f"by the end of stage {stage}" if "solvency" in needed else f"at the start of stage {stage}"
    if not needed:
        return f"no plan exists: in some scenario the fund has run out of money {when}, whatever it holds"
    what = "these cannot be met together" if len(needed) > 1 else "this cannot be met"
    return f"no plan exists: in some scenario, {when}, {what}: {'; '.join(needed)}"
