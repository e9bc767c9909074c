"""Restating a problem so that its money and its objective are of the order of 1 at every node.

Solvers stop at fixed tolerances, and these mean nothing where a fund or its utility is huge or tiny.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.solvers.tree.problem import Plan, Reward, Trading, log_mean

_BASE = 8.0
_LEAST_LEFT = 0.1


def rounded(size: Array | float) -> Array:
    """To a power of 2, by which numbers divide exactly. Sizes near 1 give 1."""
    return _BASE ** np.round(np.log(np.maximum(size, 1e-100)) / np.log(_BASE))


def money_today(trading: Trading) -> float:
    """About what there is to invest."""
    held = float(trading.opening.sum())
    return max(held + trading.inflow, _LEAST_LEFT * abs(held))


def usual_wealth(trading: Trading, today: float | None = None) -> list[Array]:
    """About that of an equal mix, at each stage's nodes. It is positive even where the fund runs dry."""
    wealth = []
    money = np.array([today or money_today(trading)])
    for stage in trading.stages:
        grown = money[stage.parent] * np.maximum(stage.growth.mean(axis=0), 1e-3)
        wealth.append(np.maximum(grown + stage.arrival, _LEAST_LEFT * grown))
        money = np.maximum(wealth[-1] + stage.inflow, _LEAST_LEFT * wealth[-1])
    return wealth


@dataclass(frozen=True)
class Scaled:
    """The same problem, with a unit of money for each node and a unit of level for each stage."""

    trading: Trading
    rewards: list[Reward]
    units: list[Array]
    """Of money: today's, then those of each stage's nodes."""

    @classmethod
    def of(cls, trading: Trading, rewards: Sequence[Reward], today: float | None = None) -> Self:
        """Part of a tree is told the money that the whole has `today`."""
        today = today or money_today(trading)
        units = [rounded(np.array([today]))]
        stages = []
        restated = []
        for stage, reward, wealth in zip(trading.stages, rewards, usual_wealth(trading, today), strict=False):
            unit = rounded(wealth + np.maximum(stage.inflow, 0))
            growth = stage.growth * (units[-1][stage.parent] / unit)
            stages.append(
                replace(stage, growth=growth, arrival=stage.arrival / unit, inflow=stage.inflow / unit)
            )
            level = float(rounded(np.exp(np.log(reward.scale * wealth).mean())))
            restated.append(reward.in_units(unit, level))
            units.append(unit)
        first = units[0].item()
        return cls(
            replace(trading, opening=trading.opening / first, inflow=trading.inflow / first, stages=stages),
            restated,
            units,
        )

    def restored(self, plan: Plan) -> Plan:
        """A plan for this problem, in the money of the original."""
        return replace(
            plan, holdings=[held * unit for held, unit in zip(plan.holdings, self.units, strict=False)]
        )

    def restated(self, plan: Plan) -> Plan:
        """A plan for the original, in this problem's money."""
        return replace(
            plan, holdings=[held / unit for held, unit in zip(plan.holdings, self.units, strict=False)]
        )

    def violation(self, plan: Plan, first: int = 0) -> float:
        """Of a plan for the original, beside the size of the fund at each node."""
        return self.restated(plan).violation(self.trading, self.rewards, first)


def log_steepness(trading: Trading, rewards: Sequence[Reward], wealth: Sequence[Array]) -> float:
    """The logarithm of about what the objective gains as wealth rises in proportion; −∞ if nothing."""
    by_stage = zip(rewards, trading.reached(), wealth, strict=True)
    return float(
        np.logaddexp.reduce([r.log_steepness(r.scale * held, chances) for r, chances, held in by_stage])
    )


def score(trading: Trading, rewards: Sequence[Reward]) -> Callable[[Sequence[Array]], float]:
    """Ranks wealth as the objective does, on a scale where a rise of 1% everywhere is worth about 0.01."""
    usual = usual_wealth(trading)
    chances = trading.reached()
    if not only_losses(rewards):
        scaled = weighted(trading, rewards, usual)
        return lambda wealth: float(sum(c @ r.of(w) for c, r, w in zip(chances, scaled, wealth, strict=True)))

    def log_loss(wealth: Sequence[Array]) -> float:
        by_stage = zip(chances, rewards, wealth, strict=True)
        return float(
            np.logaddexp.reduce([log_mean(r.log_loss(r.scale * w), c) for c, r, w in by_stage if r.decays])
        )

    origin = log_loss(usual)
    elasticity = np.exp(log_steepness(trading, rewards, usual) - origin)
    return lambda wealth: float((origin - log_loss(wealth)) / elasticity)


def only_losses(rewards: Sequence[Reward]) -> bool:
    """Whether the objective is minus a sum of losses that decay, and so can be judged by its logarithm."""
    counted = [r for r in rewards if r.curve != "none" or r.slope or r.penalised]
    return bool(counted) and all(r.decays and not r.slope and not r.penalised for r in counted)


def weighted(trading: Trading, rewards: Sequence[Reward], wealth: Sequence[Array]) -> list[Reward]:
    """With the objective multiplied so that it is of the order of 1 near that wealth."""
    steepness = log_steepness(trading, rewards, wealth)
    return [reward.times(-steepness) if np.isfinite(steepness) else reward for reward in rewards]
