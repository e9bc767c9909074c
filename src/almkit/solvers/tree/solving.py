"""The way in: the tree solver, checked, with the fall-back and the reason when there is no plan."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from almkit.arrays import Array
from almkit.errors import NoSolutionError, SolverError
from almkit.solvers.tree.general import solve_whole
from almkit.solvers.tree.problem import Plan, Reward, Trading
from almkit.solvers.tree.refining import refined, without_waste
from almkit.solvers.tree.scaling import Scaled, only_losses

MOST_VIOLATION = 1e-6
_LIFTED = 3.0


def checked_plan(trading: Trading, rewards: Sequence[Reward], fixed: Array | None = None) -> Plan | None:
    """The tree solver's plan, if it finds one that keeps every constraint."""
    from almkit.solvers.tree.interior_point import solve_tree  # Numba is slow to import

    plan = solve_tree(trading, rewards, fixed)
    kept = plan and Scaled.of(trading, rewards).violation(plan, int(fixed is not None)) < MOST_VIOLATION
    return plan if kept else None


def finished(trading: Trading, rewards: Sequence[Reward], plan: Plan, money: float | None = None) -> Plan:
    """With the later decisions put right where they count for next to nothing. Part of a tree is told today's `money`."""
    if only_losses(rewards):
        return refined(trading, rewards, plan, checked_plan)
    if rewards[-1].curve != "none" or rewards[-1].slope:
        return plan
    is_subtree = money is not None
    thrifty = without_waste(trading, plan, keep_today=is_subtree)
    kept = thrifty and Scaled.of(trading, rewards, money).violation(thrifty, int(is_subtree)) < MOST_VIOLATION
    return thrifty if thrifty and kept else plan


def best_plan(trading: Trading, rewards: Sequence[Reward]) -> Plan:
    """Raises a `NoSolutionError` that names the stage and the limits at fault."""
    if plan := checked_plan(trading, rewards):
        return finished(trading, rewards, plan)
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
    """The general solver's plan, checked. Raises a `NoSolutionError` if there is none."""
    plan = solve_whole(trading, rewards)
    if plan is None:
        raise NoSolutionError("no plan meets the limits in every scenario")
    if not (excess := Scaled.of(trading, rewards).violation(plan)) < MOST_VIOLATION:
        raise SolverError(f"the general solver's plan breaks a constraint by {excess:.1e} of the fund")
    return finished(trading, rewards, plan)


def _at_fault(trading: Trading, floors: list[Reward]) -> str:
    """Lift each limit in turn, and put it back if a plan then exists. Bans on short sales stay."""
    needed = []
    limits = [label for label, share in zip(trading.labels, trading.shares, strict=True) if share]
    for label in dict.fromkeys(["", *limits, "turnover"]):  # the empty label stands for the floors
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
