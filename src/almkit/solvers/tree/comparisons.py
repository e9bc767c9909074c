"""What a plan is worth beside one that looks a single stage ahead, and one that knows the future."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from almkit.arrays import Array
from almkit.solvers.tree.problem import Plan, Reward, Stage, Trading
from almkit.solvers.tree.solving import checked_plan

MOST_SCENARIOS = 20_000


def after_one_period(trading: Trading, rewards: Sequence[Reward], first: Reward) -> Plan | None:
    """The best plan left to a fund whose first decision looks only at the first stage, with that reward."""
    myopic = checked_plan(replace(trading, stages=trading.stages[:1]), [first])
    return myopic and checked_plan(trading, rewards, myopic.holdings[0][:, 0])


def lineage(trading: Trading, leaves: np.ndarray) -> list[np.ndarray]:
    """The node of each stage through which some leaves are reached."""
    nodes = [leaves]
    for stage in trading.stages[:0:-1]:
        nodes.insert(0, stage.parent[nodes[0]])
    return nodes


def perfect_information(
    trading: Trading, rewards: Sequence[Reward], plan: Plan, random: np.random.Generator
) -> tuple[float, float] | None:
    """The gain from knowing each scenario beforehand, and its standard error if the scenarios were sampled."""
    chances = trading.reached()[-1]
    leaves = np.arange(len(trading.stages[-1].parent))
    if sampled := len(leaves) > MOST_SCENARIOS:
        leaves = random.choice(leaves, MOST_SCENARIOS, p=chances / chances.sum())
        chances = np.full(MOST_SCENARIOS, 1 / MOST_SCENARIOS)
    nodes = lineage(trading, leaves)
    each = np.arange(len(leaves))
    ones = np.ones(len(leaves))
    # A first stage in which nothing happens but that the scenario is revealed.
    revealed = Stage(0 * each, chances, np.ones((trading.size, len(each))), 0 * ones, trading.inflow * ones)
    chains = [
        Stage(each, ones, s.growth[:, n], s.arrival[n], s.inflow[n])
        for s, n in zip(trading.stages, nodes, strict=True)
    ]
    foreseen = replace(
        trading, stages=[revealed, *chains], free=None if trading.free is None else trading.free + 1
    )
    chain_rewards = [reward.at(places) for reward, places in zip(rewards, nodes, strict=True)]
    best = checked_plan(foreseen, [Reward(), *chain_rewards], trading.opening)
    if best is None:
        return None
    gains = np.zeros(len(leaves))
    by_stage = zip(chain_rewards, best.wealth(foreseen)[1:], plan.wealth(trading), nodes, strict=True)
    for reward, known, planned, places in by_stage:
        gains += reward.of(known) - reward.of(planned[places])
    error = float(gains.std() / np.sqrt(len(gains))) if sampled else 0.0
    return float(chances @ gains), error


def wealth_equivalent(
    trading: Trading, rewards: Sequence[Reward], wealth: list[Array], gain: float
) -> float | None:
    """The share by which wealth would have to rise, at every node, to add so much to the objective."""
    by_stage = list(zip(trading.reached(), rewards, wealth, strict=True))

    def value(share: float) -> float:
        return float(
            sum(chances @ reward.of((1 + share) * at_nodes) for chances, reward, at_nodes in by_stage)
        )

    wanted = value(0) + gain
    low = 0.0
    for high in np.copysign(np.geomspace(1e-3, 30 if gain >= 0 else 0.99, 30), gain):
        if (value(high) - wanted) * high >= 0:
            return float(brentq(lambda share: value(share) - wanted, low, high))
        low = high
    return None
