"""Rules that say what to hold at each of a plan's dates, on a tree or in the ledger."""

from collections.abc import Callable, Sequence

import numpy as np

from almkit.arrays import Array
from almkit.ledger.rules import FundState, Rule
from almkit.solvers.costs import value_after_trading
from almkit.solvers.tree.problem import Plan
from almkit.strategies.dynamic.planning import Planning, StageNodes

Policy = Callable[[int, Array, Array], Array]
"""From the decision's number, the drifted mix (assets, nodes) and the level of wealth or funding: the mix to hold."""

_BANDS = 20


def bands(levels: Array, mixes: Array, chances: Array, count: int) -> tuple[Array, Array]:
    """Nodes in bands of like probability by level: each band's mean level, and mean mix (bands, assets)."""
    order = np.argsort(levels, kind="stable")
    band = np.empty(len(order), int)
    band[order] = (np.cumsum(chances[order]) - chances[order] / 2) * count
    weights = (band == np.unique(band)[:, None]) * chances
    weights /= weights.sum(axis=1, keepdims=True)
    return weights @ levels, weights @ mixes.T


def fitted(today: Array, stages: Sequence[StageNodes], turnover: Array, on: str) -> Policy:
    """Interpolates the plan's mean mix by level. Means of mixes within the limits are within them too."""
    curves = [(np.ones(1), today[None])]
    for stage in stages[:-1]:
        level = stage.funding_ratio if on == "funding_ratio" else stage.wealth + stage.inflow
        curves.append(bands(level, stage.mixes, stage.chances, _BANDS))

    def policy(date: int, drifted: Array, level: Array) -> Array:
        centres, mixes = curves[min(date, len(curves) - 1)]
        target = np.array([np.interp(level, centres, asset) for asset in mixes.T])
        if not date:
            return target
        excess = (np.abs(target - drifted) / turnover[:, None]).max(axis=0)
        return drifted + (target - drifted) / np.maximum(excess, 1)

    return policy


def follow(planning: Planning, policy: Policy) -> Plan:
    """The plan that a policy on wealth makes on a tree."""
    trading = planning.trading
    before = trading.opening[:, None]
    holdings = []
    money = before.sum(axis=0) + trading.inflow
    for date, stage in enumerate(trading.stages):
        held = planning.netting @ before
        mixes = planning.apart(policy(date, held / np.maximum(held.sum(axis=0), 1e-12), money))
        value = value_after_trading(before, money, mixes, trading.terms(date)[0])
        holdings.append(mixes * np.maximum(value, 0))  # as in the ledger, a fund that runs dry holds nothing
        if stage is not trading.stages[-1]:
            before = stage.growth * holdings[-1][:, stage.parent]
            money = before.sum(axis=0) + stage.arrival + stage.inflow
    return Plan(holdings, "policy")


def as_rule(policy: Policy, ends: list[int], fund: float, on: str, opened: int) -> Rule:
    """Trades only at the plan's dates, counted from the month `opened`. The last stage repeats."""
    starts = [0, *ends[:-1]]
    last = ends[-1] - starts[-1]

    def rule(state: FundState) -> Array:
        month = state.month - opened
        money = state.holdings.sum(axis=0)
        drifted = np.where(money > 0, state.holdings / np.where(money > 0, money, 1), 1 / len(state.holdings))
        if month not in starts and (month < ends[-1] or (month - ends[-1]) % last):
            return drifted
        date = starts.index(month) if month in starts else len(starts)
        return policy(date, drifted, state.funding_ratio if on == "funding_ratio" else money / fund)

    return rule
