"""The statement of a trading problem on a tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from almkit.arrays import Array


@dataclass(frozen=True)
class Stage:
    """The nodes at which one stage ends. Siblings are adjacent, in the order of their parents."""

    parent: np.ndarray
    probability: Array
    """Given the parent."""
    growth: Array
    """(holdings, nodes): what 1 held at the parent has become."""
    arrival: Array
    """Money that has come in, or gone out, on the way. Wealth is the holdings plus this."""
    inflow: Array
    """Money that comes in once wealth is measured and before trading. Leaves ignore it."""


@dataclass(frozen=True)
class Trading:
    """Every node but a leaf trades its holdings h to x, which sum to v. Money is of the order of 1.

    v + Σ costs·|x − h| = Σh + arrival + inflow
    rows·x ≤ shares·v
    |x − h| ≤ turnover·v
    """

    opening: Array
    inflow: float
    """Today's."""
    costs: Array
    rows: Array
    shares: Array
    labels: tuple[str, ...]
    """Of the rows."""
    turnover: Array
    """Infinite for no limit."""
    stages: Sequence[Stage]
    free: int | None = None
    """The date, 0 for today, at which trades have no cost and no turnover limit, as for new money."""

    def terms(self, date: int) -> tuple[Array, Array]:
        """The costs and turnover limits at a date."""
        return (0 * self.costs, self.turnover + np.inf) if date == self.free else (self.costs, self.turnover)

    @property
    def size(self) -> int:
        return len(self.opening)

    def reached(self) -> list[Array]:
        """The probability of each stage's nodes."""
        found: list[Array] = [np.ones(1)]
        for stage in self.stages:
            found.append(found[-1][stage.parent] * stage.probability)
        return found[1:]


@dataclass(frozen=True)
class Reward:
    """What a stage's nodes earn, as a function of ω = scale·wealth. Arrays have a value a node.

    slope·ω − linear·(target − ω)₊ − quadratic·(target − ω)₊² + curve(ω), with ω ≥ floor
    """

    slope: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    curve: Literal["none", "quadratic", "exponential", "power"] = "none"
    """With aversion a: −a(ω − target)², −exp(−aω), or ω^(1−a)/(1 − a), which is log ω when a is 1."""
    aversion: float = 0.0
    target: Array | float = 0.0
    scale: Array | float = 1.0
    floor: Array | float | None = None

    @property
    def penalised(self) -> bool:
        return bool(self.linear > 0 or self.quadratic > 0)

    def of(self, wealth: Array) -> Array:
        level, a = self.scale * wealth, self.aversion
        short = np.maximum(self.target - level, 0)
        earned = self.slope * level - self.linear * short - self.quadratic * short**2
        if self.curve == "power":
            level = np.maximum(level, 1e-12)
            return earned + (np.log(level) if a == 1 else level ** (1 - a) / (1 - a))
        if self.curve == "exponential":
            return earned - np.exp(np.minimum(-a * level, 500))
        return earned - a * (level - self.target) ** 2 * (self.curve == "quadratic")

    def steepness(self) -> float:
        """The size of the slope near a wealth of 1."""
        level, a = float(np.mean(self.scale)), self.aversion
        curves = {"none": 0, "quadratic": a / 5, "exponential": a * np.exp(-a * level), "power": level**-a}
        return level * (self.slope + self.linear / 4 + self.quadratic / 10 + curves[self.curve])

    def at(self, nodes: np.ndarray | slice) -> "Reward":
        """For some of the nodes."""
        parts: dict[str, Any] = {
            key: own[nodes] for key, own in vars(self).items() if isinstance(own, np.ndarray)
        }
        return replace(self, **parts)


def objective_weight(rewards: Sequence[Reward]) -> float:
    """Brings the objective to the order of 1."""
    return 1 / (sum(reward.steepness() for reward in rewards) or 1)


@dataclass(frozen=True)
class Plan:
    holdings: list[Array]
    """After trading, by date: (holdings, deciding nodes)."""
    solver: str = "general"
    iterations: int | None = None

    def wealth(self, trading: Trading) -> list[Array]:
        """At each stage's nodes."""
        pairs = zip(trading.stages, self.holdings, strict=True)
        return [
            np.einsum("ij,ij->j", stage.growth, held[:, stage.parent]) + stage.arrival
            for stage, held in pairs
        ]

    def value(self, trading: Trading, rewards: Sequence[Reward]) -> float:
        parts = zip(trading.reached(), rewards, self.wealth(trading), strict=True)
        return float(sum(chances @ reward.of(wealth) for chances, reward, wealth in parts))

    def violation(self, trading: Trading, rewards: Sequence[Reward], first: int = 0) -> float:
        """By how much it breaks any constraint from a date on, worked out afresh from the holdings."""
        excess = [0.0, -self.margin(trading, rewards, first)]
        for date, held, traded, money in self._trades(trading, first):
            value = held.sum(axis=0)
            excess.append((value + trading.terms(date)[0] @ traded - money).max())
            excess.append((trading.rows @ held - trading.shares[:, None] * value).max(initial=0))
        return float(np.nan_to_num(np.max(excess), nan=np.inf))

    def margin(self, trading: Trading, rewards: Sequence[Reward], first: int = 0) -> float:
        """The least room left under a turnover limit or above a floor."""
        pairs = zip(rewards, self.wealth(trading), strict=True)
        room = [(r.scale * wealth - r.floor).min() for r, wealth in pairs if r.floor is not None]
        for date, held, traded, _ in self._trades(trading, first):
            turnover = trading.terms(date)[1]
            limited = np.isfinite(turnover)
            room.append((turnover[limited, None] * held.sum(axis=0) - traded[limited]).min(initial=np.inf))
        return float(np.min(room, initial=np.inf))

    def _trades(self, trading: Trading, first: int) -> Iterator[tuple[int, Array, Array, Array]]:
        """By date: the holdings, the sizes of the trades, and the money to invest."""
        for date, held in list(enumerate(self.holdings))[first:]:
            stage = trading.stages[date - 1]
            before = (
                stage.growth * self.holdings[date - 1][:, stage.parent] if date else trading.opening[:, None]
            )
            flows = stage.arrival + stage.inflow if date else trading.inflow
            yield date, held, np.abs(held - before), before.sum(axis=0) + flows
