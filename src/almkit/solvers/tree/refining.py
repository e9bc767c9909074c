"""Putting right the later decisions that count for too little in the objective for a solver to have seen them.

They move neither today's trades nor the objective, but the plan's figures and its rule are made from them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from almkit.arrays import Array
from almkit.solvers.costs import value_after_trading
from almkit.solvers.tree.problem import Plan, Reward, Stage, Trading

Solver = Callable[[Trading, Sequence[Reward], Array], Plan | None]
"""The best plan, given today's holdings after trading."""

_FAINT = np.log(1e-4)
_MOST_ROUNDS = 8
_WASTE = 1e-5


def refined(trading: Trading, rewards: Sequence[Reward], plan: Plan, solve: Solver) -> Plan:
    """For losses that decay: each subtree whose loss is faint beside the rest is solved again at its own scale."""
    plan = replace(plan, holdings=[held.copy() for held in plan.holdings])
    seen = _log_losses(trading, rewards, plan)[0]
    for date in range(1, len(trading.stages)):
        seen = seen[trading.stages[date - 1].parent]  # the loss beside which each node was last solved
        for _ in range(_MOST_ROUNDS):
            losses = _log_losses(trading, rewards, plan)[date]
            faint = np.flatnonzero(losses < seen + _FAINT)
            if not len(faint):
                break
            subtrees, subtree_rewards, places = _below(trading, rewards, plan, date, faint, -losses[faint])
            if (better := solve(subtrees, subtree_rewards, subtrees.opening)) is None:
                break
            for later, (held, nodes) in enumerate(zip(better.holdings[1:], places, strict=False), date):
                plan.holdings[later][:, nodes] = held
            seen[faint] = losses[faint] + _log_losses(subtrees, subtree_rewards, better)[0]
    return plan


def _log_losses(trading: Trading, rewards: Sequence[Reward], plan: Plan) -> list[Array]:
    """By date, the logarithm of the loss that each deciding node expects from then on."""
    by_date = [np.full(len(trading.stages[-1].parent), -np.inf)]
    for stage, reward, wealth in list(zip(trading.stages, rewards, plan.wealth(trading), strict=True))[::-1]:
        losses = (
            np.logaddexp(by_date[0], reward.log_loss(reward.scale * wealth)) if reward.decays else by_date[0]
        )
        eldest = np.flatnonzero(np.diff(stage.parent, prepend=-1))
        with np.errstate(divide="ignore"):
            by_date.insert(0, np.logaddexp.reduceat(losses + np.log(stage.probability), eldest))
    return by_date[:-1]


def _below(
    trading: Trading, rewards: Sequence[Reward], plan: Plan, date: int, nodes: np.ndarray, log_weights: Array
) -> tuple[Trading, list[Reward], list[np.ndarray]]:
    """The subtrees of some nodes, each with a weight, under one parent that holds 1 of everything; and their nodes."""
    stage = trading.stages[date - 1]
    count = len(nodes)
    before = stage.growth[:, nodes] * plan.holdings[date - 1][:, stage.parent[nodes]]
    stages = [Stage(0 * nodes, np.full(count, 1 / count), before, stage.arrival[nodes], stage.inflow[nodes])]
    subtree_rewards = [Reward()]
    places = [nodes]
    for stage, reward in zip(trading.stages[date:], rewards[date:], strict=True):
        nodes = np.flatnonzero(np.isin(stage.parent, places[-1]))
        parent = np.searchsorted(places[-1], stage.parent[nodes])
        stages.append(stage.at(nodes, parent))
        log_weights = log_weights[parent]
        subtree_rewards.append(replace(reward.at(nodes), log_weight=reward.log_weight + log_weights))
        places.append(nodes)
    subtrees = replace(trading, opening=np.ones(trading.size), inflow=0.0, stages=stages, free=None)
    return subtrees, subtree_rewards, places


def without_waste(trading: Trading, plan: Plan, keep_today: bool) -> Plan | None:
    """The same mixes with all the money invested, or None if it already is.

    Where more wealth is worth nothing, as above a target, a solver is as happy to buy and sell one asset at once.
    """
    holdings: list[Array] = []
    wasted = False
    before = trading.opening[:, None]
    money = before.sum(axis=0) + trading.inflow
    for date, held in enumerate(plan.holdings):
        if date:
            stage = trading.stages[date - 1]
            before = stage.growth * holdings[-1][:, stage.parent]
            money = before.sum(axis=0) + stage.arrival + stage.inflow
        elif keep_today:
            holdings.append(held)
            continue
        value = held.sum(axis=0)
        mixes = held / np.where(value > 0, value, 1)
        most = value_after_trading(before, money, mixes, trading.terms(date)[0])
        wasted |= bool((most > value * (1 + _WASTE)).any())
        holdings.append(mixes * most)
    return replace(plan, holdings=holdings) if wasted else None
